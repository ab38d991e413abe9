"""From slices of a timeline to each stimulus's trials. Training, evaluation and scoring all start here."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import EOG_SLOTS, TIMELINE_RATE, Floats, Slice, Timeline
from mindpin.core.settings import CORRECT
from mindpin.processor.trials.batch import UNKNOWN, Trials
from mindpin.processor.trials.recent import KEPT_SECONDS, RecentSignal
from mindpin.processor.trials.stimuli import Stimulus, StimulusQueue, sample_at

log = logging.getLogger(__name__)

_CONTROL_LEAD = (1, 13)  # seconds; they span a whole number of the usual intervals between stimuli
_EARLY_CONTROLS, _EARLY_STIMULI = 4, 400


class Answered(NamedTuple):
    stimulus: Stimulus
    trials: Trials  # a row for each person it was for
    controls: tuple[Trials, ...] = ()  # the same rows, each time moved together to a random earlier onset
    leads: np.ndarray = np.zeros(0, int)  # for each control, samples before the stimulus


class SecondEnded(NamedTuple):
    time: float  # of its start
    usable: np.ndarray  # for each person


class Epocher:
    def __init__(self, channels: int, *, wide: bool, eyes: str, controls: bool = False) -> None:
        self.signal = RecentSignal(channels, wide=wide, eyes=eyes)
        self.queue = StimulusQueue()
        self.subjects = np.zeros(0, object)
        self._rows = channels + EOG_SLOTS
        self._count = 0
        self._begun = False
        self._random = np.random.default_rng(0) if controls else None

    def feed(self, piece: Slice) -> Iterator[Answered | SecondEnded]:
        """Events in time order. While one is handled, `signal` ends where that event does, or soon after."""
        self.queue.add(piece.markers)
        if self._begun:
            yield from self._bridge(piece.first)
        self.subjects = np.array(piece.subjects, object)
        self.signal.grow(len(self.subjects))
        skipped = 0 if self._begun else self._begin(piece)
        self.signal.stop = piece.first + skipped
        samples = np.concatenate([piece.eeg, piece.eog], axis=1)
        yield from self._take_in(samples[..., skipped:], piece.interpolated[:, skipped:])
        yield from self._answers(self.signal.stop)

    def finish(self) -> Iterator[Answered]:
        """The stimuli that the end of the data has cut off."""
        return self._answers(np.inf)

    def without_eog(self) -> list[str]:
        return list(self.subjects[np.isfinite(self.signal.first_data) & ~self.signal.has_eog])

    def _begin(self, piece: Slice) -> int:
        """Count seconds from the first data, so that a replay at another time of day scores the same."""
        present = np.isfinite(piece.eeg).all(axis=1).any(axis=0)
        self._begun = bool(present.any())
        empty = int(present.argmax()) if self._begun else piece.stop - piece.first
        self.signal.origin = piece.first + empty
        return empty

    def _bridge(self, first: int) -> Iterator[Answered | SecondEnded]:
        """A jump is missing data. Once that has filled the rings, more of it would change nothing."""
        length = min(first - self.signal.stop, (KEPT_SECONDS + 1) * TIMELINE_RATE)
        if length > 0:
            shape = (len(self.subjects), self._rows, length)
            yield from self._take_in(np.broadcast_to(np.nan, shape), np.broadcast_to(False, shape[::2]))

    def _take_in(self, samples: Floats, interpolated: np.ndarray) -> Iterator[Answered | SecondEnded]:
        start = 0
        while start < samples.shape[-1]:
            stop = start + self.signal.room()
            self.signal.append(samples[..., start:stop], interpolated[:, start:stop])
            if self.signal.room() == TIMELINE_RATE:
                ended = SecondEnded(self.signal.stop / TIMELINE_RATE - 1, self.signal.close_second())
                yield from self._answers(self.signal.stop)
                yield ended
            start = stop

    def _answers(self, stop: float) -> Iterator[Answered]:
        while stimulus := self.queue.take(stop):
            people, onsets = [], []
            for person, subject in enumerate(self.subjects):
                time = self.queue.time_for(subject, stimulus)
                joined = subject in stimulus.times or self.signal.first_data[person] < stimulus.stop
                if time is not None and joined:
                    people.append(person)
                    onsets.append(sample_at(time))
            rows = np.array(people, int)
            kind = UNKNOWN if stimulus.is_target is None else int(stimulus.is_target)
            epochs = self.signal.cut(rows, np.array(onsets, int))
            self._count += 1
            numbers, classes = np.full(len(rows), self._count), np.full(len(rows), kind)
            trials = Trials(self.subjects[rows], numbers, classes, *epochs)
            leads = self._control_leads()
            controls = tuple(
                Trials(
                    trials.subjects, numbers, classes, *self.signal.cut(rows, np.array(onsets, int) - lead)
                )
                for lead in leads
            )
            yield Answered(stimulus, trials, controls, leads)

    def _control_leads(self) -> np.ndarray:
        """Samples before the stimulus. A short recording needs more controls for each of its stimuli."""
        if self._random is None:
            return np.zeros(0, int)
        count = _EARLY_CONTROLS if self._count <= _EARLY_STIMULI else 1
        least, most = _CONTROL_LEAD
        return self._random.integers(least * TIMELINE_RATE, most * TIMELINE_RATE, count)


def labelled_trials(
    timelines: Sequence[Timeline], *, wide: bool = False, eyes: str = CORRECT, warn: bool = True
) -> list[Trials]:
    """For each timeline that has any, every trial of a known class, usable or not."""
    parts: list[Trials] = []
    without_eog, without_labels = [], []
    for timeline in timelines:
        epocher = Epocher(len(timeline.channels), wide=wide, eyes=eyes)
        found = [event.trials for event in _events(epocher, timeline) if isinstance(event, Answered)]
        found = [trials for trials in found if len(trials) and trials.classes[0] != UNKNOWN]
        if not found:
            without_labels.append(timeline.name)
            continue
        trials = Trials.joined(found)
        parts.append(replace(trials, stimuli=trials.stimuli + (parts[-1].stimuli[-1] if parts else 0)))
        without_eog += epocher.without_eog()
    unlabelled = f"{listed(without_labels)}: no marker is known to be a target or a non-target."
    if not parts:
        raise MindpinError(
            f"{unlabelled} Name their labels with --target and --nontarget; `mindpin info` lists them."
        )
    if warn:
        warn_of_no_eog(without_eog)
        if without_labels:
            log.warning("%s Going on with the rest.", unlabelled)
    return parts


def _events(epocher: Epocher, timeline: Timeline) -> Iterator[Answered | SecondEnded]:
    for piece in timeline.slices():
        yield from epocher.feed(piece)
    yield from epocher.finish()


def warn_of_no_eog(subjects: Sequence[str]) -> None:
    if subjects:
        log.warning("no EOG channel for %s, so the EEG itself is checked for blinks.", listed(subjects))


def listed(names: Sequence[str], most: int = 6) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
