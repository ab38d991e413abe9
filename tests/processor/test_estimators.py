import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mindpin.processor.estimators import P300Classifier
from mindpin.processor.methods import METHOD_NAMES
from tests.processor.synthetic import RATE, group


@pytest.fixture(scope="module")
def epochs():
    person = group("a", 90, size=24)
    onsets = np.array([person.at(marker.time) for marker in person.markers])
    cut = person.eeg[0][:, onsets[:, None] + np.arange(-RATE // 4, RATE)].swapaxes(0, 1)
    return cut, np.array([marker.is_target for marker in person.markers]).astype(int)


def classifier(method="matched", **changes):
    return P300Classifier(method, **{"rate": RATE, "tmin": -0.25, **changes})


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_it_works_in_a_pipeline_and_in_cross_validation(epochs, method):
    pipeline = make_pipeline(FunctionTransformer(lambda X: X * 1e-6), classifier(method, unit="V"))
    assert cross_val_score(pipeline, *epochs, cv=2, scoring="roc_auc").min() > 0.85


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_an_epoch_scores_the_same_in_any_batch(epochs, method):
    X, y = epochs
    fitted = classifier(method).fit(X[20:], y[20:])
    whole, order = fitted.decision_function(X[:20]), np.argsort(y[:20])
    np.testing.assert_allclose(fitted.decision_function(X[:20][order]), whole[order], atol=1e-6)
    np.testing.assert_allclose(fitted.decision_function(X[19:20]), whole[-1:], atol=1e-6)


def test_its_answers_agree_and_keep_the_users_labels(epochs):
    X, y = epochs
    labels = np.array(["standard", "target"])[y]
    fitted = GridSearchCV(classifier(), {"method": ["matched", "svm"]}, cv=2).fit(X, labels).best_estimator_
    assert fitted.score(X, labels) > 0.9
    assert ((fitted.predict(X) == "target") == (fitted.decision_function(X) > 0)).all()
    assert (np.argsort(fitted.predict_proba(X)[:, 1]) == np.argsort(fitted.decision_function(X))).all()
    with pytest.raises(NotFittedError):
        clone(fitted).predict(X)


def test_epochs_may_start_at_the_stimulus_and_have_another_rate(epochs):
    X, y = epochs
    halved = X[..., RATE // 4 :: 2]
    assert cross_val_score(classifier(rate=RATE / 2, tmin=0), halved, y, cv=2, scoring="roc_auc").min() > 0.85


def test_a_bad_epoch_gets_the_prior(epochs):
    X, y = epochs[0].copy(), epochs[1]
    X[0, 0, 100], X[1], X[2, 1, 200] = np.nan, 0, 1e8
    fitted = classifier().fit(X, y)
    assert fitted.predict_proba(X[:3])[:, 1] == pytest.approx([y.mean()] * 3)


@pytest.mark.parametrize(
    ("changes", "spoil", "words"),
    [
        ({}, lambda X, y: (X[:, 0], y), "trial, channel, sample"),
        ({}, lambda X, y: (X[..., :200], y), "must cover 0 to 1 s"),
        ({}, lambda X, y: (X * 1e-6, y), 'unit="V"'),
        ({}, lambda X, y: (X, 0 * y), "1 classes"),
        ({}, lambda X, y: (X[:8], y[:8]), "too few"),
        ({"method": "magic"}, lambda X, y: (X, y), "no such method"),
    ],
)
def test_bad_input_is_a_value_error(epochs, changes, spoil, words):
    with pytest.raises(ValueError, match=words):
        classifier(**changes).fit(*spoil(*epochs))
