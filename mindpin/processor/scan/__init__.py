"""Finding a P300 where no marker says when: the peaks of the group's summed matches."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats, Samples
from mindpin.core.wording import counted
from mindpin.processor.scan.sliding import DELAY, SlidingMatch
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.history import grown
from mindpin.processor.trials.recent import Seconds

MAX_FALSE_ALARMS = 60.0
ASSUMED_MOMENTS = 1.0  # real ones a minute; a peak's probability needs some prior
ENOUGH_PEOPLE = 9
WARM_UP = 4  # seconds before the first detection
_SIZE_SPREAD = 0.5  # of a group's answer from one moment to the next, over its mean
_RATE = SLOW.rate
_APART = _RATE // 2  # a peak is the highest point this many onsets to either side
_MEMORY = 120  # seconds of evidence that the threshold follows
_RISES_A_PEAK = 1.4  # Rice's formula counts every rise through a level; this many were measured on EEG
_USUAL_SKEW = 0.3  # of a person's matches, up to which that constant held
_ONE_FOUND_IN = {1: 30, 2: 10, 3: 7, 5: 5, 7: 3}  # by the number of people, as benchmarks/scan.py measures


class Best(NamedTuple):
    """The highest score of the onsets in one second."""

    time: float
    people: int
    score: float


@dataclass(frozen=True)
class Peak:
    time: float
    people: np.ndarray
    shares: Floats
    probability: float


@dataclass(frozen=True)
class _Second:
    """The evidence for each onset in one second."""

    time: float
    heights: Floats  # over the threshold; minus infinity where nobody took part
    shares: Floats  # (person, onset) log-likelihood ratios
    people: np.ndarray
    probabilities: Floats  # that a peak at this onset would be real

    def peak(self, onset: int) -> Peak:
        return Peak(self.time + onset / _RATE, self.people, self.shares[:, onset], self.probabilities[onset])


def small_group_warning(people: int) -> str:
    found = _ONE_FOUND_IN[max(size for size in _ONE_FOUND_IN if size <= people)]
    return (
        f"with {counted(people, 'person', 'people')}, expect little of --scan: at one false alarm a minute "
        f"it finds about 1 in {found} real moments. It takes about nine people. Use markers where you can."
    )


class Scanner:
    def __init__(self, false_alarms: float, *, keep: bool = False) -> None:
        if not 0 < false_alarms <= MAX_FALSE_ALARMS:
            raise MindpinError(
                f"--false-alarms {false_alarms:g}: out of range. Give a rate a minute, above 0 and up to "
                f"{MAX_FALSE_ALARMS:g}."
            )
        self.seconds_judged = 0
        self._false_alarms = false_alarms
        self._match = SlidingMatch()
        self._history = np.zeros((_MEMORY, _RATE))  # a ring of the group's evidence
        self._kept: list[Samples] | None = [] if keep else None
        self._seconds: deque[_Second] = deque(maxlen=2)

    def add(self, seconds: Seconds, templates: Floats, worth: Floats) -> tuple[list[Best], list[Peak]]:
        """Try each onset in the second before each of these. Returns their best scores, and certain peaks.

        `templates` is (person, second or 1, channel, ORDER + sample), and `worth` each person's d′.
        """
        matches, taking_part, skews = self._match.add(seconds, templates)
        if self._kept is not None:
            kept = np.where(taking_part[..., None], matches, np.nan).astype(np.float32)
            self._kept.append(kept.reshape(len(kept), kept.shape[1] * _RATE))
        bests, peaks = [], []
        for turn, time in enumerate((seconds.times - 1 - DELAY).tolist()):
            people = np.flatnonzero(taking_part[:, turn])
            second = self._judge(time, people, matches[people, turn], worth[people], skews[people, turn])
            peaks += self._peaks(second)
            if len(people):
                bests.append(Best(time + DELAY, len(people), float(second.shares.sum(axis=0).max())))
        return bests, peaks

    def finish(self) -> list[Peak]:
        return self._peaks(self._judge(0, np.zeros(0, int), np.zeros((0, _RATE)), np.zeros(0), np.zeros(0)))

    def kept_matches(self, people: int) -> Samples:
        parts = [grown(part, people, np.nan) for part in self._kept or ()]
        return np.concatenate([np.zeros((people, 0), np.float32), *parts], axis=1)

    def _judge(
        self, time: float, people: np.ndarray, matches: Floats, worth: Floats, skews: Floats
    ) -> _Second:
        """From these people's (person, onset) matches: Σ d′ match / √Σ d′², against its recent values."""
        heights, shares, probabilities = np.full(_RATE, -np.inf), matches, np.zeros(_RATE)
        if len(people):
            evidence, information = worth[:, None] * matches, worth[:, None] ** 2
            size = np.sqrt(information.sum())
            summed = self._history[self.seconds_judged % _MEMORY] = evidence.sum(axis=0) / size
            self.seconds_judged += 1
            centre, spread, swings = _noise(self._history[: self.seconds_judged])
            shares = (evidence - centre * information / size) / spread - information / 2
            if self.seconds_judged > WARM_UP:
                skew = (worth / size) ** 3 @ np.clip(skews - _USUAL_SKEW, 0, 1)
                levels = _unskewed((summed - centre) / spread, skew)
                rises = self._false_alarms * _RISES_A_PEAK
                heights = levels - np.sqrt(2 * np.log(max(swings / rises, 1)))  # Rice's formula
                probabilities = _chance_of_real(levels, size, swings)
        return _Second(time, heights, shares, people, probabilities)

    def _peaks(self, newest: _Second) -> list[Peak]:
        """The peaks within half a second of the newest second's start: all around them is now known."""
        seconds = [*self._seconds, newest]
        self._seconds.append(newest)
        heights = np.concatenate([second.heights for second in seconds])
        if heights.max() <= 0:
            return []
        around = sliding_window_view(np.pad(heights, _APART, "edge"), 2 * _APART + 1).max(axis=1)
        places = [
            divmod(at, _RATE)
            for at in np.flatnonzero((heights == around) & (heights > 0)).tolist()
            if _APART < len(heights) - at <= _APART + _RATE
        ]
        return [seconds[index].peak(onset) for index, onset in places]


