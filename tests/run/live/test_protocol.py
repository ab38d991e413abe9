"""Starting, pausing and repeating the tones, and who hears what, in simulated time."""

from dataclasses import replace

import numpy as np
import pytest

from mindpin.core.errors import MindpinError
from mindpin.run.live.protocol.counting import describe_protocol, enter_count
from mindpin.store.counts import Count, read_counts
from tests.run.live.simulated_hub import PLAN, SimulatedHub

DONE = "all runs are done"


@pytest.fixture
def hub(world, monkeypatch):
    monkeypatch.setattr("mindpin.run.live.protocol.control.random_seed", lambda: 5)
    return SimulatedHub(world)


def is_jittered(heard):
    return np.ptp(np.diff([time for time, _ in heard[:4]])) > 0.01


def numbers(hub):
    return [(run.protocol, run.run) for run in hub.protocol.runs.played]


@pytest.mark.parametrize("seconds", [1, 5.25, 6, 14.5])
def test_a_pause_silences_everyone_at_one_tone_and_the_count_stays_true(hub, seconds):
    hub.start_hub(people=2)
    ann, bo = hub.join("ann").source, hub.join("bo").source
    hub.run(seconds)
    hub.press("pause")
    hub.run(1)
    before = list(ann.heard)
    hub.run(3)
    assert ann.heard == before and "paused" in hub.protocol.status
    hub.press("start")
    hub.run_until(DONE)
    assert ann.heard == bo.heard and is_jittered(ann.heard)
    assert numbers(hub) == [(1, 1), (1, 2)] and not hub.faults()
    hub.assert_counts_are_true(ann.heard)


def test_a_repeated_run_has_another_order_and_its_own_counts(hub):
    hub.start_hub()
    ann = hub.join("ann").source
    hub.run_until("break")
    hub.press("repeat")
    hub.run_until(DONE)
    assert numbers(hub) == [(1, 1), (1, 1), (1, 2)]
    assert [label for _, label in ann.heard[:10]] != [label for _, label in ann.heard[10:20]]
    hub.assert_counts_are_true(ann.heard)

    session, runs = hub.world.session, hub.protocol.runs
    first, again, _ = runs.played
    for run, counted in ((first, 9), (again, 2), (again, 0), (first, None)):
        enter_count(session, runs, "ann", run.start, counted)
    assert read_counts(session) == [Count("ann", 1, 1, again.start, again.end, 0, again.targets)]
    shown = describe_protocol(session, hub.protocol, hub.world.now)
    assert [run["counted"] for run in shown["played"]] == [{}, {"ann": 0}, {}]
    for subject, start in (("nobody", first.start), ("ann", 5.0)):
        with pytest.raises(MindpinError, match="Reload"):
            enter_count(session, runs, subject, start, 1)


@pytest.mark.parametrize("joins_after", [0, 6, 14])
def test_a_released_collector_plays_the_tones_of_the_rest_whatever_happens(hub, said, joins_after):
    hub.start_hub()
    ann = hub.join("ann").source
    hub.run(joins_after)
    old, joined = hub.join_as_released("old"), hub.world.now
    for seconds, action in ((6, "pause"), (2, "start"), (5, "repeat")):
        hub.run(seconds)
        hub.press(action)
    hub.run_until(DONE)
    hub.press("start")
    hub.run(7)
    assert hub.protocol.runs.protocol == 2 and len(old) > 12
    assert old == [tone for tone in ann.heard if tone[0] > joined + 2]
    assert "old runs an older mindpin" in said.text
    hub.assert_counts_are_true(ann.heard)


@pytest.mark.parametrize("cleanly", [True, False])
def test_runs_wait_while_nobody_is_there(hub, cleanly):
    hub.start_hub()
    ann = hub.join("ann")
    hub.run(7)
    hub.world.finish(ann) if cleanly else hub.world.kill(ann)
    hub.run(30)
    assert "waiting for people" in hub.protocol.status and numbers(hub) == []
    assert [person.left for person in hub.people()] == [cleanly]
    again = hub.join("ann").source
    hub.run_until(DONE)
    hub.assert_counts_are_true(ann.source.heard + again.heard)


