"""The interpolation that puts a stream's samples on the timeline, live and afterwards alike."""

import math

import numpy as np

from mindpin.core.records import TIMELINE_RATE, Floats


def kernel_reach(rate: float) -> int:
    """How many of the stream's samples on each side go into one of the timeline's."""
    return math.ceil(2 * _stretch(rate))


def kernel_weights(fractions: Floats, rate: float) -> Floats:
    """Weights (tap, *fractions.shape) of the samples 1 - reach to reach, for a value at 0 <= fraction < 1.

    They are k((tap - fraction) / stretch), scaled to sum to 1, where k is the Catmull-Rom kernel.
    """
    if rate <= TIMELINE_RATE:  # each tap then stays on one of the kernel's pieces
        f, g = fractions, 1 - fractions
        outer = -0.5 * f * g
        return np.array([outer * g, g + outer * (3 * f - 2), f + outer * (1 - 3 * f), outer * f])
    reach = kernel_reach(rate)
    d = np.abs(np.subtract.outer(np.arange(1 - reach, reach + 1), fractions)) / _stretch(rate)
    d = np.minimum(d, 2.0)
    weights = np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, ((-0.5 * d + 2.5) * d - 4) * d + 2)
    return weights / weights.sum(axis=0)


def _stretch(rate: float) -> float:
    """Widens the kernel into an anti-alias filter for a stream that is faster than the timeline."""
    return max(1.0, rate / TIMELINE_RATE)
