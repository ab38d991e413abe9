import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mindpin.collector.interface import LinkState
from mindpin.collector.tones.schedule import Schedule
from mindpin.core.errors import MindpinError
from mindpin.core.oddball import OddballPlan

START = 1_800_000_000.25
PLAN = OddballPlan(START, seed=7)

plans = st.builds(
    OddballPlan,
    start=st.just(START),
    seed=st.integers(),
    runs=st.integers(1, 4),
    run_seconds=st.floats(3, 60),
    break_seconds=st.sampled_from([0, 0.3, 10]),
    interval=st.floats(0.1, 1.5),
    target_share=st.floats(0.01, 0.5),
    deviant_share=st.floats(0, 0.5),
).flatmap(lambda plan: st.sampled_from([plan, replace(plan, jitter=plan.usual_jitter)]))


def test_the_default_is_five_runs_of_two_minutes_with_a_fifth_targets():
    tones = PLAN.tones()
    assert [tone.time - START for tone in tones] == [150 * run + i for run in range(5) for i in range(120)]
    assert {(tone.label, tone.frequency) for tone in tones} == {
        ("target", 2000),
        ("standard", 1200),
        ("deviant", 500),
    }
    assert sum(tone.is_target for tone in tones) == 120
    assert PLAN.end == START + 720


def test_the_count_of_targets_cannot_be_guessed():
    assert {OddballPlan(START, seed).targets_in(0) for seed in range(50)} == {22, 23, 24, 25, 26}


def test_the_order_of_a_seed_is_the_same_in_every_version():
    assert "".join(tone.label[0] for tone in PLAN.tones()[:30]) == "stsddtdstsdssstdtssssstsddssts"
    assert [tone.label for tone in OddballPlan(START, 8).tones()] != [tone.label for tone in PLAN.tones()]


@given(plans)
def test_targets_never_follow_one_another_and_are_counted_by_run(plan):
    tones = plan.tones()
    assert not any(one.is_target and other.is_target for one, other in pairwise(tones))
    runs = [plan.run_at(tone.time + 0.001) for tone in tones if tone.is_target]
    assert runs == [run for run in range(plan.runs) for _ in range(plan.targets_in(run))]


@given(plans, st.lists(st.floats(-5, 300), max_size=8))
def test_adjoining_spans_give_each_tone_once(plan, cuts):
    edges = [0, *sorted(START + cut for cut in cuts), 2 * START]
    assert [tone for span in pairwise(edges) for tone in plan.tones(*span)] == plan.tones()


@given(plans)
def test_jitter_moves_tones_within_its_bound_and_changes_nothing_else(plan):
    steady = replace(plan, jitter=0).tones()
    assert [tone[1:] for tone in plan.tones()] == [tone[1:] for tone in steady]
    gaps, even = (np.diff([tone.time for tone in tones]) for tones in (plan.tones(), steady))
    assert abs(gaps - even).max() <= plan.jitter + 1e-6


@pytest.mark.parametrize("pace", [1, 1.5, 2, 3, 4])
def test_jittered_tones_do_not_lock_to_steps(pace):
    times = np.array([tone.time for tone in replace(PLAN, jitter=PLAN.usual_jitter).tones()])
    assert abs(np.exp(2j * np.pi * pace * (times - START)).mean()) < 0.2  # 1 if every tone met a step


def test_the_jitter_of_a_seed_is_the_same_in_every_version():
    onsets = [round(tone.time - START, 3) for tone in replace(PLAN, jitter=0.25).tones()[:5]]
    assert onsets == [0.0, 1.097, 2.206, 3.282, 4.176]


def test_targets_only_keeps_the_targets_where_they_were():
    assert OddballPlan(START, 7, targets_only=True).tones() == [t for t in PLAN.tones() if t.is_target]


def test_run_at():
    seconds = (-1, 0, 119.9, 120, 149, 150, 719, 720, 750)
    assert [PLAN.run_at(START + s) for s in seconds] == [None, 0, 0, None, None, 1, 4, None, None]


def test_a_plan_survives_json_and_later_additions():
    assert OddballPlan.from_json(json.loads(json.dumps({**PLAN.to_json(), "new": 1}))) == PLAN
    with pytest.raises(MindpinError, match="same version"):
        OddballPlan.from_json({"start": "soon", "seed": 1})


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"target_share": 20}, "share of targets is 20"),
        ({"interval": float("nan")}, "interval"),
        ({"runs": 0}, "number of runs"),
        ({"interval": 0.2, "tone_seconds": 0.3}, "overlap"),
        ({"jitter": 0.95}, "at most 0.9 seconds"),
        ({"run_seconds": 1}, "would have 1 tones"),
    ],
)
def test_impossible_plans_are_refused(setting, words):
    with pytest.raises(MindpinError, match=words):
        OddballPlan(START, 7, **setting)


def test_a_schedule_gives_each_tone_once_through_clock_jitter_and_a_blackout():
    schedule, tones = Schedule(), []
    for step in range(2400):
        link = LinkState(True, 0, 3600 + 0.03 * (-1) ** step, {"oddball": PLAN.to_json()})
        schedule.follow(LinkState() if 500 < step < 1500 else link)
        now = START - 3600.5 + step / 20
        tones += schedule.take(now, now + 0.05)
    assert [tone.label for tone in tones] == [tone.label for tone in PLAN.tones()[:120]]
    assert [tone.time - START + 3600 for tone in tones] == pytest.approx(list(range(120)), abs=0.031)


def test_a_schedule_ends_when_the_hub_comes_back_without_a_plan():
    schedule = Schedule()
    schedule.follow(LinkState(True, 0, 0.0, {"oddball": PLAN.to_json()}))
    assert len(schedule.take(START, START + 5)) == 5
    schedule.follow(LinkState(True, 0, 0.0, {}))
    assert schedule.take(START + 5, START + 10) == []
