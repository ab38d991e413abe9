"""From scored groups to figures."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from mindpin.core.records import Floats
from mindpin.processor.evaluation.plan import Group, Plan
from mindpin.processor.evaluation.scoring import Scored
from mindpin.processor.selection import leaders


@dataclass(frozen=True)
class Selection:
    candidates: int
    repeats: int
    choices: int
    accuracy: float | None


@dataclass(frozen=True)
class Result:
    """One method, fusion rule and group size. Counts are summed over the groups, and AUC is their mean."""

    method: str
    fusion: str
    group_size: int
    groups: int
    virtual: bool
    auc: float
    auc_interval: tuple[float, float]
    balanced_accuracy: float
    precision: float
    recall: float
    f_macro: float
    brier: float
    confusion: dict[str, int]
    trials: int
    rejected: int  # trials in which a member abstained
    unscored: int  # trials in which all did
    rejections: dict[str, int]  # abstentions, by reason
    selection: list[Selection]


def summarise(groups: Sequence[Scored], plan: Plan) -> Result:
    targets, detected, probabilities, usable = (
        np.concatenate([getattr(each, name) for each in groups])
        for name in ("targets", "detected", "probabilities", "usable")
    )
    passes, alarms, misses, hits = np.bincount(2 * targets + detected, minlength=4).tolist()
    errors = alarms + misses
    auc, interval = mean_auc([(each.group, each.targets, each.scores) for each in groups])
    return Result(
        method=groups[0].method,
        fusion=groups[0].fusion,
        group_size=len(groups[0].group),
        groups=len(groups),
        virtual=any(each.virtual for each in groups),
        auc=auc,
        auc_interval=interval,
        balanced_accuracy=(hits / (hits + misses) + passes / (passes + alarms)) / 2,
        precision=hits / max(hits + alarms, 1),
        recall=hits / (hits + misses),
        f_macro=hits / (2 * hits + errors) + passes / (2 * passes + errors),
        brier=float(((probabilities - targets) ** 2).mean()),
        confusion={"hits": hits, "misses": misses, "false_alarms": alarms, "correct_rejections": passes},
        trials=len(targets),
        rejected=int((~usable.all(axis=1)).sum()),
        unscored=int((~usable.any(axis=1)).sum()),
        rejections=dict(sum((each.faults for each in groups), Counter()).most_common()),
        selection=[_select(groups, plan.select, repeats) for repeats in plan.repeats] if plan.select else [],
    )


def area_under_curve(targets: np.ndarray, scores: Floats) -> float:
    """The chance that a target scores above a non-target, ties counting half. Both arrays are (trial,)."""
    count = targets.sum()
    return float((stats.rankdata(scores)[targets].sum() - count * (count + 1) / 2) / count / (~targets).sum())


def mean_auc(groups: Sequence[tuple[Group, np.ndarray, Floats]]) -> tuple[float, tuple[float, float]]:
    """With a 95% interval, from each group's members, which of its trials are targets, and their scores.

    Groups that share members count only as many as could be made without sharing.
    """
    areas = np.array([area_under_curve(targets, scores) for _, targets, scores in groups])
    counts = np.array([(targets.sum(), (~targets).sum()) for _, targets, _ in groups]).T
    margin = 0.5 / counts.prod(axis=0).sum()  # a perfect AUC from few trials is not certain
    mean = float(np.clip(areas.mean(), margin, 1 - margin))
    # Hanley and McNeil's variance from the number of trials, or the spread between groups if that is more.
    ties = np.array([[mean / (2 - mean)], [2 * mean**2 / (1 + mean)]]) - mean**2
    within = ((mean * (1 - mean) + ((counts - 1) * ties).sum(axis=0)) / counts.prod(axis=0)).mean()
    between = areas.var(ddof=1) if len(areas) > 1 else 0.0
    members = [group for group, _, _ in groups]
    independent = len({name for group in members for name in group}) / np.mean(list(map(len, members)))
    reach = 1.96 * np.sqrt(max(within, between) / independent) / (mean * (1 - mean))
    low, high = special.expit(special.logit(mean) + np.array([-reach, reach])).tolist()
    area = float(areas.mean())
    return area, (min(low, area), max(high, area))


def _select(groups: Sequence[Scored], candidates: int, repeats: int) -> Selection:
    right = np.concatenate([_choices(each, candidates, repeats) for each in groups])
    return Selection(candidates, repeats, len(right), float(right.mean()) if len(right) else None)


def _choices(scored: Scored, candidates: int, repeats: int) -> Floats:
    """For each choice, the chance that it is right. No trial is used twice; candidate 0 is the target."""
    targets, others = np.flatnonzero(scored.targets), np.flatnonzero(~scored.targets)
    count = min(len(targets), len(others) // (candidates - 1)) // repeats
    if not count:
        return np.zeros(0)
    shown = count * repeats
    rows = np.column_stack([targets[:shown], others[: shown * (candidates - 1)].reshape(shown, -1)])
    rows = rows.reshape(count, repeats, candidates)
    if scored.vote_weights is None:
        return leaders(scored.scores[rows])[:, 0]
    votes = np.tensordot(scored.vote_weights, leaders(scored.ratios.T[:, rows]), 1)
    winners = np.isclose(votes, votes.max(axis=1, keepdims=True))
    return winners[:, 0] / winners.sum(axis=1)
