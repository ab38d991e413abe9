"""The sea, which OpenStreetMap gives only as coastlines that have the land on their left."""

import cmath
import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from shapely import Geometry

_ASIDE = 0.25  # units from the coast at which each side is tried
_HEADING_OVER = 8000  # units, some 1 km: over less, a harbour wall would set a coast's heading
_SPREAD = math.radians(25)  # to each side of that heading


def find_sea(region: Geometry, coasts: Sequence[Geometry]) -> tuple[Geometry, Geometry]:
    """The sea in the region, and the part of the region in which land can be told from sea.

    The coasts cut the region into faces, and the sea is those that lie to their right.
    """
    whole = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(coasts), directed=True))
    known = shapely.union_all([_known(part, whole) for part in shapely.get_parts(region) if part.area])
    if known.is_empty:
        return known, known
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([known.boundary, *whole])]))
    points = [shapely.get_coordinates(line) for line in shapely.segmentize(whole, 500)]
    starts, steps = np.vstack([p[:-1] for p in points]), np.vstack([np.diff(p, axis=0) for p in points])
    lengths = np.hypot(*steps.T)
    right = steps[:, ::-1] * (-_ASIDE, _ASIDE) / lengths.clip(1e-9)[:, None]  # y runs south

    def shore(face: Geometry, side: int) -> float:
        return float(lengths @ shapely.contains_xy(face, starts + steps / 2 + side * right))

    shapely.prepare(faces)
    return shapely.union_all([face for face in faces if shore(face, 1) > 4 * shore(face, -1)]), known


def _known(area: Geometry, coasts: Sequence[Geometry]) -> Geometry:
    return area.difference(shapely.union_all(list(_wedges(area, coasts))))


def _wedges(area: Geometry, coasts: Sequence[Geometry]) -> Iterator[Geometry]:
    """Where the extract cuts a coast off, it runs on somewhere in a wedge ahead."""
    for coast in (coast for coast in coasts if not coast.is_closed):
        for line in (coast, coast.reverse()):
            end, before = (complex(*line.interpolate(along).coords[0]) for along in (0, _HEADING_OVER))
            if shapely.intersects_xy(area, end.real, end.imag):
                ahead = cmath.rect(area.envelope.length, cmath.phase(end - before))
                corners = [end, *(end + ahead * cmath.rect(1, turn) for turn in (-_SPREAD, _SPREAD))]
                yield shapely.Polygon([(corner.real, corner.imag) for corner in corners]).buffer(2)
