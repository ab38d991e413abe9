"""Bad samples, and the reasons why a person abstains."""

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.history import grown
from mindpin.processor.trials.noise import ORDER

FAULTS = ("", "no data", "flat or railed", "spike", "mostly interpolated", "eye movement", "large EEG")
NO_DATA, EYE_MOVEMENT, LARGE_EEG = map(FAULTS.index, ("no data", "eye movement", "large EEG"))

EOG_LIMIT = 100.0  # µV from the baseline
EOG_LIMIT_CORRECTED = 1000.0  # past any blink: an electrode has moved, and regression would copy that
EEG_LIMIT = 100.0
# A child's ordinary EEG passes 100 µV, and a P300 helps it over: a fixed limit would reject targets first.
EEG_LIMIT_AMPLITUDES = 10.0
EEG_CEILING = 500.0
_COPIED = 50.0  # µV; EEG that correction has doubled, to this size, holds something that only the EOG had
_JUMP = 2000.0  # µV from one sample to the next
_STILL = 0.01

# The bits of a sample's flags, in the order of FAULTS, and the share of an epoch's samples that may have each
_BITS = _MISSING, _FLAT, _SPIKE, _INTERPOLATED = np.array([1, 2, 4, 8], np.uint8)
_SHARES_ALLOWED = np.array([0, 0.75, 0, 0.5])
NO_DATA_FLAG = np.array(_MISSING)


class SampleDifferences:
    """Turns (person, channel, sample) into the differences between samples, with 0 for unbelievable ones."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._last: Floats | None = None

    def __call__(self, samples: Floats, interpolated: np.ndarray) -> tuple[Floats, np.ndarray]:
        """The differences, and (person, sample) flags. The EEG's rows come first; only they set flags."""
        differences = np.empty(samples.shape)
        with np.errstate(invalid="ignore", over="ignore"):
            last = np.nan if self._last is None else grown(self._last, len(samples), np.nan)
            differences[..., 0] = samples[..., 0] - last
            np.subtract(samples[..., 1:], samples[..., :-1], out=differences[..., 1:])
        self._last = samples[..., -1].copy()
        eeg, eog = differences[:, : self._channels], differences[:, self._channels :]
        sizes = np.abs(eeg)
        spikes = sizes > _JUMP
        flags = (
            _MISSING * ~np.isfinite(samples[:, : self._channels]).all(axis=1)
            | _FLAT * (sizes < _STILL).any(axis=1)
            | _SPIKE * spikes.any(axis=1)
            | _INTERPOLATED * interpolated
        )
        eeg[spikes] = 0
        eog.clip(-_JUMP, _JUMP, out=eog)  # here a jump must stay, to be seen as a movement
        differences[np.isnan(differences)] = 0
        return differences, flags


def has_data(flags: np.ndarray) -> np.ndarray:
    return flags & _MISSING == 0


def flag_faults(flags: np.ndarray) -> np.ndarray:
    """For each row of (row, sample) flags, the index of the first of FAULTS that they show, or 0."""
    faults, flagged = np.zeros(len(flags), int), np.flatnonzero(flags.any(axis=1))
    over = ((flags[flagged, None] & _BITS[:, None]) > 0).sum(axis=-1) > _SHARES_ALLOWED * flags.shape[-1]
    faults[flagged] = over.any(axis=1) * (1 + over.argmax(axis=1))
    return faults


def recording_faults(flags: np.ndarray, eog: Floats, corrected: bool) -> tuple[np.ndarray, Floats]:
    """The faults that the flags and the (row, EOG, ORDER + sample) show, and how far the eyes moved in µV."""
    faults, movements = flag_faults(flags), _eye_movements(eog)
    faults[(faults == 0) & (movements > (EOG_LIMIT_CORRECTED if corrected else EOG_LIMIT))] = EYE_MOVEMENT
    return faults, movements


def with_large_eeg(
    faults: np.ndarray, recorded: Floats, corrected: Floats, movements: Floats, amplitudes: Floats
) -> np.ndarray:
    """Add the faults of the (row, channel, ORDER + sample) EEG, given each row's usual amplitude.

    Where a live EOG shows the eyes to be still, only the ceiling applies. With none, the EEG has to show the
    blinks; and after a movement, it has to show what correction has left.
    """
    sizes, moved = excursions(corrected), movements > EOG_LIMIT
    relative = np.minimum(np.maximum(EEG_LIMIT, EEG_LIMIT_AMPLITUDES * amplitudes), EEG_CEILING)
    large = sizes > np.where(moved | (movements <= _STILL), relative, EEG_CEILING)
    suspect = moved & (sizes > _COPIED)
    large[suspect] |= sizes[suspect] > 2 * excursions(recorded[suspect])
    return np.where((faults == 0) & large, np.where(moved, EYE_MOVEMENT, LARGE_EEG), faults)


def excursions(signal: Floats) -> Floats:
    """How far each row of (row, channel, ORDER + sample) strays from its baseline, the first ORDER."""
    baseline = signal[..., :ORDER].sum(axis=-1, keepdims=True) / ORDER
    return np.abs(signal[..., ORDER:] - baseline).max(axis=(1, 2))


def _restoring() -> Floats:
    """From filtered samples to their departures from the baseline before the high-pass, in two ways.

    A steady drift is no movement. The high-pass turns it into a constant, so that is also tried without.
    """
    identity = np.eye(ORDER + SLOW.rate)
    both = np.stack([identity, identity - identity[:, :ORDER].mean(axis=-1, keepdims=True)], axis=1)
    restored = both + (2 * np.pi * SLOW.low / SLOW.rate) * (both.cumsum(axis=-1) - both / 2)
    return (restored[..., ORDER:] - restored[..., :ORDER].mean(axis=-1, keepdims=True)).reshape(len(both), -1)


_RESTORING = _restoring()


def _eye_movements(eog: Floats) -> Floats:
    """As `excursions`, but of the EOG before the high-pass, which takes up to a third off a blink."""
    sizes = np.abs(_RESTORING.T @ eog.reshape(-1, eog.shape[-1]).T)
    return sizes.reshape(2, SLOW.rate, *eog.shape[:2]).max(axis=1).max(axis=-1).min(axis=0)
