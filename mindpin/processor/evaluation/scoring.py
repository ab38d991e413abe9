"""One job of an evaluation: train one model, and score some groups with it. Jobs can run anywhere."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.detector import Detector
from mindpin.processor.evaluation.plan import Group, Plan
from mindpin.processor.model import Model
from mindpin.processor.training import fit_model
from mindpin.processor.trials.artefacts import FAULTS
from mindpin.processor.trials.batch import UNKNOWN, Trials
from mindpin.processor.trials.groups import line_up, recorded_together


@dataclass(frozen=True)
class Job:
    method: str
    plan: Plan
    channels: tuple[str, ...]
    groups: tuple[Group, ...]
    eyes: str  # the rule that the trials were cut with
    training: Trials | Model  # a stored model needs none
    tests: tuple[Trials, ...]  # the same trials under different conditions


@dataclass(frozen=True)
class Scored:
    """One group's test trials under one fusion rule, in time order."""

    method: str
    fusion: str
    condition: int
    group: Group
    virtual: bool
    targets: np.ndarray
    scores: Floats
    probabilities: Floats
    detected: np.ndarray
    ratios: Floats  # (trial, member); 0 for an abstention
    usable: np.ndarray  # (trial, member)
    vote_weights: Floats | None
    faults: Counter[str]


def run_job(job: Job) -> list[Scored]:
    model = job.training
    if not isinstance(model, Model):
        model = fit_model(model, job.method, job.channels, personal=job.plan.split == "time", eyes=job.eyes)
    found = []
    for condition, everyone in enumerate(job.tests):
        trials = everyone[np.isin(everyone.subjects, [name for group in job.groups for name in group])]
        ratios = _own_ratios(Detector(model, learn=job.plan.learn), trials)
        tested = trials.classes != UNKNOWN
        found += [
            _score_group(model, fusion, condition, group, trials[tested], ratios[tested])
            for fusion in job.plan.fusions
            for group in job.groups
        ]
    return [scored for scored in found if 0 < scored.targets.sum() < len(scored.targets)]


def _own_ratios(detector: Detector, trials: Trials) -> Floats:
    """Each person goes through their own trials in their own order, however they are paired afterwards."""
    ratios = np.zeros(len(trials))
    if not detector.learns:
        ratios[trials.usable] = detector.ratios(trials[trials.usable])
        return ratios
    order = trials.stimuli if recorded_together(trials, trials.people()) else trials.ranks()
    for turn in np.unique(order):
        rows = np.flatnonzero((order == turn) & trials.usable)
        ratios[rows] = detector.ratios(trials[rows])
        detector.learn(trials[rows])
    return ratios


def _score_group(
    model: Model, fusion: str | None, condition: int, group: Group, trials: Trials, ratios: Floats
) -> Scored:
    detector = Detector(model, fusion)
    rows = line_up(trials, group)
    usable = trials.usable[rows]
    bounds = [0, *np.cumsum(usable.sum(axis=1)).tolist()]
    verdicts = detector.decide_each(trials[rows[usable]], ratios[rows[usable]], bounds)
    return Scored(
        method=model.method,
        fusion=detector.fusion,
        condition=condition,
        group=group,
        virtual=not recorded_together(trials, group),
        targets=trials.targets[rows[:, 0]],
        scores=np.array([verdict.score for verdict in verdicts]),
        probabilities=np.array([verdict.probability for verdict in verdicts]),
        detected=np.array([verdict.detected for verdict in verdicts]),
        ratios=ratios[rows],
        usable=usable,
        vote_weights=detector.vote_weights(detector.model_rows(np.array(group))),
        faults=Counter(FAULTS[fault] for fault in trials.faults[rows[~usable]]),
    )
