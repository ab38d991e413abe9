"""Starting, pausing and repeating the tones, and who hears what, in simulated time."""

from dataclasses import replace

import numpy as np
import pytest

from mindpin.core.errors import MindpinError
from mindpin.run.live.counting import describe_protocol, enter_count
from mindpin.store.counts import Count, read_counts
from tests.run.live.outing import PLAN, Outing

DONE = "all runs are done"


@pytest.fixture
def outing(world):
    return Outing(world)


def is_jittered(heard):
    return np.ptp(np.diff([time for time, _ in heard[:4]])) > 0.01


def numbers(outing):
    return [(run.protocol, run.run) for run in outing.protocol.runs.played]


@pytest.mark.parametrize("seconds", [1, 5.25, 6, 14.5])
def test_a_pause_silences_everyone_at_one_tone_and_the_count_stays_true(outing, seconds):
    outing.start_hub(people=2)
    ann, bo = outing.join("ann").source, outing.join("bo").source
    outing.run(seconds)
    outing.press("pause")
    outing.run(1)
    before = list(ann.heard)
    outing.run(3)
    assert ann.heard == before and "paused" in outing.protocol.status
    outing.press("start")
    outing.run_until(DONE)
    assert ann.heard == bo.heard and is_jittered(ann.heard)
    assert numbers(outing) == [(1, 1), (1, 2)] and not outing.faults()
    outing.assert_counts_are_true(ann.heard)


def test_a_repeated_run_has_another_order_and_its_own_counts(outing):
    outing.start_hub()
    ann = outing.join("ann").source
    outing.run_until("break")
    outing.press("repeat")
    outing.run_until(DONE)
    assert numbers(outing) == [(1, 1), (1, 1), (1, 2)]
    assert [label for _, label in ann.heard[:10]] != [label for _, label in ann.heard[10:20]]
    outing.assert_counts_are_true(ann.heard)

    session, runs = outing.world.session, outing.protocol.runs
    first, again, _ = runs.played
    for run, counted in ((first, 9), (again, 2), (again, 0), (first, None)):
        enter_count(session, runs, "ann", run.start, counted)
    assert read_counts(session) == [Count("ann", 1, 1, again.start, again.end, 0, again.targets)]
    shown = describe_protocol(session, outing.protocol, outing.world.now)
    assert [run["counted"] for run in shown["played"]] == [{}, {"ann": 0}, {}]
    for subject, start in (("nobody", first.start), ("ann", 5.0)):
        with pytest.raises(MindpinError, match="Reload"):
            enter_count(session, runs, subject, start, 1)


@pytest.mark.parametrize("joins_after", [0, 6, 14])
def test_a_released_collector_plays_the_tones_of_the_rest_whatever_happens(outing, said, joins_after):
    outing.start_hub()
    ann = outing.join("ann").source
    outing.run(joins_after)
    old, joined = outing.join_as_released("old"), outing.world.now
    for seconds, action in ((6, "pause"), (2, "start"), (5, "repeat")):
        outing.run(seconds)
        outing.press(action)
    outing.run_until(DONE)
    outing.press("start")
    outing.run(7)
    assert outing.protocol.runs.protocol == 2 and len(old) > 12
    assert old == [tone for tone in ann.heard if tone[0] > joined + 2]
    assert "old runs an older mindpin" in said.text
    outing.assert_counts_are_true(ann.heard)


@pytest.mark.parametrize("cleanly", [True, False])
def test_runs_wait_while_nobody_is_there(outing, cleanly):
    outing.start_hub()
    ann = outing.join("ann")
    outing.run(7)
    outing.world.finish(ann) if cleanly else outing.world.kill(ann)
    outing.run(30)
    assert "waiting for people" in outing.protocol.status and numbers(outing) == []
    assert [person.left for person in outing.people()] == [cleanly]
    again = outing.join("ann").source
    outing.run_until(DONE)
    outing.assert_counts_are_true(ann.source.heard + again.heard)


