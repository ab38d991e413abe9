"""The merged timeline of a session that is still being recorded."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mindpin.core.records import TIMELINE_RATE, Slice
from mindpin.hub.timeline.clocks import StreamTimes
from mindpin.hub.timeline.grid import MAX_SLICE, Merger
from mindpin.store import raw
from mindpin.store.session import Session

DEADLINE_SECONDS = 0.8  # room for an amplifier's half-second bursts and a resend or two
ABSENT_SECONDS = 1.5  # nobody waits for a person who has been silent this long
_BATCH = 20_000
# Fitting stamps is a third of a crowd's cost, and after a few seconds some of them fit a line as well as all.
_STREAMS_AT_EVERY_STAMP, _EARLY_PACKETS = 200, 100


class ReadPosition(NamedTuple):
    """A time, and the last row of each raw table at that time."""

    time: float
    block: int = 0
    marker: int = 0
    round_trip: int = 0


class Follower:
    """Follows the log from a position on. The `subjects` keep their order, before any newcomer."""

    def __init__(
        self, session: Session, channels: Sequence[str], start: ReadPosition, subjects: Sequence[str] = ()
    ) -> None:
        self._session = session
        self._merger = Merger(channels, math.floor(start.time * TIMELINE_RATE), subjects)
        self._times: dict[int, StreamTimes] = {}
        self._unsynchronised: set[int] = set()
        self._tidied, self._block, self._marker, self._trip = start

    @property
    def time(self) -> float:
        """How far the timeline has come."""
        return self._merger.position / TIMELINE_RATE

    def read(self, with_markers: bool = True) -> bool:
        """Take in what is new in the log. False if there is yet more."""
        session = self._session
        self._block, blocks = raw.blocks_after(session, self._block, _BATCH)
        self._marker, markers = (
            raw.markers_after(session, self._marker) if with_markers else (self._marker, [])
        )
        self._trip, trips = raw.round_trips_after(session, self._trip)
        # Read last, so that every row above finds its stream.
        for key, stream in raw.streams(session, max(self._times, default=0)).items():
            self._times[key] = StreamTimes(stream)
            self._merger.add_stream(key, self._times[key])
            self._unsynchronised.add(key)
        for key, trip in trips:
            self._times[key].offset.add(trip)
        self._unsynchronised = {key for key in self._unsynchronised if not self._times[key].synchronised}
        exhausted = len(blocks) < _BATCH
        # Until a round trip has shown a collector's offset, its samples could land hours from their place.
        if self._unsynchronised:
            blocks = [row for row in blocks if row[0] not in self._unsynchronised]
        every = 1 + len(self._times) // _STREAMS_AT_EVERY_STAMP
        for key, seq, first, count, stamp, _ in blocks:
            if seq is None or seq < _EARLY_PACKETS or (seq + key) % every == 0:
                self._times[key].add_stamp(first + count - 1, stamp)
        self._merger.add_blocks(blocks)
        if markers or blocks:
            self._merger.add_markers(markers)
        return exhausted

    def slices(self, now: float, at_least: float = 0.0) -> Iterator[Slice]:
        """All that is complete or past its deadline, provided that this reaches the time `at_least`."""
        merger = self._merger
        overdue = math.floor((now - DEADLINE_SECONDS) * TIMELINE_RATE)
        while overdue - merger.position > TIMELINE_RATE:
            yield merger.advance(min(overdue, merger.position + MAX_SLICE))
        if overdue < at_least * TIMELINE_RATE and merger.awaits(at_least, now - ABSENT_SECONDS):
            return
        stop = max(overdue, merger.complete_until(math.floor(now * TIMELINE_RATE), now - ABSENT_SECONDS))
        if stop > merger.position and stop >= at_least * TIMELINE_RATE:
            yield merger.advance(stop)
        if now - self._tidied > 60:
            self._tidied = now
            for times in self._times.values():
                times.forget_old()
