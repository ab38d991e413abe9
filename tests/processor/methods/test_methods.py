"""The methods against plain pyriemann and scikit-learn, and against their papers' formulas."""

import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import ERPCovariances
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.mean import gmean
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline

from mindpin.processor.detector import Detector
from mindpin.processor.methods import linear, riemann
from mindpin.processor.selection import leaders, points
from mindpin.processor.training import fit_model
from mindpin.processor.trials.epochs import labelled_trials
from tests.processor.synthetic import group


def trials_of(subjects, seed):
    return labelled_trials([group(subjects, 80, seed=seed).timeline()], wide=True)[0]


@pytest.fixture(scope="module")
def training():
    return trials_of("a", 1)


@pytest.fixture(scope="module")
def unseen():
    return trials_of("a", 2)


def opinions(method, training, trials):
    detector = Detector(fit_model(training, method, ("Cz", "Pz")))
    return detector.scorer.score(trials, detector.model_rows(trials.subjects))[:, 0]


def margin(distances):
    return distances[:, 0] ** 2 - distances[:, 1] ** 2


@pytest.mark.parametrize(("method", "mean"), [("mdm", "riemann"), ("mdm-logdet", "logdet")])
def test_mdm_is_pyriemanns(training, unseen, method, mean):
    plain = make_pipeline(ERPCovariances([1], "oas"), MDM({"mean": mean, "distance": "riemann"}))
    expected = margin(plain.fit(training.wide, training.classes).transform(unseen.wide))
    np.testing.assert_allclose(opinions(method, training, unseen), expected, atol=1e-3)


def test_tangent_is_pyriemanns_until_it_recentres(training, unseen):
    plain = make_pipeline(ERPCovariances([1], "oas"), TangentSpace(), LogisticRegression())
    expected = (
        plain.fit(training.wide, training.classes).decision_function(unseen.wide) - plain[-1].intercept_
    )
    ours = opinions("tangent", training, unseen)
    assert ours[0] == pytest.approx(expected[0], abs=1e-2)
    assert np.corrcoef(ours, expected)[0, 1] > 0.98


def test_recentring_carries_tangent_over_to_another_gain(training, unseen):
    louder = unseen[np.arange(len(unseen))]
    louder.wide[:] *= [[3], [0.5]]
    ours, reference = (opinions("tangent", training, each)[30:] for each in (louder, unseen))
    assert np.corrcoef(ours, reference)[0, 1] > 0.95
    assert abs(ours.mean() - reference.mean()) < 0.3 * reference.std()


def test_hyper_is_one_covariance_of_everyone():
    training, unseen = trials_of("ab", 1), trials_of("ab", 2)

    def stacked(trials):
        rows = []
        for name in "ab":
            epochs, own = trials.of(name).wide, training.of(name)
            rows += [np.broadcast_to(own.wide[own.targets].mean(axis=0), epochs.shape), epochs]
        return riemann.covariances(np.concatenate(rows, axis=1))

    expected = margin(MDM().fit(stacked(training), training.of("a").classes).transform(stacked(unseen)))
    scorer = Detector(fit_model(training, "mdm-hyper", ("Cz", "Pz"))).scorer
    ours = [scorer.score_stacked(unseen[row : row + 2], np.array([1, 2])) for row in range(0, len(unseen), 2)]
    np.testing.assert_allclose(ours, expected, atol=1e-2)


def test_adaptive_moves_along_the_geodesic_toward_a_persons_own_means(training):
    model, new = fit_model(training, "mdm-adaptive", ("Cz", "Pz")), trials_of("b", 3)
    new.wide[:] *= 2
    detector = Detector(model, learn=True)
    for row in range(len(new)):
        detector.learn(new[row : row + 1])
    matrices = riemann.covariances(riemann.stack(model.arrays["prototype"], new.wide))
    share = new.targets.sum() / (new.targets.sum() + 40)
    own = np.array([gmean(matrices[new.classes == kind]) for kind in (0, 1)])
    expected = riemann.nearer_to_target(matrices, geodesic_riemann(model.arrays["centres"][0], own, share))
    np.testing.assert_allclose(detector.scorer.score(new, np.zeros(len(new), int))[:, 0], expected, atol=0.02)


def test_leave_one_out_in_closed_form_is_leave_one_out():
    random = np.random.default_rng(0)
    vectors, targets = random.normal(size=(30, 4)), np.arange(30) % 4 == 0
    components = np.linalg.svd(vectors - vectors.mean(axis=0), full_matrices=False)[0] * [4, 3, 2, 1]
    slowly = [
        (
            (
                cross_val_predict(LinearRegression(), components[:, :count], targets, cv=LeaveOneOut())
                - targets
            )
            ** 2
        )
        for count in range(1, 5)
    ]
    np.testing.assert_allclose(linear.leave_one_out_errors(components, targets), np.mean(slowly, axis=1))


def test_stepwise_lda_keeps_the_features_that_matter():
    epochs, targets = np.random.default_rng(0).normal(size=(400, 2, 16)), np.arange(400) % 4 == 0
    epochs[targets, 0, 3] += 1.5
    epochs[targets, 1, 9] -= 1.5
    weights = linear.stepwise_lda(epochs, targets)
    assert (weights.argmax(), weights.argmin()) == (3, 16 + 9)
    assert (weights == 0).sum() > 22


def test_the_decision_weighted_function_gives_the_papers_points():
    assert points(np.array([3.0, 2.0, 0.1, -0.2, -2.5, -0.3])).tolist() == [9, 5, 4, 1, 0, 1]


def test_a_tie_goes_to_the_earlier_leader_and_a_full_tie_is_split():
    first, second = [2.0, 1.5, -1.0, -0.1], [1.5, 2.0, -1.0, -0.1]
    assert leaders(np.array([first, second])).tolist() == [1, 0, 0, 0]
    assert leaders(np.zeros((2, 4))).tolist() == [0.25] * 4
