"""Causal band-pass filters that keep their state, so that the slicing of a signal never matters."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfilt

from mindpin.core.records import TIMELINE_RATE, Floats


@dataclass(frozen=True)
class Band:
    low: float
    high: float
    rate: int  # of the epochs cut from it

    @property
    def stride(self) -> int:
        return TIMELINE_RATE // self.rate

    def sections(self, rate: float = TIMELINE_RATE) -> Floats:
        """The filter, to be fed with the steps between samples rather than with the samples.

        A first-order high-pass is a difference followed by a leaky sum. With the difference taken
        outside, a gap or a jump is bridged by a step of zero, and no DC offset ever enters the filter.
        """
        (gain, _), (_, leak) = butter(1, self.low, "highpass", fs=rate)
        return np.vstack([[gain, 0, 0, 1, leak, 0], butter(4, self.high, fs=rate, output="sos")])


SLOW = Band(0.4, 12.0, 32)  # for the waveform itself; a steeper high-pass would remove much of a P300
WIDE = Band(1.0, 20.0, 128)  # for covariances


class CausalFilter:
    """Filters (person, channel, sample) steps. People may be added at the end at any time."""

    def __init__(self, band: Band, channels: int) -> None:
        self._sections = band.sections()
        self._state = np.zeros((len(self._sections), 0, channels, 2))

    def __call__(self, steps: Floats) -> Floats:
        filtered, self._state = sosfilt(self._sections, steps, zi=grown(self._state, len(steps), axis=1))
        self._state[np.abs(self._state) < 1e-20] = 0  # decaying into subnormal numbers is very slow
        return filtered


def grown(array: np.ndarray, people: int, fill: float = 0, axis: int = 0) -> np.ndarray:
    """`array` with room for the people who have joined since it was made."""
    if array.shape[axis] == people:
        return array
    shape = list(array.shape)
    shape[axis] = people - shape[axis]
    return np.concatenate([array, np.full(shape, fill, array.dtype)], axis)
