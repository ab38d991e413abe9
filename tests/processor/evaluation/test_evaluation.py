import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics

from mindpin.core.errors import MindpinError
from mindpin.processor.evaluation import plan as plans
from mindpin.processor.evaluation.plan import Plan, parse_plan
from mindpin.processor.evaluation.study import Study
from mindpin.processor.training import train
from mindpin.run.report.evaluation_tables import print_json, print_tables
from tests.processor.synthetic import RATE, group, scores


def apart(names="abcd", seconds=80, **options):
    return [group([name], seconds, seed=seed, **options) for seed, name in enumerate(names)]


def rows(people, **plan):
    return Study([each.timeline() for each in people], Plan(**plan)).rows()


def slow(*methods):
    """These load pyRiemann, which takes seconds."""
    return [pytest.param(method, marks=pytest.mark.slow) for method in methods]


@pytest.mark.parametrize("method", ["matched", "pca-lda", *slow("tangent", "mdm-hyper")])
@pytest.mark.parametrize("learn", [False, True])
def test_evaluate_gives_the_scores_that_processing_gives(method, learn):
    teachers, together = apart("xy", 50), group("abc", 30, seed=8)
    together.eeg[1, :, 20 * RATE : 25 * RATE] = np.nan
    plan = {"methods": (method,), "group_sizes": (3,), "split": "people", "learn": learn}
    (row,) = rows([*teachers, together], **plan)
    trained = train([each.timeline() for each in teachers], method)
    assert (row.result.groups, row.result.virtual) == (1, False)
    np.testing.assert_allclose(
        row.groups[0].scores, scores(together.slices(), trained, learn=learn), atol=1e-6
    )


@pytest.mark.parametrize("method", ["matched", *slow("tangent")])
@pytest.mark.parametrize("split", ["time", "people"])
def test_no_test_label_reaches_a_score(method, split):
    people = apart("abc", 60)
    changed = people[0].copy()
    half = len(changed.markers) // 2 if split == "time" else 0
    changed.markers[half:] = [
        replace(marker, is_target=not marker.is_target) for marker in changed.markers[half:]
    ]
    ours, theirs = (
        rows([first, *people[1:]], methods=(method,), split=split, group_sizes=(1,))[0].groups[0]
        for first in (people[0], changed)
    )
    assert (ours.targets != theirs.targets).all()
    np.testing.assert_array_equal(ours.scores, theirs.scores)


