import pickle
from dataclasses import replace

import numpy as np
import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.onsets import ONSET_LABEL
from mindpin.core.records import Marker
from mindpin.core.settings import Settings
from mindpin.processor.detector import FUSION_NAMES
from mindpin.processor.evaluation.metrics import area_under_curve
from mindpin.processor.methods import METHOD_NAMES
from mindpin.processor.model import starting_model
from mindpin.processor.pipeline import Processor
from mindpin.processor.training import train
from mindpin.processor.trials.epochs import labelled_trials
from tests.processor.synthetic import RATE, START, group, model, run, scores


def auc(moments):
    return area_under_curve(np.array([m.is_target for m in moments]), np.array([m.score for m in moments]))


@pytest.mark.parametrize("method", METHOD_NAMES)
@pytest.mark.parametrize("subjects", ["b", "xa", "abcdefg"])
def test_every_method_finds_a_plain_p300_in_known_people_and_strangers(method, subjects):
    moments = run(group(subjects, 25, size=28).slices(), model(method))[0]
    assert auc(moments) > 0.85
    assert all(sum(moment.shares.values()) == pytest.approx(moment.score) for moment in moments)


@pytest.mark.parametrize("method", ["matched", "xdawn-lda", "mdm-hyper", "tangent"])
@pytest.mark.parametrize("channels", [1, 9])
def test_any_number_of_channels(method, channels):
    trained = train([group("a", 60, seed=99, size=20, channels=channels).timeline()], method)
    assert auc(run(group(seconds=25, size=20, channels=channels).slices(), trained)[0]) > 0.85


@pytest.mark.parametrize("fusion", FUSION_NAMES)
@pytest.mark.parametrize("method", ["matched", "svm", "mdm"])
def test_every_fusion_rule_decides(method, fusion):
    moments = run(group("bcd", 60).slices(), model(method), fusion=fusion)[0]
    assert np.mean([moment.detected == moment.is_target for moment in moments]) > 0.8
    assert np.mean([(moment.probability - moment.is_target) ** 2 for moment in moments]) < 0.12


def test_votes_follow_each_persons_own_ratio():
    people = group("xab")
    summed, majority, weighted = (
        run(people.slices(), fusion=rule)[0] for rule in ("sum", "majority", "accuracy")
    )
    accuracies = dict(zip("xab", model().calibration.accuracies[[1, 3, 0]], strict=True))
    for own, plain, careful in zip(summed, majority, weighted, strict=True):
        assert plain.shares == {name: np.sign(ratio) for name, ratio in own.shares.items()}
        assert careful.shares == {name: vote * accuracies[name] for name, vote in plain.shares.items()}


def test_for_one_linear_classifier_averaging_the_eeg_is_summing_the_scores():
    averaged, summed = (
        scores(group("bcd").slices(), model("svm"), fusion=rule) for rule in ("average", "sum")
    )
    assert np.corrcoef(averaged, summed)[0, 1] == pytest.approx(1)
    assert averaged.std() == pytest.approx(summed.std())


def test_stimuli_with_no_data_are_neutral():
    people = group(seconds=10)
    people.markers = [Marker(START + time, "stimulus") for time in (-100, -0.5, 9.5, 500)]
    moments = run(people.slices())[0]
    assert [(m.score, m.detected, m.shares, m.waveform) for m in moments] == [(0, False, {}, None)] * 4
    assert moments[2].abstained == dict.fromkeys("abc", "no data")
    assert moments[2].probability == model().prevalence


def test_markers_with_nobody_at_all():
    empty = replace(next(group("", 5).slices()), markers=(Marker(START + 1, "stimulus"),))
    assert [moment.score for moment in run([empty], scan=True)[0]] == [0]


def test_a_stimulus_is_for_those_with_its_marker_and_those_with_none():
    people = group(seconds=10)
    people.markers = [
        Marker(START + 2.00, "tone", subject="a"),
        Marker(START + 2.05, "tone", subject="b"),
        Marker(START + 2.01, "flash", subject="a"),
        Marker(START + 4.00, "tone", subject="a"),
        Marker(START + 4.10, "tone", subject="b"),
        Marker(START + 6.00, "bell"),
    ]
    moments = run(people.slices())[0]
    found = sorted((moment.label, "".join(moment.shares)) for moment in moments)
    assert found == [("bell", "abc"), ("flash", "ac"), ("tone", "abc"), ("tone", "ac"), ("tone", "bc")]
    shared = next(moment for moment in moments if moment.label == "tone")
    for name, time in (("a", 2.0), ("b", 2.05)):
        alone = run(replace(people, markers=[Marker(START + time, "tone")]).slices())[0][0]
        assert shared.shares[name] == pytest.approx(alone.shares[name], abs=1e-9)


