"""A made-up park and the town round it, written as an OpenStreetMap file, and the demo's route through it.

It is laid out in metres east and north of the park's middle.
"""

import math
import random
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
import shapely
from shapely import Geometry, LineString, Point, Polygon
from shapely.ops import substring

from mindpin.mapping.geo import METRES_PER_DEGREE
from mindpin.mapping.streets import MADE_UP

Tagged = tuple[Geometry, dict[str, str]]

_MIDDLE = (52.3579, 4.8686)


def _curve(*corners: float, closed: bool = False) -> LineString:
    """A smooth line near the corners, given as east, north, east, north... (Chaikin's corner cutting)."""
    points = np.reshape(corners, (-1, 2)).astype(float)
    for _ in range(4):
        ends = np.vstack([points, points[:1]]) if closed else points
        cut = np.hstack([0.75 * ends[:-1] + 0.25 * ends[1:], 0.25 * ends[:-1] + 0.75 * ends[1:]]).reshape(
            -1, 2
        )
        points = cut if closed else np.vstack([points[:1], cut, points[-1:]])
    return LineString(np.vstack([points, points[:1]]) if closed else points)


def _patch(*corners: float) -> Polygon:
    return Polygon(_curve(*corners, closed=True))


def _positions(line: LineString) -> list[tuple[float, float]]:
    narrowing = math.cos(math.radians(_MIDDLE[0]))
    return [
        (_MIDDLE[0] + north / METRES_PER_DEGREE, _MIDDLE[1] + east / METRES_PER_DEGREE / narrowing)
        for east, north in line.coords
    ]


_WEST_PATH = _curve(-315, 85, -240, 100, -185, 45, -205, -40, -160, -90, -158, -135)
_MARKET_PATH = _curve(-158, -135, -157, -148, -140, -150, 0, -156, 125, -150, 142, -148, 143, -135)
_EAST_PATH = _curve(143, -135, 145, -85, 235, -60, 205, 30, 250, 95, 300, 85)
_WAY = LineString([*_WEST_PATH.coords, *_MARKET_PATH.coords[1:], *_EAST_PATH.coords[1:]])

ROUTE = _positions(_WAY)  # latitude and longitude
AREAS = {
    name: _positions(
        substring(_WAY, third / 3, (third + 1) / 3, normalized=True).buffer(20, cap_style="flat").exterior
    )
    for third, name in enumerate(("Pond", "Market", "Wood"))
}

_MARKET_STREET = _curve(-900, -110, -370, -150, 0, -176, 360, -150, 900, -90)
_CANAL_SIDE = _curve(-900, 130, -370, 150, 0, 175, 360, 150, 900, 190)


def _turning(road: LineString, east: float, end: float) -> LineString:
    """A side street that leaves the road there, and runs to `end` metres north."""
    [start] = road.intersection(LineString([(east, -700), (east, 700)])).coords
    return _curve(*start, east, end / 2, east * 1.1, end)


_ROADS = [
    (_MARKET_STREET, "secondary", "Market Street"),
    (_CANAL_SIDE, "residential", "Canal Side"),
    (_curve(-400, -700, -360, -150, -375, 150, -420, 700), "tertiary", "West Gate Road"),
    (_curve(420, -700, 355, -150, 365, 150, 400, 700), "tertiary", "Mill Road"),
    (_curve(-900, -230, 0, -290, 900, -210), "residential", "Baker Lane"),
    (_curve(-900, -360, 0, -410, 900, -340), "residential", "Orchard Street"),
    (_curve(-900, -490, 0, -540, 900, -470), "residential", "South Street"),
    (_curve(-900, 260, 0, 300, 900, 300), "residential", "Rope Walk"),
    (_curve(-900, 390, 0, 420, 900, 430), "residential", "North Street"),
    (_curve(-900, 520, 0, 545, 900, 560), "residential", "School Lane"),
    (_curve(-900, 10, -600, 10, -368, 0), "residential", "Chapel Row"),
    (_curve(360, 0, 600, 15, 900, 50), "residential", "Granary Row"),
    *((_curve(x, -700, x - 10, 0, x + 10, 700), "residential", "") for x in (-690, -530, 540, 700)),
    *((_turning(_MARKET_STREET, x, -700), "residential", "") for x in (-190, -40, 170)),
    *((_turning(_CANAL_SIDE, x, 700), "residential", "") for x in (-170, 20, 190)),
]
_CANAL = _curve(-900, 152, -370, 172, 0, 197, 360, 172, 900, 212).buffer(11, cap_style="flat")


