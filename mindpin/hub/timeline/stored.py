"""The merged timeline of a finished session, in long slices or in windows at any time."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import EOG_SLOTS, TIMELINE_RATE, Marker, Slice, Timeline
from mindpin.hub.timeline.clocks import StreamTimes, stream_times
from mindpin.hub.timeline.grid import eeg_columns, wanted_columns
from mindpin.hub.timeline.quality import warn_of_clocks
from mindpin.hub.timeline.stored_stream import StoredSamples
from mindpin.store import ordered, raw
from mindpin.store.session import Session

_STEP = 8 * TIMELINE_RATE  # slices are multiples of this, and a longer pause of everyone's is skipped
_MOST_STEPS = 8
_STEPS_IN_MEMORY = 25  # over all people
_time = attrgetter("time")


def session_timeline(session: Session, channels: Sequence[str], until: float = math.inf) -> Timeline:
    """Everyone who has the channels. The slices end at the time `until`, if the recording goes on past it."""
    reader = _Reader(session, channels)
    warn_of_clocks(session)
    return Timeline(session.path.stem, reader.subjects, tuple(channels), partial(reader.slices, until))


def session_windows(session: Session, channels: Sequence[str]) -> Callable[[float, float], Slice]:
    """Gives a function from a start and an end time to that part of the timeline, without markers."""
    reader = _Reader(session, channels)
    return lambda start, end: reader.read(math.floor(start * TIMELINE_RATE), math.ceil(end * TIMELINE_RATE))


def session_span(session: Session) -> tuple[float, float]:
    """From the first sample to just after the last."""
    with ordered.snapshot(session):
        times, spans = _clocks(session), ordered.sample_spans(session)
    return (
        min(each.of_sample(spans[key][0]) for key, each in times.items()),
        max(each.of_sample(spans[key][1]) for key, each in times.items()),
    )


def _clocks(session: Session) -> dict[int, StreamTimes]:
    if times := stream_times(session):
        return times
    raise MindpinError(
        f"{session.path}: this session holds no EEG. Record some, merge a spool into it, or add an "
        f"amplifier's own file with `mindpin process FILE -o {session.path}`."
    )


class _Reader:
    def __init__(self, session: Session, channels: Sequence[str]) -> None:
        self._session, self._width = session, len(channels)
        with ordered.snapshot(session):
            times, self._span = _clocks(session), session_span(session)
        if all(eeg_columns(each.stream.layout, channels) is None for each in times.values()):
            held = ",".join(next(iter(times.values())).stream.layout.eeg)
            raise MindpinError(
                f"{session.path}: nobody in it has the channels {','.join(channels)}; it holds {held}. "
                f"Use a model that was trained with --channels {held}."
            )
        people: dict[str, int] = {}
        self._times: dict[int, StreamTimes] = {}
        self._streams: list[tuple[int, StoredSamples]] = []
        for key, each in times.items():
            if columns := wanted_columns(each.stream, channels):
                person = people.setdefault(each.stream.subject, len(people))
                self._streams.append((person, StoredSamples(session, key, each, columns)))
                self._times[key] = each
        self.subjects = tuple(people)
        self._extents = np.array([(each.runs.min(), each.runs.max()) for _, each in self._streams])

    def read(self, first: int, stop: int) -> Slice:
        merged = np.full((len(self.subjects), self._width + EOG_SLOTS, stop - first), np.nan)
        interpolated = np.zeros((len(self.subjects), stop - first), bool)
        starts, ends = self._extents.T * TIMELINE_RATE
        for index in np.flatnonzero((starts < stop + 3) & (ends > first) & (stop > first)):
            person, stream = self._streams[index]
            values, filled = stream.read(first, stop)
            np.copyto(merged[person, : len(values)], values, where=values == values)  # NaN is not itself
            interpolated[person] |= filled
        return Slice(first, self.subjects, merged[:, : self._width], merged[:, self._width :], interpolated)

    def slices(self, until: float) -> Iterator[Slice]:
        """The last slice of a whole recording also takes the markers that lie after it."""
        whole = until >= self._span[1]
        final = math.ceil(self._span[1] * TIMELINE_RATE) if whole else math.floor(until * TIMELINE_RATE)
        markers, given = self._markers(), 0
        for first, stop in self._bounds(final):
            due = (
                len(markers)
                if whole and stop == final
                else bisect_left(markers, stop / TIMELINE_RATE, key=_time)
            )
            yield replace(self.read(first, stop), markers=tuple(markers[given:due]))
            given = due

    def _bounds(self, final: int) -> Iterator[tuple[int, int]]:
        """First and stop of each slice."""
        longest = _STEP * min(_MOST_STEPS, max(1, _STEPS_IN_MEMORY // len(self.subjects)))
        position = math.floor(self._span[0] * TIMELINE_RATE)
        for start, end in [*self._recorded(), (final - 1, final - 1)]:
            if start > position + _STEP:
                position = math.floor(start)
            while position <= end and position < final:
                stop = min(final, position + min(longest, _STEP * (1 + int((end - position) // _STEP))))
                yield position, stop
                position = stop

    def _recorded(self) -> list[tuple[float, float]]:
        """The stretches, in samples of the timeline, in which anyone has data, across short pauses."""
        stretches: list[tuple[float, float]] = []
        runs = np.concatenate([each.runs for _, each in self._streams]) * TIMELINE_RATE
        for start, end in sorted(runs.tolist()):
            if stretches and start <= stretches[-1][1] + _STEP:
                start, reached = stretches.pop()
                end = max(end, reached)
            stretches.append((start, end))
        return stretches

    def _markers(self) -> list[Marker]:
        markers = []
        for key, marker in raw.markers_after(self._session)[1]:
            if key is None:
                markers.append(Marker(marker.at, marker.label, marker.is_target))
            elif times := self._times.get(key):
                subject = times.stream.subject
                markers.append(Marker(times.of_marker(marker), marker.label, marker.is_target, subject))
        return sorted(markers, key=_time)
