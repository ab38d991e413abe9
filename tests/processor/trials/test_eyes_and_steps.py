"""What correction leaves of a modelled walk, and what it does to someone who is not walking."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.walking import walking
from mindpin.core.records import Marker
from mindpin.processor.trials.epochs import labelled_trials
from tests.processor.synthetic import RATE, START, bump, group, model, run, scores


def walked(people, seed=0, **choices):
    eeg, eog = walking(people.eeg, RATE, seed, **choices)
    return replace(people, eeg=eeg, eog=eog)


def cut(people, **options):
    return labelled_trials([people.timeline()], warn=False, **options)[0]


def errors(people, seated, band="slow"):
    """(stimulus,): the root mean square µV by which its trials differ."""
    ours, clean = (getattr(cut(each, wide=band == "wide"), band) for each in (people, seated))
    return np.sqrt(((ours - clean) ** 2).reshape(len(people.markers), -1).mean(axis=1))


@pytest.mark.parametrize("band", ["slow", "wide"])
@pytest.mark.parametrize("eog_channels", [1, 2])
def test_blinks_and_gaze_go_from_the_first_seconds_and_every_trial_stays(band, eog_channels):
    seated = group(seconds=30)
    people = walked(seated, steps=False, eog_channels=eog_channels)
    without = errors(replace(people, eog=seated.eog), seated, band)
    left = errors(people, seated, band)
    assert left[:4].mean() < 0.5 * without[:4].mean()
    assert left.mean() < 0.35 * without.mean()
    assert cut(people).usable.all()


def test_the_very_first_blink_goes():
    seated = group("a", 6, eog=True)
    people, at = seated.copy(), slice(seated.at(seated.markers[1].time), None)
    people.eog[0, 0, at][:RATE] += bump(300, 0.7, 0.06)
    people.eeg[0, :, at][:, :RATE] += bump(90, 0.7, 0.06)
    assert np.abs(cut(people).slow[1] - cut(seated).slow[1]).max() < 30


def test_an_eog_that_holds_only_eeg_takes_nothing_away():
    seated = group(seconds=20)
    leaking = replace(seated, eog=0.3 * seated.eeg)
    np.testing.assert_array_equal(cut(leaking).slow, cut(seated).slow)


def test_what_only_the_eog_holds_is_not_copied_into_a_trial():
    people = walked(group("a", 40), steps=False)
    people.eog[0, 0, people.at(people.markers[30].time) :][:RATE] += bump(800, 0.4)
    assert [k for k, moment in enumerate(run(people.slices())[0]) if moment.abstained] == [30]


def test_rejecting_a_walkers_eyes_draws_one_hint(caplog):
    people, trained = walked(group(seconds=30)), model()
    caplog.clear()
    with caplog.at_level(logging.WARNING):
        run(people.slices(), trained)
        run(people.slices(range(0, 30 * RATE, 5 * RATE)), trained, eyes="reject")
    assert caplog.messages == ["many trials are rejected for eye movements. --eyes correct would keep them."]


@pytest.mark.parametrize(
    ("band", "choices"),
    [
        ("slow", {}),
        ("wide", {}),
        ("slow", {"pace": 1.5, "pace_drift": 0.05}),
        ("slow", {"pace": 2.0, "stride_spread": 0.0, "fall_off": 0.3}),
    ],
)
def test_steps_go_and_the_p300_stays(band, choices):
    seated = group(seconds=60, every=1.0)
    people = walked(seated, eyes=False, **choices)
    assert errors(people, seated, band)[15:].mean() < 0.35 * 15

    def p300(trials):
        return trials.slow[trials.targets, :, 18:24].mean() - trials.slow[~trials.targets, :, 18:24].mean()

    assert p300(cut(people)) == pytest.approx(p300(cut(seated)), rel=0.2)


def test_someone_who_stops_is_left_alone_and_is_corrected_again_at_once():
    seated = group(seconds=60, every=1.0)
    people = walked(seated, eyes=False)
    people.eeg[..., 30 * RATE : 42 * RATE] = seated.eeg[..., 30 * RATE : 42 * RATE]
    left = errors(people, seated)
    assert left[30:38].mean() < 1
    assert left[42:48].mean() < 0.4 * 15


@pytest.mark.parametrize("every", [0.18, 1.0, 1.5])
def test_answers_to_evenly_spaced_stimuli_are_no_stride(every):
    quiet = group(seconds=40, size=0, every=every)
    answering = quiet.copy()
    for marker in quiet.markers:
        answering.eeg[..., quiet.at(marker.time) :][..., :RATE] += bump(10, 0.36) - bump(6, 0.1, 0.02)
    added = answering.eeg[:1] - quiet.eeg[:1]
    alone = replace(group("a", 40), eeg=added + np.arange(40 * RATE) % 2, markers=quiet.markers)
    found = (cut(answering).slow - cut(quiet).slow).mean(axis=0)
    np.testing.assert_allclose(found, cut(alone).slow.mean(axis=0), atol=0.7)


@pytest.mark.parametrize(("lateness", "scan"), [(0, True), (8, False)])
def test_a_walk_scores_the_same_live_and_afterwards(lateness, scan):
    people = walked(group(seconds=30), stops=True)
    people.eeg[1, :, 14 * RATE : 15 * RATE + 9] = np.nan
    options = {"scan": scan, "false_alarms": 20}
    live = scores(people.slices(range(0, 30 * RATE, 177), lateness), **options)
    whole = scores(people.slices(), **options)
    np.testing.assert_allclose(live, whole, atol=1e-4)


def test_no_later_sample_reaches_a_walkers_score():
    people = walked(group(seconds=30))
    other, end = people.copy(), people.at(people.markers[19].time) + RATE
    different = walked(group(seconds=30, seed=1), 1)
    other.eeg[..., end:], other.eog[..., end:] = different.eeg[..., end:], different.eog[..., end:]
    ours, theirs = scores(people.slices()), scores(other.slices())
    np.testing.assert_allclose(ours[:20], theirs[:20], atol=1e-9)
    assert (ours[20:] != theirs[20:]).all()


def test_a_walk_goes_on_across_a_long_jump_as_across_missing_data():
    people = walked(group("a", 90))
    people.markers = [Marker(START + time, "tone") for time in (15.2, 73.1, 75.3, 80.9, 88.0)]
    low, high = 20 * RATE + 31, 71 * RATE + 77
    people.eeg[..., low:high] = people.eog[..., low:high] = np.nan
    before, _, after = people.slices([low, high])
    np.testing.assert_allclose(scores([before, after]), scores(people.slices()), atol=1e-4)
