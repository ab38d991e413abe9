"""From trials to a decision: each person's ratio, then the group's by one of the fusion rules."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats
from mindpin.processor.calibration import thresholds
from mindpin.processor.methods import find_method
from mindpin.processor.model import Model
from mindpin.processor.trials.batch import UNKNOWN, Trials

_AVERAGE = "\0average"  # no person can have this name


class Verdict(NamedTuple):
    score: float
    probability: float
    detected: bool
    shares: Floats  # they add up to the score


class Detector:
    def __init__(self, model: Model, fusion: str | None = None, learn: bool = False) -> None:
        self.model = model
        self.method = find_method(model.method)
        self.scorer = self.method.scorer(model.arrays)
        self.fusion = fusion_name(fusion) or self.method.fusion
        self.learns = learn and self.method.learns
        self.targets_learnt = 0
        self._model_rows = {name: model_row for model_row, name in enumerate(model.people, 1)}
        self._prior = float(logit(model.prevalence))

    def model_rows(self, subjects: np.ndarray) -> np.ndarray:
        return np.array([self._model_rows.get(name, 0) for name in subjects], int)

    def ratios(self, trials: Trials) -> Floats:
        """The log-likelihood ratio of each usable trial, for its person alone."""
        if not len(trials):
            return np.zeros(0)
        model_rows = self.model_rows(trials.subjects)
        return self.model.calibration.ratios(self.scorer.score(trials, model_rows), model_rows)

    def learn(self, trials: Trials) -> None:
        """Call with usable trials that have been scored, at most one for each person."""
        if self.learns and (trials.classes != UNKNOWN).any():
            known = trials[trials.classes != UNKNOWN]
            self.scorer.learn(known, self.model_rows(known.subjects))
            self.targets_learnt += int(known.targets.sum())

    def decide(self, trials: Trials, ratios: Floats) -> Verdict:
        """For the usable trials of one stimulus."""
        return self.decide_each(trials, ratios, [0, len(trials)])[0]

    def decide_each(self, trials: Trials, ratios: Floats, bounds: Sequence[int]) -> list[Verdict]:
        """For the usable trials of several stimuli. The k-th has the rows bounds[k] up to bounds[k + 1]."""
        rows = _Rows(trials, self.model_rows(trials.subjects), ratios, bounds)
        shares, ratio, information = _RULES[self.fusion](self, rows)
        probabilities = np.where(information > 0, expit(ratio + self._prior), self.model.prevalence)
        detected = (information > 0) & (ratio > thresholds(information, self.model.prevalence))
        own_shares = (shares[low:high] for low, high in pairwise(bounds))
        return list(
            map(Verdict, rows.sums(shares).tolist(), probabilities.tolist(), detected.tolist(), own_shares)
        )

    def vote_weights(self, model_rows: np.ndarray) -> Floats | None:
        """None unless the rule is a vote."""
        calibration = self.model.calibration
        weights = {
            "majority": np.ones_like(calibration.accuracies),
            "accuracy": calibration.accuracies,
            "confidence": calibration.confidences,
        }
        return weights[self.fusion][model_rows] if self.fusion in weights else None


class _Rows(NamedTuple):
    trials: Trials
    model_rows: np.ndarray
    ratios: Floats
    bounds: Sequence[int]

    def sums(self, values: Floats) -> Floats:
        """From (row,) to (stimulus,)."""
        counts = np.subtract(self.bounds[1:], self.bounds[:-1])
        return np.bincount(np.arange(len(counts)).repeat(counts), values, len(counts)).astype(float)


class _Fused(NamedTuple):
    shares: Floats  # (row,)
    ratios: Floats  # (stimulus,) log-likelihood ratios
    information: Floats  # (stimulus,) d′ squared; 0 where nobody took part


def _sum(detector: Detector, rows: _Rows) -> _Fused:
    information = detector.model.calibration.information[rows.model_rows]
    return _Fused(rows.ratios, rows.sums(rows.ratios), rows.sums(information))


def _vote(detector: Detector, rows: _Rows) -> _Fused:
    weights = detector.vote_weights(rows.model_rows)
    assert weights is not None
    votes = np.where(rows.ratios > 0, weights, -weights)
    accuracies = np.minimum(detector.model.calibration.accuracies[rows.model_rows], 0.99)
    worth = logit(accuracies)  # of one vote, as a ratio
    ratios = rows.sums(votes) * rows.sums(worth) / np.maximum(rows.sums(weights), 1e-9)
    return _Fused(votes, ratios, rows.sums(2 * worth * (2 * accuracies - 1)))


def _jointly(
    score: Callable[[Detector, Trials, np.ndarray], tuple[float, float]],
    fewest: int,
    detector: Detector,
    rows: _Rows,
) -> _Fused:
    """`score` gives the ratio and d′ squared of `fewest` people or more. What it adds is shared evenly."""
    shares, ratios, information = (each.copy() for each in _sum(detector, rows))
    for turn, (low, high) in enumerate(pairwise(rows.bounds)):
        if high - low >= fewest:
            ratios[turn], information[turn] = score(
                detector, rows.trials[low:high], rows.model_rows[low:high]
            )
            shares[low:high] += (ratios[turn] - shares[low:high].sum()) / (high - low)
    return _Fused(shares, ratios, information)


def _average(detector: Detector, trials: Trials, model_rows: np.ndarray) -> tuple[float, float]:
    """Score the grand average, enlarged until its noise is one person's, with the pool's classifier."""
    gain = np.sqrt(len(trials))
    slow, wide, whiteners = (
        each.mean(axis=0, keepdims=True) for each in (trials.slow, trials.wide, trials.whiteners)
    )
    average = replace(
        trials[:1], subjects=np.array([_AVERAGE]), slow=gain * slow, wide=gain * wide, whiteners=whiteners
    )
    average.epochs(detector.method.band)[:] -= (gain - 1) * detector.model.arrays.get("background", 0)
    alone = detector.model.calibration.information[0]
    return gain * (detector.ratios(average)[0] + alone / 2) - len(trials) * alone / 2, len(trials) * alone


def _stacked(detector: Detector, trials: Trials, model_rows: np.ndarray) -> tuple[float, float]:
    calibration = detector.model.calibration
    opinion = detector.scorer.score_stacked(trials, model_rows)
    ratio = calibration.weights[model_rows].mean() * opinion + calibration.offsets[model_rows].sum()
    return ratio, calibration.information[model_rows].sum()


_RULES: dict[str, Callable[[Detector, _Rows], _Fused]] = {
    "sum": _sum,
    "average": partial(_jointly, _average, 2),
    "majority": _vote,
    "accuracy": _vote,
    "confidence": _vote,
    "stacked": partial(_jointly, _stacked, 1),  # only as the own rule of a method that can do it
}
FUSION_NAMES = tuple(name for name in _RULES if name != "stacked")


def fusion_name(typed: str | None) -> str | None:
    if typed is None:
        return None
    name = typed.strip().casefold()
    if name not in FUSION_NAMES:
        raise MindpinError(f"--fusion {typed}: no such rule. Choose from {', '.join(FUSION_NAMES)}.")
    return name
