"""A group teaches itself: for each member, the others' scores are a label free of that member's own noise.

Each tenth of the stimuli is scored with templates from the other nine, so no trial teaches its own score.
Templates are vectors in the space of features.py.
"""

from dataclasses import dataclass

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.teaching.features import Features, FeatureSpace

_FOLDS = 10
_GAP = 1.25  # seconds round a fold that do not teach it, since closer epochs share samples
_FIRST_ROUNDS, _LAST_ROUNDS = 12, 5
_MOST_FOR_GUESSING = 4000  # trials, over everyone
_GUESSES = 3  # the prior's likeliest waves, beside the model's template; each is tried both ways up
_FIRST_D, _LEAST_D = 0.8, 1.0  # the d′ of a first guess, and the least to go on with
_MODEL_D = 0.5  # the d′ of the prior's mean, which is the model's template
_POOL_POWER, _OWN_POWER = 1.5, 1.0  # the d′² expected of the common template, and of a departure from it
_HEAD_START = 2.0  # the agreement by which another first guess must beat the model's
_TEMPERATURE = 2.0  # guesses whose agreements differ by less than about this are averaged


@dataclass(frozen=True)
class Taught:
    templates: Floats  # (fold, person, feature)
    information: Floats  # (fold, person): d′²
    prevalence: float

    def ratios(self, features: Features, folds: np.ndarray) -> Floats:
        """(person, stimulus) log-likelihood ratios, a'f - (1/2 - prevalence) d′², each by its fold."""
        ratios = np.zeros(features.present.shape)
        for fold, (templates, information) in enumerate(zip(self.templates, self.information, strict=True)):
            matches = (features.values[:, folds == fold] @ templates[..., None])[..., 0]
            ratios[:, folds == fold] = matches - (0.5 - self.prevalence) * information[:, None]
        return ratios * features.present


def folds_of(stimuli: int) -> np.ndarray:
    return np.arange(stimuli) * _FOLDS // stimuli


def teach(space: FeatureSpace, times: Floats, template: Floats, prevalence: float) -> Taught:
    """`times` are the stimuli's, in order. `template` is the model's (channel, sample) wave."""
    features, folds = space.stimuli, folds_of(len(times))
    guesses = np.vstack([space.direction(template), np.eye(features.values.shape[-1])[:_GUESSES]])
    learner = _Learner(space.precisions, guesses[0], prevalence)
    first = learner.sized(np.vstack([guesses, -guesses]), _FIRST_D)
    shared = features.present.sum(axis=0) > 1
    found = []
    for fold in range(_FOLDS):
        held = times[folds == fold]
        rows = np.flatnonzero(shared & ((times < held[0] - _GAP) | (times > held[-1] + _GAP)))
        some = rows[:: max(1, round(features.present[:, rows].sum() / _MOST_FOR_GUESSING))]
        tried, fits = learner.refined(_chosen(features, some), first, _FIRST_ROUNDS)
        fits[0] += _HEAD_START
        shares = np.exp((fits - fits.max()) / _TEMPERATURE)
        best = tried @ shares[:, None] / shares.sum()
        if len(some) < len(rows):
            best = learner.refined(_chosen(features, rows), best, _LAST_ROUNDS)[0]
        found.append(best[..., 0])
    templates = np.array(found)
    return Taught(templates, np.einsum("kpf,pfg,kpg->kp", templates, space.precisions, templates), prevalence)


def agreement(ratios: Floats, prevalence: float) -> Floats:
    """For each stimulus, the log-likelihood that members answer together, against each on their own.

    `ratios` is (person, stimulus, ...). With m(r) = log(1 - p + p exp r), this is m(Σ r) - Σ m(r). Targets
    are the rare highs, so it is lower for a wave's negative, on which members agree just as well.
    """
    return mixture(ratios.sum(axis=0), prevalence) - mixture(ratios, prevalence).sum(axis=0)


def mixture(ratios: Floats, prevalence: float) -> Floats:
    return np.log(1 - prevalence + prevalence * np.exp(np.minimum(ratios, 500)))


def beliefs(ratios: Floats, present: np.ndarray, prevalence: float) -> Floats:
    """(person, stimulus, ...): the probability of a target going by the others alone, less its mean."""
    others = np.maximum(ratios.sum(axis=0) - ratios, -500)
    return centred(1 / (1 + (1 / prevalence - 1) * np.exp(-others)), present)


def centred(values: Floats, present: np.ndarray) -> Floats:
    """(person, stimulus, ...) less each person's mean, and zero where they took no part."""
    values = values * present
    return values - present * (values.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True).clip(1))


def _chosen(features: Features, rows: np.ndarray) -> Features:
    return Features(features.values[:, rows], features.present[:, rows])


class _Learner:
    """Works on several guesses side by side: templates are (person, feature, guess)."""

    def __init__(self, precisions: Floats, expected: Floats, prevalence: float) -> None:
        self._precisions, self._prevalence = precisions, prevalence
        self._gains, self._axes = np.linalg.eigh(precisions)
        self._expected = self.sized(expected[None], _MODEL_D).mean(axis=0)

    def sized(self, guesses: Floats, separation: float) -> Floats:
        """(guess, feature) directions as everyone's templates, each with a d′ of `separation`."""
        templates = np.broadcast_to(guesses.T, (len(self._precisions), *guesses.T.shape))
        return templates * separation / np.sqrt(self._information(templates) + 1e-12)

    def refined(self, features: Features, templates: Floats, rounds: int) -> tuple[Floats, Floats]:
        """The templates after some rounds, and each guess's agreement."""
        present = features.present[..., None]

        def ratios() -> Floats:
            offsets = (0.5 - self._prevalence) * self._information(templates)
            return (features.values @ templates - offsets) * present

        for _ in range(rounds):
            labels = beliefs(ratios(), present, self._prevalence)
            fresh = self._posterior(features.values.swapaxes(1, 2) @ labels, (labels**2).sum(axis=1))
            # Half steps, since too small a template makes the next too large. Far too small, it only shrinks.
            templates = (templates + fresh) / 2
            templates /= np.minimum(1, np.sqrt(self._information(templates).mean(axis=0) + 1e-12) / _LEAST_D)
        return templates, agreement(ratios(), self._prevalence).sum(axis=0)

    def _information(self, templates: Floats) -> Floats:
        return (templates * (self._precisions @ templates)).sum(axis=1, keepdims=True)

    def _posterior(self, sums: Floats, counts: Floats) -> Floats:
        """Each template a's mean, given sums ~ N(n Q a, n Q), where `counts` is n as (person, guess).

        A template is the pool's plus the person's departure from it, and each of those has a round prior.
        """
        axes, back = self._axes, self._axes.swapaxes(1, 2)
        along = back @ sums
        known = self._gains[..., None] * counts[:, None]
        kept = 1 / (1 + _OWN_POWER * known)
        weighted = axes * np.moveaxis(known * kept, -1, 0)[:, :, None]
        precision = np.eye(axes.shape[-1]) / _POOL_POWER + (weighted @ back).sum(axis=1)
        pull = self._expected / _POOL_POWER + (axes @ (kept * along)).sum(axis=0)
        pool = np.linalg.solve(precision, pull.T[..., None])[..., 0].T
        return axes @ (kept * (back @ pool + _OWN_POWER * along))
