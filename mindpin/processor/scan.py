"""Finding a P300 where no marker says when: the matched filter, slid along everyone's EEG."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d
from scipy.special import expit

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats
from mindpin.processor.trials.filters import SLOW, grown
from mindpin.processor.trials.noise import whiten

MAX_FALSE_ALARMS = 60.0
ASSUMED_MOMENTS = 1.0  # real ones a minute; a peak's probability needs some prior
_SIZE_SPREAD = 0.5  # of a group's answer from one moment to the next, over its mean
_RATE = SLOW.rate
_APART = _RATE // 2  # a peak is the highest point this many steps to either side
_MEMORY = 120  # seconds of evidence that the threshold follows
_WARM_UP = 4  # seconds before the first detection
_QUARTILES_APART = 1.349  # standard deviations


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
    def __init__(self, false_alarms: float) -> None:
        if not 0 < false_alarms <= MAX_FALSE_ALARMS:
            raise MindpinError(
                f"--false-alarms {false_alarms:g}: out of range. Give a rate a minute, above 0 and up to "
                f"{MAX_FALSE_ALARMS:g}."
            )
        self._false_alarms = false_alarms
        self._history: deque[Floats] = deque(maxlen=_MEMORY)
        self._was_usable = np.zeros(0, bool)
        self._seconds: deque[_Second] = deque(maxlen=2)

    def taking_part(self, usable: np.ndarray) -> np.ndarray:
        """Call once a second. An onset in the second before this one needs both."""
        people = np.flatnonzero(usable & grown(self._was_usable, len(usable)))
        self._was_usable = usable
        return people

    def add(
        self,
        time: float,
        people: np.ndarray,
        signal: Floats,
        whiteners: Floats,
        templates: Floats,
        worth: Floats,
    ) -> tuple[float | None, list[Peak]]:
        """Try each onset in the second from `time`. Returns its best score, and the peaks now certain.

        `signal` holds that second and the next. `worth` is each person's d′.
        """
        heights, shares = np.full(_RATE, -np.inf), np.zeros((len(people), _RATE))
        probabilities = np.zeros(_RATE)
        if len(people):
            evidence = worth[:, None] * _slide(whiten(whiteners, signal), whiten(whiteners, templates))
            information = worth[:, None] ** 2
            size = np.sqrt(information.sum())
            self._history.append(evidence.sum(axis=0) / size)
            centre, spread, swings = self._noise()
            shares = (evidence - centre * information / size) / spread - information / 2
            if len(self._history) > _WARM_UP:
                levels = (self._history[-1] - centre) / spread
                heights = levels - np.sqrt(2 * np.log(max(swings / self._false_alarms, 1)))  # Rice's formula
                probabilities = _chance_of_real(levels, size, swings)
        best = float(shares.sum(axis=0).max()) if len(people) else None
        return best, self._peaks(_Second(time, heights, shares, people, probabilities))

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
        highest = (heights == maximum_filter1d(heights, 2 * _APART + 1, mode="nearest")) & (heights > 0)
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
    windows = sliding_window_view(seen, _RATE, axis=-1)[:, :, :_RATE]
    energies = np.einsum("pcot,pcot->po", windows, windows) / expected[0].size
    sizes = (expected**2).sum(axis=(1, 2))[:, None] * energies * np.maximum(energies, 1)
    return np.einsum("pcot,pct->po", windows, expected) / np.sqrt(sizes + 1e-12)
