"""The matched filter, slid along each person's EEG."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mindpin.core.records import Floats
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.history import fading_sums, grown
from mindpin.processor.trials.noise import whiten
from mindpin.processor.trials.recent import Seconds

_RATE = SLOW.rate
_REACH = 3  # onsets to either side in which a person's own answer is looked for
DELAY = _REACH / _RATE  # seconds; that far must be seen past an onset
_LATENCY_SPREAD = 0.04  # seconds between one person's answer and the group's
_SHARPNESS = 2.0  # the d′ of the answers that a scan can hope to find
_LATENCIES = np.exp(-((np.arange(-_REACH, _REACH + 1) / _RATE / _LATENCY_SPREAD) ** 2) / 2)
_USUAL, _USUAL_SECONDS, _MEMORY = 0.3, 3, 120  # the mean match that all start from, its weight, and memory


class Matches(NamedTuple):
    values: Floats  # (person, second, onset), in about standard deviations
    taking_part: np.ndarray  # (person, second)
    skews: Floats  # (person, second): of the values, for noise. Trying several latencies makes it positive


class SlidingMatch:
    def __init__(self) -> None:
        self._last: tuple[Floats, np.ndarray] | None = None  # the latest second, and whose was usable
        self._tail = np.zeros((0, 1, 2 * _REACH))  # its last onsets
        self._sums = np.zeros((0, 5))  # for each person: seconds, their mean match, and three `_moments`

    def add(self, seconds: Seconds, templates: Floats) -> Matches:
        """The onsets begin 1 + DELAY seconds before each of `seconds` does."""
        slow, usable = seconds.slow, seconds.usable
        last_slow, last_usable = self._last or (slow[:0, :1], usable[:0, :1])
        self._last = slow[:, -1:], usable[:, -1:]
        before, taking_part = _one_earlier(last_slow, slow), usable & _one_earlier(last_usable, usable)
        seen = np.concatenate([whiten(seconds.whiteners, each) for each in (before, slow)], axis=-1)
        exact = _slide(seen, whiten(seconds.whiteners, templates))
        tails = taking_part[..., None] * exact[..., -2 * _REACH :]
        exact = np.concatenate([_one_earlier(self._tail, tails), exact], axis=-1)
        self._tail = tails[:, -1:]
        matches, mirrored = _at_any_latency(np.array([exact, -exact])) - _USUAL
        added = np.stack(
            [np.ones(usable.shape), matches.mean(axis=-1), *_moments(matches, mirrored)], axis=-1
        )
        added *= taking_part[..., None]
        sums = fading_sums(grown(self._sums, len(slow)), added, 1 - taking_part / _MEMORY)
        self._sums = sums[:, -1]
        count, total = sums[..., :1], sums[..., 1:2]
        mean, square, cube = np.moveaxis(sums[..., 2:] / np.maximum(count, 1), -1, 0)
        skews = (cube - 3 * mean * square + 2 * mean**3) / (square - mean**2 + 1e-9) ** 1.5
        return Matches(matches - total / (count + _USUAL_SECONDS), taking_part, skews)


def _moments(matches: Floats, mirrored: Floats) -> list[Floats]:
    """The first three of each second's matches with the template, and with its negative.

    Noise matches both alike, whereas the skew that a real answer gives the one, it takes from the other.
    """
    both = np.concatenate([matches, mirrored], axis=-1)
    squares = both * both
    return [each.mean(axis=-1) for each in (both, squares, squares * both)]


def _one_earlier(last: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.concatenate([grown(last, len(values)), values[:, :-1]], axis=1)


def _slide(seen: Floats, expected: Floats) -> Floats:
    """Whitened (person, second, channel, sample) to (person, second, onset): e·u / (|u| √(r max(q, 1))).

    q is the mean square of that very stretch e, so the match keeps its spread while the noise model is
    catching up, and a noisy stretch counts for less. r is q less half of what the template u explains: with
    none of that taken off, the tails would be lighter than a normal curve's, and with all of it heavier.
    """
    windows = sliding_window_view(seen, _RATE, axis=-1)[..., :_RATE, :]
    energies = sliding_window_view((seen**2).mean(axis=2), _RATE, axis=-1)[..., :_RATE, :].mean(axis=-1)
    sizes = np.sqrt((expected**2).sum(axis=(2, 3))[..., None] + 1e-12)
    along = np.einsum("pscot,psct->pso", windows, expected) / sizes
    left = energies - along**2 / (2 * seen.shape[2] * _RATE)
    return along / np.sqrt(left * np.maximum(energies, 1) + 1e-12)


def _at_any_latency(matches: Floats) -> Floats:
    """log Σ w exp(d′ match) / d′ over nearby onsets, with the weight w of each latency."""
    nearby = sliding_window_view(np.exp(_SHARPNESS * matches), len(_LATENCIES), axis=-1)
    return np.log(np.einsum("...l,l->...", nearby, _LATENCIES / _LATENCIES.sum())) / _SHARPNESS
