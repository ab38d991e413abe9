"""A session's samples and markers, person by person or side by side."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats, Layout, Marker, Samples
from mindpin.formats.contents import Event
from mindpin.formats.markers import DETECTION
from mindpin.formats.writing import Annotated
from mindpin.hub.timeline.clocks import StreamTimes, stream_times
from mindpin.processor.trials.stimuli import SAME_STIMULUS
from mindpin.store import moments, ordered, raw
from mindpin.store.session import Session

MAX_VALUES = 250_000_000  # 2 GB as doubles, which is also the most that one FIF file holds
_SAMPLES_A_READ = 1 << 18


@dataclass(frozen=True)
class Person:
    """Samples as received, so on the amplifier's clock. `places` and `times` tie that to the session's."""

    layout: Layout
    samples: Samples
    places: Floats
    times: Floats
    markers: tuple[Marker, ...]

    def place_at(self, time: float) -> float:
        return float(np.interp(time, self.times, self.places))


class People:
    """Reads a session's clocks once, and its samples one person at a time."""

    def __init__(self, session: Session) -> None:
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
        samples = self._blank(len(layout.channels), round(ties[-1][0][-1]))
        for key, (places, _) in zip(keys, ties, strict=True):
            own = self._clocks[key].stream.layout
            rows = [layout.channels.index(name) for name in own.channels]
            first, stop = round(places[0]), round(places[-1])
            positions = (
                None if own.rate == layout.rate else np.arange(stop - first) * (own.rate / layout.rate)
            )
            values = self._stream_samples(key)
            samples[rows, first:stop] = values if positions is None else _interpolated(values, positions)
        places, times = map(np.concatenate, zip(*ties, strict=True))
        times = np.maximum.accumulate(times)
        own_markers = [marker for marker in self._markers if marker.subject in (subject, None)]
        markers = own_markers if any(marker.subject for marker in own_markers) else _merged(self._markers)
        return Person(
            layout, samples, places, times, tuple(m for m in markers if times[0] <= m.time < times[-1])
        )

    def alone(self, person: Person) -> Annotated:
        """Every sample as it is. Each annotation is at the sample during which it happened."""
        detections = [each for each in self._detections if person.times[0] <= each.time < person.times[-1]]
        events = (
            Event(person.place_at(m.time) / person.layout.rate, m.label)
            for m in (*person.markers, *detections)
        )
        return Annotated(person.layout, float(person.times[0]), person.samples, tuple(events))

    def together(self, tags: dict[str, str]) -> Annotated:
        """Everyone on the session's clock, with channels named CHANNEL:TAG."""
        people = {tag: self.person(subject) for subject, tag in tags.items()}
        rate = max(person.layout.rate for person in people.values())
        length = round((max(person.times[-1] for person in people.values()) - self.start) * rate)
        layout = Layout(
            eeg=tuple(f"{name}:{tag}" for tag, person in people.items() for name in person.layout.eeg),
            eog=tuple(f"{name}:{tag}" for tag, person in people.items() for name in person.layout.eog),
            rate=rate,
        )
        samples = self._blank(len(layout.channels), length)
        for tag, person in people.items():
            # Half a sample of slack at each end, for clocks whose ticks fall between ours.
            seconds = np.r_[person.times[0] - 0.5 / rate, person.times] - self.start
            positions = np.interp(np.arange(length) / rate, seconds, np.r_[0, person.places], np.nan, np.nan)
            if person.layout.rate == rate:
                positions = np.floor(positions + 0.499)  # the nearest sample, so that values stay as recorded
            rows = [layout.channels.index(f"{name}:{tag}") for name in person.layout.channels]
            samples[rows] = _interpolated(person.samples, positions)
        events = (Event(m.time - self.start, m.label) for m in (*_merged(self._markers), *self._detections))
        return Annotated(
            layout, self.start, samples, tuple(e for e in events if 0 <= e.onset < length / rate)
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

    def _stream_samples(self, key: int) -> Samples:
        first, stop = self._spans[key]
        width = len(self._clocks[key].stream.layout.channels)
        samples = self._blank(width, stop - first)
        for low in range(first, stop, _SAMPLES_A_READ):
            for _, _, at, count, _, data in ordered.blocks_between(
                self._session, key, low, low + _SAMPLES_A_READ
            ):
                samples[:, at - first : at - first + count] = raw.unpack_samples(data, width)
        return samples

    def _blank(self, channels: int, length: int) -> Samples:
        if channels * length > MAX_VALUES:
            raise MindpinError(
                f"{self._session.path}: {channels} channels of {length:,} samples, pauses included, is over "
                f"the limit of {MAX_VALUES:,} values. Export one person at a time, with --subject."
            )
        return np.full((channels, length), np.nan, np.float32)


def _widest(layouts: Sequence[Layout]) -> Layout:
    """A person may come back with another amplifier."""
    eeg = dict.fromkeys(name for layout in layouts for name in layout.eeg)
    eog = dict.fromkeys(name for layout in layouts for name in layout.eog if name not in eeg)
    return Layout(tuple(eeg), tuple(eog), max(layout.rate for layout in layouts))


def _interpolated(samples: Samples, positions: Floats) -> Samples:
    """Linear. NaN where the position is, or lies past the samples."""
    count = samples.shape[1]
    positions = np.where(positions < count, positions, np.nan)
    return np.array([np.interp(positions, np.arange(count), row) for row in samples], np.float32)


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
