"""The shape of a person's stride in their EEG, and where in that stride they are.

A stride is the complex amplitudes z (harmonic, channel) of one period of EEG. For a walker at phase φ,
z = W exp(i k φ) + noise in harmonic k, with their own waveform W; for anyone else z is noise alone.
"""

from typing import NamedTuple

import numpy as np

from mindpin.core.records import TIMELINE_RATE, Floats
from mindpin.processor.trials.steps.pace import HARMONICS

_POINTS = 24  # samples that are read from one stride
_PHASES = 48
_WANDER = 0.15  # radians from one stride to the next: 2% of a stride, and the pace's own error
_STUMBLE = 0.02  # the chance of any other phase
_CHANGE = 0.02  # the chance of starting or stopping within a stride
_RIDGE = 0.03
_ABSENT = 0.05  # of the second largest stride's power: less is a gap, or lies before the recording

_GRID = 2 * np.pi * np.arange(_PHASES) / _PHASES
_TURNS = np.exp(1j * _GRID[:, None] * HARMONICS).view(float)  # (phase, cosine and sine of each harmonic)


def _transform() -> Floats:
    """Fourier's, of the differences between samples, so that a drift across the stride adds nothing."""
    angles = 2 * np.pi * HARMONICS / _POINTS
    waves = np.exp(-1j * np.arange(1, _POINTS + 1)[:, None] * angles)
    return (2 / _POINTS * waves / (1 - np.exp(-1j * angles))).view(float)


def _transitions() -> Floats:
    """From each phase to each, a stride later. The last row and column are for standing."""
    apart = np.angle(np.exp(1j * np.subtract.outer(_GRID, _GRID)))
    near = np.exp(-((apart / _WANDER) ** 2) / 2)
    chances = np.full((_PHASES + 1, _PHASES + 1), _CHANGE / _PHASES)
    chances[:-1, :-1] = (1 - _CHANGE) * ((1 - _STUMBLE) * near / near.sum(axis=0) + _STUMBLE / _PHASES)
    chances[:, -1] = _CHANGE
    chances[-1, -1] = 1 - _CHANGE
    return chances


_TRANSFORM, _TRANSITIONS = _transform(), _transitions()
_BEFORE = np.append(np.full(_PHASES, 0.5 / _PHASES), 0.5)


class Phases(NamedTuple):
    turns: np.ndarray  # (..., harmonic): the expected exp(i k φ) at the last sample, where standing counts 0
    walking: Floats  # the probability
    evidence: Floats  # the last stride's log-likelihood ratio: at the phase foreseen, against at any or none
    noisiness: Floats  # the last stride's noise over the usual; at least 1


def stride_offsets(paces: Floats, count: int) -> np.ndarray:
    """(..., point): the timeline's samples to read for the last `count` strides, counted from the last."""
    return np.rint(np.arange(-count * _POINTS, 1) * (TIMELINE_RATE / _POINTS / paces[..., None])).astype(int)


def strides_of(signal: Floats) -> np.ndarray:
    """From (..., channel, point) µV at `stride_offsets` to complex (..., stride, harmonic, channel)."""
    strides = (np.diff(signal).reshape(-1, _POINTS) @ _TRANSFORM).view(complex)
    return np.moveaxis(strides.reshape(*signal.shape[:-1], -1, len(HARMONICS)), -3, -1)


def find_phases(strides: np.ndarray, waveforms: np.ndarray, precisions: Floats) -> Phases:
    """For two strides, with (..., harmonic, channel) waveforms W and the noise's inverse covariances P.

    log L(φ) = (2 Re Σ W* P z exp(−i k φ) − Σ W* P W) / noisiness, carried from one stride to the next.
    """
    expected = np.einsum("...cd,...d->...c", precisions, waveforms).conj()
    matches = np.einsum("...skc,...kc->...sk", strides, expected, order="C")
    logs = np.zeros((*matches.shape[:-1], _PHASES + 1))
    logs[..., :-1] = 2 * _product(matches.view(float), _TURNS.T)
    logs[..., :-1] -= np.einsum("...kc,...kc->...", expected, waveforms).real[..., None, None]
    best = logs.max(axis=-1)
    energies = np.einsum("...skcd,...kcd->...s", outer_products(strides), precisions)
    noisiness = np.maximum((energies - best) / (strides.shape[-2] * strides.shape[-1]), 1)
    likelihoods = np.exp(np.maximum((logs - best[..., None]) / noisiness[..., None], -60))
    prior = _product(_BEFORE * likelihoods[..., 0, :], _TRANSITIONS)
    posterior = prior * likelihoods[..., 1, :]
    walking = posterior[..., :-1].sum(axis=-1)
    rivals = np.maximum(likelihoods[..., 1, -1], likelihoods[..., 1, :-1].mean(axis=-1))
    evidence = np.log(walking / prior[..., :-1].sum(axis=-1) / rivals)
    total = walking + posterior[..., -1]
    turns = _product(posterior[..., :-1], _TURNS).view(complex) / total[..., None]
    return Phases(turns, walking / total, evidence, noisiness[..., 1])


def likeness(strides: np.ndarray) -> tuple[Floats, Floats]:
    """How alike each row's consecutive (stride, harmonic, channel) are, and a weight for each stride.

    The first is −(n − 1) Σ log(1 − coherence) over the harmonics of n strides; each adds about 1 for noise.
    A stride with over twice the quietest one's power counts for less, and an absent one not at all.
    """
    powers = (strides.real**2 + strides.imag**2).sum(axis=-1)
    sizes = (powers * HARMONICS).sum(axis=-1)
    present = sizes > _ABSENT * np.sort(sizes)[:, -2:-1]
    quietest = np.where(present, sizes, np.inf).min(axis=1, keepdims=True)
    weights = present * np.minimum(2 * quietest / (sizes + 1e-9), 1)
    count = weights.sum(axis=1, keepdims=True)
    common = (np.abs(np.einsum("ps,pskc->pkc", weights, strides)) ** 2).sum(axis=-1)
    coherence = common / (count * np.einsum("ps,psk->pk", weights, powers) + 1e-6)
    return ((1 - count) * np.log(1 - np.minimum(coherence, 0.95))).sum(axis=1), weights


def outer_products(amplitudes: np.ndarray) -> Floats:
    """Re(z z*): complex (..., channel) to (..., channel, channel)."""
    return (amplitudes[..., :, None] * amplitudes[..., None, :].conj()).real


def noise_precisions(products: Floats, waveforms: np.ndarray, counts: Floats) -> Floats:
    """(person, harmonic, channel, channel), from the mean `outer_products` and waveform of some strides."""
    counts, identity = counts[:, None, None, None], np.eye(waveforms.shape[-1])
    noise = products - counts / (counts + 2) * outer_products(waveforms)
    sizes = noise.trace(axis1=-2, axis2=-1)[..., None, None] / len(identity)
    return np.linalg.inv(noise + ((_RIDGE + 1 / np.maximum(counts, 1)) * sizes + 1e-3) * identity)


def _product(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix` in one call, where NumPy would make one for each leading index."""
    return (rows.reshape(-1, rows.shape[-1]) @ matrix).reshape(*rows.shape[:-1], matrix.shape[1])