def _noise(history: Floats) -> tuple[float, float, float]:
    """Of (second, onset) evidence: the median, the spread, and the swings through the middle a minute.

    The spread is that of a normal curve with the same lower half, which true peaks do not reach.
    """
    values, half = history.ravel(), history.size // 2
    parted = np.partition(values, half)
    caution = 1 + 0.7 / len(history)  # while there is little to judge by
    spread = caution * np.sqrt(np.pi / 2) * (parted[half] - parted[:half].sum() / half) + 1e-9
    changes, around = (history[:, 1:] - history[:, :-1]).ravel(), values - values.sum() / len(values)
    slope = np.sqrt((changes @ changes / len(changes)) / (around @ around / len(around) + 1e-18))
    return parted[half], spread, 60 * _RATE / (2 * np.pi) * slope


def _unskewed(levels: Floats, skew: float) -> Floats:
    """Normal deviates z for levels above the median, in the spread that `_noise` gives.

    A skewed value is z + a z² above its median, with a = skew / 6, and its lower half is 1 − a √(π/2) wide.
    """
    a = skew / 6
    above = np.maximum(levels, 0) * (1 - a * np.sqrt(np.pi / 2))
    return 2 * above / (1 + np.sqrt(1 + 4 * a * above))


def _chance_of_real(levels: Floats, separation: float, swings: float) -> Floats:
    """How often real moments peak at these levels, against how often noise does (Rayleigh's density)."""
    levels = np.maximum(levels, 1.0)
    variance = 1 + (_SIZE_SPREAD * separation) ** 2
    real = np.log(ASSUMED_MOMENTS / np.sqrt(2 * np.pi * variance)) - (levels - separation) ** 2 / variance / 2
    peaks = max(swings / _RISES_A_PEAK, 1.0)
    return expit(real - np.log(peaks * levels) + levels**2 / 2)
