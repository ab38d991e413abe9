"""Each person's background EEG as an autoregression, learnt as it comes and without labels.

The autoregression is the inverse of a block-Toeplitz covariance in its cheapest form. A whitener is its
prediction-error filter: (channel, (ORDER + 1) * channel), applied to a sample and the ORDER before it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.history import fading_sums, grown

ORDER = 8  # a quarter of a second
_SHAPE_MEMORY, _SIZE_MEMORY = 120, 31  # seconds of a person's own EEG
_PRIOR_SECONDS = 7  # the weight of the generic noise that everyone starts from, for one channel
_PRIOR_AMPLITUDE, _QUIETEST = 15.0, 5.0  # µV
_PRIOR_DECAY = 0.08  # seconds
_OFFSET_SHARE = 0.05
_RIDGE = 0.05  # as a share of the variance; keeps the filter from trusting a template's finest detail


class Noise(NamedTuple):
    whiteners: Floats
    amplitudes: Floats  # the usual root-mean-square EEG, in µV


def lagged(signal: Floats) -> Floats:
    """(..., channel, ORDER + n) to (..., (ORDER + 1) * channel, n), oldest sample first."""
    *rows, channels, length = signal.shape
    return signal.reshape(*rows, channels * length).take(_lag_places(channels, length), axis=-1)


@cache
def _lag_places(channels: int, length: int) -> np.ndarray:
    firsts = np.arange(ORDER + 1)[:, None] + length * np.arange(channels)
    return firsts.reshape(-1, 1) + np.arange(length - ORDER)


def whiten(whiteners: Floats, signal: Floats) -> Floats:
    """(..., channel, ORDER + n) µV to (..., channel, n): what the past did not predict, standardised."""
    return whiteners @ lagged(signal)


def across_channels(whiteners: Floats) -> Floats:
    """The part of a whitener that acts on the newest sample: it evens out channels, and leaves time alone."""
    return whiteners[..., -whiteners.shape[-2] :]


def generic_noise(channels: int) -> Noise:
    """What is assumed of a person before any of their EEG has come."""
    amplitude = np.array(_PRIOR_AMPLITUDE)
    return Noise(_whiteners(0 * _generic_shape(channels), np.array(0.0), amplitude), amplitude)


class NoiseTracker:
    """Keeps the noise's size and its shape apart, so that no artefact can outweigh the quiet seconds."""

    def __init__(self, channels: int) -> None:
        self._shapes = np.zeros((0, *_generic_shape(channels).shape))
        self._weights = np.zeros(0)
        self._sizes = np.zeros((0, _SIZE_MEMORY))  # of the last seconds, oldest first; infinite before any

    def add(self, signal: Floats, counted: np.ndarray) -> Noise:
        """Take in (person, second, channel, ORDER + sample) where (person, second) is `counted`.

        Returns the noise as it is known after each (person, second).
        """
        offsets = signal.mean(axis=-1)  # all that the high-pass leaves of a steady drift
        sizes = np.sqrt(((signal**2).mean(axis=-1) - (1 - _OFFSET_SHARE) * offsets**2).mean(axis=-1)) + 1e-3
        amplitudes = self._running_medians(sizes, counted)
        # Weights are absolute, so a noisy start fades as soon as quieter EEG follows it.
        weights = counted / np.maximum(np.maximum(sizes, amplitudes), _QUIETEST)
        vectors = lagged(signal * (np.sqrt(weights / (signal.shape[-1] - ORDER)) / sizes)[..., None, None])
        keep = 1 - counted / _SHAPE_MEMORY
        shapes = fading_sums(grown(self._shapes, len(signal)), vectors @ vectors.swapaxes(-1, -2), keep)
        weights = fading_sums(grown(self._weights, len(signal)), weights, keep)
        self._shapes, self._weights = shapes[:, -1], weights[:, -1]
        return Noise(_whiteners(shapes, weights, amplitudes), amplitudes)

    def _running_medians(self, sizes: Floats, counted: np.ndarray) -> Floats:
        people = np.arange(len(sizes))[:, None]
        counted_first = sizes[people, np.argsort(~counted, axis=1, kind="stable")]
        known = np.concatenate([grown(self._sizes, len(sizes), np.inf), counted_first], axis=1)
        latest = known[people[..., None], counted.cumsum(axis=1)[..., None] + np.arange(_SIZE_MEMORY)]
        self._sizes = latest[:, -1]
        middles = np.maximum(np.isfinite(latest).sum(axis=-1) - 1, 0) // 2
        medians = np.sort(latest)[people, np.arange(sizes.shape[1]), middles]
        return np.where(np.isfinite(medians), medians, _PRIOR_AMPLITUDE)


@cache
def _generic_shape(channels: int) -> np.ndarray:
    lags = np.abs(np.subtract.outer(np.arange(ORDER + 1), np.arange(ORDER + 1))) / SLOW.rate
    spatial = (channels * np.eye(channels) + 2) / (channels + 2)  # the common part is thrice any other
    return np.kron(np.exp(-lags / _PRIOR_DECAY), spatial)


def _whiteners(shapes: Floats, weights: Floats, amplitudes: Floats) -> Floats:
    """From (..., n, n) weighted sums of `lagged` covariances, and the sums of those weights."""
    channels, identity = shapes.shape[-1] // (ORDER + 1), np.eye(shapes.shape[-1])
    prior = (_PRIOR_SECONDS * np.sqrt(channels) / np.maximum(amplitudes, _QUIETEST))[..., None, None]
    covariances = prior * _generic_shape(channels)
    covariances += shapes
    covariances /= weights[..., None, None] + prior
    newest = np.linalg.solve(covariances + _RIDGE * identity, identity[:, -channels:]).swapaxes(-1, -2)
    filters = np.linalg.solve(np.linalg.cholesky(newest[..., -channels:]), newest)
    left = ((filters @ covariances) * filters).sum(axis=(-2, -1)) / channels
    return filters / (np.sqrt(left) * amplitudes)[..., None, None]
