"""The flat world that streets are drawn in, and the part of it that is near the tracks."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import Geometry

from mindpin.core.records import Floats
from mindpin.mapping.geo import EARTH_RADIUS, Box, Circle, mercator
from mindpin.mapping.walk import TrackSegment

WORLD = 2**28  # units across the Mercator world; one is 15 cm at the equator
_ROUNDING = 3.0  # metres by which simplifying and rounding can move an edge


def project(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Degrees, each (n,), to (n, 2) units east and south of the world's corner."""
    return mercator(lat, lon).T * WORLD


def units_per_metre(y: ArrayLike) -> Floats:
    """WORLD / (2π R cos(latitude)), at `y` units from the world's top."""
    return WORLD / (2 * math.pi * EARTH_RADIUS) * np.cosh((0.5 - np.asarray(y) / WORLD) * 2 * math.pi)


def track_points(lines: Iterable[TrackSegment]) -> Floats:
    """(n, 2) units: points along the lines some 100 m apart, and only one where lines run together."""
    spacing = 2**10
    points = [np.empty((0, 2))]
    for line in lines:
        xy = project(line.lat, line.lon)
        along = np.r_[0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T))]
        wanted = np.r_[np.arange(0, along[-1], spacing / 2), along[-1]]
        points.append(np.column_stack([np.interp(wanted, along, axis) for axis in xy.T]) % WORLD)
    xy = np.vstack(points)
    return xy[np.unique((xy // spacing) @ (1, WORLD // spacing), return_index=True)[1]]


def around(points: Floats, metres: float) -> Geometry:
    """All that is within so many metres of the (n, 2) points, on both sides of the date line."""
    discs = shapely.buffer(shapely.points(points), metres * units_per_metre(points[:, 1]), quad_segs=5)
    return _wrapped(shapely.union_all(discs))


def hidden_area(circles: Sequence[Circle]) -> Geometry:
    """Polygons that hold the circles whole."""
    bearings = np.linspace(0, 2 * math.pi, 128, endpoint=False)
    outlines = []
    for circle in circles:
        metres = (circle.metres + _ROUNDING) / math.cos(math.pi / len(bearings))
        arc, lat = min(metres / EARTH_RADIUS, 1.5), math.radians(circle.lat)
        sines = math.sin(lat) * math.cos(arc) + math.cos(lat) * math.sin(arc) * np.cos(bearings)
        east = np.arctan2(
            np.sin(bearings) * math.sin(arc) * math.cos(lat), math.cos(arc) - math.sin(lat) * sines
        )
        outlines.append(
            shapely.polygons(project(np.degrees(np.arcsin(sines)), circle.lon + np.degrees(east)))
        )
    return _wrapped(shapely.union_all(shapely.convex_hull(np.array(outlines, object))))


def rectangle(box: Box) -> Geometry:
    return shapely.box(*project([box.north, box.south], [box.west, box.east]).ravel())


def without_holes(area: Geometry) -> Geometry:
    return shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(area))))


def _wrapped(area: Geometry) -> Geometry:
    left, _, right, _ = area.bounds
    if area.is_empty or 0 <= left <= right <= WORLD:
        return area
    copies = [shapely.transform(area, lambda xy, by=by: np.add(xy, (by, 0))) for by in (-WORLD, 0, WORLD)]
    return shapely.union_all(copies).intersection(shapely.box(0, 0, WORLD, WORLD))
