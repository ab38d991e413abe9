"""The objects of an extract that reach into a region, in memory that does not grow with the extract.

The nodes nearest to the region are held, up to a fixed number. Their positions give the bounds of the ways,
and those the bounds of the multipolygons. So a road is found though none of its nodes is in the region, and
so is a forest that lies all round it. What these still lack is then fetched by id.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from mindpin.core.progress import progress
from mindpin.core.records import Floats
from mindpin.mapping.geo import Box
from mindpin.mapping.streets.extract import Extract, Groups, Ids, Nodes, inner_ways, tags_of
from mindpin.mapping.streets.kinds import Tags, area_kind, way_kind
from mindpin.mapping.streets.region import WORLD, project

HELD_NODES = 1_500_000
_CELL = 2**12  # units; nearness is judged for whole cells of a grid, of 600 m at the equator


class Table(NamedTuple):
    """Rows of whole units, sorted by id: x and y of nodes, or left, top, right and bottom of ways."""

    ids: Ids
    rows: NDArray[np.int32]

    @classmethod
    def joined(cls, parts: Iterable[tuple[Ids, NDArray[np.int32]]], width: int) -> "Table":
        empty = (np.empty(0, np.int64), np.empty((0, width), np.int32))
        ids, rows = map(np.concatenate, zip(empty, *parts, strict=True))
        order = ids.argsort(kind="stable")
        return cls(ids[order], rows[order])

    def find(self, ids: Ids) -> tuple[NDArray[np.bool_], NDArray[np.int32]]:
        """Which of the ids are here, and the rows of those."""
        known, index = _search(self.ids, ids)
        return known, self.rows[index[known]]


@dataclass
class Nearby:
    points: list[tuple[Tags, Floats]] = field(default_factory=list)  # named nodes
    ways: list[tuple[Tags, Ids]] = field(default_factory=list)
    multipolygons: list[tuple[Tags, Ids, set[int]]] = field(default_factory=list)  # ways, and which are inner
    members: dict[int, Ids] = field(default_factory=dict)  # the nodes of the multipolygons' ways
    nodes: Table = field(default_factory=lambda: Table.joined([], 2))
    extent: Box | None = None  # of all the extract's nodes


def read_nearby(extract: Extract, region: Geometry, coast_region: Geometry) -> Nearby:
    shapely.prepare([region, coast_region])
    found = Nearby()
    with progress(f"Reading {extract.path.name}", 100) as advance_to:

        def stage(begin: int, end: int) -> Callable[[float], None]:
            return lambda share: advance_to(begin + share * (end - begin))

        extract.on_progress = stage(0, 45)
        found.nodes = _nearest_nodes(extract, region, found)
        if not len(found.nodes.ids):
            return found
        extract.on_progress = stage(45, 75)
        way_bounds = _add_ways(extract, region, coast_region, found)
        extract.on_progress = stage(75, 80)
        _add_multipolygons(extract, region, way_bounds, found)
        extract.on_progress = stage(80, 88)
        found.members = dict(_ways_by_id(extract, _distinct(ways for _, ways, _ in found.multipolygons)))
        extract.on_progress = stage(88, 100)
        needed = _distinct([*(nodes for _, nodes in found.ways), *found.members.values()])
        known, rows = found.nodes.find(needed)
        found.nodes = Table.joined([(needed[known], rows), *_nodes_by_id(extract, needed[~known])], 2)
    return found


def _nearest_nodes(extract: Extract, region: Geometry, found: Nearby) -> Table:
    """Also gives `found` its points and extent."""
    outline = region.simplify(_CELL / 4)
    held: list[tuple[Ids, NDArray[np.int32], NDArray[np.float32]]] = []
    corners, limit = [], np.inf
    for nodes in extract.nodes():
        index, xy = _placed(nodes, np.ones(len(nodes.ids), bool))
        if not len(index):
            continue
        corners += [(pick(nodes.lat[index]), pick(nodes.lon[index])) for pick in (np.min, np.max)]
        apart = _distances(xy, outline, limit)
        for i in np.flatnonzero(apart == 0):
            if b"name=" in (line := nodes.lines[index[i]]):
                found.points.append((tags_of(line), xy[i].astype(float)))
        held.append((nodes.ids[index][apart < limit], xy[apart < limit], apart[apart < limit]))
        if limit > 1 and sum(len(ids) for ids, _, _ in held) > 1.3 * HELD_NODES:
            limit = max(1, np.partition(np.concatenate([each[2] for each in held]), HELD_NODES)[HELD_NODES])
            held = [(ids[far < limit], xy[far < limit], far[far < limit]) for ids, xy, far in held]
    if corners:
        (south, west), (north, east) = np.min(corners, axis=0), np.max(corners, axis=0)
        found.extent = Box(south, north, west, east)
    return Table.joined((each[:2] for each in held), 2)


def _placed(nodes: Nodes, which: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """The indices of those of the nodes that have a position, and (n, 2) whole units."""
    index = np.flatnonzero(which & np.isfinite(nodes.lat))
    return index, project(nodes.lat[index], nodes.lon[index]).round().astype(np.int32)


def _distances(xy: NDArray[np.int32], outline: Geometry, limit: float) -> NDArray[np.float32]:
    """(n,) units from the (n, 2) points' cells to the outline; infinite where plainly past `limit`."""
    low, high = np.reshape(outline.bounds, (2, 2))
    possible = ((xy > low - limit - 2 * _CELL) & (xy < high + limit + 2 * _CELL)).all(axis=1)
    cells, cell_of = np.unique((xy[possible] // _CELL).astype(np.int64) @ (WORLD, 1), return_inverse=True)
    middles = shapely.points((np.column_stack(np.divmod(cells, WORLD)) + 0.5) * _CELL)
    apart = np.full(len(xy), np.inf, np.float32)
    apart[possible] = (shapely.distance(middles, outline) - _CELL).clip(0)[cell_of]
    return apart


def _bounded(groups: Groups, parts: Table) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """The indices of the groups that have a part in the table, and (n, 4) bounds of those parts."""
    known, rows = parts.find(groups.parts)
    owner = np.repeat(np.arange(len(groups.ids)), np.diff(groups.edges))[known]
    index, first = np.unique(owner, return_index=True)
    low, high = np.minimum.reduceat(rows[:, :2], first), np.maximum.reduceat(rows[:, -2:], first)
    return index, np.hstack([low, high])


def _meets(bounds: NDArray[np.int32], region: Geometry) -> NDArray[np.bool_]:
    low, high = np.reshape(region.bounds, (2, 2))
    meets = np.logical_and(bounds[:, :2] <= high, bounds[:, 2:] >= low).all(axis=1)
    meets[meets] = shapely.intersects(region, shapely.box(*(bounds[meets] + (-1, -1, 1, 1)).T))
    return meets


def _add_ways(extract: Extract, region: Geometry, coast_region: Geometry, found: Nearby) -> Table:
    """Returns the bounds of all the ways that have a held node, near the region or not."""
    all_bounds = []
    for ways in extract.ways():
        index, bounds = _bounded(ways, found.nodes)
        all_bounds.append((ways.ids[index], bounds))
        wanted = _meets(bounds, region)
        is_coast = np.array([b"natural=coastline" in ways.lines[i] for i in index.tolist()], bool)
        wanted[is_coast] = _meets(bounds[is_coast], coast_region)
        for i in index[wanted].tolist():
            tags, nodes = tags_of(ways.lines[i]), _parts_of(ways, i)
            if way_kind(tags, nodes[0] == nodes[-1])[0]:
                found.ways.append((tags, nodes))
    return Table.joined(all_bounds, 4)


def _add_multipolygons(extract: Extract, region: Geometry, way_bounds: Table, found: Nearby) -> None:
    for groups in extract.multipolygons():
        index, bounds = _bounded(groups, way_bounds)
        for i in index[_meets(bounds, region)].tolist():
            if area_kind(tags := tags_of(groups.lines[i])):
                found.multipolygons.append((tags, _parts_of(groups, i), inner_ways(groups.lines[i])))


def _ways_by_id(extract: Extract, wanted: Ids) -> Iterator[tuple[int, Ids]]:
    for ways in extract.ways(wanted):
        for i in np.flatnonzero(_search(wanted, ways.ids)[0]).tolist():
            yield int(ways.ids[i]), _parts_of(ways, i)


def _nodes_by_id(extract: Extract, wanted: Ids) -> Iterator[tuple[Ids, NDArray[np.int32]]]:
    for nodes in extract.nodes(wanted):
        index, xy = _placed(nodes, _search(wanted, nodes.ids)[0])
        yield nodes.ids[index], xy


def _parts_of(groups: Groups, index: int) -> Ids:
    return groups.parts[groups.edges[index] : groups.edges[index + 1]].copy()  # or it keeps the whole piece


def _distinct(arrays: Iterable[Ids]) -> Ids:
    return np.unique(np.concatenate([np.empty(0, np.int64), *arrays]))


def _search(among: Ids, ids: Ids) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
    """Whether each id is in the sorted `among`, and where."""
    index = among.searchsorted(ids).clip(max=len(among) - 1)
    return among[index] == ids if len(among) else np.zeros(len(ids), bool), index
