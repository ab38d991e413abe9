"""One session as the life log sees it: entries, the way walked, and the evidence second by second."""

from dataclasses import dataclass
from datetime import tzinfo
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mindpin.core.records import Floats
from mindpin.mapping.entries import Entry, Query, read_entries
from mindpin.mapping.geo import METRES_PER_DEGREE
from mindpin.mapping.join import session_tracks
from mindpin.mapping.locate import MAX_GAP
from mindpin.mapping.search import session_zone
from mindpin.store.attention import Attention, read_attention
from mindpin.store.chance import Chance, read_chance
from mindpin.store.moments import read_evidence
from mindpin.store.search import moment_details, was_scanned
from mindpin.store.session import Session

# A long line keeps a fix for every so many metres or seconds. More would not show.
_DETAIL_METRES, _DETAIL_SECONDS = 3.0, 20.0
_LONG_LINE = 500  # fixes


class TrackSegment(NamedTuple):
    """An unbroken stretch of one track. Longitudes run on past ±180, so that steps are short."""

    time: Floats
    lat: Floats
    lon: Floats

    def part(self, which: slice | NDArray[np.bool_]) -> "TrackSegment":
        return TrackSegment(self.time[which], self.lat[which], self.lon[which])


@dataclass(frozen=True)
class Walk:
    name: str
    path: Path
    zone: tzinfo
    has_zone: bool  # False where UTC stands in for want of one
    clock_offset: float
    scanned: bool
    expected: list[float]  # the waveform that the detector looked for
    entries: list[Entry]
    details: dict[int, tuple[str, str, bytes | None]]
    lines: list[TrackSegment]  # the preferred track's come first
    seconds: NDArray[np.int64]  # those in which somebody had usable EEG
    scores: Floats  # the group's best in each of those seconds, or NaN
    chance: Chance
    attention: Attention
    hidden_times: tuple[float, ...] = ()  # start, end, start, end... of the stays in hidden areas

    def hides(self, times: ArrayLike) -> NDArray[np.bool_]:
        """For each Unix time, whether it falls in a stay in a hidden area."""
        return np.asarray(np.searchsorted(self.hidden_times, times) % 2 == 1)


def read_walk(session: Session, name: str, tz: str | None) -> Walk:
    usable = [second for second in read_evidence(session) if second.subjects]
    return Walk(
        name=name,
        path=session.path,
        zone=session_zone(session, tz),
        has_zone=bool(tz or session.get("tz")),
        clock_offset=session.get("clock_offset", 0.0),
        scanned=was_scanned(session),
        expected=(session.get("detector") or {}).get("expected") or [],
        entries=read_entries(session, name, Query(everything=True)),
        details=moment_details(session),
        lines=[_thinned(line) for line in whole_lines(session)],
        seconds=np.array([second.time for second in usable], np.int64),
        scores=np.array([second.score for second in usable], float),
        chance=read_chance(session),
        attention=read_attention(session),
    )


def runs(breaks: NDArray[np.bool_]) -> list[slice]:
    """Slices of a sequence one longer than `breaks`, which says whether to part each item from the next."""
    edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(breaks) + 1]
    return [slice(first, stop) for first, stop in pairwise(edges)]


def whole_lines(session: Session) -> list[TrackSegment]:
    """Every trusted fix, in stretches that end at each pause."""
    lines = []
    for track in session_tracks(session):
        time, lat, lon = (np.array(column) for column in list(zip(*track, strict=True))[:3])
        whole = TrackSegment(time, lat, np.unwrap(lon, period=360))
        lines += [whole.part(run) for run in runs(np.diff(time) > MAX_GAP)]
    return lines


def _thinned(line: TrackSegment) -> TrackSegment:
    if len(line.time) < _LONG_LINE:
        return line
    east = np.diff(line.lon) * np.cos(np.radians(line.lat[1:]))
    metres = np.hypot(np.diff(line.lat), east) * METRES_PER_DEGREE
    progress = np.cumsum(np.maximum(metres / _DETAIL_METRES, np.diff(line.time) / _DETAIL_SECONDS))
    keep = np.r_[True, np.diff(np.floor(progress), prepend=0) > 0]
    is_long_step = (metres > _DETAIL_METRES) | (np.diff(line.time) > _DETAIL_SECONDS)
    keep[:-1] |= is_long_step  # so that it keeps both of its ends
    keep[-1] = True
    return line.part(keep)