def test_the_splits():
    recordings = Study([each.timeline() for each in apart()], Plan()).recordings
    assert plans.groups_of(3, recordings, "people") == [tuple(each) for each in ("abc", "abd", "acd", "bcd")]
    assert plans.groups_of(2, recordings, "people") == [tuple(each) for each in ("ab", "ad", "bc", "cd")]
    assert len(plans.groups_of(2, recordings, "time")) == 6
    plan = Plan(train_trials=10)
    own, tested = recordings[1], plans.held_out_trials(recordings, plan).of("b")
    assert (plans.training_trials(recordings, plan).of("b").stimuli == own.stimuli[:10]).all()
    assert (tested.stimuli[tested.classes >= 0] == own.stimuli[len(own) // 2 :]).all()


def test_figures_are_scikit_learns_and_count_rejected_trials():
    people = apart("ab", size=7)
    people[0].eeg[..., 60 * RATE : 66 * RATE] = np.nan
    alone, pair = rows(people, group_sizes=(1, 2))
    scored, result = pair.groups[0], pair.result
    assert result.auc == pytest.approx(metrics.roc_auc_score(scored.targets, scored.scores))
    assert result.auc_interval[0] < result.auc < result.auc_interval[1]
    assert result.f_macro == pytest.approx(metrics.f1_score(scored.targets, scored.detected, average="macro"))
    assert result.balanced_accuracy == pytest.approx(
        metrics.balanced_accuracy_score(scored.targets, scored.detected)
    )
    assert result.precision == pytest.approx(metrics.precision_score(scored.targets, scored.detected))
    assert result.recall == pytest.approx(metrics.recall_score(scored.targets, scored.detected))
    assert (result.virtual, result.unscored) == (True, 0)
    assert (alone.result.trials, alone.result.unscored, alone.result.rejections) == (70, 6, {"no data": 6})


def test_repeats_make_choices_better(capsys):
    fusions = ("sum", "average", "majority", "accuracy", "confidence")
    plan = {"methods": ("svm",), "fusions": fusions, "group_sizes": (3,), "select": 4, "repeats": (1, 4, 500)}
    results = [row.result for row in rows(apart("abc", 400, size=7), **plan)]
    assert {result.fusion for result in results} == set(fusions)
    for once, often, too_often in (result.selection for result in results):
        assert 0.25 < once.accuracy < often.accuracy
        assert too_often.accuracy is None
    print_json(results)
    assert json.loads(capsys.readouterr().out)["results"][0]["selection"][0]["candidates"] == 4
    print_tables(results)
    assert "svm, majority" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("names", "plan", "words"),
    [
        ("ab", {"group_sizes": (3,)}, "too few people. There are 2"),
        ("ab", {"group_sizes": (2,), "split": "people"}, "keeps one to train on"),
        ("a", {"split": "people"}, "nobody to train on"),
        ("a", {"train_trials": 50}, "--train-trials 50"),
        ("a", {"train_trials": 6}, "too few trials"),
        ("a", {"learn": True, "fusions": ("average",)}, "--learn with --fusion average"),
    ],
)
def test_impossible_plans_are_refused(names, plan, words):
    with pytest.raises(MindpinError, match=words):
        rows(apart(names), **plan)


def test_a_test_half_with_no_target_is_refused():
    (person,) = apart("a")
    person.markers[35:] = [replace(marker, is_target=False) for marker in person.markers[35:]]
    with pytest.raises(MindpinError, match="both targets and non-targets"):
        rows([person])


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("methods", "mdm,magic"),
        ("fusions", "loudest"),
        *(("sizes", typed) for typed in ("", "0", "1,,3", "three", "-1", "9" * 5000)),
        ("split", "random"),
        ("train_trials", 0),
        ("select", 1),
        ("repeats", "2"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_bad_options_are_named(option, value):
    typed = dict.fromkeys(("methods", "fusions", "sizes", "train_trials", "select", "repeats"))
    with pytest.raises(MindpinError, match=r"^--"):
        parse_plan(**{**typed, "split": "time", "learn": False, "eyes": None, option: value})


def test_mistimed_markers_cost_accuracy():
    study = Study([each.timeline() for each in apart("a", 200, size=8)], Plan(group_sizes=(1,)))
    by_delay, by_jitter = ({x: result.auc for x, result in curve} for curve in study.against_timing())
    assert by_delay[0] == by_jitter[0] == study.rows()[0].result.auc
    assert max(by_delay[-0.055], by_delay[0.055], by_jitter[0.055]) < by_delay[0]


@pytest.mark.parametrize("method", ["matched", "pca-lda"])
def test_a_stored_model_scores_every_trial_as_processing_does(method):
    teachers, together = apart("xy", 50, eog=True), group("abc", 30, seed=8, eog=True)
    trained = train([each.timeline() for each in teachers], method)
    study = Study([together.timeline()], Plan(group_sizes=(3,)), model=trained)
    np.testing.assert_allclose(
        study.rows()[0].groups[0].scores, scores(together.slices(), trained), atol=1e-6
    )
    assert study.warnings == study.against_calibration() == []
    assert (
        "was trained on this data (x)" in Study([teachers[0].timeline()], Plan(), model=trained).warnings[0]
    )


def test_each_method_keeps_its_own_rule_for_eyes():
    (person,) = apart("a", eog=True)
    person.eog[..., 60 * RATE : 66 * RATE] += 200 * np.sin(np.arange(6 * RATE) / 20)
    default, touyama = (row.result for row in rows([person], methods=("matched", "pca-lda")))
    assert "eye movement" not in default.rejections
    assert touyama.rejections["eye movement"] >= 5
