"""From a method's opinions to log-likelihood ratios, and from those to a decision."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit, ndtr

from mindpin.core.records import Floats
from mindpin.processor.selection import confidence

_LEAST_WEIGHT = 0.05  # in standard deviations; chance must not turn a method upside down
_POOL_SPREAD, _PERSON_SPREAD = 0.5, 0.2  # how far weights are expected to lie from their prior


@dataclass(frozen=True)
class Calibration:
    """A row for each model row, measured on trials that the method had not seen."""

    weights: Floats  # (model row, opinion)
    offsets: Floats
    information: Floats  # a target's mean ratio less a non-target's: d′ squared, which adds over people
    accuracies: Floats  # balanced
    confidences: Floats

    def ratios(self, opinions: Floats, model_rows: np.ndarray) -> Floats:
        """From (row, opinion) to (row,) log-likelihood ratios: weights · opinions + offset."""
        return (opinions * self.weights[model_rows]).sum(axis=1) + self.offsets[model_rows]


def calibrate(
    as_strangers: tuple[Floats, np.ndarray], as_themselves: Sequence[tuple[Floats, np.ndarray]]
) -> Calibration:
    """Each argument pairs (row, opinion) with which rows are targets."""
    samples = [as_strangers, *as_themselves]
    lines = [_fit_line(*as_strangers)]
    if as_themselves:
        common = _fit_line(*map(np.concatenate, zip(*as_themselves, strict=True)))
        lines += [_fit_line(*sample, prior=common) for sample in as_themselves]
    measures = [
        _measure(opinions @ line[:-1] + line[-1], targets)
        for line, (opinions, targets) in zip(lines, samples, strict=True)
    ]
    return Calibration(np.array(lines)[:, :-1], np.array(lines)[:, -1], *np.array(measures).T)


def _fit_line(opinions: Floats, targets: np.ndarray, prior: Floats | None = None) -> Floats:
    """Logistic regression with weights that cannot be negative. Returns them, then the ratio's offset."""
    from scipy.optimize import minimize

    centre, spread = opinions.mean(axis=0), opinions.std(axis=0) + 1e-9
    standard = (opinions - centre) / spread
    first = np.eye(len(spread))[0]
    expected, leeway = (first, _POOL_SPREAD) if prior is None else (prior[:-1] * spread, _PERSON_SPREAD)
    odds = np.log(targets.sum() / (~targets).sum())

    def cost(line: Floats) -> tuple[float, Floats]:
        logits, away = standard @ line[:-1] + line[-1] + odds, (line[:-1] - expected) / leeway
        errors = expit(logits) - targets
        value = (np.logaddexp(0, logits) - targets * logits).sum() + away @ away / 2
        return value, np.append(errors @ standard + away / leeway, errors.sum())

    bounds = [(least, None) for least in _LEAST_WEIGHT * first] + [(None, None)]
    line = minimize(cost, np.append(expected, 0), jac=True, bounds=bounds).x
    return np.append(line[:-1] / spread, line[-1] - centre @ (line[:-1] / spread))


def _measure(ratios: Floats, targets: np.ndarray) -> tuple[float, float, float]:
    accuracy = ((ratios[targets] > 0).mean() + (ratios[~targets] <= 0).mean()) / 2
    variance = (ratios[targets].var() + ratios[~targets].var()) / 2  # of a true ratio, this is d′ squared
    return max(variance, 1e-4), max(accuracy, 0.51), confidence(ratios, targets)


def threshold(information: float, prevalence: float) -> float:
    """The ratio above which to detect: where macro F peaks, if ratios are normal as theory has them."""
    return float(thresholds(np.array(information), prevalence))


def thresholds(information: Floats, prevalence: float) -> Floats:
    """`threshold` for each of an array of d′ squared."""
    return np.interp(information, *_best_thresholds(prevalence))


@cache
def _best_thresholds(prevalence: float) -> tuple[Floats, Floats]:
    information = np.geomspace(0.01, 64, 40)
    separation = np.sqrt(information)[:, None]
    cuts = np.linspace(-4, 8, 1201)
    hits = prevalence * ndtr(separation / 2 - cuts / separation)
    alarms = (1 - prevalence) * ndtr(-separation / 2 - cuts / separation)
    errors = prevalence - hits + alarms
    passes = 1 - prevalence - alarms
    shortfall = errors / (2 * hits + errors) + errors / (2 * passes + errors)
    return information, cuts[shortfall.argmin(axis=1)]
