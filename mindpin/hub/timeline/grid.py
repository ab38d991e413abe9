"""Everyone's blocks as they arrive, in any order and at any rate, onto the one timeline."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mindpin.core.channels import find_channel
from mindpin.core.records import EOG_SLOTS, TIMELINE_RATE, Floats, Layout, Marker, RawMarker, Slice, Stream
from mindpin.hub.timeline.buffer import AHEAD_SECONDS, Integers, SampleBuffer
from mindpin.hub.timeline.clocks import SampleLine, StreamTimes
from mindpin.store.raw import BlockRow

log = logging.getLogger(__name__)

MAX_SLICE = 8 * TIMELINE_RATE
_LOOK_AHEAD = AHEAD_SECONDS / 2


@dataclass(slots=True)
class _StreamState:
    """One stream's place in the merge, and the first and last sample seen of it."""

    times: StreamTimes
    person: int
    buffer: SampleBuffer
    slot: int
    first: float = math.inf
    last: float = -math.inf
    line: SampleLine | None = None  # as last fitted, which is near enough for sorting and awaiting blocks


@dataclass(frozen=True)
class _Group:
    """Streams of one buffer. `start` is each one's fractional sample number at the timeline's end."""

    buffer: SampleBuffer
    people: Integers
    slots: Integers
    spans: Integers
    start: Floats
    rates: Floats


def eeg_columns(layout: Layout, channels: Sequence[str]) -> list[int] | None:
    columns = [find_channel(name, layout.eeg) for name in channels]
    return None if None in columns else [column for column in columns if column is not None]


def wanted_columns(stream: Stream, channels: Sequence[str]) -> list[int] | None:
    """The stream's rows for the channels and then for its EOG; None, with a warning, if it lacks one."""
    layout = stream.layout
    columns = eeg_columns(layout, channels)
    if columns is None:
        log.warning(
            "%s has the channels %s, not %s, and takes no part in detection. Their samples are kept.",
            *(stream.subject, ",".join(layout.eeg), ",".join(channels)),
        )
        return None
    return [*columns, *range(len(layout.eeg), len(layout.channels))[:EOG_SLOTS]]


