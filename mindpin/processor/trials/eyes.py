"""Running regression of the EEG on the EOG, as an alternative to rejecting blinks."""

import numpy as np

from mindpin.core.records import EOG_SLOTS, Floats
from mindpin.processor.trials.filters import grown

_MEMORY = 300  # seconds
_MOVEMENT = 50.0  # µV; a quieter EOG holds mostly EEG, and regressing on that would remove the P300
_RIDGE = 10.0**2


class EogRegression:
    def __init__(self, channels: int) -> None:
        self._moments = np.zeros((0, EOG_SLOTS, channels + EOG_SLOTS))
        self._gains: np.ndarray = np.zeros((0, channels, EOG_SLOTS))

    def subtract(self, steps: Floats) -> None:
        """Correct the EEG's rows of (person, EEG and EOG, sample) in place."""
        self._gains = grown(self._gains, len(steps))
        steps[:, :-EOG_SLOTS] -= self._gains @ steps[:, -EOG_SLOTS:]

    def add(self, second: Floats, usable: np.ndarray) -> None:
        """Learn from one more second, which `subtract` has corrected with the present gains."""
        self._moments = grown(self._moments, len(second))
        centred = second - second.mean(axis=-1, keepdims=True)
        eog = centred[:, -EOG_SLOTS:]
        centred[:, :-EOG_SLOTS] += self._gains @ eog
        moved = usable & (np.abs(eog).max(axis=(1, 2)) > _MOVEMENT)
        moments = eog[moved] @ centred[moved].swapaxes(1, 2) / second.shape[-1]
        self._moments[moved] = (1 - 1 / _MEMORY) * self._moments[moved] + moments
        spread = self._moments[..., -EOG_SLOTS:] + _RIDGE * np.eye(EOG_SLOTS)
        self._gains = np.linalg.solve(spread, self._moments[..., :-EOG_SLOTS]).swapaxes(1, 2)
