from dataclasses import replace

import numpy as np
import pytest

from mindpin.core.settings import Settings
from mindpin.processor.model import starting_model
from mindpin.processor.pipeline import Processor
from tests.processor.synthetic import RATE, START, group, model, run


def peaks(people, **settings):
    return run(replace(people, markers=[]).slices(), scan=True, **settings)[0]


def test_it_finds_unmarked_targets_once_each():
    people = group("bcdef", 120, size=25, every=2.3)
    targets = np.array([marker.time for marker in people.markers if marker.is_target])
    found = peaks(people)
    near = np.abs(np.array([moment.time for moment in found])[:, None] - targets) < 0.1
    assert (near.sum(axis=0)[targets > START + 6] == 1).all()
    assert (~near.any(axis=1)).sum() <= 2
    assert all(m.scanned and m.detected and set(m.shares) == set("bcdef") for m in found)


@pytest.mark.parametrize("asked", [3, 10])
def test_false_alarms_are_near_the_asked_rate_as_noise_and_people_change(asked):
    people = group("bcd", 600, size=0)
    people.eeg = (people.eeg - 40_000) * np.repeat([1, 3, 0.5], 200 * RATE)
    people.eeg[1:, :, 300 * RATE : 450 * RATE] = np.nan
    assert 0.65 * asked < len(peaks(people, false_alarms=asked)) / 10 < 1.6 * asked


def test_a_sharp_template_gives_about_as_many_false_alarms_as_a_broad_one():
    broad, times = starting_model(("Cz", "Pz")), np.arange(32) / 32
    ripple = np.exp(-(((times - 0.35) / 0.1) ** 2)) * np.cos(2 * np.pi * 6 * (times - 0.35))
    sharp = replace(broad, arrays=broad.arrays | {"template": 7 * np.array([ripple, ripple])})
    noise = replace(group("bcd", 600, size=0), markers=[])
    alarms = [len(run(noise.slices(), each, scan=True, false_alarms=3)[0]) for each in (sharp, broad)]
    assert 0.65 < alarms[0] / alarms[1] < 1.6


def test_a_marked_detection_gets_no_second_pin():
    people = group("bcdef", 60, size=25, every=2.3)
    targets = [marker for marker in people.markers if marker.is_target and marker.time > START + 6]
    marked = {marker.time for marker in targets[: len(targets) // 2]}
    people = replace(people, markers=[marker for marker in people.markers if marker.time in marked])
    found = [moment for moment in run(people.slices(), scan=True)[0] if moment.detected]
    for target in targets:
        assert [m.scanned for m in found if abs(m.time - target.time) < 0.25] == [target.time not in marked]


def test_real_peaks_are_probable_and_those_of_noise_are_not():
    real = [moment.probability for moment in peaks(group("bcdef", 120, size=25, every=2.3))]
    noise = [moment.probability for moment in peaks(group("bcdef", 120, size=0), false_alarms=10)]
    assert np.median(real) > 0.7
    assert 0 < np.median(noise) < 0.1


def test_evidence_is_highest_at_the_targets():
    people = group("bcdef", 60, size=25, every=2.3)
    evidence = run(replace(people, markers=[]).slices(), scan=True)[1]
    scored = sorted((second for second in evidence if second.score is not None), key=lambda each: -each.score)
    assert len(scored) == 59
    targets = [marker.time for marker in people.markers if marker.is_target]
    assert all(min(abs(second.time + 0.5 - time) for time in targets) < 0.7 for second in scored[:5])


@pytest.mark.parametrize(("people", "warnings"), [(3, 1), (9, 0)])
def test_a_small_group_is_told_at_the_start_how_little_to_expect(people, warnings, caplog):
    run(group("bcdefghij"[:people], 9).slices(range(0, 9 * RATE, RATE)), scan=True)
    assert sum("with 3 people, expect little of --scan" in each for each in caplog.messages) == warnings
    assert sum("--scan" in each for each in caplog.messages) == warnings


def test_the_evidence_that_is_kept_is_standardised_and_missing_where_someone_was():
    people = group("bc", 60, size=0)
    people.eeg[1, :, 20 * RATE : 30 * RATE] = np.nan
    processor = Processor(model(), Settings(scan=True), keep=True)
    for piece in people.slices([17 * RATE]):
        processor.feed(piece)
    evidence = processor.scan_evidence
    assert np.isnan(evidence).reshape(2, 60, 32).all(axis=-1).sum(axis=1).tolist() == [1, 12]
    assert np.abs(np.nanmean(evidence, axis=1)).max() < 0.15
    assert np.nanstd(evidence, axis=1) == pytest.approx(1, abs=0.25)
