import numpy as np
import pytest

from mindpin.processor.forgetting import without_person
from mindpin.processor.methods import METHOD_NAMES
from mindpin.processor.model import model_from_bytes
from mindpin.processor.training import fit_model
from mindpin.processor.trials.epochs import labelled_trials
from tests.processor.synthetic import group, model, scores


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_the_others_keep_their_templates_whatever_the_method(method):
    rest = model_from_bytes(without_person(model(method), "y").to_bytes())
    assert (rest.people, rest.eyes) == (("x", "a"), model(method).eyes)
    assert set(rest.arrays) == {"template", "precision", "means", "counts"}
    np.testing.assert_array_equal(rest.arrays["means"], model(method).arrays["means"][[0, 1, 3]])


def test_the_others_are_scored_much_as_before():
    rest = without_person(model(), "y")
    before, after = (scores(group("xa", 15).slices(), each) for each in (model(), rest))
    assert np.corrcoef(before, after)[0, 1] > 0.9


def test_no_number_in_the_model_depends_on_their_eeg():
    (trials,) = labelled_trials([group("xya", 90, seed=99).timeline()])
    trials.slow[trials.subjects == "y"] *= -0.5
    one, other = (without_person(each, "y") for each in (model(), fit_model(trials, "matched", ("Cz", "Pz"))))
    for key, array in one.arrays.items():
        np.testing.assert_allclose(other.arrays[key], array, atol=1e-6)
    for key, array in vars(one.calibration).items():
        np.testing.assert_array_equal(vars(other.calibration)[key], array)
    assert one.trained_on == ()


def test_nothing_is_left_of_the_last_person_and_a_stranger_changes_nothing():
    last = without_person(without_person(model("mdm"), "x"), "y")
    assert without_person(last, "nobody") is last
    empty = without_person(last, "a")
    assert (empty.people, empty.targets) == ((), 0)
