"""What a made-up walker's eyes and steps add to Cz, Pz, VEOG and HEOG, in µV, for any stretch of time."""

from collections.abc import Callable

import numpy as np

from mindpin.core.records import Floats

# How strongly each thing shows in the four channels
_BLINK = np.array([[0.10], [0.06], [1.0], [0.05]])
_GAZE = np.array([[0.14, 0.02], [0.09, -0.01], [1.0, 0.05], [0.05, 1.0]])  # up, and sideways
_SWAY = np.array([[1.0], [0.9], [0.6], [0.4]])

_BLINKS_A_SECOND, _BLINK_SIZES = 20 / 60, (150, 350)
_BLINK_WIDTHS = (0.05, 0.08)  # seconds, as a standard deviation
_SHIFTS_A_SECOND, _SHIFT_SECONDS = 2.5, 0.04
_GAZE_SPREAD = 15.0 * np.array([5, 7])  # µV a degree, and degrees
_SWAY_RMS, _STEPS_A_SECOND, _STRIDE_SPREAD = 15.0, (1.5, 1.72, 1.95), 0.02
_HARMONIC_SIZES = np.array([0.4, 1.0, 0.3, 0.55, 0.2, 0.3, 0.12, 0.18])  # the even ones are the step's
_STRIDE_POINTS = 1024
_WANDER_HERTZ = np.geomspace(0.004, 0.4, 24)


class Steps:
    """One person's own waveform, repeated at a pace that wanders."""

    def __init__(self, traits: np.random.Generator) -> None:
        self._pace = traits.triangular(*_STEPS_A_SECOND) / 2
        harmonics = len(_HARMONIC_SIZES)
        angles = traits.uniform(0, 2 * np.pi, harmonics) + traits.normal(0, 0.3, (len(_SWAY), harmonics))
        spectrum = _HARMONIC_SIZES * traits.uniform(0.6, 1.4, harmonics) * np.exp(1j * angles)
        wave = np.fft.irfft(np.pad(spectrum, [(0, 0), (1, 0)]), _STRIDE_POINTS)
        self._wave = _SWAY * _SWAY_RMS * wave / wave.std(axis=1, keepdims=True)
        # Strides of unequal length make the phase a random walk. Slow waves with its spectrum need no past.
        spacing = np.log(_WANDER_HERTZ[1] / _WANDER_HERTZ[0])
        self._wander = _STRIDE_SPREAD * np.sqrt(self._pace * spacing / _WANDER_HERTZ) / np.pi
        self._wander_angles = traits.uniform(0, 2 * np.pi, len(_WANDER_HERTZ))

    def at(self, seconds: Floats) -> Floats:
        knots = np.arange(np.floor(2 * seconds[0]), 2 * seconds[-1] + 1) / 2
        wander = np.sin(2 * np.pi * knots[:, None] * _WANDER_HERTZ + self._wander_angles) @ self._wander
        strides = self._pace * seconds + np.interp(seconds, knots, wander)
        return self._wave.take((strides * _STRIDE_POINTS).astype(int) % _STRIDE_POINTS, axis=1)


def blinks(seconds: Floats, first: float, last: float, chance: np.random.Generator) -> Floats:
    """Those whose middles lie between `first` and `last`."""
    lid = np.zeros(len(seconds))
    for middle in chance.uniform(first, last, chance.poisson(_BLINKS_A_SECOND * (last - first))):
        width = chance.uniform(*_BLINK_WIDTHS)
        lid += chance.uniform(*_BLINK_SIZES) * np.exp(
            -0.5 * np.minimum(((seconds - middle) / width) ** 2, 200)
        )
    return _BLINK * lid


def gaze(seconds: Floats, length: float, chance_of: Callable[[int], np.random.Generator]) -> Floats:
    """For `seconds` from 0 to `length`. `chance_of(0)` decides this stretch, and `chance_of(-1)` the last."""
    chance, count = chance_of(0), round(_SHIFTS_A_SECOND * length)
    looks = chance.normal(0, _GAZE_SPREAD, (count, 2))
    looks = np.vstack([chance_of(-1).normal(0, _GAZE_SPREAD, (count, 2))[-1], looks])
    starts = np.sort(chance.uniform(0, length - count * _SHIFT_SECONDS, count))
    corners = (starts[:, None] + _SHIFT_SECONDS * (np.arange(count)[:, None] + [0, 1])).ravel()
    return _GAZE @ [np.interp(seconds, corners, axis.repeat(2)[1:-1]) for axis in looks.T]