def test_people_may_spell_one_stimulus_differently():
    people = group(seconds=15)
    plain = scores(people.slices())
    people.markers = [
        replace(marker, subject=subject, label=label)
        for marker in people.markers
        for subject, label in zip(
            "abc", (marker.label, marker.label.title(), f"S {marker.is_target:d}"), strict=True
        )
    ]
    assert scores(people.slices()) == pytest.approx(plain)


def test_a_stragglers_marker_makes_no_second_moment():
    people = group(seconds=10)
    early, late = replace(people, markers=[Marker(START + 2, "tone", subject="a")]).slices([6 * RATE])
    assert len(run([early, replace(late, markers=(Marker(START + 2.01, "tone", subject="b"),))])[0]) == 1


def test_a_score_comes_exactly_when_it_is_due():
    people, processor = group(seconds=6), Processor(model(), Settings())
    end = people.at(people.markers[0].time) + RATE
    before, last_sample, _ = people.slices([end - 1, end])
    assert processor.due() is None
    assert processor.feed(before).moments == []
    assert processor.due() == last_sample.stop / RATE
    assert len(processor.feed(last_sample).moments) == 1


def test_every_second_has_evidence():
    people = group(seconds=12)
    people.eeg[0, :, 5 * RATE : 7 * RATE] = np.nan
    moments, evidence = run(people.slices())
    assert [second.time - START for second in evidence] == list(range(12))
    assert [second.subjects for second in evidence] == [3] * 5 + [2] * 2 + [3] * 5
    assert {s.time: s.score for s in evidence if s.score is not None} == {
        int(m.time): m.score for m in moments
    }


def test_with_no_model_it_learns_the_groups_own_wave():
    people, start = group(seconds=200, latency=0.6), starting_model(("Cz", "Pz"))
    processor = Processor(start, Settings(learn=True))
    assert processor.summary()["calibration"] == 0
    moments = processor.feed(next(people.slices())).moments
    summary = processor.summary()
    assert auc(moments[90:]) > 0.95 > 0.7 > auc(run(people.slices(), start)[0])
    assert summary["targets_learnt"] == sum(marker.is_target for marker in people.markers)
    assert summary["calibration"] == 1
    assert np.argmax(summary["expected"]) / 32 == pytest.approx(0.6, abs=0.07)


def test_it_learns_when_only_targets_are_played():
    people = group(seconds=120, latency=0.6)
    people.markers = [marker for marker in people.markers if marker.is_target]
    processor = Processor(starting_model(("Cz", "Pz")), Settings(learn=True))
    processor.feed(next(people.slices()))
    assert np.argmax(processor.summary()["expected"]) / 32 == pytest.approx(0.6, abs=0.07)


def test_nothing_grows_with_time():
    minute, processor = next(group("a", 60).slices()), Processor(model(), Settings(True, learn=True))
    sizes = []
    for turn in range(8):
        markers = tuple(replace(marker, time=marker.time + 60 * turn) for marker in minute.markers)
        processor.feed(replace(minute, first=minute.first + turn * 60 * RATE, markers=markers))
        sizes.append(len(pickle.dumps(processor)))
    assert sizes[-1] < sizes[3] + 2000


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (Settings(fusion="stacked"), "--fusion stacked"),
        *((Settings(True, rate), "--false-alarms") for rate in (0, -1, float("nan"), 1e9)),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(MindpinError, match=words):
        Processor(model(), settings)


def test_a_sound_that_one_laptop_heard_is_for_everyone():
    people = group(seconds=10)
    people.markers = [
        Marker(START + 2, "tone", subject="b"),
        Marker(START + 4, ONSET_LABEL, subject="a"),
        Marker(START + 6, "tone", subject="b"),
    ]
    assert ["".join(moment.shares) for moment in run(people.slices())[0]] == ["abc"] * 3


def test_each_control_is_the_trial_that_a_stimulus_at_its_time_would_have():
    people = group(seconds=30, eog=True)
    processor = Processor(model(), Settings(), keep=True)
    assert not len(processor.kept_trials().trials)
    for piece in people.slices([9 * RATE + 5]):
        processor.feed(piece)
    kept = processor.kept_trials()
    assert kept.times.tolist() == [marker.time for marker in people.markers]
    assert kept.controls.stimuli.tolist() == np.arange(len(kept.control_times)).repeat(3).tolist()
    people.markers = [Marker(kept.control_times[-1], "control", False)]
    np.testing.assert_allclose(
        kept.controls.slow[-3:], labelled_trials([people.timeline()])[0].slow, atol=1e-4
    )


def test_seconds_count_from_the_first_data():
    processor = Processor(model(), Settings())
    processor.feed(next(replace(group(seconds=5), start=START + 0.25).slices()))
    found = [processor.second_before(START + time) - START for time in (6.2, 6.25, 7.1)]
    assert found == [5.25, 6.25, 6.25]
