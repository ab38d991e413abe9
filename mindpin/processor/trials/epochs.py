"""From slices of a timeline to each stimulus's trials. Training, evaluation and scoring all start here."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.progress import progress
from mindpin.core.records import EOG_SLOTS, TIMELINE_RATE, Floats, Slice, Timeline
from mindpin.core.settings import CORRECT
from mindpin.core.wording import listed
from mindpin.processor.trials.batch import UNKNOWN, Trials
from mindpin.processor.trials.recent import KEPT_SECONDS, RecentSignal, Seconds
from mindpin.processor.trials.steps import UPDATE_SECONDS
from mindpin.processor.trials.stimuli import Stimulus, StimulusQueue, sample_at

log = logging.getLogger(__name__)

_CONTROL_LEAD = (1, 13)  # seconds; they span a whole number of the usual intervals between stimuli
_EARLY_CONTROLS, _EARLY_STIMULI = 4, 400  # a short recording needs more controls for each of its stimuli
_PIECE_SIZE = 1000  # people × seconds × channels²: what is worked on at once, if that is over a second


class Piece(NamedTuple):
    """What one piece of a slice has completed."""

    seconds: Seconds | None
    stimuli: list[Stimulus]
    first: int  # how many stimuli came before these
    trials: Trials  # a row for each person that each was for; its `stimuli` count on from `first`

    def bounds(self) -> np.ndarray:
        """(stimulus + 1,): where each stimulus's rows begin, and where the last one's end."""
        return np.searchsorted(self.trials.stimuli, self.first + np.arange(len(self.stimuli) + 1))


class Epocher:
    def __init__(self, channels: int, *, wide: bool, eyes: str) -> None:
        self.signal = RecentSignal(channels, wide=wide, eyes=eyes)
        self.queue = StimulusQueue()
        self.subjects = np.zeros(0, object)
        self._channels = channels
        self._stimuli = self._controls = 0
        self._begun = False
        self._random = np.random.default_rng(0)
        self._people = self._onsets = np.zeros(0, int)  # of the last piece's rows
        nobody = self._people
        self.no_trials = Trials(self.subjects, nobody, nobody, *self.signal.cut(nobody, nobody))

    def feed(self, piece: Slice) -> Iterator[Piece]:
        """While one is handled, `signal` holds it and the seconds before it."""
        self.queue.add(piece.markers)
        if self._begun:
            yield from self._bridge(piece.first)
        if len(piece.subjects) > len(self.subjects):
            self.subjects = np.array(piece.subjects, object)
            self.signal.grow(len(self.subjects))
        skipped = 0 if self._begun else self._begin(piece)
        self.signal.origin += piece.first + skipped - self.signal.stop
        if piece.first + skipped == piece.stop:
            yield self._answer(None, self.signal.stop)
        samples = np.concatenate([piece.eeg, piece.eog], axis=1)
        yield from self._take_in(samples[..., skipped:], piece.interpolated[:, skipped:])

    def finish(self) -> Piece:
        """The stimuli that the end of the data has cut off."""
        return self._answer(None, np.inf)

    def controls(self, piece: Piece) -> tuple[Floats, Trials]:
        """For the latest piece: each stimulus's rows again, moved together to random earlier onsets.

        Returns each control's time, and its rows, whose `stimuli` count from the first control ever.
        """
        numbers, bounds = piece.first + np.arange(len(piece.stimuli)), piece.bounds()
        sources = np.arange(len(numbers)).repeat(np.where(numbers < _EARLY_STIMULI, _EARLY_CONTROLS, 1))
        leads = (self._random.uniform(*_CONTROL_LEAD, len(sources)) * TIMELINE_RATE).astype(int)
        controls = np.arange(len(sources)).repeat(np.diff(bounds)[sources])
        rows = bounds[sources[controls]] + np.arange(len(controls)) - np.searchsorted(controls, controls)
        epochs = self.signal.cut(self._people[rows], self._onsets[rows] - leads[controls])
        trials = Trials(
            piece.trials.subjects[rows], controls + self._controls, piece.trials.classes[rows], *epochs
        )
        self._controls += len(sources)
        return np.array([each.time for each in piece.stimuli])[sources] - leads / TIMELINE_RATE, trials

    def without_eog(self) -> list[str]:
        return list(self.subjects[np.isfinite(self.signal.first_data) & ~self.signal.has_eog])

    def _begin(self, piece: Slice) -> int:
        """Count seconds from the first data, so that a replay at another time of day scores the same."""
        present = np.isfinite(piece.eeg).all(axis=1).any(axis=0)
        self._begun = bool(present.any())
        return int(present.argmax()) if self._begun else piece.stop - piece.first

    def _bridge(self, first: int) -> Iterator[Piece]:
        """A jump is missing data. Once that fills what is kept, whole rounds of updates can be left out."""
        length, enough = first - self.signal.stop, (KEPT_SECONDS + 1) * TIMELINE_RATE
        if length > enough:
            length = enough + (length - enough) % (UPDATE_SECONDS * TIMELINE_RATE)
        if length > 0:
            shape = (len(self.subjects), self._channels + EOG_SLOTS, length)
            yield from self._take_in(np.broadcast_to(np.nan, shape), np.broadcast_to(False, shape[::2]))

    def _take_in(self, samples: Floats, interpolated: np.ndarray) -> Iterator[Piece]:
        length = max(1, _PIECE_SIZE // max(len(samples) * self._channels**2, 1)) * TIMELINE_RATE
        for start in range(0, samples.shape[-1], length):
            part = np.s_[..., start : start + length]
            yield self._answer(self.signal.append(samples[part], interpolated[part]), self.signal.stop)

    def _answer(self, seconds: Seconds | None, stop: float) -> Piece:
        """Cut the trials of the stimuli whose epochs are complete at the sample `stop`."""
        stimuli = list(iter(lambda: self.queue.take(stop), None))
        if not stimuli:
            return Piece(seconds, [], self._stimuli, self.no_trials)
        subjects, firsts = self.subjects.tolist(), self.signal.first_data.tolist()
        rows = [
            (number, person, sample_at(time))
            for number, stimulus in enumerate(stimuli)
            for person, subject in enumerate(subjects)
            if (time := self.queue.time_for(subject, stimulus)) is not None
            and (subject in stimulus.times or firsts[person] < stimulus.stop)
        ]
        numbers, self._people, self._onsets = np.array(rows, int).reshape(-1, 3).T
        classes = np.array([UNKNOWN if each.is_target is None else int(each.is_target) for each in stimuli])
        epochs = self.signal.cut(self._people, self._onsets)
        trials = Trials(self.subjects[self._people], numbers + self._stimuli, classes[numbers], *epochs)
        self._stimuli += len(stimuli)
        return Piece(seconds, stimuli, self._stimuli - len(stimuli), trials)


def pieces_of(timeline: Timeline, epocher: Epocher) -> Iterator[Piece]:
    for piece in timeline.slices():
        yield from epocher.feed(piece)
    yield epocher.finish()


def labelled_trials(
    timelines: Sequence[Timeline], *, wide: bool = False, eyes: str = CORRECT, warn: bool = True
) -> list[Trials]:
    """For each timeline that has any, every trial of a known class, usable or not."""
    parts: list[Trials] = []
    without_eog, without_labels = [], []
    with progress("Cutting trials", len(timelines)) as advance_to:
        for done, timeline in enumerate(timelines):
            epocher, found = Epocher(len(timeline.channels), wide=wide, eyes=eyes), []
            for piece in pieces_of(timeline, epocher):
                advance_to(done)
                if known := piece.trials[piece.trials.classes != UNKNOWN]:
                    found.append(known)
            if not found:
                without_labels.append(timeline.name)
                continue
            trials = Trials.joined(found)
            parts.append(
                replace(trials, stimuli=trials.stimuli + 1 + (parts[-1].stimuli[-1] if parts else 0))
            )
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


def warn_of_no_eog(subjects: Sequence[str]) -> None:
    if subjects:
        log.warning("no EOG channel for %s, so the EEG itself is checked for blinks.", listed(subjects))
