"""Finding a P300 where no marker says when: the matched filter, slid along everyone's EEG."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats, Samples
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.history import grown
from mindpin.processor.trials.noise import whiten
from mindpin.processor.trials.recent import Seconds

MAX_FALSE_ALARMS = 60.0
ASSUMED_MOMENTS = 1.0  # real ones a minute; a peak's probability needs some prior
_SIZE_SPREAD = 0.5  # of a group's answer from one moment to the next, over its mean
_RATE = SLOW.rate
_APART = _RATE // 2  # a peak is the highest point this many steps to either side
_MEMORY = 120  # seconds of evidence that the threshold follows
_WARM_UP = 4  # seconds before the first detection
_QUARTILES_APART = 1.349  # standard deviations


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


class Scanner:
    def __init__(self, false_alarms: float, *, keep: bool = False) -> None:
        if not 0 < false_alarms <= MAX_FALSE_ALARMS:
            raise MindpinError(
                f"--false-alarms {false_alarms:g}: out of range. Give a rate a minute, above 0 and up to "
                f"{MAX_FALSE_ALARMS:g}."
            )
        self._false_alarms = false_alarms
        self._history: deque[Floats] = deque(maxlen=_MEMORY)
        self._last: tuple[Floats, np.ndarray] | None = None  # the latest second, and whose was usable
        self._kept: list[Samples] | None = [] if keep else None
        self._seconds: deque[_Second] = deque(maxlen=2)

    def add(self, seconds: Seconds, templates: Floats, worth: Floats) -> tuple[list[Best], list[Peak]]:
        """Try each onset in the second before each of these. Returns their best scores, and certain peaks.

        `templates` is (person, second or 1, channel, ORDER + sample), and `worth` each person's d′.
        """
        slow, usable = seconds.slow, seconds.usable
        last_slow, last_usable = self._last or (slow[:0, :1], usable[:0, :1])
        self._last = slow[:, -1:], usable[:, -1:]
        before = np.concatenate([grown(last_slow, len(slow)), slow[:, :-1]], axis=1)
        taking_part = usable & np.concatenate([grown(last_usable, len(slow)), usable[:, :-1]], axis=1)
        seen = np.concatenate([whiten(seconds.whiteners, each) for each in (before, slow)], axis=-1)
        matches = _slide(seen, whiten(seconds.whiteners, templates))
        if self._kept is not None:
            kept = np.where(taking_part[..., None], matches, np.nan).astype(np.float32)
            self._kept.append(kept.reshape(len(kept), kept.shape[1] * _RATE))
        bests, peaks = [], []
        for turn, time in enumerate((seconds.times - 1).tolist()):
            people = np.flatnonzero(taking_part[:, turn])
            second = self._judge(time, people, matches[people, turn], worth[people])
            peaks += self._peaks(second)
            if len(people):
                bests.append(Best(time, len(people), float(second.shares.sum(axis=0).max())))
        return bests, peaks

    def kept_matches(self, people: int) -> Samples:
        parts = [grown(part, people, np.nan) for part in self._kept or ()]
        return np.concatenate([np.zeros((people, 0), np.float32), *parts], axis=1)

    def _judge(self, time: float, people: np.ndarray, matches: Floats, worth: Floats) -> _Second:
        heights, shares = np.full(_RATE, -np.inf), np.zeros((len(people), _RATE))
        probabilities = np.zeros(_RATE)
        if len(people):
            evidence = worth[:, None] * matches
            information = worth[:, None] ** 2
            size = np.sqrt(information.sum())
            self._history.append(evidence.sum(axis=0) / size)
            centre, spread, swings = self._noise()
            shares = (evidence - centre * information / size) / spread - information / 2
            if len(self._history) > _WARM_UP:
                levels = (self._history[-1] - centre) / spread
                heights = levels - np.sqrt(2 * np.log(max(swings / self._false_alarms, 1)))  # Rice's formula
                probabilities = _chance_of_real(levels, size, swings)
        return _Second(time, heights, shares, people, probabilities)

    def finish(self) -> list[Peak]:
        if not self._seconds:
            return []
        nobody = np.zeros(0, int)
        return self._peaks(_Second(0, np.full(_RATE, -np.inf), np.zeros((0, _RATE)), nobody, np.zeros(_RATE)))

    def _noise(self) -> tuple[float, float, float]:
        """Centre and spread by quartiles, which true peaks hardly move, and the swings a minute."""
        history = np.array(self._history)
        low, centre, high = np.sort(history, axis=None)[np.arange(1, 4) * history.size // 4]
        caution = 1 + 1 / len(history)  # while there is little to judge by
        spread = caution * (high - low) / _QUARTILES_APART + 1e-9
        swings = 60 * _RATE / (2 * np.pi) * np.diff(history).std() / (history.std() + 1e-9)
        return centre, spread, swings

    def _peaks(self, newest: _Second) -> list[Peak]:
        """The peaks within half a second of the newest second's start: all around them is now known."""
        seconds = [*self._seconds, newest]
        self._seconds.append(newest)
        heights = np.concatenate([second.heights for second in seconds])
        if heights.max() <= 0:
            return []
        around = sliding_window_view(np.pad(heights, _APART, "edge"), 2 * _APART + 1).max(axis=1)
        highest = (heights == around) & (heights > 0)
        places = [
            divmod(at, _RATE)
            for at in np.flatnonzero(highest).tolist()
            if _APART < len(heights) - at <= _APART + _RATE
        ]
        return [seconds[index].peak(onset) for index, onset in places]


def _chance_of_real(levels: Floats, separation: float, swings: float) -> Floats:
    """How often real moments peak at these levels, against how often noise does (Rayleigh's density)."""
    levels = np.maximum(levels, 1.0)
    variance = 1 + (_SIZE_SPREAD * separation) ** 2
    real = np.log(ASSUMED_MOMENTS / np.sqrt(2 * np.pi * variance)) - (levels - separation) ** 2 / variance / 2
    peaks = max(swings / 2, 1.0)  # swings come about two to a peak's half second
    return expit(real - np.log(peaks * levels) + levels**2 / 2)


def _slide(seen: Floats, expected: Floats) -> Floats:
    """For each (person, onset), the match in standard deviations of that very stretch of EEG.

    It therefore keeps its spread while the noise model is catching up. A noisy stretch counts for less.
    """
    windows = sliding_window_view(seen, _RATE, axis=-1)[..., :_RATE, :]
    energies = np.einsum("pscot,pscot->pso", windows, windows) / (seen.shape[2] * _RATE)
    sizes = (expected**2).sum(axis=(2, 3))[..., None] * energies * np.maximum(energies, 1)
    return np.einsum("pscot,psct->pso", windows, expected) / np.sqrt(sizes + 1e-12)