class Merger:
    """Takes streams, blocks and markers; gives slices. `position` is the timeline's end, in its samples."""

    def __init__(self, channels: Sequence[str], position: int, subjects: Sequence[str] = ()) -> None:
        self.position = position
        self._fitted_at: int | None = None
        self._channels = tuple(channels)
        self._people = {subject: row for row, subject in enumerate(subjects)}
        self._buffers: dict[Layout, SampleBuffer] = {}
        self._states: dict[int, _StreamState] = {}
        self._waiting: list[BlockRow] = []
        self._unplaced: list[tuple[int | None, RawMarker]] = []
        self._markers: list[Marker] = []

    def add_stream(self, key: int, times: StreamTimes) -> None:
        layout, subject = times.stream.layout, times.stream.subject
        columns = wanted_columns(times.stream, self._channels)
        if columns is None:
            return
        if layout not in self._buffers:
            self._buffers[layout] = SampleBuffer(layout.rate, len(layout.channels), columns)
        buffer = self._buffers[layout]
        person = self._people.setdefault(subject, len(self._people))
        self._states[key] = _StreamState(times, person, buffer, buffer.add_slot())

    def add_blocks(self, rows: Iterable[BlockRow]) -> None:
        """Blocks from before the timeline's end are passed over; those far past it wait."""
        now = self.position / TIMELINE_RATE
        by_buffer = defaultdict(list)
        for row in rows:
            key, _, first, count, _, data = row
            state = self._states.get(key)
            if state is None or not (state.line or state.times.known):
                continue
            origin, rate = state.line or state.times.line_at_time(now)
            reached = (now - origin) * rate
            if first > reached + _LOOK_AHEAD * state.buffer.rate:
                self._waiting.append(row)
            elif first + count > reached - state.buffer.history:
                by_buffer[state.buffer].append((state.slot, first, count, data))
                if first < state.first:
                    state.first = first
                if first + count > state.last:
                    state.last = first + count - 1
        for buffer, blocks in by_buffer.items():
            buffer.put(blocks)

    def add_markers(self, rows: Iterable[tuple[int | None, RawMarker]]) -> None:
        rows, self._unplaced = [*self._unplaced, *rows], []
        if not rows:
            return
        for key, raw in rows:
            if key is None:
                self._markers.append(Marker(raw.at, raw.label, raw.is_target))
            elif key in self._states:
                times = self._states[key].times
                if times.known:
                    self._markers.append(
                        Marker(times.of_fresh_marker(raw), raw.label, raw.is_target, times.stream.subject)
                    )
                else:
                    self._unplaced.append((key, raw))
        self._markers.sort(key=lambda marker: -marker.time)

    def awaits(self, time: float, heard_since: float) -> bool:
        """Whether some stream's newest sample lies between the two. Far cheaper than `complete_until`."""
        if self._fitted_at != self.position:  # now, while waiting, and not when the samples have come
            self._fitted_at = self.position
            for state in self._states.values():
                if state.first <= state.last:
                    state.line = state.times.line_at_time(self.position / TIMELINE_RATE)
        for state in reversed(self._states.values()):
            if state.line:
                origin, rate = state.line
                if heard_since < origin + state.last / rate < time - 1 / TIMELINE_RATE:
                    return True
        return False

    def complete_until(self, stop: int, heard_since: float) -> int:
        """How far towards `stop` no sample is lacking, of the streams with one newer than `heard_since`."""
        seconds = (stop - self.position) / TIMELINE_RATE
        ready = []
        for group in self._groups(lambda first, last: last > heard_since):
            low = np.maximum(np.floor(group.start).astype(np.int64), group.spans[:, 0])
            count = math.ceil(seconds * group.rates.max()) + group.buffer.reach + 2
            absent = group.buffer.first_absent(group.slots, low, count)
            ready.append(((absent - group.buffer.reach - group.start) / group.rates).min())
        return min(stop, self.position + max(0, math.ceil(min(ready, default=0.0) * TIMELINE_RATE)))

    def advance(self, stop: int) -> Slice:
        """The timeline up to `stop`, which is at most MAX_SLICE away."""
        begin, end = self.position / TIMELINE_RATE, stop / TIMELINE_RATE
        offsets = np.arange(stop - self.position) / TIMELINE_RATE
        width = len(self._channels)
        merged = np.full((len(self._people), width + EOG_SLOTS, len(offsets)), np.nan)
        interpolated = np.zeros((len(self._people), len(offsets)), bool)
        for group in self._groups(lambda first, last: first < end and last > begin - 0.1):
            positions = group.start[:, None] + group.rates[:, None] * offsets
            values, filled = group.buffer.resample(group.slots, positions, group.spans)
            values = values.transpose(0, 2, 1)
            rows = group.people, slice(values.shape[1])
            merged[rows] = np.where(np.isnan(values), merged[rows], values)
            interpolated[group.people] |= filled

        markers = []
        while self._markers and self._markers[-1].time < end:
            markers.append(self._markers.pop())
        result = Slice(
            self.position,
            tuple(self._people),
            merged[:, :width],
            merged[:, width:],
            interpolated,
            tuple(markers),
        )
        self.position = stop
        waiting, self._waiting = self._waiting, []
        self.add_blocks(waiting)
        return result

    def _groups(self, wanted: Callable[[float, float], bool]) -> list[_Group]:
        """The streams whose first and last times are `wanted`. No group holds a person twice."""
        now = self.position / TIMELINE_RATE
        rows = defaultdict(list)
        seen: Counter[int] = Counter()
        for state in self._states.values():
            if state.first <= state.last:
                origin, rate = state.line = state.times.line_at_time(now)
                if wanted(origin + state.first / rate, origin + state.last / rate):
                    row = (state.person, state.slot, state.first, state.last, (now - origin) * rate, rate)
                    rows[state.buffer, seen[state.person]].append(row)
                    seen[state.person] += 1
        groups = []
        for (buffer, _), states in rows.items():
            table = np.array(states, dtype=float)
            whole = table[:, :4].astype(np.int64)
            groups.append(_Group(buffer, whole[:, 0], whole[:, 1], whole[:, 2:], table[:, 4], table[:, 5]))
        return groups
