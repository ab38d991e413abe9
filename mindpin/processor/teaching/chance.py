"""Whether a group's high scores come together more than in copies that cannot hold a common answer.

Two kinds of copy must both be beaten. In one, each member's scores are shifted against the others'. In the
other, everyone's stimuli are moved together to random times, which keeps shared noise such as steps.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.teaching.self_teach import agreement, centred, mixture

_PREVALENCE = 0.15  # that the statistic is tuned to; the test holds at any other
_MEMBER_D, _GROUP_D = 1.0, 2.5  # likewise: a member's d′, and the most for the whole group
_MOST_SCORE = 3.5  # standard deviations; one person's artefact must not decide
_COPIES, _FEWEST_COPIES, _WORK = 200, 30, 2_000_000  # fewer copies of more trials than _WORK / _COPIES
_EVOKED = np.arange(-1.25, 1.01, 1 / 16)  # seconds from an epoch's onset to stimuli that can reach it
_MOST_NEIGHBOURS = 40
_LONGEST_LAG = 6  # stimuli over which overlapping epochs score alike


class Scores(NamedTuple):
    ratios: Floats  # (person, epoch); zero where they took no part
    present: np.ndarray


class Agreement(NamedTuple):
    z: float  # standard errors above the better of the two kinds of copy
    upright: float


def measure_agreement(stimuli: Scores, controls: Scores) -> Agreement:
    """`controls` are at random times, and `without_evoked`."""
    real, moved = _standard(stimuli), _standard(controls)
    excess, spread = _excess(real, _COPIES)
    shared = agreement(real.ratios, _PREVALENCE)
    z = excess / (spread * math.sqrt(_dependence(shared)))
    if moved.ratios.shape[1] > 1:
        # Shared noise also widens the spread, so that is taken from the controls themselves.
        variance = agreement(moved.ratios, _PREVALENCE).var() * (1 / len(shared) + 1 / moved.ratios.shape[1])
        error = math.sqrt(max(variance, spread**2) * _dependence(shared))
        z = min(z, (excess - _excess(moved, _FEWEST_COPIES)[0]) / error)
    return Agreement(z, uprightness(stimuli))


def uprightness(scores: Scores) -> float:
    """The log-likelihood that targets are the high scores, against the low ones."""
    up, down = (_standard(Scores(sign * scores.ratios, scores.present)).ratios for sign in (1, -1))
    return float((agreement(up, _PREVALENCE) - agreement(down, _PREVALENCE)).sum())


def false_pins(stimuli: Scores, controls: Scores, pins: int, prevalence: float) -> float:
    """About how many of the `pins` highest sums are not targets.

    Shifted copies still hold each member's answers, scattered. The variance V that members share, beyond
    what they share at random times, tells how large those are, so the copies can be made into non-targets:
    for n members and a gap D between the classes' sums, V = p (1 - p) D² (1 - 1/n).
    """
    scored = stimuli.present.any(axis=0)
    sums = stimuli.ratios.sum(axis=0)[scored]
    copies = np.concatenate([each[scored] for each in _shifted_sums(stimuli, _FEWEST_COPIES)])
    noise = max(0.0, _shared_variance(controls))
    members = max(2.0, stimuli.present.sum() / len(sums))
    between_classes = max(0.0, _shared_variance(stimuli) - noise) / (1 - 1 / members)
    gap = math.sqrt(between_classes / (prevalence * (1 - prevalence)))
    spread = math.sqrt(max(sums.var() - between_classes, 0.1 * sums.var()))
    others = sums.mean() - prevalence * gap + (copies - copies.mean()) * spread / (copies.std() + 1e-12)
    return float(min(pins, (others >= np.sort(sums)[-pins]).mean() * (1 - prevalence) * len(sums)))


def _shared_variance(scores: Scores) -> float:
    values = centred(scores.ratios, scores.present)
    return ((values.sum(axis=0) ** 2).sum() - (values**2).sum()) / max(1, scores.present.any(axis=0).sum())


def without_evoked(controls: Scores, control_times: Floats, times: Floats) -> Scores:
    """Less what the stimuli round each control add on average, by regression on their delays.

    That part is the same at every stimulus, but at random times it varies, and for everyone together.
    """
    design = np.zeros((len(control_times), len(_EVOKED)))
    first, stop = (np.searchsorted(times, control_times + edge) for edge in _EVOKED[[0, -1]])
    for neighbour in range(min(_MOST_NEIGHBOURS, (stop - first).max(initial=0))):
        rows = np.flatnonzero(first + neighbour < stop)
        delays = times[first[rows] + neighbour] - control_times[rows]
        places = np.interp(delays, _EVOKED, np.arange(len(_EVOKED)))
        below = places.astype(int).clip(max=len(_EVOKED) - 2)
        design[rows, below] += 1 - (places - below)
        design[rows, below + 1] += places - below
    design -= design.sum(axis=0) / max(len(design), 1)
    ratios = centred(controls.ratios, controls.present)
    weights = np.linalg.solve(design.T @ design + np.eye(len(_EVOKED)), design.T @ ratios.T)
    return Scores(centred(ratios - (design @ weights).T, controls.present), controls.present)


def rank_test(scores: Floats, targets: np.ndarray) -> tuple[float, float]:
    """The AUC, and its z by Mann and Whitney. Each argument has a value for each stimulus, in order."""
    _, places, counts = np.unique(scores, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - (counts - 1) / 2)[places]
    ones, others = targets.sum(), (~targets).sum()
    auc = (ranks[targets].mean() - (ones + 1) / 2) / others
    products = (ranks - ranks.mean()) * (targets - targets.mean())
    variance = (len(scores) + 1) / (12 * ones * others) * _dependence(products)
    return float(auc), float((auc - 0.5) / math.sqrt(variance))


def upper_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def _standard(scores: Scores) -> Scores:
    """The epochs that two or more shared, as ratios of one size however well the method was calibrated."""
    shared = scores.present.sum(axis=0) > 1
    present = scores.present[:, shared]
    values = centred(scores.ratios[:, shared], present)
    for _ in range(2):
        size = math.sqrt((values**2).sum() / max(present.sum(), 1)) + 1e-12
        values = centred((values / size).clip(-_MOST_SCORE, _MOST_SCORE), present)
    separation = min(_MEMBER_D, _GROUP_D * math.sqrt(max(shared.sum(), 1) / max(present.sum(), 1)))
    return Scores((separation * values - (0.5 - _PREVALENCE) * separation**2) * present, present)


def _excess(scores: Scores, copies: int) -> tuple[float, float]:
    """The mean agreement less that of shifted copies, and the copies' standard deviation."""
    copies = min(copies, max(_FEWEST_COPIES, _WORK // scores.ratios.size))
    shifted = [mixture(sums, _PREVALENCE).mean() for sums in _shifted_sums(scores, copies)]
    real = mixture(scores.ratios.sum(axis=0), _PREVALENCE).mean()
    return float(real - np.mean(shifted)), float(np.std(shifted)) + 1e-12


def _shifted_sums(scores: Scores, copies: int) -> Iterator[Floats]:
    """Each member's scores turn round within the epochs that they took part in."""
    random = np.random.default_rng(0)
    places = [np.flatnonzero(present) for present in scores.present]
    twice = [np.tile(ratios[own], 2) for ratios, own in zip(scores.ratios, places, strict=True)]
    for _ in range(copies):
        sums = np.zeros(scores.ratios.shape[1])
        for own, ratios, share in zip(places, twice, random.random(len(places)), strict=True):
            sums[own] += ratios[int(share * len(own)) :][: len(own)]
        yield sums


def _dependence(values: Floats) -> float:
    """The factor on the variance of a mean when neighbours are alike, by Newey and West; at least 1."""
    values = values - values.mean()
    lags = range(1, min(_LONGEST_LAG, len(values) // 20) + 1)
    near = sum((1 - lag / (len(lags) + 1)) * (values[lag:] @ values[:-lag]) for lag in lags)
    return max(1.0, 1 + 2 * near / (values @ values + 1e-12))
