"""Streets as the compact JSON that web/map/streets.js and labels.js read.

A line or ring is a flat list x, y, x, y... of whole units, each the step from the point before it.
"""

import json
import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from mindpin.mapping.streets.features import REACH, Feature, Streets, clipped
from mindpin.mapping.streets.kinds import UNDRAWN
from mindpin.mapping.streets.region import WORLD, around

log = logging.getLogger(__name__)

MAX_BYTES = 2_500_000
# Metres from the tracks, of streets and of buildings. The first pair that fits is taken, or else the last.
_REACHES = ((REACH, REACH), (REACH, 300), (400, 150), (250, 0))
_TOLERANCE = 2.0  # units
_TILE = 2**12  # units; lines and buildings are grouped by tile, so that those out of view cost nothing
_LABELLED_LINES = ("major", "street", "service", "path", "river", "stream")
_LABELLED_AREAS = ("water", "wood", "green", "sand", "square", "grounds")


def pack_streets(streets: Streets) -> dict[str, Any]:
    for reach, building_reach in _REACHES:
        region, features = _within(streets, reach, building_reach)
        drawn = {
            "region": _steps(region.simplify(50)),
            "sea": _steps(streets.sea.simplify(_TOLERANCE)),
            "seaRegion": _steps(streets.sea_region.simplify(50)),
            "shapes": _shapes(features),
            "labels": _labels(features),
        }
        if len(json.dumps(drawn, separators=(",", ":"))) <= MAX_BYTES:
            break
    if building_reach < REACH:
        buildings = f"buildings {building_reach:g} m" if building_reach else "buildings are left out"
        log.info(
            "--streets: to keep the page small, streets reach %g m from the tracks, and %s.", reach, buildings
        )
    credit = "Made-up streets: not a real place" if streets.made_up else "© OpenStreetMap contributors"
    return drawn | {"world": WORLD, "credit": credit, "madeUp": streets.made_up, "notice": streets.notice}


def _within(streets: Streets, reach: float, building_reach: float) -> tuple[Geometry, Sequence[Feature]]:
    region, features = streets.region, streets.features
    if not features:
        return shapely.Polygon(), []
    if building_reach < REACH:
        near = around(streets.way, building_reach)
        shapely.prepare(near)
        features = [each for each in features if each.kind != "building" or near.intersects(each.shape)]
    if reach < REACH:
        region = region.intersection(around(streets.way, reach))
        features = clipped(features, region)
    return region, features


def _shapes(features: Sequence[Feature]) -> list[list[Any]]:
    """Rows of a kind and its lines or rings. Areas come largest first, so that none hides another."""
    groups = defaultdict(list)
    for number, (kind, _, shape, _) in enumerate(sorted(features, key=lambda each: -each.shape.area)):
        if kind not in UNDRAWN:
            left, top, _, _ = shape.bounds
            is_ground = kind != "building" and shape.area
            groups[kind, number if is_ground else (left // _TILE, top // _TILE)].append(shape)
    return [[kind, *_steps(shapely.simplify(shapes, _TOLERANCE))] for (kind, _), shapes in groups.items()]


def _labels(features: Sequence[Feature]) -> list[list[Any]]:
    """Rows of kind, name, size in units, and the points or lines at which the name may stand."""
    rows: list[list[Any]] = []
    lines = defaultdict(list)
    waters_and_woods = shapely.STRtree([each.shape for each in features if each.kind in ("water", "wood")])
    for kind, name, shape, is_landmark in (each for each in features if each.name):
        if kind in _LABELLED_LINES:
            lines[name].append((kind, shape))
        elif kind in _LABELLED_AREAS and not (is_landmark and kind == "grounds"):
            largest = max(shapely.get_parts(shape), key=lambda part: part.area)
            others = waters_and_woods.geometries[waters_and_woods.query(largest)]
            # A park's name must not stand on its pond.
            bare = largest.difference(shapely.union_all(others[shapely.area(others) < largest.area / 2]))
            bare = bare if bare.area else largest
            rows.append([kind, name, round(math.sqrt(largest.area)), *_steps(_roomy_points(bare))])
        elif is_landmark or kind == "district":
            style = "landmark" if is_landmark else kind
            rows.append([style, name, round(math.sqrt(shape.area)), *_steps(shape.point_on_surface())])
    for name, pieces in lines.items():
        kind = min((kind for kind, _ in pieces), key=_LABELLED_LINES.index)
        whole = shapely.line_merge(
            shapely.multilinestrings(shapely.get_parts([shape for _, shape in pieces]))
        )
        rows.append([kind, name, round(whole.length), *_steps(whole.simplify(3 * _TOLERANCE))])
    return rows


def _roomy_points(area: Geometry, count: int = 6) -> list[Geometry]:
    """Points well inside the area and apart from one another, the farthest from its edge first."""
    left, top, right, bottom = area.bounds
    grid = np.meshgrid(np.linspace(left, right, 15), np.linspace(top, bottom, 15))
    points = shapely.points(*(axis.ravel() for axis in grid))
    points = np.append(points[shapely.contains(area, points)], area.point_on_surface())
    room = shapely.distance(points, area.boundary)
    chosen = []
    for _ in range(count):
        if room[best := room.argmax()] > 0:
            chosen.append(points[best])
            room[shapely.distance(points, points[best]) <= room[best]] = 0
    return chosen


def _steps(shapes: Any) -> list[list[int]]:
    """Outer rings all run one way and holes the other, so that overlapping shapes can be filled as one."""
    parts = shapely.get_parts(shapes)
    is_area = shapely.get_dimensions(parts) == 2
    parts = np.concatenate([parts[~is_area], shapely.get_rings(shapely.normalize(parts[is_area]))])
    xy, part = shapely.get_coordinates(parts, return_index=True)
    steps = np.diff(xy.round().astype(np.int64), axis=0, prepend=0)
    return [each.ravel().tolist() for each in np.split(steps, np.flatnonzero(np.diff(part)) + 1) if len(each)]
