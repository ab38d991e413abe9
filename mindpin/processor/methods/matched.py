"""The default. Two opinions on each trial: a matched filter's, and a covariance method's."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.methods.base import Scorer
from mindpin.processor.methods.templates import Arrays, fit_templates
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.noise import ORDER, across_channels, whiten

_TRUST_IN_USUAL = 0.2  # the weight of a person's usual noise against the trial's own energy
_PROTOTYPE_ROWS, _MOST_SOURCES = 2, 8
_RIDGE = 0.05


def fit_matched(trials: Trials, people: Sequence[str]) -> Arrays:
    from sklearn.linear_model import LogisticRegression

    expected = across_channels(trials.whiteners).mean(axis=0) @ fit_templates(trials, [])["template"]
    patterns, _, waves = np.linalg.svd(expected, full_matrices=False)
    arrays = {
        "prototype": waves[:_PROTOTYPE_ROWS] * np.sqrt(SLOW.rate),
        "sources": patterns.T[:_MOST_SOURCES],
    }
    classifier = LogisticRegression(max_iter=1000).fit(_log_covariances(trials, arrays), trials.targets)
    return arrays | {"weights": classifier.coef_[0]}


class MatchedScorer(Scorer):
    def score(self, trials: Trials, model_rows: np.ndarray) -> Floats:
        seen = whiten(trials.whiteners, trials.slow)
        expected = whiten(trials.whiteners, self.templates.of(trials.subjects, model_rows))
        sizes = np.sqrt((expected**2).sum(axis=(1, 2))) + 1e-9
        # The log-likelihood ratio over its own spread: how large a person's P300 is, calibration says.
        matches = (seen * expected).sum(axis=(1, 2)) / sizes - sizes / 2
        variances = _TRUST_IN_USUAL + (1 - _TRUST_IN_USUAL) * (seen**2).mean(axis=(1, 2))
        opinions = [matches / variances]  # so an artefact makes its trial count for less
        if "weights" in self.arrays:  # the starting model has only a template
            opinions.append(_log_covariances(trials, self.arrays) @ self.arrays["weights"])
        return np.array(opinions).T


def _log_covariances(trials: Trials, arrays: Arrays) -> Floats:
    """(row, feature): the upper triangle of log cov(prototype stacked on the epoch).

    These are tangent vectors at the identity, since each person's own noise has evened out the channels.
    """
    prototype, sources = arrays["prototype"], arrays["sources"]
    rows = np.empty((len(trials), len(prototype) + len(sources), SLOW.rate))
    rows[:, : len(prototype)] = prototype
    rows[:, len(prototype) :] = sources @ across_channels(trials.whiteners) @ trials.slow[..., ORDER:]
    values, vectors = np.linalg.eigh(rows @ rows.swapaxes(1, 2) / SLOW.rate)
    logarithms = (vectors * np.log(np.abs(values) + _RIDGE)[:, None]) @ vectors.swapaxes(1, 2)
    return logarithms[:, *_upper_triangle(rows.shape[1])]


@cache
def _upper_triangle(size: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(size)
