import io
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.cli.train import METHODS
from mindpin.core.errors import MindpinError
from mindpin.processor.methods import METHOD_NAMES
from mindpin.processor.model import check_channels, load_model, model_from_bytes, save_model, starting_model
from mindpin.processor.training import train
from tests.processor.synthetic import RATE, bump, group, model, run, scores


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_a_saved_model_scores_the_same(method, tmp_path):
    save_model(model(method), tmp_path / "m")
    loaded, people = load_model(tmp_path / "m"), group(seconds=8)
    np.testing.assert_allclose(scores(people.slices(), loaded), scores(people.slices(), model(method)))


def test_the_starting_model_can_be_stored():
    assert model_from_bytes(starting_model(["C3"]).to_bytes()).channels == ("C3",)


def test_the_help_lists_every_method():
    assert METHODS.replace(" (the default)", "").split(", ") == list(METHOD_NAMES)


def rewritten(header=None, **arrays):
    with np.load(io.BytesIO(model().to_bytes())) as file:
        members = dict(file) | arrays
    members["header"] = np.frombuffer(
        json.dumps(json.loads(bytes(members["header"])) | (header or {})).encode(), "u1"
    )
    output = io.BytesIO()
    np.savez(output, **members)
    return output.getvalue()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"header": {"version": 3}}, "Upgrade"),
        ({"header": {"eyes": "shut"}}, "damaged"),
        ({"header": {"channels": ["Cz"]}}, "damaged"),
        ({"header": {"people": []}}, "damaged"),
        ({"header": {"prevalence": 0}}, "damaged"),
        ({"method.template": np.full((2, 32), np.nan)}, "damaged"),
        ({"method.template": np.array([{}], object)}, "damaged"),
    ],
)
def test_an_unsound_model_is_refused(change, words):
    with pytest.raises(MindpinError, match=words):
        model_from_bytes(rewritten(**change))


def test_a_model_over_the_limit_is_refused_with_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("mindpin.processor.model._MAX_BYTES", 2_000_000)
    with np.load(io.BytesIO(model().to_bytes())) as file:
        np.savez_compressed(tmp_path / "packed.npz", **file, padding=np.zeros(3_000_000, "u1"))
    (tmp_path / "plain.npz").write_bytes(rewritten(padding=np.zeros(3_000_000, "u1")))
    for name in ("packed.npz", "plain.npz"):
        with pytest.raises(MindpinError, match="holds 3 MB, and the limit for a model is 2 MB"):
            load_model(tmp_path / name)


@pytest.mark.parametrize(
    ("method", "asked", "rule"),
    [
        (None, None, "correct"),
        (None, "reject", "reject"),
        ("pca-lda", None, "reject"),
        ("pca-lda", "correct", "correct"),
    ],
)
def test_a_model_scores_with_the_rule_for_eyes_that_it_was_trained_with(method, asked, rule):
    trained = model_from_bytes(train([group("a").timeline()], method, eyes=asked).to_bytes())
    people = group("a", 8, eog=True)
    people.eog[0, 0, people.at(people.markers[2].time) :][:RATE] += bump(300, 0.4)
    assert trained.eyes == rule
    assert bool(run(people.slices(), trained)[0][2].abstained) == (rule == "reject")


@settings(max_examples=40)
@given(st.data())
def test_damage_is_refused_or_harmless(data):
    original = model().to_bytes()
    at = data.draw(st.integers(0, len(original) - 1))
    damaged = original[:at] + data.draw(
        st.sampled_from([b"", bytes([original[at] ^ 255]) + original[at + 1 :]])
    )
    try:
        loaded = model_from_bytes(damaged, "m.model")
    except MindpinError as error:
        assert str(error).startswith("m.model: ")
    else:
        assert loaded.to_bytes() == original


def test_other_channels_are_refused_but_another_spelling_is_not():
    check_channels(model(), ["CZ", "EEG Pz"], "m.model")
    with pytest.raises(MindpinError, match=r"m\.model: this model is for the channels Cz,Pz, not Fz,Pz"):
        check_channels(model(), ["Fz", "Pz"], "m.model")


@pytest.mark.parametrize(
    ("keep", "words"),
    [
        (lambda marker: replace(marker, is_target=False), "0 usable targets"),
        (lambda marker: replace(marker, is_target=True), "0 non-targets"),
        (lambda marker: replace(marker, is_target=None), "--target and --nontarget"),
    ],
)
def test_one_class_or_none_says_what_is_needed(keep, words):
    people = group("a")
    with pytest.raises(MindpinError, match=words):
        train([replace(people, markers=list(map(keep, people.markers))).timeline()])


def test_a_dead_channel_is_named_as_the_reason():
    people = group("a")
    people.eeg[:, 0] = 0
    with pytest.raises(MindpinError, match="flat or railed"):
        train([people.timeline()])


@pytest.mark.parametrize("method", METHOD_NAMES)
@pytest.mark.parametrize(("subjects", "seconds"), [("a", 23), ("abcde", 6)])
def test_the_fewest_targets_with_twin_channels_still_train(method, subjects, seconds):
    people = group(subjects, seconds)
    people.eeg[:, 1] = people.eeg[:, 0]
    trained = train([people.timeline()], method)
    assert trained.targets == 5
    assert np.isfinite(scores(group(seconds=8).slices(), trained)).all()


@pytest.mark.parametrize("method", ["matched", "swlda", "mdm"])
def test_a_known_name_gets_its_own_wave(method):
    waves = {"early": 0.28, "late": 0.6}
    trained = train([group([name], 200, latency=at).timeline() for name, at in waves.items()], method)

    def separation(name):
        people = group([name], 150, seed=7, latency=waves["late"])
        ours, targets = scores(people.slices(), trained), np.array([m.is_target for m in people.markers])
        return (ours[targets].mean() - ours[~targets].mean()) / ours[~targets].std()

    assert separation("late") > separation("stranger") > separation("early")
