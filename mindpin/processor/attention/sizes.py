"""The P300's size in some of the stimuli, against its size in all of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from mindpin.processor.attention.responses import Responses

FEWEST_TARGETS = 5  # and non-targets, for a size to count as evidence
_WIDEST = 1.5  # of an interval that counts as evidence: from no P300 to half as much again as usual
# Folds teach one another, so with no P300 at all an amplitude varies more than its standard error says.
_CLEAR = 2.5  # standard errors


class Amplitude(NamedTuple):
    """Targets less non-targets, in µV."""

    value: float
    variance: float
    freedom: float  # degrees of freedom of the variance
    gain: float  # the sum of the targets' gains, which is its weight among others

    def margin(self) -> float:
        """Half of the 95% interval."""
        return float(stdtrit(self.freedom, 0.975)) * math.sqrt(self.variance)

    def is_clear(self) -> bool:
        return self.value > max(_CLEAR * math.sqrt(self.variance), self.margin())


class Size(NamedTuple):
    size: float
    low: float
    high: float

    def is_evidence(self, targets: int) -> bool:
        return targets >= FEWEST_TARGETS and self.high - self.low <= _WIDEST * max(1, self.size)


def amplitude(responses: Responses) -> Amplitude | None:
    """A = sum over targets of (value - b * weight) / sum of gain, with b from the non-targets among these.

    The variance is Welch's, from each class's residuals. A stimulus is one observation however many people
    heard it, so noise that they share counts once. None with under two stimuli of either class.
    """
    seen = responses[responses.weights > 0]
    targets, others = seen[seen.targets], seen[~seen.targets]
    if min(len(targets), len(others)) < 2:
        return None
    baseline, gain = others.values.sum() / others.weights.sum(), targets.gains.sum()
    value = (targets.values - baseline * targets.weights).sum() / gain
    residuals = (
        targets.values - baseline * targets.weights - value * targets.gains,
        (others.values - baseline * others.weights) * targets.weights.sum() / others.weights.sum(),
    )
    freedoms = np.array([len(each) - 1 for each in residuals])
    variances = np.array([(each**2).sum() for each in residuals]) * (freedoms + 1) / freedoms / gain**2
    return _summed(value, variances, freedoms, gain)


def pooled(amplitudes: Sequence[Amplitude | None]) -> Amplitude | None:
    """The mean over the targets of several sessions."""
    known = [each for each in amplitudes if each]
    if not known:
        return None
    values, variances, freedoms, gains = np.array(known).T
    shares = gains / gains.sum()
    return _summed(shares @ values, shares**2 * variances, freedoms, gains.sum())


def _summed(value: float, variances: np.ndarray, freedoms: np.ndarray, gain: float) -> Amplitude:
    """With Satterthwaite's degrees of freedom for a sum of variances."""
    variances = np.maximum(variances, 1e-30)
    freedom = variances.sum() ** 2 / (variances**2 / freedoms).sum()
    return Amplitude(float(value), float(variances.sum()), float(freedom), float(gain))


def relative_size(part: Amplitude, whole: Amplitude) -> Size:
    """part / whole, with Fieller's interval: every r for which part - r * whole is within its margin of 0.

    `whole` must be clear, and must include the stimuli of `part`, which makes the two covary.
    """
    share = min(part.gain / whole.gain, 1)
    own, overall = part.margin() ** 2, whole.margin() ** 2
    shared = min(share * own, math.sqrt(own * overall))
    square, linear = whole.value**2 - overall, part.value * whole.value - shared
    reach = math.sqrt(max(linear**2 - square * (part.value**2 - own), 0))
    size = part.value / whole.value
    return Size(size, min((linear - reach) / square, size), max((linear + reach) / square, size))


def why_no_sizes(sessions: Sequence[Responses]) -> str:
    """A sentence, or nothing if sizes can be given."""
    targets = sum(each.usable_targets() for each in sessions)
    others = sum(int((~each.targets & (each.trials > each.rejected)).sum()) for each in sessions)
    if not any(map(len, sessions)):
        return "No stimulus is labelled as a target or a non-target. Attention needs tones along the way."
    whole = pooled([amplitude(each) for each in sessions])
    if whole is None or min(targets, others) < FEWEST_TARGETS:
        return (
            f"There are {targets} usable targets and {others} non-targets. "
            f"Attention needs at least {FEWEST_TARGETS} of each."
        )
    if not whole.is_clear():
        return "The targets gave no clear P300 overall, so there is no size to compare places by."
    return ""
