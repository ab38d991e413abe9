"""A session's samples and markers, person by person or side by side."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats, Layout, Marker, Samples
from mindpin.formats.contents import Event
from mindpin.formats.markers import DETECTION
from mindpin.formats.timing.stamps import nominal_rate
from mindpin.formats.writing.annotated import Annotated
from mindpin.hub.timeline.clocks import StreamTimes, stream_times
from mindpin.processor.trials.stimuli import SAME_STIMULUS
from mindpin.run.export.shown import Spans, shown_part
from mindpin.store import moments, ordered, raw
from mindpin.store.session import Session

_SAME_RATE = 0.01  # amplifiers of one kind differ by less

Read = Callable[[int, int], Samples]  # (channel, sample) in µV, from `first` up to `stop`


@dataclass(frozen=True)
class Person:
    """Samples as received, so on the amplifier's clock. `places` and `times` tie that to the session's."""

    layout: Layout
    read: Read
    sources: frozenset[str]
    places: Floats
    times: Floats
    markers: tuple[Marker, ...]

    @property
    def length(self) -> int:
        return round(float(self.places[-1]))

    def place_at(self, time: float) -> float:
        return float(np.interp(time, self.times, self.places))


class People:
    """Reads a session's clocks once, and its samples as they are asked for, so the session must stay open.

    All that lies in the `hidden` spans is left out.
    """

    def __init__(self, session: Session, hidden: Spans = ()) -> None:
        self._hidden = hidden
        self._session = session
        self._clocks = stream_times(session)
        self._spans = ordered.sample_spans(session)  # a hub may write on, but blocks are read only this far
        if not self._clocks:
            raise MindpinError(
                f"{session.path}: this session holds no EEG. Record some, or merge a spool into it."
            )
        self.subjects = tuple(dict.fromkeys(clock.stream.subject for clock in self._clocks.values()))
        self.start = min(map(self._start_of, self._clocks))
        self._markers = sorted(self._read_markers(), key=lambda marker: marker.time)
        self._detections = [Marker(each.time, DETECTION) for each in moments.read_moments(session, True)]

    def person(self, subject: str) -> Person:
        if subject not in self.subjects:
            raise MindpinError(
                f"{self._session.path}: nobody in it is named {subject!r}. "
                f"Choose from {', '.join(self.subjects)}."
            )
        keys = sorted(
            (key for key, each in self._clocks.items() if each.stream.subject == subject), key=self._start_of
        )
        layout = _widest([self._clocks[key].stream.layout for key in keys])
        ties = self._ties(keys, layout.rate)
        parts = [
            (key, round(places[0]), round(places[-1])) for key, (places, _) in zip(keys, ties, strict=True)
        ]

        def read(first: int, stop: int) -> Samples:
            samples = np.full((len(layout.channels), stop - first), np.nan, np.float32)
            for key, begin, end in parts:
                if (low := max(first, begin)) < (high := min(stop, end)):
                    rows = [layout.channels.index(name) for name in self._clocks[key].stream.layout.channels]
                    samples[rows, low - first : high - first] = self._at_rate(
                        key, layout.rate, low - begin, high - begin
                    )
            return samples

        places, times = map(np.concatenate, zip(*ties, strict=True))
        times = np.maximum.accumulate(times)
        own_markers = [marker for marker in self._markers if marker.subject in (subject, None)]
        markers = own_markers if any(marker.subject for marker in own_markers) else _merged(self._markers)
        sources = frozenset(self._clocks[key].stream.source for key in keys)
        return Person(
            layout, read, sources, places, times, tuple(m for m in markers if times[0] <= m.time < times[-1])
        )

    def alone(self, person: Person) -> Annotated:
        """Every sample as it is. Each annotation is at the sample during which it happened."""
        detections = [each for each in self._detections if person.times[0] <= each.time < person.times[-1]]
        markers = [*person.markers, *detections]
        onsets = (
            np.interp([marker.time for marker in markers], person.times, person.places) / person.layout.rate
        )
        events = tuple(map(Event, onsets.tolist(), (marker.label for marker in markers)))
        eeg = Annotated(person.layout, float(person.times[0]), person.length, person.read, events)
        return shown_part(self._session.path, eeg, self._hidden, person.places, person.times)

    def together(self, tags: dict[str, str]) -> Annotated:
        """Everyone on the session's clock, with channels named CHANNEL:TAG."""
        people = {tag: self.person(subject) for subject, tag in tags.items()}
        rate = nominal_rate(max(person.layout.rate for person in people.values()))
        length = round((max(person.times[-1] for person in people.values()) - self.start) * rate)
        layout = Layout(
            eeg=tuple(f"{name}:{tag}" for tag, person in people.items() for name in person.layout.eeg),
            eog=tuple(f"{name}:{tag}" for tag, person in people.items() for name in person.layout.eog),
            rate=rate,
        )
        row_of = {name: row for row, name in enumerate(layout.channels)}
        # Half a sample of slack at each start, for clocks whose ticks fall between ours.
        ties = {
            tag: (np.r_[person.times[0] - 0.5 / rate, person.times] - self.start, np.r_[0, person.places])
            for tag, person in people.items()
        }

        def read(first: int, stop: int) -> Samples:
            samples = np.empty((len(row_of), stop - first), np.float32)
            for tag, person in people.items():
                positions = np.interp(np.arange(first, stop) / rate, *ties[tag], np.nan, np.nan)
                samples[[row_of[f"{name}:{tag}"] for name in person.layout.channels]] = _resampled(
                    person.read, person.layout, person.length, positions, rate
                )
            return samples

        events = (Event(m.time - self.start, m.label) for m in (*_merged(self._markers), *self._detections))
        eeg = Annotated(
            layout, self.start, length, read, tuple(e for e in events if 0 <= e.onset < length / rate)
        )
        return shown_part(
            self._session.path,
            eeg,
            self._hidden,
            np.array([0, length]),
            self.start + np.array([0, length / rate]),
        )

    def _start_of(self, key: int) -> float:
        return self._clocks[key].of_sample(self._spans[key][0])

    def _read_markers(self) -> Iterable[Marker]:
        for key, marker in raw.markers_after(self._session)[1]:
            if key is None:
                yield Marker(marker.at, marker.label, marker.is_target)
            elif (clock := self._clocks.get(key)) is not None:
                yield Marker(clock.of_marker(marker), marker.label, marker.is_target, clock.stream.subject)

    def _ties(self, keys: Sequence[int], rate: float) -> list[tuple[Floats, Floats]]:
        """For each stream, places in the export and their times: one a second, and one at its end."""
        ties: list[tuple[Floats, Floats]] = []
        for key in keys:
            clock: StreamTimes = self._clocks[key]
            first, stop = self._spans[key]
            own_rate = clock.stream.layout.rate
            indices = np.append(np.arange(first, stop, own_rate), stop)
            times = clock.of_samples(indices)
            place = round(ties[-1][0][-1]) + max(0, round((times[0] - ties[-1][1][-1]) * rate)) if ties else 0
            ties.append((place + (indices - first) * (rate / own_rate), times))
        return ties

    def _at_rate(self, key: int, rate: float, first: int, stop: int) -> Samples:
        """A stream's samples at `rate`, counted from its first."""
        own, (begin, end) = self._clocks[key].stream.layout, self._spans[key]

        def read(low: int, high: int) -> Samples:
            return ordered.read_samples(self._session, key, begin + low, begin + high, len(own.channels))[0]

        if own.rate == rate:
            return read(first, stop)
        return _resampled(
            read, own, end - begin, np.arange(first, stop, dtype=float) * (own.rate / rate), rate
        )