@pytest.mark.parametrize("trouble", ["blackout", "crash"])
def test_those_who_are_only_out_of_reach_play_on_undisturbed(hub, trouble):
    hub.start_hub()
    ann = hub.join("ann").source
    hub.run(5)
    plan = hub.protocol.runs.plan
    hub.world.blackout(True) if trouble == "blackout" else hub.stop_hub(cleanly=False)
    hub.run(14)
    hub.world.blackout(False) if trouble == "blackout" else hub.start_hub()
    hub.run_until(DONE)
    assert ann.heard == [(round(tone.time, 3), tone.label) for tone in plan.tones()]
    assert numbers(hub) == [(1, 1), (1, 2)] and not hub.faults()


@pytest.mark.parametrize(
    ("cleanly", "stays", "has_more"), [(True, True, True), (False, False, True), (False, True, False)]
)
def test_a_session_gets_a_second_protocol_unless_the_hub_only_died(hub, cleanly, stays, has_more):
    plan = replace(PLAN, runs=1)
    hub.start_hub(plan)
    ann = hub.join("ann")
    hub.run_until(DONE)
    hub.stop_hub(cleanly)
    if not stays:
        hub.world.kill(ann)
        ann = hub.join("ann")
    ann.source.heard.clear()
    hub.start_hub(replace(plan, seed=4))
    hub.run_until(DONE)
    assert len(ann.source.heard) == 10 * has_more
    assert numbers(hub) == [(1, 1), (2, 1)][: 1 + has_more]


@pytest.mark.parametrize(("plan", "played"), [(PLAN, (1, 2)), (replace(PLAN, runs=1), (2, 1))])
def test_ending_the_hub_ends_the_tones_and_the_same_options_go_on_with_that_run(hub, plan, played):
    hub.start_hub()
    ann = hub.join("ann").source
    hub.run_until("run 2 of")
    hub.run(3)
    hub.stop_hub(cleanly=True)
    hub.run(0.5)
    ann.heard.clear()
    hub.run(3)
    hub.start_hub(plan)
    hub.run_until(DONE)
    assert len(ann.heard) == 10 and numbers(hub) == [(1, 1), played]


def test_a_released_session_whose_plan_is_over_gets_tones_again(hub):
    hub.world.start_hub()
    hub.world.session.set("oddball", replace(PLAN, start=hub.world.now - 100, jitter=0).to_json())
    hub.stop_hub(cleanly=False)
    hub.start_hub()
    ann = hub.join("ann").source
    hub.run(8)
    assert is_jittered(ann.heard) and hub.protocol.runs.protocol == 2


def test_with_no_protocol_the_page_can_test_the_sound_and_start_one(hub):
    hub.start_hub(None)
    with pytest.raises(MindpinError, match="Nobody is there"):
        hub.press("start")
    ann = hub.join("ann").source
    hub.run(1)
    hub.press("test")
    hub.run(0.25)
    assert ann.link.announcement["test_tone"]["hz"] == 2000 and not ann.link.runs_oddball
    hub.press("start")
    hub.run(7)
    assert is_jittered(ann.heard) and hub.protocol.status == "run 1 of 5"
    with pytest.raises(MindpinError, match="run 1 of 5"):
        hub.press("test")


def test_no_tones_a_stale_trace_and_a_name_in_two_cases_are_faults(hub, said):
    hub.start_hub(replace(PLAN, run_seconds=60), people=3)
    ann, bo = hub.join("ann").source, hub.join("bo", plays=False)
    hub.run(1)
    assert hub.faults() == {"bo": ["gets no tones"]} and "--play" in said.text
    hub.world.finish(bo)
    hub.join("bo"), hub.join("Bo")
    hub.run(8)
    assert hub.faults() == {"Bo": ["differs from bo only in case"]}
    ann.sounding = ann.sampling = False
    hub.run(8)
    assert hub.faults()["ann"] == ["stale trace", "gets no tones"]
    ann.sounding = ann.sampling = True
    hub.run(2)
    assert "ann" not in hub.faults()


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
