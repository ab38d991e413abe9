"""Whether the scan's peaks are more than people's own noise, and noise that they share, would give."""

import math
from typing import NamedTuple

import numpy as np

from mindpin.processor.trials.filters import SLOW

_FEWEST_SECONDS = 120
_COPIES, _FEWEST_COPIES, _WORK = 100, 10, 30_000_000  # fewer copies of more samples than _WORK / _COPIES
_STRIDES = np.arange(0.9 * SLOW.rate, 1.5 * SLOW.rate, 0.5)  # the lengths that one may have, in samples


class ScanTest(NamedTuple):
    p: float
    false_pins: float


def judge_scan(evidence: np.ndarray, peaks: int, false_alarms: float) -> ScanTest | None:
    """`evidence` is each person's standardised matched filter: (person, sample), NaN where absent.

    The level is what shifted copies pass `false_alarms` times a minute. The group must pass it more often
    than they do, and than a copy in which members are 0, 1 and 2 strides late, which stays in step.
    """
    shared = np.isfinite(evidence).sum(axis=0) > 1
    seconds = int(shared.sum()) // SLOW.rate
    if seconds < _FEWEST_SECONDS:
        return None
    values = evidence[:, np.flatnonzero(shared)[: seconds * SLOW.rate]]
    places = [np.flatnonzero(np.isfinite(row)) for row in values]
    scale = 1 / np.sqrt(np.isfinite(values).sum(axis=0))

    def highest(shifts: np.ndarray) -> np.ndarray:
        """The group's best in each second."""
        sums = np.zeros(values.shape[1])
        for row, own, shift in zip(values, places, shifts, strict=True):
            sums[own] += np.roll(row[own], shift)
        return (sums * scale).reshape(seconds, -1).max(axis=1)

    random, count = np.random.default_rng(0), int(np.clip(_WORK // values.size, _FEWEST_COPIES, _COPIES))
    copies = np.array([highest(random.integers(values.shape[1], size=len(values))) for _ in range(count)])
    level = np.quantile(copies, 1 - min(false_alarms / 60, 0.2))
    late = np.arange(len(values)) % 3
    most = max((highest(np.round(late * stride).astype(int)) >= level).sum() for stride in _STRIDES)
    in_step = most - math.sqrt(most)  # the most of many counts is high by chance
    expected = max(float((copies >= level).sum(axis=1).mean()), float(in_step), 1e-3)
    found = int((highest(0 * late) >= level).sum())
    return ScanTest(_poisson_tail(found, expected), peaks * min(1.0, expected / max(found, 1)))


def _poisson_tail(count: int, mean: float) -> float:
    """The probability of `count` or more."""
    terms = (math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in range(count))
    return min(1.0, max(0.0, 1 - sum(terms)))
