"""Places: spots that draw detections on more passes than chance would give.

The unit is the pass, not the detection: however long the group stays, and whatever fires meanwhile, a stay
counts once. Its chance of a detection is what it would be if its session's detections were dealt out at
random over that session's EEG, so a long stay is expected to have one and proves nothing. The passes' chances
give the probability of so many hits or more, which is then corrected for the number of spots looked at.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mindpin.core.records import Floats
from mindpin.mapping.entries import Entry
from mindpin.mapping.geo import EARTH_RADIUS
from mindpin.mapping.walk import Walk

RADII = (10.0, 25.0)  # metres: a spot as sharp as GPS allows, and one that is seen from afar
MAX_CHANCE = 0.05  # that a log of pure noise shows any place at all
MIN_PASSES = 3
_BLOCK = 25.0  # metres; circles with centres in one cube of this size share their passes
# A pass ends once the group has been this far away for this long, so that wandering GPS cannot split a stay.
_VICINITY, _AWAY = 60.0, 30.0  # metres, seconds
_STEP = 2  # seconds
_MANY_STEPS = 20_000  # in one vicinity, as at a desk; circles are then judged in batches, to save memory
_AXES = np.array([1 << 42, 1 << 21, 1])  # packs a cube's three indices into one number

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Place:
    lat: float
    lon: float
    radius: float
    passes: int
    hits: int  # passes with a detection
    expected: float  # hits that chance would give
    days: int
    chance: float  # of noise giving such a place anywhere in the log
    entries: tuple[Entry, ...]


class _Steps(NamedTuple):
    """The log in steps of _STEP seconds, in order of walk and time. Each array has a row for each step."""

    walk: Indices
    time: Floats
    xyz: Floats  # (step, 3), metres from the Earth's centre
    share: Floats  # of the walk's chances to detect something
    detections: Indices  # how many fall in the step
    walk_detections: Indices  # how many the whole walk has


class _Spot(NamedTuple):
    tail: float  # the probability of so many hits or more, by chance
    radius: float
    centre: Floats
    passes: int
    hits: int
    expected: float
    steps: Indices  # those with a detection


def find_places(walks: Sequence[Walk]) -> list[Place]:
    """The least likely by chance comes first."""
    parts = [_walk_steps(number, walk) for number, walk in enumerate(walks) if walk.lines]
    if sum(part.detections.sum() for part in parts) < MIN_PASSES:
        return []
    steps = _Steps(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    looked_at = sum(int(_cells(steps.xyz, radius).max()) + 1 for radius in RADII)
    kept: list[_Spot] = []
    for spot in sorted(_spots(steps, MAX_CHANCE / looked_at), key=lambda spot: spot.tail):
        if all(np.linalg.norm(spot.centre - other.centre) > spot.radius + other.radius for other in kept):
            kept.append(spot)
    return [_place(spot, steps, walks, looked_at) for spot in kept]


def _counts(entry: Entry) -> bool:
    return entry.detected and entry.verdict != "dismissed"


def _walk_steps(number: int, walk: Walk) -> _Steps:
    found = np.array([entry.time for entry in walk.entries if _counts(entry)])
    if walk.scanned:  # a detection could come in any second with EEG
        chances = np.union1d(walk.seconds, np.floor(found))
    else:
        chances = np.array([entry.time for entry in walk.entries if entry.subjects or entry.detected])
    # Detections fall on the chances without replacement; this is the mean number left for each to fall on.
    free = len(chances) - (len(found) - 1) / 2
    tracked = [np.arange(line.time[0] // _STEP, line.time[-1] // _STEP + 1) for line in walk.lines]
    keys, first = np.unique(np.concatenate(tracked), return_index=True)  # the preferred track wins
    positions = [
        [np.interp((ticks + 0.5) * _STEP, line.time, angle) for angle in (line.lat, line.lon)]
        for ticks, line in zip(tracked, walk.lines, strict=True)
    ]
    lat, lon = np.radians(np.hstack(positions)[:, first])
    xyz = EARTH_RADIUS * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def per_step(times: Floats) -> Indices:
        return np.searchsorted(times, (keys + 1) * _STEP) - np.searchsorted(times, keys * _STEP)

    return _Steps(
        walk=np.full(len(keys), number),
        time=keys * _STEP,
        xyz=xyz,
        share=per_step(chances) / free,
        detections=per_step(found),
        walk_detections=np.full(len(keys), len(found)),
    )


def _cube(xyz: Floats, size: float) -> NDArray[np.int64]:
    """(n, 3) metres to (n,) keys of the grid's cubes. Neighbours along z have neighbouring keys."""
    return (xyz // size).astype(np.int64) @ _AXES


def _cells(xyz: Floats, size: float) -> Indices:
    """(n, 3) metres to (n,) numbers of the cubes, counting from 0 only those that hold a point."""
    return np.unique(_cube(xyz, size), return_inverse=True)[1]


def _vicinities(xyz: Floats) -> Callable[[Floats], Indices]:
    """A search for the points near a centre. scipy's k-d tree takes longer to import than this to run."""
    cubes = _cube(xyz, _VICINITY)
    order = np.argsort(cubes)
    cubes = cubes[order]
    rows = np.array([(x, y, 0) for x in (-1, 0, 1) for y in (-1, 0, 1)]) @ _AXES

    def near(centre: Floats) -> Indices:
        middles = _cube(centre, _VICINITY) + rows
        edges = np.searchsorted(cubes, np.column_stack([middles - 1, middles + 2])).tolist()
        found = np.concatenate([order[first:stop] for first, stop in edges])
        return np.sort(found[((xyz[found] - centre) ** 2).sum(axis=1) <= _VICINITY**2])

    return near


def _spots(steps: _Steps, max_tail: float) -> Iterator[_Spot]:
    """Tries a circle round every clump of detections. Neighbouring circles share their passes."""
    detected = steps.xyz[steps.detections > 0]
    clump = _cells(detected, min(RADII) / 2)
    centres = np.column_stack([np.bincount(clump, axis) / np.bincount(clump) for axis in detected.T])
    block = _cells(centres, _BLOCK)
    near = _vicinities(steps.xyz)
    for neighbours in np.split(centres[np.argsort(block)], np.cumsum(np.bincount(block))[:-1]):
        around = near((neighbours.min(axis=0) + neighbours.max(axis=0)) / 2)
        away = (np.diff(around) * _STEP > _AWAY) | (np.diff(steps.walk[around]) != 0)
        if np.count_nonzero(away) + 1 >= MIN_PASSES:
            arrivals = np.r_[0, np.flatnonzero(away) + 1]
            for some in np.array_split(neighbours, min(len(neighbours), len(around) // _MANY_STEPS + 1)):
                yield from _judge(steps, some, around, arrivals, max_tail)


def _judge(
    steps: _Steps, centres: Floats, around: Indices, arrivals: Indices, max_tail: float
) -> Iterator[_Spot]:
    """The circles round the (circle, 3) centres that beat `max_tail`.

    `around` indexes the steps near them, and `arrivals` indexes `around` where each pass begins. A pass's
    chance of a hit is 1 - (1 - its share inside the circle) ^ the detections of its walk.
    """
    pairs = zip(centres.T, steps.xyz[around].T, strict=True)
    squared = sum(np.subtract.outer(centre, step) ** 2 for centre, step in pairs)
    detected = steps.detections[around] > 0
    for radius in RADII:
        inside = np.less_equal(squared, radius**2)
        hits = np.logical_or.reduceat(inside & detected, arrivals, axis=1).sum(axis=1)
        shares = np.add.reduceat(inside * steps.share[around], arrivals, axis=1).clip(max=1)
        chances = 1 - (1 - shares) ** steps.walk_detections[around[arrivals]]
        expected, spread = chances.sum(axis=1), np.sqrt((chances * (1 - chances)).sum(axis=1))
        # The exact tail is slow, and not needed where the hits are plainly within chance.
        for i in np.flatnonzero((hits >= MIN_PASSES) & (hits > expected + 1.5 * spread)):
            passes = chances[i][shares[i] > 0]
            if (tail := _tail(passes, hits[i])) <= max_tail:
                with_hit = around[inside[i] & detected]
                yield _Spot(tail, radius, centres[i], len(passes), int(hits[i]), float(expected[i]), with_hit)


def _tail(chances: Floats, hits: int) -> float:
    """P(at least `hits`) for independent passes with these (pass,) chances: the Poisson binomial's tail."""
    distribution = np.ones(1)
    for chance in chances:
        distribution = np.convolve(distribution, (1 - chance, chance))
    return float(distribution[hits:].sum())


def _place(spot: _Spot, steps: _Steps, walks: Sequence[Walk], looked_at: int) -> Place:
    entries: list[Entry] = []
    days = set()
    for number, time in zip(steps.walk[spot.steps], steps.time[spot.steps], strict=True):
        walk = walks[number]
        first, stop = (bisect_left(walk.entries, edge, key=lambda e: e.time) for edge in (time, time + _STEP))
        entries += filter(_counts, walk.entries[first:stop])
        days.add(datetime.fromtimestamp(time, walk.zone).date())
    x, y, z = np.median(steps.xyz[spot.steps], axis=0)
    return Place(
        lat=float(np.degrees(np.arctan2(z, np.hypot(x, y)))),
        lon=float(np.degrees(np.arctan2(y, x))),
        radius=spot.radius,
        passes=spot.passes,
        hits=spot.hits,
        expected=spot.expected,
        days=len(days),
        chance=spot.tail * looked_at,
        entries=tuple(entries),
    )
