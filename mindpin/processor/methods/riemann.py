"""The methods on covariances of the mean target epoch stacked on a trial."""

from collections.abc import Sequence

import numpy as np
from pyriemann.geometry.base import invsqrtm, logm
from pyriemann.geometry.distance import distance_riemann
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.mean import gmean
from pyriemann.geometry.tangentspace import upper
from sklearn.linear_model import LogisticRegression

from mindpin.core.records import Floats
from mindpin.processor.methods.base import Scorer, blend, fit_pool_and_people, own_share
from mindpin.processor.methods.templates import Arrays
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.groups import line_up

_PROTOTYPE_ROWS = 8
_STACK_PEOPLE, _STACK_ROWS = 5, 64  # an epoch has 128 samples to estimate them from
_STACK_TRIALS = 300  # of each class, for strangers
_CENTRE_PRIOR, _CENTRE_MEMORY = 5, 200  # trials


def prototype(trials: Trials) -> Floats:
    """The mean target epoch, or its strongest components where there are many channels."""
    mean = trials.wide[trials.targets].mean(axis=0)
    if len(mean) <= _PROTOTYPE_ROWS:
        return mean
    return np.linalg.svd(mean, full_matrices=False)[0][:, :_PROTOTYPE_ROWS].T @ mean


def stack(prototypes: Floats, epochs: Floats) -> Floats:
    """Prototypes on top of (..., channel, sample) epochs: (..., prototype row and channel, sample)."""
    shape = (*epochs.shape[:-2], *prototypes.shape[-2:])
    return np.concatenate([np.broadcast_to(prototypes, shape), epochs], axis=-2)


def covariances(signals: Floats) -> Floats:
    """(..., row, sample) to (..., row, row), with OAS shrinkage. scikit-learn's takes one epoch at a time."""
    rows, samples = signals.shape[-2:]
    centred = signals - signals.mean(axis=-1, keepdims=True)
    plain = centred @ centred.swapaxes(-1, -2) / samples
    variance = np.trace(plain, axis1=-2, axis2=-1)[..., None, None] / rows
    square = (plain**2).mean(axis=(-2, -1), keepdims=True)
    spread = np.maximum((samples + 1) * (square - variance**2 / rows), 1e-300)
    shrinkage = np.minimum((square + variance**2) / spread, 1)
    return (1 - shrinkage) * plain + shrinkage * variance * np.eye(rows)


def class_means(matrices: Floats, targets: np.ndarray, metric: str = "riemann") -> Floats:
    """(trial, row, row) to (class, row, row), the non-targets' first."""
    return np.stack(
        [gmean(matrices[rows], metric=metric, tol=1e-4, maxiter=200) for rows in (~targets, targets)]
    )


def nearer_to_target(matrices: Floats, means: Floats) -> Floats:
    """δ²(C, non-target mean) − δ²(C, target mean) for (..., row, row) C and (..., class, row, row) means."""
    nontarget, target = (distance_riemann(matrices, means[..., kind, :, :], squared=True) for kind in (0, 1))
    return nontarget - target


def fit_mdm(trials: Trials, people: Sequence[str], metric: str = "riemann") -> Arrays:
    def fit(each: Trials) -> Arrays:
        own = prototype(each)
        return {
            "prototypes": own,
            "centres": class_means(covariances(stack(own, each.wide)), each.targets, metric),
        }

    return fit_pool_and_people(fit, trials, people)


class MdmScorer(Scorer):
    def score(self, trials: Trials, model_rows: np.ndarray) -> Floats:
        scores = self._score_from(trials, np.zeros_like(model_rows))
        if model_rows.any():
            scores = blend(scores, self._score_from(trials, model_rows), self.arrays["shares"][model_rows])
        return scores[:, None]

    def _score_from(self, trials: Trials, model_rows: np.ndarray) -> Floats:
        matrices = covariances(stack(self.arrays["prototypes"][model_rows], trials.wide))
        return nearer_to_target(matrices, self.arrays["centres"][model_rows])


