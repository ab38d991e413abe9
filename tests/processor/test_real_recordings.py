"""The accuracy that the manual claims, less a little, and the commands that measure it."""

import json
from dataclasses import replace

import numpy as np
import pytest

from mindpin.core.options import ReadOptions
from mindpin.core.records import TIMELINE_RATE
from mindpin.processor.evaluation.metrics import area_under_curve
from mindpin.processor.evaluation.plan import Plan
from mindpin.processor.evaluation.study import Study
from mindpin.processor.methods import METHOD_NAMES
from mindpin.processor.model import load_model
from mindpin.processor.training import train
from mindpin.processor.trials.epochs import Epocher, pieces_of
from mindpin.run.inputs import open_timelines
from tests.commands import mindpin, refusal
from tests.processor.synthetic import run


def held(folder, **options):
    with open_timelines(sorted(folder.iterdir()), ReadOptions(**options)) as timelines:
        return [replace(each, slices=list(each.slices()).__iter__) for each in timelines]


@pytest.fixture(scope="module")
def numbers(data):
    return held(data / "numbers")


@pytest.fixture(scope="module")
def speller(data):
    return held(data / "speller")


def auc(timelines, model):
    moments = [moment for timeline in timelines for moment in run(timeline.slices(), model)[0]]
    return area_under_curve(np.array([m.is_target for m in moments]), np.array([m.score for m in moments]))


@pytest.mark.parametrize(("method", "floor"), [("matched", 0.87), ("pca-lda", 0.70), ("mdm", 0.70)])
def test_three_strangers(data, numbers, method, floor):
    assert auc(held(data / "trio"), train(numbers[:8], method)) >= floor


@pytest.mark.parametrize(("trials", "floors"), [(600, (0.82, 0.945, 0.98)), (120, (0.69, 0.86, 0.94))])
def test_the_speller(speller, trials, floors):
    rows = Study(speller, Plan(train_trials=trials)).rows()
    assert [row.result.groups for row in rows] == [5, 10, 1]
    assert all(row.result.auc >= floor for row, floor in zip(rows, floors, strict=True))
    for row in rows:
        stated = np.concatenate([each.probabilities for each in row.groups])
        targets = np.concatenate([each.targets for each in row.groups])
        assert stated.mean() == pytest.approx(targets.mean(), abs=0.025)
        caution = targets[stated > 0.3].mean() - stated[stated > 0.3].mean()
        assert -0.03 < caution < 0.15  # after little training, high probabilities are understated


def test_no_calibration_from_the_command_line(data):
    files = sorted((data / "numbers").iterdir())
    output = mindpin("evaluate", *files, "--split", "people", "--group-sizes", "1,3,5", "--json", "--jobs", 2)
    one, three, five = json.loads(output.stdout)["results"]
    assert {"method", "group_size", "auc", "balanced_accuracy", "f_macro", "trials", "rejected"} <= set(one)
    assert (one["trials"], one["groups"], three["groups"]) == (1319, 11, 11)
    assert one["auc"] >= 0.75 and three["auc"] >= 0.88 and five["auc"] >= 0.94
    assert three["f_macro"] > 0.73


def test_the_auditory_runs_from_the_command_line(data, tmp_path):
    runs, options = sorted((data / "muse-auditory").iterdir()), {"target": "2", "nontarget": "1"}
    words = ("--channels", "TP9,TP10", "--target", 2, "--nontarget", 1)
    assert "matched on TP9,TP10" in mindpin("train", *runs[:3], "-o", tmp_path / "m", *words).stdout
    assert (
        auc(held(data / "muse-auditory", channels="TP9,TP10", **options)[3:], load_model(tmp_path / "m"))
        >= 0.62
    )


def test_a_name_that_merely_coincides_still_detects(speller):
    def renamed(timeline, name):
        pieces = [
            replace(piece, subjects=(name,), markers=tuple(replace(m, subject=name) for m in piece.markers))
            for piece in timeline.slices()
        ]
        return replace(timeline, slices=pieces.__iter__)

    model = train(speller[:3])
    assert np.mean([auc([renamed(new, name)], model) for new in speller[3:] for name in model.people]) > 0.68


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_shuffled_labels_give_chance(speller, method):
    random = np.random.default_rng(0)

    def shuffled(timeline):
        pieces = [
            replace(piece, markers=tuple(replace(m, is_target=random.random() < 0.3) for m in piece.markers))
            for piece in timeline.slices()
        ]
        return replace(timeline, slices=pieces.__iter__)

    plan = Plan((method,), group_sizes=(2,), train_trials=200, learn=True)
    (row,) = Study([shuffled(each) for each in speller[:2]], plan).rows()
    assert row.result.auc == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("asked", [1, 5])
def test_false_alarms_at_rest(data, numbers, asked):
    model = train(numbers)
    for person in held(data / "resting", channels="Cz=3,Pz=5"):
        minutes = sum(piece.eeg.shape[-1] for piece in person.slices()) / TIMELINE_RATE / 60
        moments = run(person.slices(), model, scan=True, false_alarms=asked)[0]
        assert sum(moment.scanned for moment in moments) / minutes < 2 * asked


def test_a_report_and_a_table_from_the_command_line(data, tmp_path):
    output = mindpin("evaluate", *(data / "trio").iterdir(), "--report", tmp_path / "report.html").stdout
    assert "macro F" in output and "Virtual" not in output
    assert "Groups of 3" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_no_input_is_written_over(data, tmp_path):
    recording = tmp_path / "a.edf"
    recording.write_bytes(original := (data / "trio" / "a.edf").read_bytes())
    assert "would destroy it" in refusal("train", recording, "-o", recording)
    assert ".html" in refusal("evaluate", recording, "--report", recording)
    assert recording.read_bytes() == original


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("numbers/n08.edf", {}),
        ("formats/openbci-gui-v6.txt", {"channels": "Cz=3,Pz=4", "eog": "VEOG=2"}),
        ("formats/cyton-blinks-no-header.csv", {"channels": "Cz=4,Pz=5", "eog": "VEOG=2", "rate": 250}),
    ],
)
def test_real_blinks_come_out(data, file, options):
    def seconds(eyes):
        with open_timelines([data / file], ReadOptions(**options)) as (timeline,):
            ended = [piece.seconds for piece in pieces_of(timeline, Epocher(2, wide=False, eyes=eyes))]
        return [np.concatenate([getattr(s, key)[0] for s in ended if s])[4:] for key in ("usable", "slow")]

    (still, recorded), (usable, corrected) = seconds("reject"), seconds("correct")
    blinking = usable & ~still
    assert blinking.sum() >= 0.7 * (~still).sum() > 3
    before, after = (np.ptp(each[blinking, 0], axis=-1).mean() for each in (recorded, corrected))
    assert after < 0.6 * before
