"""How large the group's response to each stimulus was: every trial, projected on a template from others."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.methods.templates import posterior_templates
from mindpin.processor.model import starting_model
from mindpin.processor.trials.batch import UNKNOWN, Trials
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.noise import ORDER, whiten

_FOLDS = 10
_BLOCK = 10  # stimuli in a row share a fold, since neighbours' epochs can overlap
_USUAL_NOISE = 15.0  # µV; everyone's EEG is scaled to this before their templates are pooled


@dataclass(frozen=True)
class Responses:
    """One entry for each stimulus of known class. With a P300 of A µV, and a baseline b that may drift:

    values = b * weights + A * gains (for a target) + noise
    """

    times: Floats
    targets: np.ndarray
    values: Floats
    weights: Floats  # people with usable EEG; a noisy trial counts for less than one
    gains: Floats  # how strongly those people show a P300; 1 on average over a session's targets
    trials: np.ndarray  # people whom the stimulus was for
    rejected: np.ndarray  # those of them with no usable EEG

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def usable_targets(self) -> int:
        return int((self.targets & (self.weights > 0)).sum())


def measure_responses(trials: Trials, times: Floats) -> Responses:
    """`times` holds the time of each row's stimulus. Rows of unknown class are left out."""
    known = trials.classes != UNKNOWN
    _, first, stimulus = np.unique(trials.stimuli[known], return_index=True, return_inverse=True)
    usable, targets = trials.usable[known], trials.targets[known][first]

    def summed(per_trial: Floats | None) -> Floats:
        return np.bincount(stimulus[usable], per_trial, len(first)).astype(float)

    values = weights = gains = np.zeros(len(first))
    if targets[stimulus[usable]].any():
        folds = stimulus[usable] // np.clip(len(first) // (2 * _FOLDS), 1, _BLOCK) % _FOLDS
        rows = np.flatnonzero(known)[usable]
        values, weights, gains, sensitivities = map(summed, _projections(trials, rows, folds))
        counted = targets & (weights > 0)
        values, gains = values / sensitivities[counted].mean(), gains / gains[counted].mean()
    everyone = np.bincount(stimulus, minlength=len(first))
    responses = Responses(
        times[known][first], targets, values, weights, gains, everyone, everyone - summed(None).astype(int)
    )
    return responses[np.argsort(responses.times, kind="stable")]


def _projections(trials: Trials, rows: np.ndarray, folds: np.ndarray) -> Floats:
    """(4, row): each trial's value, weight and gain, and the value that a P300 of 1 µV would give it.

    value = weight * (<Wx, Wt> - the person's mean of that for non-targets), for the epoch x, the person's
    whitener W, and their template t from the other folds. W is fixed, so that the scale cannot drift.
    """
    numbers = {name: number for number, name in enumerate(dict.fromkeys(trials.subjects[rows]))}
    person = np.array([numbers[name] for name in trials.subjects[rows]])
    people = np.split(np.argsort(person, kind="stable"), np.cumsum(np.bincount(person))[:-1])
    classes, epochs = trials.classes[rows], trials.slow[rows].astype(float, copy=False)
    weights, scales, filters = np.empty(len(rows)), np.empty(len(people)), []
    for number, own in enumerate(people):
        scales[number] = max(np.median(epochs[own].std(axis=-1).mean(axis=-1)), 1e-3) / _USUAL_NOISE
        epochs[own] /= scales[number]
        matrix = _whitening_matrix(np.median(trials.whiteners[rows[own]], axis=0))
        energies = ((epochs[own].reshape(len(own), -1) @ matrix) ** 2).mean(axis=1)
        usual = max(np.median(energies), 1e-12)
        weights[own] = 1 / np.maximum(energies / usual, 1)
        filters.append(matrix / np.sqrt(usual))
    templates = _fold_templates(epochs[..., ORDER:], weights, (folds, person, classes), len(people))
    found = np.empty((4, len(rows)))
    for number, (own, matrix) in enumerate(zip(people, filters, strict=True)):
        waves = templates[:, number]
        expected = np.pad(waves, ((0, 0), (0, 0), (ORDER, 0))).reshape(_FOLDS, -1) @ matrix
        matches = (epochs[own].reshape(len(own), -1) @ (matrix @ expected.T))[np.arange(len(own)), folds[own]]
        microvolts = scales[number] * np.sqrt((waves**2).mean(axis=(1, 2)))
        sensitivity = ((expected**2).sum(axis=1) / microvolts).mean()
        baseline, gain = _baseline_and_gain(matches, weights[own], classes[own] == 1)
        ones = np.ones(len(own))
        found[:, own] = weights[own] * np.array([matches - baseline, ones, gain * ones, sensitivity * ones])
    return found


def _whitening_matrix(whitener: Floats) -> Floats:
    """The filter as a (channel * (ORDER + sample), channel * sample) matrix, for flattened epochs."""
    channels, length = len(whitener), ORDER + SLOW.rate
    impulses = np.eye(channels * length).reshape(-1, channels, length)
    return whiten(whitener[None], impulses).reshape(len(impulses), -1)


def _fold_templates(epochs: Floats, weights: Floats, cells: Sequence[np.ndarray], people: int) -> Floats:
    """(fold, person, channel, sample), each from the other folds. `cells` are fold, person and class."""
    shape = (_FOLDS, people, 2)
    cell, size = np.ravel_multi_index(tuple(cells), shape), int(np.prod(shape))
    counts = np.bincount(cell, weights, size).reshape(shape)
    columns = (weights[:, None] * epochs.reshape(len(epochs), -1)).T
    sums = np.array([np.bincount(cell, column, size) for column in columns]).T
    sums = sums.reshape(*shape, *epochs.shape[1:])
    counts, sums = np.maximum(counts.sum(axis=0) - counts, 0), sums.sum(axis=0) - sums
    means = sums / np.maximum(counts, 1e-9)[..., None, None]
    textbook = starting_model([""] * epochs.shape[1]).arrays["template"]
    return np.array([posterior_templates(textbook, *each) for each in zip(means, counts, strict=True)])


def _baseline_and_gain(matches: Floats, weights: Floats, targets: np.ndarray) -> tuple[float, float]:
    """One person's mean for non-targets, and what a target adds: at least that figure's standard error."""
    baseline, raised = (
        (weights * matches)[rows].sum() / max(weights[rows].sum(), 1e-9) for rows in (~targets, targets)
    )
    error = matches.std() / np.sqrt(max(targets.sum(), 1))
    return baseline, max(raised - baseline, error, 1e-9)
