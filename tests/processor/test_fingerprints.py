from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mindpin.processor.fingerprints import fingerprints, training_warning
from mindpin.processor.model import starting_model
from mindpin.processor.trials.batch import UNKNOWN
from mindpin.processor.trials.epochs import labelled_trials
from tests.processor.synthetic import group


def cut(people, **options):
    return labelled_trials([people.timeline()], warn=False, **options)[0]


@cache
def taught():
    people = group("ab", 60, eog=True)
    trials = cut(people)
    return people, trials, replace(starting_model(("Cz", "Pz")), trained_on=fingerprints(trials))


def test_the_same_eeg_is_known_under_other_names_timing_polarity_and_eye_rule():
    people, _, model = taught()
    late = [replace(marker, time=marker.time + 0.003) for marker in people.markers]
    disguised = replace(people, subjects=("x", "y"), eeg=-2 * people.eeg, markers=late)
    assert "was trained on this data (x, y)" in training_warning(model, cut(disguised, eyes="reject"))


def test_a_part_with_no_labels_is_known():
    _, trials, model = taught()
    part = trials.of("b")[11:45]
    assert "(b)" in training_warning(model, replace(part, classes=np.full(len(part), UNKNOWN)))


def test_new_eeg_of_the_same_people_and_stimuli_is_not():
    people, _, model = taught()
    again = group("ab", 60, seed=1, size=0)
    again.markers = people.markers
    assert training_warning(replace(model, people=("a", "b")), cut(again)) is None


def test_flat_eeg_matches_nothing():
    _, trials, model = taught()
    flat = replace(trials, slow=0 * trials.slow)
    assert fingerprints(flat) == ()
    assert training_warning(model, flat) is None


@pytest.mark.parametrize("trained_on", [(), ("not hexadecimal",)])
def test_a_model_with_no_fingerprints_goes_by_names(trained_on):
    _, trials, model = taught()
    model = replace(model, trained_on=trained_on)
    assert training_warning(replace(model, people=("z",)), trials) is None
    assert "may have been trained" in training_warning(replace(model, people=("b",)), trials)
