"""Bad signal makes one person abstain for a moment, and does nothing else."""

import logging

import numpy as np
import pytest

from mindpin.processor.methods import METHOD_NAMES
from tests.processor.synthetic import RATE, START, bump, group, model, run, scores

HIT = 10  # the stimulus that is spoilt


def spoilt(change, **options):
    people = group(seconds=25, **options)
    onset = people.at(people.markers[HIT].time)
    change(people, slice(onset, onset + RATE))
    return people


def flat(people, second):
    people.eeg[0, 1, second] = people.eeg[0, 1, second.start - 1]


def railed(people, second):
    people.eeg[0, 0, second] = 187_500


def one_nan(people, second):
    people.eeg[0, 1, second.start + 100] = np.nan


def infinite(people, second):
    people.eeg[0, 0, second.start + 100 : second.start + 103] = np.inf


def hundred_volts(people, second):
    people.eeg[0, :, second.start + 100] = 1e8


def largest_float(people, second):
    people.eeg[0, :, second.start + 100 : second.start + 102] = [1.7e308, -1.7e308]


def interpolated(people, second):
    people.interpolated[0, second] = True


def blink_in_eog(people, second):
    people.eog[0, 1, second] += bump(140, 0.4, 0.05)


def jump_in_eog(people, second):
    people.eog[0, 0, second.start + 20 : second.start + 40] += 50_000


def blink_in_eeg(people, second):
    people.eeg[0, :, second] += bump(200, 0.4, 0.05)


FAULTS = [
    (flat, "flat or railed"),
    (railed, "flat or railed"),
    (one_nan, "no data"),
    (infinite, "no data"),
    (hundred_volts, "spike"),
    (largest_float, "spike"),
    (interpolated, "mostly interpolated"),
    (blink_in_eog, "eye movement"),
    (jump_in_eog, "eye movement"),
    (blink_in_eeg, "large EEG"),
]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("change", "reason"), FAULTS)
def test_one_abstains_the_rest_decide_and_later_trials_are_unharmed(change, reason):
    eog = change is not blink_in_eeg
    both = spoilt(change, eog=eog), group(seconds=25, eog=eog)
    moments, clean = (
        run(each.slices(), eyes="reject" if change is blink_in_eog else None)[0] for each in both
    )
    assert moments[HIT].abstained == {"a": reason}
    assert moments[HIT].shares == pytest.approx({name: clean[HIT].shares[name] for name in "bc"})
    later = slice(HIT + 3, None)
    assert not any(moment.abstained for moment in moments[later])
    assert [m.score for m in moments[later]] == pytest.approx([m.score for m in clean[later]], abs=0.8)


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_no_method_is_poisoned(method):
    def everything(people, second):
        for change, _ in FAULTS:
            change(people, second)

    ours, clean = (
        scores(people.slices(), model(method), learn=True)
        for people in (spoilt(everything, eog=True), group(seconds=25, eog=True))
    )
    assert np.isfinite(ours).all()
    assert np.corrcoef(ours[HIT + 3 :], clean[HIT + 3 :])[0, 1] > 0.98


def test_the_eog_limit_is_from_the_baseline_not_from_zero():
    people = spoilt(lambda each, second: each.eog[0, 0, second].__iadd__(bump(50, 0.4)), eog=True)
    people.eog += 300_000 + 100 * np.arange(people.eog.shape[-1]) / RATE
    assert not any(moment.abstained for moment in run(people.slices())[0])


@pytest.mark.parametrize("width", [0.04, 0.08, 0.15])
@pytest.mark.parametrize(("size", "rejected"), [(90, False), (110, True), (-110, True), (600, True)])
def test_the_eog_limit_is_on_a_blinks_true_size_and_spares_the_next_trial(size, width, rejected):
    def blink(people, second):
        people.eog *= 0.05
        people.eog[0, 0, second] += bump(size, 0.5, width)

    moments = run(spoilt(blink, eog=True).slices(), eyes="reject")[0]
    assert [k for k, moment in enumerate(moments) if moment.abstained] == [HIT] * rejected


def test_large_eeg_throughout_is_not_an_artefact():
    child = group("c", 40)
    child.eeg *= 4
    assert not any(moment.abstained for moment in run(child.slices())[0])


def test_a_dead_eog_does_not_hide_blinks():
    people = spoilt(blink_in_eeg, eog=True)
    people.eog[:] = 0
    assert run(people.slices())[0][HIT].abstained == {"a": "large EEG"}


def test_a_noisy_start_is_soon_forgotten():
    people, noisy = group("c", 70), group("c", 70)
    noisy.eeg[..., : 20 * RATE] += 12 * (group("c", 20, seed=3).eeg - 40_000)
    assert scores(noisy.slices())[-20:] == pytest.approx(scores(people.slices())[-20:], abs=0.8)


def test_the_lack_of_eog_is_said_once(caplog):
    people = group(seconds=10, eog=True)
    people.eog[1] = np.nan
    trained = model()
    caplog.clear()
    with caplog.at_level(logging.WARNING):
        run(people.slices(range(0, 10 * RATE, 100)), trained)
    assert caplog.messages == ["no EOG channel for b, so the EEG itself is checked for blinks."]


def test_gaps_on_a_large_offset_cause_no_detection():
    people = group(seconds=60, size=0)
    for turn, start in enumerate(range(5 * RATE, 55 * RATE, 7 * RATE)):
        people.eeg[..., start : start + 90] = np.nan
        people.eeg[..., start + 90 :] += 400_000 * (-1) ** turn
    moments = run(people.slices(), scan=True, false_alarms=0.1)[0]
    scored = [moment for moment in moments if moment.shares]
    assert len(scored) > 30
    peaks = [moment.time - START for moment in moments if moment.scanned]
    assert len(peaks) <= 1 and not any(-1 < (time - 4) % 7 - 1 < 1.35 for time in peaks)
    assert max(np.abs(moment.waveform).max() for moment in scored) < 30


def test_regression_keeps_the_trials_that_rejection_loses():
    clean = group(seconds=90, eog=True)
    blinking = clean.copy()
    for marker in clean.markers[::2]:
        second = slice(clean.at(marker.time), clean.at(marker.time) + RATE)
        blinking.eog[:, 0, second] += bump(300, 0.35, 0.06)
        blinking.eeg[:, :, second] += np.array([[0.2], [0.1]]) * bump(300, 0.35, 0.06)
    assert sum(not moment.shares for moment in run(blinking.slices(), eyes="reject")[0]) == len(
        clean.markers[::2]
    )
    regressed = run(blinking.slices(), eyes="correct")[0][10:]
    assert not any(moment.abstained for moment in regressed)
    assert np.corrcoef([m.score for m in regressed], scores(clean.slices())[10:])[0, 1] > 0.95
