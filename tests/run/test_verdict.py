"""A session's verdict, from the command line, on virtual groups of real trials."""

import json
import re

import numpy as np
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal

from benchmarks import groups
from mindpin.core.options import ReadOptions
from mindpin.processor.evaluation.metrics import area_under_curve
from mindpin.run.inputs import open_timelines
from tests.commands import mindpin, refusal
from tests.run.live.running import exported


@pytest.fixture(scope="module")
def speller(data):
    with open_timelines([data / "speller"], ReadOptions()) as timelines:
        return [groups.pieces(each) for each in timelines]


def saved(group, folder, names="abc"):
    """With markers that are all alike."""
    folder.mkdir()
    onsets = (groups.BEFORE + groups.LENGTH * np.arange(len(group.targets))) / groups.RATE
    for name, eeg in zip(names, group.eeg, strict=True):
        signals = [
            EdfSignal(samples, groups.RATE, label=label, physical_dimension="uV")
            for label, samples in zip(("Cz", "Pz"), eeg, strict=True)
        ]
        Edf(signals, annotations=[EdfAnnotation(at, None, "flash") for at in onsets]).write(
            folder / f"{name}.edf"
        )
    return folder


def auc(session, group):
    return area_under_curve(group.targets, np.array([float(row["score"]) for row in exported(session)]))


def chance(session):
    return json.loads(mindpin("info", session, "--json").stdout)["chance"]


def test_a_group_with_no_model_teaches_itself_and_then_the_next_walk(speller, tmp_path):
    first, second = (
        groups.spliced(speller[1:4]),
        groups.spliced([speller[0], speller[4]], most=600),
    )
    session, taught = tmp_path / "first.mindpin", tmp_path / "taught.model"
    said = mindpin("process", saved(first, tmp_path / "first"), "-o", session).stdout
    assert "3 people taught one another" in said and "The pins beat chance" in said
    assert re.search(r"Roughly \d+% of the \d+ pins may be false", said)
    assert auc(session, first) > 0.88
    assert chance(session)["above"] is True
    assert "The pins beat chance" in mindpin("info", session).stdout
    assert "model-labelled" in mindpin("train", session, "-o", taught).stderr
    assert "matched on Cz,Pz" in mindpin("info", taught).stdout
    later = tmp_path / "second.mindpin"
    mindpin(
        "process", saved(second, tmp_path / "second", "xy"), "--model", taught, "--no-self-teach", "-o", later
    )
    assert auc(later, second) > 0.8  # with no model, these two strangers get 0.49


def test_a_group_with_no_p300_is_told_so_and_teaches_no_model(speller, tmp_path):
    session = tmp_path / "empty.mindpin"
    folder = saved(groups.spliced(speller[:3], most=300, with_p300=False), tmp_path / "empty")
    assert "do not beat chance" in mindpin("process", folder, "-o", session).stdout
    assert chance(session)["above"] is False
    assert "nothing to learn" in refusal("train", session, "-o", tmp_path / "m.model")


def test_labels_say_how_the_pins_did_and_who_is_upside_down(data, numbers_model, tmp_path):
    session = tmp_path / "trio.mindpin"
    done = mindpin("process", data / "trio", "--model", numbers_model, "-o", session)
    assert re.search(r"AUC is 0\.9\d: \d+ of 16 targets", done.stdout) and "reversed" not in done.stderr
    assert "The answers of b run against" in mindpin("process", session, "--invert", "b").stderr
    assert "reversed" not in mindpin("process", session, "--invert", "none").stderr
    assert "nobody has this name" in refusal("process", session, "--invert", "z")
