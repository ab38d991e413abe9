from dataclasses import replace

import numpy as np
import pytest

from mindpin.processor.attention.areas import AreaSize, area_warnings, compare_areas
from mindpin.processor.attention.responses import measure_responses
from mindpin.processor.attention.sizes import Size
from mindpin.processor.attention.stretches import measure_attention
from mindpin.processor.trials.batch import UNKNOWN, Trials
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.noise import ORDER, generic_noise

TONES = np.arange(600)
WAVE = np.exp(-(((np.arange(-ORDER, SLOW.rate) / SLOW.rate - 0.4) / 0.1) ** 2) / 2)


def walk(sizes=1.0, *, seed=0, people=(12, 12, 12), shared=0.0, rejected=None):
    """Trials of a tone a second, and their times. `people` are each one's P300 in µV."""
    random = np.random.default_rng(seed)
    targets = random.permutation(TONES) % 5 == 0
    shape = (len(TONES), len(people), 2, len(WAVE))
    slow = random.normal(0, 10, shape) + random.normal(0, shared, (len(TONES), 1, 1, 1)) * WAVE
    slow += np.outer(targets * sizes, people)[..., None, None] * WAVE
    faults = np.zeros(shape[:2], int) if rejected is None else rejected.astype(int)
    person = np.tile(np.arange(len(people)), len(TONES))
    stimuli = np.repeat(TONES, len(people))
    trials = Trials(
        person.astype(str).astype(object),
        stimuli,
        targets[stimuli].astype(int),
        faults.ravel(),
        slow.reshape(-1, *shape[2:]),
        np.zeros((len(person), 2, 0)),
        np.tile(generic_noise(2).whiteners, (len(person), 1, 1)),
    )
    return trials, 1000.0 + stimuli


def between(*bounds):
    return np.searchsorted(bounds, TONES, "right") % 2 == 1


def compared(walks, **areas):
    """Each area is a mask for each walk."""
    sessions = [measure_responses(*each) for each in walks]
    inside = [np.array(masks) for masks in zip(*areas.values(), strict=True)]
    found = compare_areas(list(areas), sessions, inside)
    return found, " ".join(area_warnings(found, sessions, inside))


def test_a_stretch_with_no_p300_is_found():
    attention = measure_attention(*walk(~between(240, 360)))
    low = [each.start - 1000 for each in attention.stretches if each.enough and each.high < 0.6]
    assert low == [240, 300]
    assert attention.at(1100).size == pytest.approx(1.25, abs=0.3)
    assert attention.at(999) is attention.at(1600) is None
    assert sum(each.targets for each in attention.stretches) == 120


def test_intervals_cover_the_truth_though_the_group_shares_noise():
    inside, covered = between(100, 220), []
    for seed in range(40):
        trials, times = walk(np.where(inside, 0.4, 1), seed=seed, people=(12, 12), shared=8)
        share = inside[trials.stimuli[trials.targets]].mean()
        ((area,), _) = compared([(trials, times)], there=[inside])
        covered.append(area.size.low <= 0.4 / (1 - 0.6 * share) <= area.size.high)
        assert area.size.high - area.size.low < 1.3
    assert np.mean(covered) >= 0.88


def test_no_trial_teaches_its_own_template():
    given = [bool(measure_attention(*walk(0, seed=seed, people=(1,))).stretches) for seed in range(20)]
    assert sum(given) <= 2
    assert "no clear P300" in measure_attention(*walk(0)).reason


def test_losing_the_strongest_person_does_not_look_like_less_attention():
    inside = between(200, 400)
    gone = inside[:, None] & [True, False, False]
    ((area,), warnings) = compared([walk(people=(30, 10, 10), rejected=gone)], there=[inside])
    assert area.size.low < 1 < area.size.high
    assert "33% of trials were rejected there, against 0% elsewhere" in warnings
    assert (
        "rejected in 3 of 10"
        in measure_attention(*walk(rejected=between(60, 240)[:, None] & gone[200])).warnings[0]
    )


def test_a_baseline_that_drifts_with_the_place_cancels():
    trials, times = walk()
    inside = between(200, 400)
    trials.slow[inside[trials.stimuli]] += 10 * WAVE
    ((area,), _) = compared([(trials, times)], there=[inside])
    assert area.size.size == pytest.approx(1, abs=0.15)


def test_sessions_share_one_scale():
    everywhere, nowhere = TONES >= 0, TONES < 0
    walks = [walk(3), walk(1, seed=1)]
    (first, second), warnings = compared(walks, first=[everywhere, nowhere], second=[nowhere, everywhere])
    assert (first.size.size, second.size.size) == pytest.approx((1.5, 0.5), abs=0.12)
    assert "not all visited in the same sessions" in warnings


def test_an_area_that_a_weak_session_makes_small_says_so():
    nowhere, middle = TONES < 0, between(200, 400)
    walks = [walk(3), walk(1, seed=1)]
    (weak,), warnings = compared(walks, weak=[nowhere, middle])
    assert weak.size.size == pytest.approx(0.5, abs=0.1)
    assert "weak: the sessions that passed there have a size of 0.4" in warnings
    assert "sessions" not in compared([walks[1], walk(1, seed=2)], alike=[nowhere, middle])[1]


def test_a_wide_interval_is_evidence_only_if_it_leaves_out_the_mean():
    sizes = Size(-0.3, -1.9, 0.2), Size(0.3, -0.9, 1.2)
    assert [AreaSize("a", 15, size, 1, 1, 0).enough for size in sizes] == [True, False]
    assert not AreaSize("a", 4, sizes[0], 1, 1, 0).enough


def test_only_a_balanced_route_tells_place_from_time():
    early, one, other = between(0, 300), walk(), walk(seed=1)
    assert "a, b: place cannot be told from time on task" in compared([one], a=[early], b=[~early])[1]
    assert compared([one, other], a=[early, ~early], b=[~early, early])[1] == ""
    assert compared([one], a=[between(150, 450) ^ between(250, 350)], b=[~between(150, 450)])[1] == ""
    ends = ~between(150, 450)
    assert compared([one], ends=[ends], start=[between(0, 90)])[1].startswith("start: place cannot be told")
    assert "time on task" in measure_attention(*walk(np.linspace(1.5, 0.5, 600))).warnings[0]


def test_too_little_is_said_to_be_so():
    trials, times = walk()
    (few, none), warnings = compared([(trials, times)], few=[between(0, 15)], none=[TONES < 0])
    assert (few.enough, none.size, none.targets) == (False, None, 0)
    assert "none: no labelled stimulus fell there. few: too few" in warnings
    assert compared([(trials, times)], all=[TONES >= 0])[1] == (
        "all: every target fell there, so the size is 1 by definition."
    )
    unlabelled = replace(trials, classes=np.full(len(trials), UNKNOWN))
    assert "No stimulus is labelled" in measure_attention(unlabelled, times).reason
    assert "0 non-targets" in measure_attention(trials[trials.targets], times[trials.targets]).reason
    assert "0 usable targets" in measure_attention(replace(trials, faults=trials.faults + 1), times).reason


def test_a_pause_belongs_to_no_stretch():
    trials, times = walk()
    attention = measure_attention(trials, times + 500 * (times >= 1300))
    assert attention.at(1299.5) and attention.at(1800)
    assert attention.at(1500) is None
