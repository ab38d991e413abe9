"""Bad samples, and the reasons why a person abstains."""

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.trials.filters import SLOW, grown

FAULTS = ("", "no data", "flat or railed", "spike", "mostly interpolated", "eye movement", "large EEG")
NO_DATA, LARGE_EEG = FAULTS.index("no data"), FAULTS.index("large EEG")

EOG_LIMIT = 100.0  # µV from the baseline
EOG_LIMIT_REGRESSED = 1000.0  # past any blink: an electrode has moved, and regression would copy that
EEG_LIMIT = 100.0
# A child's ordinary EEG passes 100 µV, and a P300 helps it over: a fixed limit would reject targets first.
EEG_LIMIT_AMPLITUDES = 10.0
EEG_CEILING = 500.0
_JUMP = 2000.0  # µV from one sample to the next
_STILL = 0.01

_MISSING, _FLAT, _SPIKE, _INTERPOLATED = 1, 2, 4, 8  # the bits of a sample's flags


class SampleDifferences:
    """Turns (person, channel, sample) into the steps between samples, with zero for the unbelievable ones."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._last: Floats | None = None

    def __call__(self, samples: Floats, interpolated: np.ndarray) -> tuple[Floats, np.ndarray]:
        """The steps, and (person, sample) flags. The EEG's rows come first; only they set flags."""
        last = np.full_like(samples[..., :1], np.nan) if self._last is None else self._last
        with np.errstate(invalid="ignore", over="ignore"):
            steps = samples - np.concatenate([grown(last, len(samples), np.nan), samples[..., :-1]], axis=-1)
        self._last = samples[..., -1:].copy()
        sizes = np.abs(steps)
        eeg_sizes = sizes[:, : self._channels]
        flags = (
            _MISSING * ~np.isfinite(samples[:, : self._channels]).all(axis=1)
            + _FLAT * (eeg_sizes < _STILL).any(axis=1)
            + _SPIKE * (eeg_sizes > _JUMP).any(axis=1)
            + _INTERPOLATED * interpolated
        )
        believed = np.where(sizes <= _JUMP, steps, 0.0)
        eyes = np.s_[:, self._channels :]  # where a jump must stay, to be seen as a movement
        believed[eyes] = np.where(sizes[eyes] > _JUMP, np.sign(steps[eyes]) * _JUMP, believed[eyes])
        return believed, flags.astype(np.uint8)


def no_data_flags(shape: tuple[int, ...]) -> np.ndarray:
    return np.full(shape, _MISSING, np.uint8)


def has_data(flags: np.ndarray) -> np.ndarray:
    return flags & _MISSING == 0


_BITS = np.array([_MISSING, _FLAT, _SPIKE, _INTERPOLATED], np.uint8)[:, None, None]
_SHARES_ALLOWED = np.array([0, 0.75, 0, 0.5])[:, None]


def find_faults(flags: np.ndarray, eog_over: np.ndarray, eeg_over: np.ndarray) -> np.ndarray:
    """For each row of (row, sample) flags, the index of the first of FAULTS that applies."""
    found = np.zeros((len(FAULTS), len(flags)), bool)
    found[1:-2] = ((flags & _BITS) > 0).sum(axis=-1) > _SHARES_ALLOWED * flags.shape[-1]
    found[-2], found[-1] = eog_over, eeg_over
    return found.argmax(axis=0)


def excursions(signal: Floats, lead: int) -> Floats:
    """How far each row of (row, channel, sample) strays from its baseline, the first `lead` samples."""
    baseline = signal[..., :lead].sum(axis=-1, keepdims=True) / lead
    return np.abs(signal[..., lead:] - baseline).max(axis=(1, 2))


def eye_movements(eog: Floats, lead: int) -> Floats:
    """As `excursions`, but of the EOG before the high-pass, which takes up to a third off a blink.

    A steady drift is no movement. The high-pass turns it into a constant, so that is also tried without.
    """
    both = np.concatenate([eog, eog - eog[..., :lead].sum(axis=-1, keepdims=True) / lead])
    restored = both + (2 * np.pi * SLOW.low / SLOW.rate) * (both.cumsum(axis=-1) - both / 2)
    return excursions(restored, lead).reshape(2, -1).min(axis=0)


def eeg_limits(amplitudes: Floats, movements: Floats) -> Floats:
    """Where there is no EOG, or a dead one, the EEG has to show the blinks."""
    relative = np.minimum(np.maximum(EEG_LIMIT, EEG_LIMIT_AMPLITUDES * amplitudes), EEG_CEILING)
    return np.where(movements > _STILL, EEG_CEILING, relative)
