"""Leaving an area, and the time spent in it, out of a walk."""

import logging
import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mindpin.core.records import Floats
from mindpin.mapping.entries import Entry
from mindpin.mapping.geo import EARTH_RADIUS, Circle
from mindpin.mapping.walk import TrackSegment, Walk, runs, whole_lines
from mindpin.store.session import Session

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Concealment:
    """What hiding some areas does to one session."""

    areas: Sequence[Circle]
    has_track: bool
    lines: list[TrackSegment]  # what is left of the track
    edges: tuple[float, ...]  # start, end, start, end... of the stays in the areas, on the session's clock

    def shows(self, entry: Entry) -> bool:
        """An entry with no position is hidden if it may well lie in an area."""
        if entry.lat is None or entry.lon is None:
            return bisect_left(self.edges, entry.time) % 2 == 0
        return not is_hidden(entry.lat, entry.lon, self.areas)


def is_hidden(lat: float, lon: float, areas: Sequence[Circle]) -> bool:
    return any(area.holds(lat, lon) for area in areas)


def hide(walk: Walk, areas: Sequence[Circle]) -> Walk:
    """The walk without what lies in the areas, nor what has no position but may well lie there."""
    if not areas:
        return walk
    concealment = conceal(walk.lines, areas)
    walk = replace(walk, lines=concealment.lines, hidden_times=concealment.edges)
    shown = ~walk.hides(walk.seconds + 0.5)
    entries = list(filter(concealment.shows, walk.entries))
    return replace(walk, entries=entries, seconds=walk.seconds[shown], scores=walk.scores[shown])


def hidden_spans(session: Session, areas: Sequence[Circle]) -> list[tuple[float, float]]:
    """Each stay in the areas, in order, on the session's clock. A start or an end may be infinite."""
    if not areas:
        return []
    concealment = conceal(whole_lines(session), areas)
    report_concealment([concealment], areas)
    return list(zip(concealment.edges[::2], concealment.edges[1::2], strict=True))


def conceal(lines: Sequence[TrackSegment], areas: Sequence[Circle]) -> Concealment:
    shown: list[TrackSegment] = []
    visits: list[tuple[float, float]] = []
    for line in lines:
        inside = _meets(line, line, areas)
        crossing = _meets(line.part(slice(-1)), line.part(slice(1, None)), areas)
        shown += [line.part(run) for run in runs(crossing) if not inside[run.start]]
        # Phones lose their fix indoors, so a visit lasts from the last fix outside to the next one.
        visits += [(line.time[i], line.time[i + 1]) for i in np.flatnonzero(crossing)]
        visits += [_unseen_round(line.time[end], lines) for end in (0, -1) if inside[end]]
    return Concealment(areas, bool(lines), shown, _joined(visits))


def report_concealment(concealments: Sequence[Concealment], areas: Sequence[Circle]) -> None:
    """Warn where --hide-near may have hidden less than was meant."""
    if not areas:
        return
    trackless = sum(not each.has_track for each in concealments)
    if trackless:
        which = "the session has" if len(concealments) == 1 else f"{trackless} of the sessions have"
        log.warning("--hide-near: %s no track, so nothing there can be hidden.", which)
    if trackless < len(concealments) and not any(each.edges for each in concealments):
        log.warning("--hide-near: no track enters that area. Check that latitude comes first.")


def _meets(starts: TrackSegment, ends: TrackSegment, areas: Sequence[Circle]) -> NDArray[np.bool_]:
    """Whether each straight step, from a point of `starts` to its point of `ends`, comes into an area."""
    meets = np.zeros(len(starts.time), bool)
    for area in areas:
        start, end = _offsets(starts, area), _offsets(ends, area)
        step = end - start
        along = np.clip(-(start * step).sum(0) / np.maximum((step * step).sum(0), 1e-9), 0, 1)
        meets |= np.hypot(*(start + along * step)) <= area.metres + 0.5  # the page rounds positions
    return meets


def _offsets(line: TrackSegment, area: Circle) -> Floats:
    """(2, point): metres east and north of the centre, in the azimuthal equidistant projection."""
    lat, east, centre = np.radians(line.lat), np.radians(line.lon - area.lon), math.radians(area.lat)
    x = np.cos(lat) * np.sin(east)
    y = math.cos(centre) * np.sin(lat) - math.sin(centre) * np.cos(lat) * np.cos(east)
    z = math.sin(centre) * np.sin(lat) + math.cos(centre) * np.cos(lat) * np.cos(east)
    angle = np.arctan2(np.hypot(x, y), z)
    return np.array([x, y]) * EARTH_RADIUS * angle / np.maximum(np.hypot(x, y), 1e-15)


def _unseen_round(time: float, lines: Sequence[TrackSegment]) -> tuple[float, float]:
    """From the last fix of any track before that time to the first after it."""
    before = [line.time[line.time < time][-1] for line in lines if line.time[0] < time]
    after = [line.time[line.time > time][0] for line in lines if line.time[-1] > time]
    return max(before, default=-math.inf), min(after, default=math.inf)


def _joined(spans: list[tuple[float, float]]) -> tuple[float, ...]:
    edges: list[float] = []
    for start, end in sorted(spans):
        if edges and start <= edges[-1]:
            edges[-1] = max(edges[-1], end)
        else:
            edges += [start, end]
    return tuple(map(float, edges))
