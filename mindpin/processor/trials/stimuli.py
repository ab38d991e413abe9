"""From each person's markers to the group's stimuli."""

import bisect
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

from mindpin.core.onsets import ONSET_LABEL
from mindpin.core.records import TIMELINE_RATE, Marker

SAME_STIMULUS = 0.060  # seconds between different people's markers
_REMEMBERED = 200  # stimuli, to recognise a straggler's marker
_ORDER = attrgetter("time", "label")


@dataclass(frozen=True)
class Stimulus:
    time: float
    label: str
    is_target: bool | None
    times: dict[str | None, float]  # of each person's own marker; under None, of one for everyone

    @cached_property
    def stop(self) -> int:
        """The sample at which everyone's epoch is complete."""
        return sample_at(max(self.times.values())) + TIMELINE_RATE


def sample_at(time: float) -> int:
    return round(time * TIMELINE_RATE)


def _alike(marker: Marker, other: Marker | Stimulus) -> bool:
    """One person's file may say `standard` where another's says `nontarget`."""
    same_class = marker.is_target is not None and marker.is_target == other.is_target
    return same_class or marker.label.casefold() == other.label.casefold()


class StimulusQueue:
    def __init__(self) -> None:
        self._waiting: list[Marker] = []
        self._taken: deque[Stimulus] = deque(maxlen=_REMEMBERED)
        self._first_marker: dict[str | None, float] = {}
        self._next: Stimulus | None = None
        self._next_places: list[int] = []  # of its markers among those waiting

    def add(self, markers: Iterable[Marker]) -> None:
        for marker in markers:
            if marker.label != ONSET_LABEL:
                self._first_marker.setdefault(marker.subject, marker.time)
            if not self._is_straggler(marker):
                bisect.insort(self._waiting, marker, key=_ORDER)
                self._next = None

    def peek(self) -> Stimulus | None:
        if self._next is None and self._waiting:
            self._next_places = self._gather()
            markers = [self._waiting[index] for index in self._next_places]
            classes = (marker.is_target for marker in markers if marker.is_target is not None)
            times = {marker.subject: marker.time for marker in markers}
            self._next = Stimulus(
                markers[len(markers) // 2].time, markers[0].label, next(classes, None), times
            )
        return self._next

    def take(self, stop: float) -> Stimulus | None:
        """The next stimulus, if its epochs are complete at the sample `stop`."""
        stimulus = self.peek()
        if stimulus is None or stimulus.stop > stop:
            return None
        for index in reversed(self._next_places):
            del self._waiting[index]
        self._taken.append(stimulus)
        self._next = None
        return stimulus

    def time_for(self, subject: str, stimulus: Stimulus) -> float | None:
        """When the stimulus reached this person, or None if it was not for them."""
        if subject in stimulus.times:
            return stimulus.times[subject]
        if None in stimulus.times:
            return stimulus.times[None]
        if stimulus.label == ONSET_LABEL:  # one laptop heard it, and so did everyone
            return stimulus.time
        has_own_markers = self._first_marker.get(subject, float("inf")) <= stimulus.time + SAME_STIMULUS
        return None if has_own_markers else stimulus.time

    def _gather(self) -> list[int]:
        """Where the markers of the earliest stimulus are waiting."""
        first = self._waiting[0]
        found: dict[str | None, int] = {}
        for index, marker in enumerate(self._waiting):
            if marker.time > first.time + SAME_STIMULUS:
                break
            if marker.label == first.label or _alike(marker, first):
                found.setdefault(marker.subject, index)
        return list(found.values())

    def _is_straggler(self, marker: Marker) -> bool:
        for stimulus in reversed(self._taken):
            if stimulus.time < marker.time - SAME_STIMULUS:
                break
            same = _alike(marker, stimulus) and stimulus.time <= marker.time + SAME_STIMULUS
            if same and marker.subject not in stimulus.times:
                return True
        return False
