"""The extract's objects as named shapes, cut to what is near the tracks and not hidden."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from mindpin.core.records import Floats
from mindpin.mapping.geo import Box, Circle, wrap
from mindpin.mapping.streets import MADE_UP
from mindpin.mapping.streets.extract import Extract, Ids
from mindpin.mapping.streets.kinds import Tags, area_kind, point_kind, way_kind
from mindpin.mapping.streets.nearby import Nearby, Table, read_nearby
from mindpin.mapping.streets.region import (
    WORLD,
    around,
    hidden_area,
    rectangle,
    track_points,
    without_holes,
)
from mindpin.mapping.streets.sea import find_sea
from mindpin.mapping.walk import TrackSegment, runs

log = logging.getLogger(__name__)

REACH = 600.0  # metres on each side of the tracks
SEA_REACH = 2500.0  # or its edge would look like another shore
_FADE = 500  # units in which the page fades the streets out
_NOTHING = shapely.Polygon()
_MAX_NAME = 120  # characters
_COVERED = 0.9  # of the tracks; an extract that holds less is reported


class Feature(NamedTuple):
    kind: str
    name: str
    shape: Geometry
    is_landmark: bool = False


@dataclass(frozen=True)
class Streets:
    way: Floats  # (n, 2) units: points along the tracks
    made_up: bool
    notice: str = ""  # where the extract misses the tracks, a sentence that says so
    features: Sequence[Feature] = ()
    region: Geometry = _NOTHING  # that the features are cut to
    sea: Geometry = _NOTHING
    sea_region: Geometry = _NOTHING


def read_streets(path: Path, lines: Sequence[TrackSegment], hidden: Sequence[Circle]) -> Streets:
    """`lines` must already lack what is hidden, so that the region does not follow the tracks there."""
    extract = Extract(path)
    way, made_up = track_points(lines), extract.generator == MADE_UP
    if not len(way):
        log.warning("--streets %s: there is no track to draw streets round.", path)
        return Streets(way, made_up)
    near, offshore = around(way, REACH), without_holes(around(way, SEA_REACH))
    nearby = read_nearby(extract, without_holes(near), offshore)
    features = list(_features(nearby))
    stated, private = _stated_area(extract, way), hidden_area(hidden)
    coasts = [line for each in features if each.kind == "coast" for line in shapely.get_parts(each.shape)]
    sea, sea_region = find_sea(offshore.intersection(stated), coasts) if coasts else (_NOTHING, _NOTHING)
    region, sea_region = near.intersection(stated).difference(private), sea_region.difference(private)
    shapely.prepare(private)
    features = [each for each in features if not (each.kind == "building" and private.intersects(each.shape))]
    features = clipped(features, region)
    covered = extract.box or nearby.extent
    share = _share_covered(way, features, covered)
    notice = ""
    if share < _COVERED:
        notice = f"covers only {share:.0%} of the track" if share else "misses the track"
        log.warning(
            "--streets %s: it %s. It holds %s, and the track lies at %s. Get an extract of that area.",
            *(path, notice, _in_words(covered), _in_words(_extent(lines))),
        )
    sea = _only(sea.intersection(sea_region), 2)
    notice = notice and f"The street map's extract {notice}."
    return Streets(way, made_up, notice, features, region, sea, sea_region)


def _stated_area(extract: Extract, way: Floats) -> Geometry:
    """Past its stated box, an extract has only the ends of ways that stick out."""
    if extract.box and shapely.intersects_xy(stated := rectangle(extract.box), way).any():
        return stated.buffer(_FADE, join_style="mitre")
    return shapely.box(0, 0, WORLD, WORLD)


def clipped(features: Sequence[Feature], region: Geometry) -> list[Feature]:
    shapely.prepare(region)
    kept = []
    for feature in features:
        if region.contains(feature.shape):
            kept.append(feature)
        elif region.intersects(feature.shape):
            inside = _only(feature.shape.intersection(region), shapely.get_dimensions(feature.shape))
            kept.append(feature._replace(shape=inside))
    return [feature for feature in kept if not feature.shape.is_empty]


def _features(nearby: Nearby) -> Iterator[Feature]:
    for tags, xy in nearby.points:
        if kind := point_kind(tags):
            yield _feature(kind, tags, shapely.points(xy))
    for tags, nodes in nearby.ways:
        kind, is_area = way_kind(tags, nodes[0] == nodes[-1])
        lines = _lines(nodes, nearby.nodes)
        if kind and lines:
            yield from _area(kind, tags, lines) if is_area else [_feature(kind, tags, _joined(lines))]
    for tags, members, inner in nearby.multipolygons:
        outlines: list[Geometry] = []
        holes: list[Geometry] = []
        for way in sorted(nearby.members.keys() & members.tolist()):
            (holes if way in inner else outlines).extend(_lines(nearby.members[way], nearby.nodes))
        if (kind := area_kind(tags)) and outlines:
            yield from _area(kind, tags, outlines, holes)


def _feature(kind: str, tags: Tags, shape: Geometry) -> Feature:
    name = " ".join(tags.get("name", "").split())[:_MAX_NAME].encode(errors="replace").decode()
    return Feature(kind, name, shape, point_kind(tags) == "landmark")


def _lines(nodes: Ids, positions: Table) -> list[Geometry]:
    """A way breaks where the extract lacks its nodes."""
    known, xy = positions.find(nodes)
    stretches = [xy] if known.all() else [xy[run] for run in runs(np.diff(np.flatnonzero(known)) > 1)]
    return [shapely.linestrings(points) for points in stretches if (points[1:] != points[:-1]).any()]


def _area(
    kind: str, tags: Tags, outlines: list[Geometry], holes: Sequence[Geometry] = ()
) -> Iterator[Feature]:
    """An outline that the extract cuts off has no known inside. Of water, the shore is then drawn alone."""
    if len(outlines) == 1 and not holes and outlines[0].is_ring:
        yield _feature(kind, tags, shapely.polygons(shapely.get_coordinates(outlines[0])))
        return
    inside = _enclosed(outlines)
    filled = shapely.union_all([shapely.Polygon(part.exterior) for part in shapely.get_parts(inside)])
    holes = [hole for hole in holes if filled.intersects(hole)]  # the others' outline is missing
    yield _feature(kind, tags, _enclosed([*outlines, *holes]) if holes else inside)
    if kind == "water":
        yield _feature("stream", tags, _only(_joined(outlines).difference(filled), 1))


def _enclosed(lines: Sequence[Geometry]) -> Geometry:
    """What lies inside an odd number of the rings that the lines form."""
    return _only(shapely.build_area(shapely.union_all(lines)), 2)


def _joined(lines: list[Geometry]) -> Geometry:
    return lines[0] if len(lines) == 1 else shapely.multilinestrings(lines)


def _only(shape: Geometry, dimensions: int) -> Geometry:
    """Without the stray points and lines that cutting can leave."""
    if shape.geom_type != "GeometryCollection" and shapely.get_dimensions(shape) == dimensions:
        return shape
    return shapely.union_all([p for p in shapely.get_parts(shape) if shapely.get_dimensions(p) == dimensions])


def _share_covered(way: Floats, features: Sequence[Feature], box: Box | None) -> float:
    """Of the points of the way, those inside the extract's box or beside something that it holds."""
    if not features or box is None:
        return 0.0
    covered = shapely.intersects_xy(rectangle(box), way)
    shapes = shapely.STRtree([feature.shape for feature in features])
    covered[shapes.query(shapely.points(way), "dwithin", 1000)[0]] = True
    return float(covered.mean())


def _extent(lines: Sequence[TrackSegment]) -> Box:
    lat, lon = np.hstack([(line.lat, line.lon) for line in lines])
    return Box(lat.min(), lat.max(), wrap(lon.min()), wrap(lon.max()))


def _in_words(box: Box | None) -> str:
    return "nothing" if box is None else "latitude {:.3f} to {:.3f}, longitude {:.3f} to {:.3f}".format(*box)
