"""A model of made-up people in format version 2. Every later mindpin must open it whole. Never remake it."""

from pathlib import Path

import pytest

from mindpin.processor.model import load_model
from tests.processor.synthetic import group, scores

HERE = Path(__file__).parent
SCORES = [1.367, -0.522, -7.926, -7.635, -3.512]


def test_the_model_has_its_people_rule_and_scores():
    model = load_model(HERE / "rejecting.model")
    assert (model.people, model.targets, model.eyes) == (("ann", "bo"), 26, "reject")
    assert len(model.trained_on) == 6
    assert scores(group(["ann", "cy"], 8).slices(), model).tolist() == pytest.approx(SCORES, abs=0.01)


def test_a_model_of_version_1_gets_its_methods_rule():
    model = load_model(HERE.parent / "formats_v1" / "walk.model")
    assert (model.eyes, model.trained_on) == ("correct", ())
