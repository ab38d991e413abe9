"""Each person's background EEG as an autoregression, learnt as it comes and without labels.

The autoregression is the inverse of a block-Toeplitz covariance in its cheapest form. A whitener is its
prediction-error filter: (channel, (ORDER + 1) * channel), applied to a sample and the ORDER before it.
"""

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.trials.filters import SLOW, grown

ORDER = 8  # a quarter of a second
_SHAPE_MEMORY, _SIZE_MEMORY = 120, 31  # seconds of a person's own EEG
_PRIOR_SECONDS = 7  # the weight of the generic noise that everyone starts from, for one channel
_PRIOR_AMPLITUDE, _QUIETEST = 15.0, 5.0  # µV
_PRIOR_DECAY = 0.08  # seconds
_OFFSET_SHARE = 0.05
_RIDGE = 0.05  # as a share of the variance; keeps the filter from trusting a template's finest detail


def lagged(signal: Floats) -> Floats:
    """(row, channel, ORDER + n) to (row, (ORDER + 1) * channel, n), oldest sample first."""
    length = signal.shape[-1] - ORDER
    stacked = signal[:, :, np.arange(ORDER + 1)[:, None] + np.arange(length)].swapaxes(1, 2)
    return stacked.reshape(len(signal), (ORDER + 1) * signal.shape[1], length)


def whiten(whiteners: Floats, signal: Floats) -> Floats:
    """What the past did not predict, in units of its usual size. The first ORDER samples are used up."""
    return whiteners @ lagged(signal)


def across_channels(whiteners: Floats) -> Floats:
    """The part of a whitener that acts on the newest sample: it evens out channels, and leaves time alone."""
    return whiteners[..., -whiteners.shape[-2] :]


class NoiseTracker:
    """Keeps the noise's size and its shape apart, so that no artefact can outweigh the quiet seconds."""

    def __init__(self, channels: int) -> None:
        self.amplitudes = np.zeros(0)  # each person's usual root-mean-square EEG
        self._channels = channels
        lags = np.abs(np.subtract.outer(np.arange(ORDER + 1), np.arange(ORDER + 1))) / SLOW.rate
        spatial = (channels * np.eye(channels) + 2) / (channels + 2)  # the common part is thrice any other
        self._generic = np.kron(np.exp(-lags / _PRIOR_DECAY), spatial)
        self._identity = np.eye((ORDER + 1) * channels)
        self._shapes = np.zeros((0, *self._identity.shape))
        self._weights = np.zeros(0)
        self._sizes = np.zeros((0, _SIZE_MEMORY))
        self._seconds = np.zeros(0, int)

    def grow(self, people: int) -> None:
        self.amplitudes = grown(self.amplitudes, people, _PRIOR_AMPLITUDE)
        self._shapes, self._weights = grown(self._shapes, people), grown(self._weights, people)
        self._sizes, self._seconds = grown(self._sizes, people, np.inf), grown(self._seconds, people)

    def add(self, people: np.ndarray, signal: Floats) -> None:
        """Take in one more second of these people, with the ORDER samples before it."""
        offsets = signal.mean(axis=-1)  # all that the high-pass leaves of a steady drift
        sizes = np.sqrt(((signal**2).mean(axis=-1) - (1 - _OFFSET_SHARE) * offsets**2).mean(axis=-1)) + 1e-3
        self._sizes[people, self._seconds[people] % _SIZE_MEMORY] = sizes
        self._seconds[people] += 1
        middles = (np.minimum(self._seconds[people], _SIZE_MEMORY) - 1) // 2
        self.amplitudes[people] = np.sort(self._sizes[people])[np.arange(len(people)), middles]
        # Weights are absolute, so a noisy start fades as soon as quieter EEG follows it.
        weights = 1 / np.maximum(np.maximum(sizes, self.amplitudes[people]), _QUIETEST)
        vectors = lagged(signal * (np.sqrt(weights / (signal.shape[-1] - ORDER)) / sizes)[:, None, None])
        keep = 1 - 1 / _SHAPE_MEMORY
        self._shapes[people] = keep * self._shapes[people] + vectors @ vectors.swapaxes(1, 2)
        self._weights[people] = keep * self._weights[people] + weights

    def whiteners(self) -> Floats:
        channels = self._channels
        prior = (_PRIOR_SECONDS * np.sqrt(channels) / np.maximum(self.amplitudes, _QUIETEST))[:, None, None]
        shapes = (self._shapes + prior * self._generic) / (self._weights[:, None, None] + prior)
        newest = np.linalg.solve(shapes + _RIDGE * self._identity, self._identity[:, -channels:]).swapaxes(
            1, 2
        )
        filters = np.linalg.solve(np.linalg.cholesky(newest[:, :, -channels:]), newest)
        left = ((filters @ shapes) * filters).sum(axis=(1, 2)) / channels
        return filters / (np.sqrt(left) * self.amplitudes)[:, None, None]
