"""Filling a short gap with what the signal's own autocovariance expects there (ordinary kriging)."""

import numpy as np
from numpy.typing import NDArray

from mindpin.core.records import Floats

MAX_GAP_SECONDS = 0.2  # past this, a filled gap is little better than a straight line
HISTORY_SECONDS = 10.0
CONTEXT_SECONDS = 0.25
_MAX_CONTEXT = 64  # samples a side, which bounds the work at high rates


def is_short(length: int, rate: float) -> bool:
    return length <= round(MAX_GAP_SECONDS * rate)


def find_gaps(present: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """First and stop of each run of absent samples that has a present one on both sides."""
    edges = np.flatnonzero(np.diff(present)) + 1
    edges = edges if present[0] else edges[1:]
    return list(zip(edges[0::2].tolist(), edges[1::2].tolist(), strict=False))


def fill_gap(samples: Floats, first: int, stop: int, rate: float) -> Floats:
    """Estimate samples[:, first:stop] of (channel, sample) in µV, where NaN is unknown.

    All the rest gives the autocovariance; only the nearest samples are weighted into the estimate.
    """
    context = min(_MAX_CONTEXT, round(CONTEXT_SECONDS * rate))
    near = np.r_[max(0, first - context) : first, stop : min(samples.shape[1], stop + context)]
    wanted = np.arange(first, stop)
    filled = np.full((len(samples), len(wanted)), np.nan)
    for row, signal in zip(filled, samples, strict=True):
        if np.isfinite(signal[[first - 1, stop]]).all():
            known = near[np.isfinite(signal[near])]
            row[:] = _krige(_variogram(signal, int(np.ptp(known)) + 1), known, signal[known], wanted)
    return filled


def _variogram(signal: Floats, lags: int) -> Floats:
    """Half the mean squared difference at each lag, up to a factor.

    It is built from the autocovariance of the signal's steps, which DC offset and drift do not reach.
    """
    steps = np.diff(signal)
    finite = np.isfinite(steps)
    typical = np.median(np.abs(steps[finite])) if finite.any() else 0.0
    if typical == 0:
        return np.arange(lags, dtype=float)  # that of a random walk, which gives a straight line
    steps = np.clip(np.where(finite, steps / typical, 0.0), -8, 8)  # one spike must not decide it
    size = 1 << (len(steps) + lags).bit_length()
    covariance = np.fft.irfft(np.abs(np.fft.rfft(steps, size)) ** 2)[:lags]
    covariance *= np.exp(-4 * (np.arange(lags) / lags) ** 2) / covariance[0]  # long lags are mostly noise
    covariance[0] = (1 + 1e-3) / 2  # halved since lag 0 counts once; the excess keeps the system well posed
    return np.r_[0.0, np.cumsum(np.cumsum(covariance))[:-1]]


def _krige(variogram: Floats, known: NDArray[np.intp], values: Floats, wanted: NDArray[np.intp]) -> Floats:
    count = len(known)
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = variogram[np.abs(known[:, None] - known)]
    system[count, count] = 0
    weights = np.linalg.solve(system, np.r_[values - values[0], 0.0])
    return values[0] + variogram[np.abs(wanted[:, None] - known)] @ weights[:count] + weights[count]