def _park_outline() -> Polygon:
    """The block in the middle of the town."""
    blocks = shapely.box(-600, -400, 600, 400).difference(
        shapely.union_all([road[0] for road in _ROADS]).buffer(9)
    )
    return next(block for block in blocks.geoms if block.contains(Point(0, 0)))


def _park() -> Iterator[Tagged]:
    pond = _patch(-185, 20, -140, 105, -50, 70, 40, 105, 125, 50, 70, -25, -20, -5, -110, -75, -180, -45)
    island = _patch(-125, 15, -95, 45, -60, 20, -95, -15)
    yield _park_outline(), {"leisure": "park", "name": "Sample Park"}
    yield pond.difference(island), {"natural": "water", "name": "Heron Pond"}
    wood = _patch(150, 130, 340, 145, 345, -20, 320, -125, 190, -115, 170, -30, 135, 20)
    yield wood, {"natural": "wood", "name": "Beech Wood"}
    yield _patch(-345, -20, -270, 10, -235, -70, -260, -130, -345, -125), {"natural": "wood"}
    yield (
        _patch(-120, -135, -110, -100, 0, -88, 105, -100, 115, -135, 0, -152),
        {"amenity": "marketplace", "name": "Market"},
    )
    for east in range(-84, 90, 21):
        yield shapely.box(east, -136, east + 11, -129), {"building": "kiosk"}
    yield Point(78, -52).buffer(8, 2), {"building": "yes", "tourism": "attraction", "name": "Bandstand"}
    paths = {
        "Pond Walk": _WEST_PATH,
        "Market Street": _MARKET_PATH,
        "Beech Walk": _EAST_PATH,
        "Lime Avenue": _curve(-240, 86, -170, 135, 0, 125, 140, 120, 247, 82),
        "Meadow Path": _curve(-166, -88, -100, -92, -10, -45, 80, -78, 165, -82),
    }
    for name, line in paths.items():
        yield line, {"highway": "footway", "name": name}
    for line in (_curve(-372, 80, -340, 80, -315, 85), _curve(300, 85, 330, 79, 362, 82)):
        yield line, {"highway": "footway"}


def _town() -> Iterator[Tagged]:
    for line, kind, name in _ROADS:
        yield line, {"highway": kind, "name": name}
    yield _CANAL, {"natural": "water"}
    roads = shapely.union_all([line for line, _, _ in _ROADS])
    taken = shapely.union_all([roads.buffer(11), _CANAL.buffer(7), _park_outline().buffer(9)])
    chance = random.Random(1)
    for block in shapely.get_parts(shapely.box(-880, -680, 880, 680).difference(taken)):
        free, along = block.buffer(0.5), 0.0
        while along < block.exterior.length - 10:
            width = chance.uniform(10, 24)
            front = LineString(block.exterior.interpolate([along, along + width]))
            depth = chance.uniform(11, 17) * (1 if block.exterior.is_ccw else -1)
            house = front.buffer(depth, single_sided=True)
            if front.length > 0.95 * width and free.contains(house.buffer(-0.5)):
                free = free.difference(house)
                yield house, {"building": "yes"}
            along += width + chance.choice([1, 1, 1, 6])


def write_park(path: Path) -> None:
    ids = count(1)
    nodes: list[Element] = []
    ways: list[Element] = []
    relations: list[Element] = []

    def add_way(line: LineString) -> Element:
        way = Element("way", id=str(next(ids)))
        own: dict[tuple[float, float], str] = {}  # a ring ends in the node that it began with
        for lat, lon in _positions(line):
            if (lat, lon) not in own:
                own[lat, lon] = str(next(ids))
                nodes.append(Element("node", id=own[lat, lon], lat=f"{lat:.7f}", lon=f"{lon:.7f}"))
            SubElement(way, "nd", ref=own[lat, lon])
        ways.append(way)
        return way

    for shape, tags in (*_park(), *_town()):
        if isinstance(shape, Polygon) and shape.interiors:
            element, tags = Element("relation", id=str(next(ids))), tags | {"type": "multipolygon"}
            relations.append(element)
            for role, ring in (("outer", shape.exterior), *(("inner", hole) for hole in shape.interiors)):
                SubElement(element, "member", type="way", ref=add_way(ring).attrib["id"], role=role)
        else:
            element = add_way(shape.exterior if isinstance(shape, Polygon) else shape)
        element.extend(Element("tag", k=key, v=value) for key, value in tags.items() if value)
    root = Element("osm", version="0.6", generator=MADE_UP)
    root.extend([*nodes, *ways, *relations])
    ElementTree(root).write(path, "utf-8", xml_declaration=True)
