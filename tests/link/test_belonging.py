"""Who may send under a name, and which spools belong to a session."""

import pytest

from mindpin.hub import ledger
from mindpin.store import raw
from tests.link.signals import count_samples, spooled, whole_ramps

DAY = 86_400


@pytest.mark.parametrize("spool", ["spool", "another"])
@pytest.mark.parametrize("seconds", [0.2, 10])
def test_a_second_collector_with_the_name_is_refused_and_none_of_its_data_is_stored(world, spool, seconds):
    world.start_hub()
    ann = world.join()
    world.run(1)
    namesake = world.join(spool=spool)
    world.run(seconds)
    if not namesake.error:
        namesake.uplink.stop_recording(world.now)
    world.run_until(lambda: namesake.error, seconds=2)
    assert "'ann'" in namesake.error and "--subject" in namesake.error
    world.finish(ann)
    later = world.join(spool=spool)
    world.run(2)
    world.finish(later)
    assert whole_ramps(world.path) == [("ann", ann.source.count), ("ann", later.source.count)]
    assert len(spooled(world.folder / spool)) == 1


def test_a_namesake_cannot_slip_in_while_the_hub_restarts(world):
    world.start_hub()
    ann = world.join()
    world.run(2)
    world.start_hub()
    namesake = world.join(spool="another")
    world.run_until(lambda: namesake.error)
    world.finish(ann)
    assert whole_ramps(world.path) == [("ann", ann.source.count)]


def test_the_name_stays_with_its_first_owner_who_was_out_of_reach(world):
    world.start_hub()
    ann = world.join()
    world.run(2)
    ann.cut_off = True
    namesake = world.join(spool="another")
    world.run(5)
    ann.cut_off = False
    world.run_until(lambda: namesake.error)
    world.finish(ann)


@pytest.mark.parametrize(("spool", "within"), [("spool", 0.5), ("another", 2.5)])
def test_a_killed_collector_gets_back_in(world, spool, within):
    world.start_hub()
    ann = world.join()
    world.run(3)
    world.kill(ann)
    again = world.join(spool=spool)
    assert world.run_until(lambda: len(raw.streams(world.session)) == 2) < within
    world.run(5)
    world.finish(again)


def record_and_die(world, seconds=3, **options):
    collector = world.join(**options)
    world.run(seconds)
    world.kill(collector)
    return collector.source.count


def deliver(world, **options):
    collector = world.join(**options)
    world.run(2)
    world.finish(collector)
    return collector.source.count


def test_leftovers_wait_for_their_own_session_even_under_the_same_key(world):
    world.start_hub("first")
    ann = world.join()
    world.run(1)
    world.blackout(True)
    world.run(3)
    world.kill(ann)
    world.blackout(False)
    left = spooled(world.folder / "spool")
    world.start_hub("second")
    count = deliver(world)
    assert whole_ramps(world.path) == [("ann", count)]
    assert spooled(world.folder / "spool") == left
    world.start_hub("first", key="a new key for the old session")
    count = deliver(world, key="a new key for the old session")
    assert whole_ramps(world.path) == [("ann", ann.source.count), ("ann", count)]


@pytest.mark.parametrize(
    ("earlier", "pause", "belongs"),
    [
        ({}, 5, True),
        ({}, DAY, False),
        ({"hub": "hub:2"}, 5, False),
        ({"key": "some other walk's key"}, 5, False),
        ({"subject": "bo"}, 5, False),
    ],
)
def test_a_spool_that_never_met_a_hub_is_delivered_only_after_a_restart(world, earlier, pause, belongs):
    left = record_and_die(world, **earlier)
    world.now += pause
    world.start_hub()
    count = deliver(world)
    assert sorted(n for _, n in whole_ramps(world.path)) == sorted([count, left] if belongs else [count])
    assert len(spooled(world.folder / "spool")) == (not belongs)


def test_what_was_recorded_out_of_reach_during_the_session_is_delivered_hours_later(world):
    world.start_hub()
    world.blackout(True)
    left = record_and_die(world, hub="mistyped:1", ahead=-DAY)
    world.now += 7200
    world.blackout(False)
    count = deliver(world, ahead=-DAY)
    assert sorted(n for _, n in whole_ramps(world.path)) == sorted([count, left])


def test_after_a_reboot_the_new_clock_is_not_measured_for_the_old_stream(world):
    world.start_hub()
    record_and_die(world)
    world.run(0.1)
    trips = raw.round_trips_of(world.session, 1)
    deliver(world, ahead=40.0, boot="two")
    assert raw.round_trips_of(world.session, 1) == trips


def test_a_running_collector_follows_the_hub_into_a_new_session_and_keeps_the_rest_apart(world):
    world.start_hub("first")
    ann = world.join()
    world.run(2)
    world.kill_hub()
    first = count_samples(world.path)
    world.run(3)
    world.start_hub("second")
    world.run(2)
    world.finish(ann)
    (left,) = spooled(world.folder / "spool").values()
    assert first < len(left) // 16 == ann.source.count - count_samples(world.path)


def test_people_past_the_limit_are_refused(world, monkeypatch):
    monkeypatch.setattr(ledger, "MAX_PEOPLE", 2)
    world.start_hub()
    world.join("ann"), world.join("bo")
    world.run(1)
    cy = world.join("cy")
    world.run_until(lambda: cy.error)
    assert "limit of 2 people" in cy.error
    assert [person.subject for person in world.hub.people(world.now)] == ["ann", "bo"]