def fit_stacks(mdm: Arrays, trials: Trials, people: Sequence[str]) -> Arrays:
    """Class means for the trained group, and for two, three, ... strangers drawn from the pool."""
    arrays, prototypes = {}, mdm["prototypes"]
    largest = min(_STACK_PEOPLE, max(2, _STACK_ROWS // mdm["centres"].shape[-1]))
    for size in range(2, largest + 1):
        rows = np.vstack([_drawn(np.flatnonzero(kind), size) for kind in (trials.targets, ~trials.targets)])
        arrays[f"strangers_{size}"] = _stacked_means(prototypes[0], trials, rows)
    if 2 <= len(people) <= largest:
        rows = line_up(trials, people)
        if len(set(trials.classes[rows[:, 0]])) == 2:
            arrays["group"] = _stacked_means(prototypes[1:], trials, rows)
    return arrays


def _drawn(rows: np.ndarray, size: int) -> np.ndarray:
    """(stimulus, member) rows of a virtual group whose members are evenly far apart in the pool."""
    firsts = np.linspace(0, len(rows), min(len(rows), _STACK_TRIALS), endpoint=False, dtype=int)
    return rows[(firsts[:, None] + np.arange(size) * len(rows) // size) % len(rows)]


def _stacked_means(prototypes: Floats, trials: Trials, rows: np.ndarray) -> Floats:
    signals = stack(prototypes, trials.wide[rows]).reshape(len(rows), -1, trials.wide.shape[-1])
    return class_means(covariances(signals), trials.targets[rows[:, 0]])


class HyperScorer(MdmScorer):
    def score_stacked(self, trials: Trials, model_rows: np.ndarray) -> float:
        """A group too large for one matrix is scored in parts, which add."""
        largest = 1 + sum(key.startswith("strangers_") for key in self.arrays)
        parts = np.array_split(np.argsort(model_rows, kind="stable"), -(-len(model_rows) // largest))
        return sum(self._score_part(trials[rows], model_rows[rows]) for rows in parts)

    def _score_part(self, trials: Trials, model_rows: np.ndarray) -> float:
        if len(model_rows) == 1:
            return float(self.score(trials, model_rows).item())
        if model_rows.all() and "group" in self.arrays:
            size = self.arrays["centres"].shape[-1]
            present = ((model_rows[:, None] - 1) * size + np.arange(size)).ravel()
            means = self.arrays["group"][:, present[:, None], present]
        else:
            means, model_rows = self.arrays[f"strangers_{len(model_rows)}"], np.zeros_like(model_rows)
        signals = stack(self.arrays["prototypes"][model_rows], trials.wide).reshape(-1, trials.wide.shape[-1])
        return float(nearer_to_target(covariances(signals), means))


def fit_adaptive(trials: Trials, people: Sequence[str]) -> Arrays:
    """Everyone has the pool's prototype, so that their class means lie on the same manifold."""
    shared = prototype(trials)

    def fit(each: Trials) -> Arrays:
        centres = class_means(covariances(stack(shared, each.wide)), each.targets)
        return {"centres": centres, "sizes": np.bincount(each.classes, minlength=2).astype(float)}

    return fit_pool_and_people(fit, trials, people) | {"prototype": shared}


class AdaptiveScorer(Scorer):
    def __init__(self, arrays: Arrays) -> None:
        super().__init__(arrays)
        self._own: dict[str, tuple[Floats, Floats]] = {}  # class means, and the trials in each

    def score(self, trials: Trials, model_rows: np.ndarray) -> Floats:
        centres, sizes = self._owned(trials, model_rows)
        generic = np.broadcast_to(self.arrays["centres"][0], centres.shape)
        shares = np.repeat(own_share(sizes.min(axis=1))[:, None], 2, axis=1)
        return nearer_to_target(self._matrices(trials), geodesic_riemann(generic, centres, shares))[:, None]

    def learn(self, trials: Trials, model_rows: np.ndarray) -> None:
        super().learn(trials, model_rows)
        centres, sizes = self._owned(trials, model_rows)
        place = np.arange(len(trials)), trials.classes
        sizes[place] += 1
        centres[place] = geodesic_riemann(centres[place], self._matrices(trials), 1 / sizes[place])
        self._own.update(zip(trials.subjects, zip(centres, sizes, strict=True), strict=True))

    def _matrices(self, trials: Trials) -> Floats:
        return covariances(stack(self.arrays["prototype"], trials.wide))

    def _owned(self, trials: Trials, model_rows: np.ndarray) -> tuple[Floats, Floats]:
        centres, sizes = (
            self.arrays["centres"][model_rows],
            self.arrays["sizes"][model_rows] * (model_rows > 0)[:, None],
        )
        for row, subject in enumerate(trials.subjects):
            if subject in self._own:
                centres[row], sizes[row] = self._own[subject]
        return centres, sizes


def tangent_vectors(matrices: Floats, centres: Floats) -> Floats:
    """The upper triangle of log(M^-½ C M^-½), for (..., row, row) matrices C and centres M."""
    whitening = invsqrtm(centres)
    return upper(logm(whitening @ matrices @ whitening))


def fit_tangent(trials: Trials, people: Sequence[str]) -> Arrays:
    def fit(each: Trials) -> Arrays:
        own = prototype(each)
        matrices = covariances(stack(own, each.wide))
        centres = {
            name: gmean(matrices[each.subjects == name], tol=1e-4, maxiter=200) for name in each.people()
        }
        vectors = tangent_vectors(matrices, np.stack([centres[name] for name in each.subjects]))
        classifier = LogisticRegression(max_iter=1000).fit(vectors, each.targets)
        centre = gmean(np.stack(list(centres.values())), tol=1e-4, maxiter=200)
        return {"prototypes": own, "centres": centre, "weights": classifier.coef_[0]}

    return fit_pool_and_people(fit, trials, people)


class TangentScorer(Scorer):
    """Each person's reference point follows their own trials, which needs no labels."""

    def __init__(self, arrays: Arrays) -> None:
        super().__init__(arrays)
        self._centres: dict[tuple[str, int], tuple[Floats, int]] = {}

    def score(self, trials: Trials, model_rows: np.ndarray) -> Floats:
        scores = self._score_from(trials, np.zeros_like(model_rows))
        known = model_rows > 0
        own = self._score_from(trials[known], model_rows[known])
        scores[known] = blend(scores[known], own, self.arrays["shares"][model_rows[known]])
        return scores[:, None]

    def _score_from(self, trials: Trials, model_rows: np.ndarray) -> Floats:
        matrices = covariances(stack(self.arrays["prototypes"][model_rows], trials.wide))
        scores = np.empty(len(trials))
        for rows in trials.turns():
            keys = list(zip(trials.subjects[rows], model_rows[rows].tolist(), strict=True))
            states = [self._centres.get(key, (self.arrays["centres"][key[1]], _CENTRE_PRIOR)) for key in keys]
            centres, counts = (
                np.array([state[0] for state in states]),
                np.array([state[1] for state in states]),
            )
            vectors = tangent_vectors(matrices[rows], centres)
            scores[rows] = (vectors * self.arrays["weights"][model_rows[rows]]).sum(axis=1)
            if not self.adapts:
                continue
            counts = np.minimum(counts + 1, _CENTRE_MEMORY)
            moved = geodesic_riemann(centres, matrices[rows], 1 / counts)
            self._centres.update(zip(keys, zip(moved, counts, strict=True), strict=True))
        return scores
