"""From trials to a decision: each person's ratio, then the group's by one of the fusion rules."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats
from mindpin.processor.calibration import threshold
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
        if not len(trials):
            return Verdict(0.0, self.model.prevalence, False, ratios)
        shares, ratio, information = _RULES[self.fusion](
            self, trials, self.model_rows(trials.subjects), ratios
        )
        detected = ratio > threshold(information, self.model.prevalence)
        return Verdict(float(shares.sum()), float(expit(ratio + self._prior)), bool(detected), shares)

    def vote_weights(self, model_rows: np.ndarray) -> Floats | None:
        """None unless the rule is a vote."""
        calibration = self.model.calibration
        weights = {
            "majority": np.ones_like(calibration.accuracies),
            "accuracy": calibration.accuracies,
            "confidence": calibration.confidences,
        }
        return weights[self.fusion][model_rows] if self.fusion in weights else None


class _Fused(NamedTuple):
    shares: Floats
    ratio: float
    information: float


def _sum(detector: Detector, trials: Trials, model_rows: np.ndarray, ratios: Floats) -> _Fused:
    return _Fused(ratios, ratios.sum(), detector.model.calibration.information[model_rows].sum())


def _average(detector: Detector, trials: Trials, model_rows: np.ndarray, ratios: Floats) -> _Fused:
    """Score the grand average, enlarged until its noise is one person's, with the pool's classifier."""
    if len(trials) == 1:
        return _sum(detector, trials, model_rows, ratios)
    gain = np.sqrt(len(trials))
    slow, wide, whiteners = (
        each.mean(axis=0, keepdims=True) for each in (trials.slow, trials.wide, trials.whiteners)
    )
    average = replace(
        trials[:1], subjects=np.array([_AVERAGE]), slow=gain * slow, wide=gain * wide, whiteners=whiteners
    )
    average.epochs(detector.method.band)[:] -= (gain - 1) * detector.model.arrays.get("background", 0)
    alone = detector.model.calibration.information[0]
    ratio = gain * (detector.ratios(average)[0] + alone / 2) - len(trials) * alone / 2
    return _Fused(_shared_out(ratio, ratios), ratio, len(trials) * alone)


def _stacked(detector: Detector, trials: Trials, model_rows: np.ndarray, ratios: Floats) -> _Fused:
    calibration = detector.model.calibration
    opinion = detector.scorer.score_stacked(trials, model_rows)
    ratio = calibration.weights[model_rows].mean() * opinion + calibration.offsets[model_rows].sum()
    return _Fused(_shared_out(ratio, ratios), ratio, calibration.information[model_rows].sum())


def _vote(detector: Detector, trials: Trials, model_rows: np.ndarray, ratios: Floats) -> _Fused:
    weights = detector.vote_weights(model_rows)
    assert weights is not None
    votes = np.where(ratios > 0, weights, -weights)
    accuracies = np.minimum(detector.model.calibration.accuracies[model_rows], 0.99)
    worth = logit(accuracies)  # of one vote, as a ratio
    ratio = votes.sum() * worth.sum() / max(weights.sum(), 1e-9)
    return _Fused(votes, ratio, 2 * worth @ (2 * accuracies - 1))


def _shared_out(total: float, ratios: Floats) -> Floats:
    return ratios + (total - ratios.sum()) / len(ratios)


_RULES: dict[str, Callable[[Detector, Trials, np.ndarray, Floats], _Fused]] = {
    "sum": _sum,
    "average": _average,
    "majority": _vote,
    "accuracy": _vote,
    "confidence": _vote,
    "stacked": _stacked,  # only as the own rule of a method that can do it
}
FUSION_NAMES = tuple(name for name in _RULES if name != "stacked")


def fusion_name(typed: str | None) -> str | None:
    if typed is None:
        return None
    name = typed.strip().casefold()
    if name not in FUSION_NAMES:
        raise MindpinError(f"--fusion {typed}: no such rule. Choose from {', '.join(FUSION_NAMES)}.")
    return name
