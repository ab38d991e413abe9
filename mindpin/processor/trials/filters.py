"""Causal band-pass filters that keep their state, so that the slicing of a signal never matters."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mindpin.core.records import TIMELINE_RATE, Floats
from mindpin.processor.trials.history import grown

_LOW_PASS_ORDER = 4
_BLOCK = 64  # samples that one matrix product filters


@dataclass(frozen=True)
class Band:
    """A first-order high-pass at `low` and a fourth-order Butterworth low-pass at `high`, in hertz."""

    low: float
    high: float
    rate: int  # of the epochs cut from it

    @property
    def spacing(self) -> int:
        """Samples of the timeline between two of an epoch."""
        return TIMELINE_RATE // self.rate

    def modes(self, rate: float = TIMELINE_RATE) -> tuple[np.ndarray, np.ndarray]:
        """Poles p and residues r: a difference of 1 between two samples gives Σ r pⁿ, n samples later.

        A first-order high-pass is a difference followed by a leaky sum. With the difference taken
        outside, a gap or a jump is bridged by a difference of zero, and no DC offset enters the filter.
        """
        low, high = np.tan(np.pi * np.array([self.low, self.high]) / rate)
        angles = np.pi / 2 + np.pi * (np.arange(_LOW_PASS_ORDER) + 0.5) / _LOW_PASS_ORDER
        analogue = np.append(high * np.exp(1j * angles), -low)
        poles = (1 + analogue) / (1 - analogue)
        gain = np.prod((1 - poles[:-1]) / 2) / (1 + low)
        others = np.prod(1 - poles / poles[:, None] + np.eye(len(poles)), axis=1)
        return poles, gain * (1 + 1 / poles) ** _LOW_PASS_ORDER / others

    def response(self, hertz: Floats) -> np.ndarray:
        """The complex gain at each frequency, from the timeline's samples to the filtered ones."""
        poles, residues = self.modes()
        delay = np.exp(-2j * np.pi * hertz / TIMELINE_RATE)
        return (1 - delay) * (residues / (1 - poles * delay[..., None])).sum(axis=-1)


SLOW = Band(0.4, 12.0, 32)  # for the waveform itself; a steeper high-pass would remove much of a P300
WIDE = Band(1.0, 20.0, 128)  # for covariances


class CausalFilter:
    """Filters (person, channel, sample) differences. People may be added at the end at any time.

    It gives what `scipy.signal.sosfilt` would, whose import alone takes longer than filtering ten hours.
    """

    def __init__(self, band: Band, channels: int, rate: float = TIMELINE_RATE) -> None:
        self._band, self._rate = band, rate
        self._state = np.zeros((0, channels, _LOW_PASS_ORDER + 1), complex)  # one number for each pole

    def __call__(self, differences: Floats) -> Floats:
        self._state = grown(self._state, len(differences))
        length = differences.shape[-1]
        whole = length - length % _BLOCK
        parts = [self._blocks(part) for part in np.split(differences, [whole], axis=-1) if part.shape[-1]]
        self._state[np.abs(self._state) < 1e-20] = 0  # decaying into subnormal numbers is very slow
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def _blocks(self, differences: Floats) -> Floats:
        """Each block's output is that of its own input, plus that of the state at its start."""
        size = min(_BLOCK, differences.shape[-1])
        within, into_state, from_state, decay = _block_matrices(self._band, self._rate, size)
        blocks = differences.reshape(-1, size)
        shape = (*differences.shape[:2], differences.shape[-1] // size, len(decay))
        added = (blocks @ into_state).view(complex).reshape(shape)
        starts = np.empty_like(added)
        for block in range(shape[2]):
            starts[:, :, block] = self._state
            self._state = decay * self._state + added[:, :, block]
        filtered = blocks @ within
        filtered += starts.reshape(-1, len(decay)).view(float) @ from_state
        return filtered.reshape(differences.shape)


@cache
def _block_matrices(band: Band, rate: float, size: int) -> tuple[Floats, Floats, Floats, np.ndarray]:
    """Input to output, input to state, state to output, and state to state. A state is (real, imaginary)."""
    poles, residues = band.modes(rate)
    powers = poles ** np.arange(size + 1)[:, None]
    lags = np.arange(size) - np.arange(size)[:, None]
    within = np.triu((powers @ residues).real[lags])
    into_state = powers[size - 1 :: -1].copy().view(float)
    return within, into_state, (powers[1:] * residues).conj().view(float).T.copy(), powers[size]
