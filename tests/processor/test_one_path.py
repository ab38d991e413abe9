"""However a timeline arrives, the scores are the same, and nothing from the future reaches them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mindpin.core.records import Marker
from mindpin.processor.methods import METHOD_NAMES
from tests.processor.synthetic import RATE, START, group, model, run, scores


def eventful():
    people = group(seconds=14, eog=True)
    people.eeg[1, :, : 3 * RATE + 17] = np.nan
    people.eeg[2, :, 7 * RATE : 8 * RATE + 5] = np.nan
    people.eog[0, 0, 5 * RATE : 5 * RATE + 60] += 300
    people.eog[2] = np.nan
    return people


@pytest.mark.parametrize("method", ["matched", "pca-lda", "mdm-adaptive", "tangent"])
@settings(max_examples=5)
@example(size=101, cuts=[1, 2, 7 * RATE], extras=True)
@given(size=st.integers(60, 900), cuts=st.lists(st.integers(0, 14 * RATE), max_size=30), extras=st.booleans())
def test_chunks_of_any_size_give_the_same_findings(method, size, cuts, extras):
    people = eventful()
    options = {"scan": extras, "false_alarms": 20, "learn": extras, "eyes": "correct" if extras else "reject"}
    whole, whole_evidence = run(people.slices(), model(method), **options)
    parts, evidence = run(people.slices([*cuts, *range(0, 14 * RATE, size)]), model(method), **options)
    assert len(whole) >= len(people.markers)
    assert [(m.time, m.detected, m.abstained) for m in parts] == [
        (m.time, m.detected, m.abstained) for m in whole
    ]
    np.testing.assert_allclose([m.score for m in parts], [m.score for m in whole], atol=1e-5)
    np.testing.assert_allclose(np.array(evidence, float), np.array(whole_evidence, float), atol=1e-5, rtol=0)


def test_one_sample_at_a_time():
    people = group(seconds=4)
    people.markers = [Marker(START + 2.3, "tone")]
    np.testing.assert_allclose(scores(people.slices(range(4 * RATE))), scores(people.slices()), atol=1e-6)


@pytest.mark.parametrize("later", [1, 100, 86_400 * RATE + 129])
def test_a_replay_at_another_time_and_after_a_wait_scores_the_same(later):
    people = eventful()
    (whole,) = people.slices()
    markers = tuple(replace(marker, time=marker.time + later / RATE) for marker in whole.markers)
    replayed = replace(whole, first=whole.first + later, markers=markers)
    waiting = replace(whole, first=replayed.first - 14 * RATE - 5, eeg=np.nan * whole.eeg, markers=())
    options = {"scan": True, "false_alarms": 20}
    np.testing.assert_allclose(scores([waiting, replayed], **options), scores([whole], **options), atol=1e-9)


def test_late_markers_get_the_same_scores():
    people = eventful()
    late = scores(people.slices(range(0, 14 * RATE, 64), lateness=6))
    np.testing.assert_allclose(late, scores(people.slices()), atol=1e-6)


@pytest.mark.parametrize("gap", [3, 40])
def test_a_jump_is_the_same_as_missing_data(gap):
    people = group(seconds=20 + gap)
    low, high = 9 * RATE + 31, (9 + gap) * RATE + 77
    people.eeg[..., low:high] = np.nan
    before, missing, after = people.slices([low, high])
    jumping = [before, replace(after, markers=missing.markers + after.markers)]
    np.testing.assert_allclose(scores(jumping), scores(people.slices()), atol=1e-6)


def test_joining_late_is_the_same_as_having_no_data():
    people = group(seconds=20)
    people.eeg[2, :, : 8 * RATE + 9] = np.nan
    early, late = people.slices([8 * RATE])
    two = {name: getattr(early, name)[:2] for name in ("subjects", "eeg", "eog", "interpolated")}
    joined, listed = run([replace(early, **two), late])[0], run(people.slices())[0]
    assert [m.abstained for m in joined] == [m.abstained for m in listed]
    assert [m.shares for m in joined] == [pytest.approx(m.shares, abs=1e-6) for m in listed]


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_later_samples_cannot_reach_a_score(method):
    people = group(seconds=20, eog=True)
    other = people.copy()
    end = people.at(people.markers[7].time) + RATE
    other.eeg[..., end:] = group(seconds=20, seed=5).eeg[..., end:]
    other.eog[..., end:] *= 9
    ours, theirs = (
        scores(each.slices(), model(method), learn=True, eyes="correct") for each in (people, other)
    )
    np.testing.assert_allclose(ours[:8], theirs[:8], atol=1e-9)
    assert (ours[8:] != theirs[8:]).all()


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_labels_cannot_reach_a_score_unless_asked(method):
    people = group(seconds=20)
    flipped = replace(people, markers=[replace(m, is_target=not m.is_target) for m in people.markers])
    np.testing.assert_array_equal(
        scores(people.slices(), model(method)), scores(flipped.slices(), model(method))
    )


@pytest.mark.parametrize("method", ["matched", "mdm-adaptive"])
def test_a_label_is_learnt_only_after_its_trial_is_scored(method):
    people = group(seconds=20)
    other = people.copy()
    other.markers[9] = replace(other.markers[9], is_target=not other.markers[9].is_target)
    ours, theirs = (scores(each.slices(), model(method), learn=True) for each in (people, other))
    np.testing.assert_array_equal(ours[:10], theirs[:10])
    assert (ours[10:] != theirs[10:]).all()