@pytest.mark.parametrize("trouble", ["blackout", "crash"])
def test_those_who_are_only_out_of_reach_play_on_undisturbed(outing, trouble):
    outing.start_hub()
    ann = outing.join("ann").source
    outing.run(5)
    plan = outing.protocol.runs.plan
    outing.world.blackout(True) if trouble == "blackout" else outing.stop_hub(cleanly=False)
    outing.run(14)
    outing.world.blackout(False) if trouble == "blackout" else outing.start_hub()
    outing.run_until(DONE)
    assert ann.heard == [(round(tone.time, 3), tone.label) for tone in plan.tones()]
    assert numbers(outing) == [(1, 1), (1, 2)] and not outing.faults()


@pytest.mark.parametrize(
    ("cleanly", "stays", "has_more"), [(True, True, True), (False, False, True), (False, True, False)]
)
def test_a_session_gets_a_second_protocol_unless_the_hub_only_died(outing, cleanly, stays, has_more):
    plan = replace(PLAN, runs=1)
    outing.start_hub(plan)
    ann = outing.join("ann")
    outing.run_until(DONE)
    outing.stop_hub(cleanly)
    if not stays:
        outing.world.kill(ann)
        ann = outing.join("ann")
    ann.source.heard.clear()
    outing.start_hub(replace(plan, seed=4))
    outing.run_until(DONE)
    assert len(ann.source.heard) == 10 * has_more
    assert numbers(outing) == [(1, 1), (2, 1)][: 1 + has_more]


@pytest.mark.parametrize(("plan", "played"), [(PLAN, (1, 2)), (replace(PLAN, runs=1), (2, 1))])
def test_ending_the_hub_ends_the_tones_and_the_same_options_go_on_with_that_run(outing, plan, played):
    outing.start_hub()
    ann = outing.join("ann").source
    outing.run_until("run 2 of")
    outing.run(3)
    outing.stop_hub(cleanly=True)
    outing.run(0.5)
    ann.heard.clear()
    outing.run(3)
    outing.start_hub(plan)
    outing.run_until(DONE)
    assert len(ann.heard) == 10 and numbers(outing) == [(1, 1), played]


def test_a_released_session_whose_plan_is_over_gets_tones_again(outing):
    outing.world.start_hub()
    outing.world.session.set("oddball", replace(PLAN, start=outing.world.now - 100, jitter=0).to_json())
    outing.stop_hub(cleanly=False)
    outing.start_hub()
    ann = outing.join("ann").source
    outing.run(8)
    assert is_jittered(ann.heard) and outing.protocol.runs.protocol == 2


def test_with_no_protocol_the_page_can_test_the_sound_and_start_one(outing):
    outing.start_hub(None)
    with pytest.raises(MindpinError, match="Nobody is there"):
        outing.press("start")
    ann = outing.join("ann").source
    outing.run(1)
    outing.press("test")
    outing.run(0.25)
    assert ann.link.announcement["test_tone"]["hz"] == 2000 and not ann.link.runs_oddball
    outing.press("start")
    outing.run(7)
    assert is_jittered(ann.heard) and outing.protocol.status == "run 1 of 5"
    with pytest.raises(MindpinError, match="run 1 of 5"):
        outing.press("test")


def test_no_tones_a_stale_trace_and_a_name_in_two_cases_are_faults(outing, said):
    outing.start_hub(replace(PLAN, run_seconds=60), people=3)
    ann, bo = outing.join("ann").source, outing.join("bo", plays=False)
    outing.run(1)
    assert outing.faults() == {"bo": ["gets no tones"]} and "--play" in said.text
    outing.world.finish(bo)
    outing.join("bo"), outing.join("Bo")
    outing.run(8)
    assert outing.faults() == {"Bo": ["differs from bo only in case"]}
    ann.sounding = ann.sampling = False
    outing.run(8)
    assert outing.faults()["ann"] == ["stale trace", "gets no tones"]
    ann.sounding = ann.sampling = True
    outing.run(2)
    assert "ann" not in outing.faults()


@pytest.mark.parametrize("long_ago", [False, True])
def test_a_restarted_hub_remembers_who_left_cleanly(world, long_ago):
    world.start_hub()
    ann, bo = world.join("ann"), world.join("bo")
    world.run(1)
    world.finish(ann)
    world.kill(bo)
    left = world.hub.left_streams()
    world.start_hub()
    world.hub.recall_left(None if long_ago else left)
    assert [person.left for person in world.hub.people(world.now)] == [True, long_ago]