def _widest(layouts: Sequence[Layout]) -> Layout:
    """A person may come back with another amplifier."""
    eeg = dict.fromkeys(name for layout in layouts for name in layout.eeg)
    eog = dict.fromkeys(name for layout in layouts for name in layout.eog if name not in eeg)
    return Layout(tuple(eeg), tuple(eog), max(layout.rate for layout in layouts))


def _resampled(read: Read, layout: Layout, count: int, positions: Floats, rate: float) -> Samples:
    """(channel, position) of `count` samples, at rising fractional positions. NaN where there is none.

    At about the same `rate` it is the nearest sample, so that values stay as recorded; else linear.
    """
    is_alike = abs(layout.rate / rate - 1) < _SAME_RATE
    positions = np.floor(positions + 0.499) if is_alike else positions
    samples = np.full((len(layout.channels), len(positions)), np.nan, np.float32)
    if len(known := np.flatnonzero(positions < count)):
        wanted, inside = positions[known], slice(known[0], known[-1] + 1)
        first, stop = int(wanted[0]), min(count, int(wanted[-1]) + 2)
        values = read(first, stop)
        if is_alike:
            samples[:, inside] = values.take(wanted.astype(int) - first, axis=1)
        else:
            samples[:, inside] = [np.interp(wanted, np.arange(first, stop), row) for row in values]
    return samples


def _merged(markers: Sequence[Marker]) -> list[Marker]:
    """One marker for each stimulus, though every person has their own copy of it."""
    merged: list[Marker] = []
    latest: dict[str, tuple[float, set[str | None]]] = {}
    for marker in markers:
        time, seen = latest.get(marker.label, (-np.inf, set()))
        if marker.time - time <= SAME_STIMULUS and marker.subject not in seen:
            seen.add(marker.subject)
        else:
            merged.append(marker)
            latest[marker.label] = marker.time, {marker.subject}
    return merged
