"""The methods that end in one weight for each channel and sample: PCA and LDA, xDAWN, stepwise LDA, SVM."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

from mindpin.core.records import Floats
from mindpin.processor.methods.base import Scorer, blend, fit_pool_and_people
from mindpin.processor.methods.templates import Arrays
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.groups import line_up
from mindpin.processor.trials.noise import ORDER

# From (trial, channel, sample) epochs and which are targets, to a weight for each channel and sample
Discriminant = Callable[[Floats, np.ndarray], Floats]

_XDAWN_FILTERS = 2
_ENTER, _LEAVE, _MOST_FEATURES = 0.10, 0.15, 60  # stepwise LDA's customary settings
_SVM_COST = 0.01  # on standardised features


def features(trials: Trials) -> Floats:
    """(row, channel, sample) µV from the baseline: the high-pass turns a steady drift into an offset."""
    return trials.epochs(SLOW) - trials.slow[..., :ORDER].mean(axis=-1, keepdims=True)


def fit_linear(discriminant: Discriminant, trials: Trials, people: Sequence[str]) -> Arrays:
    model_rows = fit_pool_and_people(
        lambda each: _hyperplane(discriminant, features(each), each.targets), trials, people
    )
    return {
        key: blend(model_rows[key][:1], model_rows[key], model_rows["shares"])
        for key in ("weights", "biases")
    }


def fit_stacked(discriminant: Discriminant, trials: Trials, people: Sequence[str]) -> Arrays:
    """One hyperplane over everyone's channels. Each person's model row holds their part of it."""
    arrays = fit_linear(discriminant, trials, people)
    rows = line_up(trials, people) if len(people) > 1 else np.zeros((0, 1), int)
    targets = trials.targets[rows[:, 0]]
    if min(targets.sum(), (~targets).sum()) >= 2:
        stacked = features(trials)[rows].reshape(len(rows), -1, SLOW.rate)
        plane = _hyperplane(discriminant, stacked, targets)
        arrays["weights"][1:] = plane["weights"].reshape(len(people), -1, SLOW.rate) * np.sqrt(len(people))
        middle = (stacked[targets].mean(axis=0) + stacked[~targets].mean(axis=0)) / 2
        arrays["biases"][1:] = -(arrays["weights"][1:] * middle.reshape(len(people), -1, SLOW.rate)).sum(
            axis=(1, 2)
        )
    return arrays


class LinearScorer(Scorer):
    def score(self, trials: Trials, model_rows: np.ndarray) -> Floats:
        products = features(trials) * self.arrays["weights"][model_rows]
        return (products.sum(axis=(1, 2)) + self.arrays["biases"][model_rows])[:, None]


def _hyperplane(discriminant: Discriminant, epochs: Floats, targets: np.ndarray) -> Arrays:
    """Scaled to unit variance and placed midway between the classes, so that hyperplanes can be blended."""
    weights = discriminant(epochs, targets).reshape(epochs.shape[1:])
    scores = np.tensordot(epochs, weights, 2)
    spread = scores.std() or 1.0
    middle = (scores[targets].mean() + scores[~targets].mean()) / 2
    return {"weights": weights / spread, "biases": np.array(-middle / spread)}


def pca_lda(epochs: Floats, targets: np.ndarray) -> Floats:
    from sklearn.decomposition import PCA
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    vectors = epochs.reshape(len(epochs), -1)
    pca = PCA(svd_solver="full").fit(vectors)
    rank = (pca.singular_values_ > 1e-6 * pca.singular_values_[0]).sum()
    components = pca.transform(vectors)[:, : max(1, min(rank, len(vectors) - 3))]
    count = leave_one_out_errors(components, targets).argmin() + 1
    return LinearDiscriminantAnalysis().fit(components[:, :count], targets).coef_[0] @ pca.components_[:count]


def leave_one_out_errors(components: Floats, targets: np.ndarray) -> Floats:
    """LDA's squared leave-one-out error with the first 1, 2, ... of the centred, orthogonal `components`.

    Two-class LDA is a least-squares fit of the labels, so no trial needs a fit of its own.
    """
    basis = components / np.linalg.norm(components, axis=0)
    labels = targets - targets.mean()
    fitted = np.cumsum(basis * (labels @ basis), axis=1)
    leverages = np.cumsum(basis**2, axis=1) + 1 / len(labels)
    return (((labels[:, None] - fitted) / np.maximum(1 - leverages, 1e-9)) ** 2).mean(axis=0)


def xdawn_lda(epochs: Floats, targets: np.ndarray) -> Floats:
    from pyriemann.spatialfilters import Xdawn
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    xdawn = Xdawn(min(_XDAWN_FILTERS, epochs.shape[1]), classes=[True], estimator="oas").fit(epochs, targets)
    sources = xdawn.transform(epochs)
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    lda.fit(sources.reshape(len(sources), -1), targets)
    return xdawn.filters_.T @ lda.coef_.reshape(sources.shape[1:])


def svm(epochs: Floats, targets: np.ndarray) -> Floats:
    from sklearn.svm import LinearSVC

    vectors = epochs.reshape(len(epochs), -1)
    spreads = vectors.std(axis=0) + 1e-9
    machine = LinearSVC(C=_SVM_COST, class_weight="balanced", dual=False)
    return machine.fit((vectors - vectors.mean(axis=0)) / spreads, targets).coef_[0] / spreads


def stepwise_lda(epochs: Floats, targets: np.ndarray) -> Floats:
    """Least squares on the labels: add the most significant feature, drop any that stops being so."""
    vectors = epochs.reshape(len(epochs), -1)
    vectors, labels = vectors - vectors.mean(axis=0), targets - targets.mean()
    chosen: list[int] = []
    for _ in range(4 * _MOST_FEATURES):  # entering and leaving can go round in a circle
        best, p_value = _best_addition(vectors, labels, chosen)
        if chosen and (p_value > _ENTER or len(chosen) >= min(_MOST_FEATURES, len(labels) - 3)):
            break
        chosen.append(best)
        p_values = _regress(vectors[:, chosen], labels)[1]
        if len(chosen) > 1 and p_values.max() > _LEAVE:
            del chosen[p_values.argmax()]
    weights = np.zeros(vectors.shape[1])
    weights[chosen] = _regress(vectors[:, chosen], labels)[0]
    return weights


def _best_addition(vectors: Floats, labels: Floats, chosen: list[int]) -> tuple[int, float]:
    basis = np.linalg.qr(vectors[:, chosen])[0]
    rest, unexplained = vectors - basis @ (basis.T @ vectors), labels - basis @ (basis.T @ labels)
    sizes = (rest**2).sum(axis=0)
    gains = (unexplained @ rest) ** 2 / np.where(sizes > 1e-9 * (vectors**2).sum(axis=0), sizes, np.inf)
    freedom = max(len(labels) - len(chosen) - 2, 1)
    ratio = gains.max() * freedom / max(unexplained @ unexplained - gains.max(), 1e-12)
    return int(gains.argmax()), float(stats.f.sf(ratio, 1, freedom))


def _regress(vectors: Floats, labels: Floats) -> tuple[Floats, Floats]:
    inverse = np.linalg.pinv(vectors.T @ vectors, hermitian=True)
    weights = inverse @ (labels @ vectors)
    freedom = max(len(labels) - len(weights) - 1, 1)
    variances = ((labels - vectors @ weights) ** 2).sum() / freedom * np.diag(inverse)
    return weights, stats.f.sf(weights**2 / np.maximum(variances, 1e-300), 1, freedom)
