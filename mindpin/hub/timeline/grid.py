"""Everyone's blocks, in any order and at any rate, onto the one timeline."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mindpin.core.channels import find_channel
from mindpin.core.records import EOG_SLOTS, TIMELINE_RATE, Floats, Layout, Marker, RawMarker, Slice
from mindpin.hub.timeline.buffer import AHEAD_SECONDS, Bank, Integers
from mindpin.hub.timeline.clocks import StreamTimes
from mindpin.store.raw import BlockRow

log = logging.getLogger(__name__)

MAX_SLICE = 8 * TIMELINE_RATE
_LOOK_AHEAD = AHEAD_SECONDS / 2


@dataclass
class _Lane:
    """One stream's place in the merge, and the first and last sample seen of it."""

    times: StreamTimes
    person: int
    bank: Bank
    slot: int
    first: float = math.inf
    last: float = -math.inf


@dataclass(frozen=True)
class _Group:
    """Lanes of one bank. `start` is each one's fractional sample number at the timeline's end."""

    bank: Bank
    people: Integers
    slots: Integers
    spans: Integers
    start: Floats
    rates: Floats


def eeg_columns(layout: Layout, channels: Sequence[str]) -> list[int] | None:
    columns = [find_channel(name, layout.eeg) for name in channels]
    return None if None in columns else [column for column in columns if column is not None]


class Merger:
    """Takes streams, blocks and markers; gives slices. `position` is the timeline's end, in its samples."""

    def __init__(self, channels: Sequence[str], position: int, subjects: Sequence[str] = ()) -> None:
        self.position = position
        self._channels = tuple(channels)
        self._people = {subject: row for row, subject in enumerate(subjects)}
        self._banks: dict[Layout, Bank] = {}
        self._lanes: dict[int, _Lane] = {}
        self._waiting: list[BlockRow] = []
        self._unplaced: list[tuple[int | None, RawMarker]] = []
        self._markers: list[Marker] = []

    def add_stream(self, key: int, times: StreamTimes) -> None:
        layout, subject = times.stream.layout, times.stream.subject
        columns = eeg_columns(layout, self._channels)
        if columns is None:
            log.warning(
                "%s has the channels %s, not %s, and takes no part in detection. Their samples are kept.",
                *(subject, ",".join(layout.eeg), ",".join(self._channels)),
            )
            return
        if layout not in self._banks:
            eog = range(len(layout.eeg), len(layout.channels))[:EOG_SLOTS]
            self._banks[layout] = Bank(layout.rate, len(layout.channels), [*columns, *eog])
        bank = self._banks[layout]
        person = self._people.setdefault(subject, len(self._people))
        self._lanes[key] = _Lane(times, person, bank, bank.add_slot())

    def add_blocks(self, rows: Iterable[BlockRow]) -> None:
        """Blocks from before the timeline's end are passed over; those far past it wait."""
        now = self.position / TIMELINE_RATE
        by_bank = defaultdict(list)
        for row in rows:
            key, _, first, count, _, data = row
            lane = self._lanes.get(key)
            if lane is None or not lane.times.known:
                continue
            origin, rate = lane.times.line_at_time(now)
            reached = (now - origin) * rate
            if first > reached + _LOOK_AHEAD * lane.bank.rate:
                self._waiting.append(row)
            elif first + count > reached - lane.bank.history:
                by_bank[lane.bank].append((lane.slot, first, count, data))
                if first < lane.first:
                    lane.first = first
                if first + count > lane.last:
                    lane.last = first + count - 1
        for bank, blocks in by_bank.items():
            bank.put(blocks)

    def add_markers(self, rows: Iterable[tuple[int | None, RawMarker]]) -> None:
        rows, self._unplaced = [*self._unplaced, *rows], []
        for key, raw in rows:
            if key is None:
                self._markers.append(Marker(raw.at, raw.label, raw.is_target))
            elif key in self._lanes:
                times = self._lanes[key].times
                if times.known:
                    self._markers.append(
                        Marker(times.of_marker(raw), raw.label, raw.is_target, times.stream.subject)
                    )
                else:
                    self._unplaced.append((key, raw))
        self._markers.sort(key=lambda marker: -marker.time)

    def complete_until(self, stop: int, heard_since: float) -> int:
        """How far towards `stop` no sample is lacking, of the streams with one newer than `heard_since`."""
        seconds = (stop - self.position) / TIMELINE_RATE
        ready = []
        for group in self._groups(lambda first, last: last > heard_since):
            low = np.maximum(np.floor(group.start).astype(np.int64), group.spans[:, 0])
            count = math.ceil(seconds * group.rates.max()) + group.bank.reach + 2
            absent = group.bank.first_absent(group.slots, low, count)
            ready.append(((absent - group.bank.reach - group.start) / group.rates).min())
        return min(stop, self.position + max(0, math.ceil(min(ready, default=0.0) * TIMELINE_RATE)))

    def advance(self, stop: int, last: bool = False) -> Slice:
        """The timeline up to `stop`, which is at most MAX_SLICE away. The `last` takes all markers left."""
        begin, end = self.position / TIMELINE_RATE, stop / TIMELINE_RATE
        offsets = np.arange(stop - self.position) / TIMELINE_RATE
        width = len(self._channels)
        merged = np.full((len(self._people), width + EOG_SLOTS, len(offsets)), np.nan)
        interpolated = np.zeros((len(self._people), len(offsets)), bool)
        for group in self._groups(lambda first, last: first < end and last > begin - 0.1):
            positions = group.start[:, None] + group.rates[:, None] * offsets
            values, filled = group.bank.resample(group.slots, positions, group.spans)
            values = values.transpose(0, 2, 1)
            rows = group.people, slice(values.shape[1])
            merged[rows] = np.where(np.isnan(values), merged[rows], values)
            interpolated[group.people] |= filled

        markers = []
        while self._markers and (last or self._markers[-1].time < end):
            markers.append(self._markers.pop())
        result = Slice(
            self.position,
            tuple(self._people),
            merged[:, :width],
            merged[:, width:],
            interpolated,
            tuple(markers),
        )
        self.skip_to(stop)
        return result

    def skip_to(self, position: int) -> None:
        self.position = position
        waiting, self._waiting = self._waiting, []
        self.add_blocks(waiting)

    def _groups(self, wanted: Callable[[float, float], bool]) -> list[_Group]:
        """The lanes whose first and last times are `wanted`. No group holds a person twice."""
        now = self.position / TIMELINE_RATE
        rows = defaultdict(list)
        seen: Counter[int] = Counter()
        for lane in self._lanes.values():
            if lane.first <= lane.last:
                origin, rate = lane.times.line_at_time(now)
                if wanted(origin + lane.first / rate, origin + lane.last / rate):
                    row = (lane.person, lane.slot, lane.first, lane.last, (now - origin) * rate, rate)
                    rows[lane.bank, seen[lane.person]].append(row)
                    seen[lane.person] += 1
        groups = []
        for (bank, _), lanes in rows.items():
            table = np.array(lanes, dtype=float)
            whole = table[:, :4].astype(np.int64)
            groups.append(_Group(bank, whole[:, 0], whole[:, 1], whole[:, 2:], table[:, 4], table[:, 5]))
        return groups
