"""Taking blinks and gaze out of the EEG, by a running regression on the EOG."""

import numpy as np

from mindpin.core.records import EOG_SLOTS, Floats
from mindpin.processor.trials.history import History, fading_sums, grown
from mindpin.processor.trials.noise import ORDER

_MEMORY = 300  # seconds in which the eyes moved
_MOVEMENT = 50.0  # µV; a quieter EOG holds mostly EEG, and regressing on that would remove the P300
_RIDGE = 20.0**2
_SHARPENING = 0.5  # of each sample is taken from the next: eyes move faster than the EEG's large, slow waves
# µV RMS, sharpened, of the EEG that no EOG channel explains, and of the EOG. Seconds past these count less.
_LARGE_EEG, _LARGE_EOG = 12.0, 120.0


class EyeRegression:
    """Its signals are (..., EEG and EOG, ORDER + sample) seconds of the slow band, in µV."""

    def __init__(self, channels: int, kept_seconds: int) -> None:
        self._moments = np.zeros((0, EOG_SLOTS, channels + EOG_SLOTS))
        self._earlier = History(kept_seconds, np.zeros(self._moments.shape[1:]))  # at each second's end

    def grow(self, people: int) -> None:
        self._moments = grown(self._moments, people)
        self._earlier.grow(people)

    def add(self, seconds: Floats, counted: np.ndarray) -> Floats:
        """Learn from (person, second) where `counted`. Returns the gains after each."""
        added, moved = _moments(seconds, counted)
        moments = fading_sums(self._moments, added, 1 - moved / _MEMORY)
        self._moments = moments[:, -1]
        self._earlier.append(moments)
        return _gains(moments)

    def gains(self, people: np.ndarray, last_seconds: np.ndarray, epochs: Floats) -> Floats:
        """From what was learnt up to `last_seconds`, and from each epoch itself: a first blink goes too."""
        return _gains(self._earlier.take(people, last_seconds) + _moments(epochs, np.True_)[0])


def without_eyes(signal: np.ndarray, gains: Floats) -> Floats:
    """(..., EEG and EOG, sample) to (..., EEG, sample), with (..., EEG, EOG) gains."""
    return signal[..., :-EOG_SLOTS, :] - gains @ signal[..., -EOG_SLOTS:, :]


def _moments(signal: Floats, counted: np.ndarray | np.bool_) -> tuple[Floats, np.ndarray]:
    """Weighted (..., EOG, EEG and EOG) covariances, and whether the eyes moved enough to learn from."""
    eog = signal[..., -EOG_SLOTS:, ORDER:]
    moved = counted & (np.abs(eog - eog.mean(axis=-1, keepdims=True)).max(axis=(-2, -1)) > _MOVEMENT)
    sharp = signal[moved]
    sharp = sharp[..., ORDER:] - _SHARPENING * sharp[..., ORDER - 1 : -1]
    sharp -= sharp.mean(axis=-1, keepdims=True)
    products = sharp @ sharp.swapaxes(1, 2) / sharp.shape[-1]
    powers = products.diagonal(axis1=1, axis2=2)
    explained = (products[:, -EOG_SLOTS:, :-EOG_SLOTS] ** 2 / (powers[:, -EOG_SLOTS:, None] + 1)).max(axis=1)
    excess = (powers[:, :-EOG_SLOTS] - explained).mean(axis=1) / _LARGE_EEG**2
    excess += powers[:, -EOG_SLOTS:].mean(axis=1) / _LARGE_EOG**2
    moments = np.zeros((*moved.shape, EOG_SLOTS, signal.shape[-2]))
    moments[moved] = products[:, -EOG_SLOTS:] / (1 + excess[:, None, None])
    return moments, moved


def _gains(moments: Floats) -> np.ndarray:
    """(..., EEG, EOG): cov(EEG, EOG) (cov(EOG) + ridge)⁻¹."""
    spread = moments[..., -EOG_SLOTS:] + _RIDGE * np.eye(EOG_SLOTS)
    return np.linalg.solve(spread, moments[..., :-EOG_SLOTS]).swapaxes(-1, -2)
