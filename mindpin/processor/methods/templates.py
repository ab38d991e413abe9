"""What a target adds to a person's EEG: the pool's template, moved toward their own as targets come in.

Templates are posterior means under a Gaussian prior that knows one thing: event-related potentials are
smooth, and strongest some 400 ms after their stimulus. In the basis that makes both that prior and the
noise diagonal, every component is shrunk by itself, as k / (k + h) for k targets. Broad waves have a small
h and are learnt from a few targets; fine or outlying detail needs many.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh

from mindpin.core.records import Floats
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.noise import ORDER, whiten

Arrays = dict[str, np.ndarray]

_PEAK, _SPREAD = 0.4, 0.45  # of the prior's log-normal envelope: seconds, and in log time
_WAVE_WIDTHS = (0.05, 0.10)  # seconds
_NOISE_DECAY = 0.15  # seconds
_POOL_POWER, _OWN_POWER = 0.1, 0.035  # of a template, and of a person's departure from it, over the noise's


def _basis() -> tuple[Floats, Floats, Floats]:
    """Each component's prior variance, and the matrices from waves to components and back."""
    times = np.arange(SLOW.rate) / SLOW.rate
    apart = np.abs(np.subtract.outer(times, times))
    envelope = np.exp(-((np.log(np.maximum(times, 1e-3) / _PEAK) / _SPREAD) ** 2) / 2)
    smooth = np.mean([np.exp(-((apart / width) ** 2) / 2) for width in _WAVE_WIDTHS], axis=0)
    variances, vectors = eigh(np.outer(envelope, envelope) * smooth, np.exp(-apart / _NOISE_DECAY))
    return np.maximum(variances, 0), vectors, np.linalg.inv(vectors)


_VARIANCES, _TO_COMPONENTS, _TO_WAVES = _basis()


def prior_waves() -> Floats:
    """(component, SLOW.rate), largest first. The prior is their sum with standard normal weights."""
    return (np.sqrt(_VARIANCES)[:, None] * _TO_WAVES)[::-1]


def untrained(template: Floats) -> Arrays:
    """A pool that is only a guess, and no people."""
    return {
        "template": template,
        "precision": np.zeros(SLOW.rate),  # what the data has added to the prior's, for each component
        "means": np.zeros((1, 2, *template.shape)),  # (model row, class, channel, sample); row 0 stays empty
        "counts": np.zeros((1, 2)),
    }


def fit_templates(trials: Trials, people: Sequence[str]) -> Arrays:
    everyone, epochs = trials.people(), trials.epochs(SLOW)
    row_of = {name: row for row, name in enumerate(everyone)}
    places = np.array([row_of[name] for name in trials.subjects]), trials.classes
    weights = trial_weights(trials)
    counts, means = np.zeros((len(everyone), 2)), np.zeros((len(everyone), 2, *epochs.shape[1:]))
    np.add.at(counts, places, weights)
    np.add.at(means, places, (weights / counts[places])[:, None, None] * epochs)
    start = untrained(np.zeros(epochs.shape[1:]))
    template, precision = _pooled(start, means, counts)
    known = [row_of[name] for name in people]
    return {
        "template": template,
        "precision": precision,
        "means": np.concatenate([start["means"], means[known]]),
        "counts": np.concatenate([start["counts"], counts[known]]),
    }


def trial_weights(trials: Trials) -> Floats:
    """1 for a trial of the person's usual energy, and less in proportion for a noisier one."""
    return 1 / np.maximum((whiten(trials.whiteners, trials.slow) ** 2).mean(axis=(1, 2)), 1)


def _surprises(template: Floats, means: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Each person's difference wave less the template, in components, and the precision of that."""
    others, targets = counts.T[..., None, None]
    # The worth of a difference of means. Where only targets are played, they are set against silence.
    trials = np.where(others > 0, targets * others / np.maximum(targets + others, 1e-9), targets)
    precisions = trials / (1 + trials * _OWN_POWER * _VARIANCES)
    return (means[:, 1] - means[:, 0] - template) @ _TO_COMPONENTS, precisions


def _pooled(before: Arrays, means: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The pool's template and precision once these people have been added to it."""
    surprises, precisions = _surprises(before["template"], means, counts)
    precision = before["precision"] + precisions.sum(axis=(0, 1))
    doubt = _POOL_POWER * _VARIANCES / (1 + _POOL_POWER * _VARIANCES * precision)
    return before["template"] + doubt * (precisions * surprises).sum(axis=0) @ _TO_WAVES, precision


def _personal(pool: Floats, means: Floats, counts: Floats) -> Floats:
    surprises, precisions = _surprises(pool, means, counts)
    return pool + (_OWN_POWER * _VARIANCES * precisions * surprises) @ _TO_WAVES


def posterior_templates(prior: Floats, means: Floats, counts: Floats) -> Floats:
    """(person, channel, sample) templates, from (person, class, channel, sample) means and their counts."""
    return _personal(_pooled(untrained(prior), means, counts)[0], means, counts)


def pool_without(arrays: Arrays, model_row: int) -> Arrays:
    """The pool's template and precision as if this person had never been added: `_pooled`, undone."""
    row = [model_row]
    surprises, precisions = _surprises(arrays["template"], arrays["means"][row], arrays["counts"][row])
    precision = np.maximum(arrays["precision"] - precisions.sum(axis=(0, 1)), 0)
    doubt = _POOL_POWER * _VARIANCES / (1 + _POOL_POWER * _VARIANCES * precision)
    change = doubt * (precisions * surprises).sum(axis=0) @ _TO_WAVES
    return {"template": arrays["template"] - change, "precision": precision}


class Templates:
    """Everyone's template as it stands. Learning from one person also teaches the pool, and so the others."""

    def __init__(self, arrays: Arrays) -> None:
        self.pool = arrays["template"]
        self._trained = arrays
        self._rows: dict[str, int] = {}
        self._means, self._counts = arrays["means"][:0], arrays["counts"][:0]
        self._strangers: list[int] = []  # the others are in the pool already
        self._current: Floats | None = None

    def of(self, subjects: np.ndarray, model_rows: np.ndarray) -> Floats:
        """(row, channel, ORDER + sample), with nothing before the stimulus."""
        rows = self._find(subjects, model_rows)
        if self._current is None:
            waves = _personal(self.pool, self._means, self._counts)
            self._current = np.concatenate([np.zeros_like(waves[..., :ORDER]), waves], axis=-1)
        return self._current[rows]

    def learn(self, trials: Trials, model_rows: np.ndarray) -> None:
        place = self._find(trials.subjects, model_rows), trials.classes
        weights = trial_weights(trials)
        self._counts[place] += weights
        steps = (weights / self._counts[place])[:, None, None]
        self._means[place] += steps * (trials.epochs(SLOW) - self._means[place])
        self.pool = _pooled(self._trained, self._means[self._strangers], self._counts[self._strangers])[0]
        self._current = None

    def _find(self, subjects: np.ndarray, model_rows: np.ndarray) -> np.ndarray:
        for subject, model_row in zip(subjects, model_rows, strict=True):
            if subject not in self._rows:
                self._add(subject, model_row)
        return np.array([self._rows[subject] for subject in subjects], int)

    def _add(self, subject: str, model_row: int) -> None:
        row = self._rows[subject] = len(self._rows)
        self._means = np.concatenate([self._means, self._trained["means"][model_row, None]])
        self._counts = np.concatenate([self._counts, self._trained["counts"][model_row, None]])
        if not model_row:
            self._strangers.append(row)
        self._current = None
