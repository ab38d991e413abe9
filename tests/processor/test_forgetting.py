import numpy as np
import pytest

from mindpin.processor.forgetting import without_person
from mindpin.processor.methods import METHOD_NAMES
from mindpin.processor.methods.templates import fit_templates
from mindpin.processor.model import model_from_bytes
from mindpin.processor.trials.epochs import labelled_trials
from tests.processor.synthetic import group, model, scores


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_the_others_are_scored_much_as_before(method):
    rest = model_from_bytes(without_person(model(method), "y").to_bytes())
    assert rest.people == ("x", "a")
    assert not any(len(array) == 4 for array in rest.arrays.values())
    before, after = (scores(group("xa", 15).slices(), each) for each in (model(method), rest))
    assert np.corrcoef(before, after)[0, 1] > 0.98


def test_the_pools_template_is_as_if_they_had_never_been_in_it():
    (trials,) = labelled_trials([group("xya", 90, seed=99).timeline()])
    expected = fit_templates(trials[trials.usable & (trials.subjects != "y")], ["x", "a"])
    for key, array in expected.items():
        np.testing.assert_allclose(without_person(model(), "y").arrays[key], array, atol=1e-6)


def test_nothing_is_left_of_the_last_person_and_a_stranger_changes_nothing():
    last = without_person(without_person(model("mdm"), "x"), "y")
    assert without_person(last, "nobody") is last
    empty = without_person(last, "a")
    assert (empty.people, empty.targets, "centres" in empty.arrays) == ((), 0, False)
