"""Nothing lost, in simulated time."""

import random

import pytest

from mindpin.core.records import Layout
from mindpin.hub import ledger
from mindpin.link import wire
from mindpin.store import raw
from tests.link.signals import RampSource, spooled, whole_ramps


def newest_stamp(world):
    return world.session.db.execute("SELECT max(stamp) FROM blocks").fetchone()[0]


def test_a_storm_loses_no_sample_and_no_marker(storm):
    storm.start_hub()
    people = {name: storm.join(name) for name in ("ann", "bo", "cy")}
    storm.run(15)
    assert [person.loss for person in storm.hub.people(storm.now)] == pytest.approx([0.3] * 3, abs=0.2)
    storm.finish(*people.values())
    assert sorted(whole_ramps(storm.path)) == [(name, each.source.count) for name, each in people.items()]
    assert not list((storm.folder / "spool").iterdir())


def test_a_clean_link_sends_nothing_twice(world):
    world.start_hub()
    world.join()
    world.run(5)
    before = len(world.sent_up)
    world.run(10)
    assert len(world.sent_up) - before == 10 * (20 + 2)  # packets and statuses
    assert world.hub.people(world.now)[0].loss == 0


def test_after_a_blackout_fresh_data_comes_first_and_the_gap_is_filled_at_a_pace(world):
    world.start_hub()
    ann = world.join()
    world.run(2)
    world.blackout(True)
    world.run(60)
    assert not ann.source.link.connected
    assert ann.source.link.backlog == pytest.approx(60, abs=1)
    world.blackout(False)
    returned, before = world.now, len(world.sent_up)
    assert world.run_until(lambda: newest_stamp(world) > returned) < 0.1
    world.run(0.3)
    assert world.hub.people(world.now)[0].backlog > 20
    assert len(world.sent_up) - before < 150
    assert world.run_until(lambda: ann.source.link.backlog < 0.5) < 2
    world.finish(ann)
    assert whole_ramps(world.path) == [("ann", ann.source.count)]


@pytest.mark.parametrize("phase", range(5))
def test_one_lost_packet_is_repaired_in_time_for_live_detection(world, phase):
    world.start_hub()
    ann = world.join()
    world.run(5 + phase / 10)
    ann.cut_off = True
    world.run(0.05)
    ann.cut_off, sampled = False, ann.source.count
    held = f"SELECT sum(count) FROM blocks WHERE first < {sampled}"
    assert world.run_until(lambda: world.session.db.execute(held).fetchone() == (sampled,)) < 0.2


def test_four_seconds_of_blackout_in_every_nine(storm):
    storm.start_hub()
    ann = storm.join()
    for _ in range(5):
        storm.run(5)
        storm.blackout(True)
        storm.run(4)
        storm.blackout(False)
    storm.finish(ann)
    assert whole_ramps(storm.path) == [("ann", ann.source.count)]


def test_a_collector_may_start_and_even_end_before_the_hub(world):
    ann = world.join()
    world.run(20)
    ann.uplink.stop_recording(world.now)
    world.start_hub()
    world.finish(ann)
    assert whole_ramps(world.path) == [("ann", ann.source.count)]
    assert len(raw.round_trips_of(world.session, 1)) >= 3


def test_a_restarted_hub_is_live_again_within_a_second(world):
    world.start_hub()
    world.join()
    for down in (0, 0.3, 30):
        world.run(3)
        world.kill_hub()
        world.run(down)
        world.start_hub()
        returned = world.now
        assert world.run_until(lambda: newest_stamp(world) > returned) < 1  # noqa: B023


@pytest.mark.parametrize("seed", range(2))
def test_killing_either_side_at_random_loses_nothing_that_was_spooled(storm, seed, monkeypatch):
    monkeypatch.setattr(ledger, "_ROWS_PER_CHECKPOINT", 37)
    dice = random.Random(seed)
    storm.start_hub()
    ann, counts = storm.join(), []
    for _ in range(8):
        storm.run(dice.uniform(0, 2))
        storm.kill_hub()
        storm.run(dice.uniform(0, 1))
        storm.start_hub()
        storm.run(dice.uniform(0.1, 2))
        storm.kill(ann)
        counts.append(ann.source.count)
        ann = storm.join()
    storm.run(1)
    storm.finish(ann)
    assert sorted(count for _, count in whole_ramps(storm.path)) == sorted([*counts, ann.source.count])
    assert not spooled(storm.folder / "spool")


def test_the_widest_and_fastest_amplifier_fits_in_small_datagrams(storm):
    layout = Layout(tuple(f"E{index}" for index in range(64)), ("VEOG", "HEOG"), 16_000.0)
    storm.start_hub()
    ann = storm.join(source=RampSource(layout))
    storm.run(1)
    storm.finish(ann)
    assert whole_ramps(storm.path) == [("ann", ann.source.count)]
    assert max(map(len, storm.sent_up + storm.sent_down)) <= 1200


def test_an_amplifier_that_keeps_restarting_out_of_reach_loses_nothing(world):
    ann, counts = world.join(), []
    for turn in range(12):
        if turn == 6:
            world.start_hub()
        world.blackout(turn > 7)
        world.run(1 + turn / 10)
        counts.append(ann.source.count)
        ann.source.restarting = True
    world.run(1)
    assert len(list((world.folder / "spool").glob(".*.lock"))) <= 4
    world.blackout(False)
    world.finish(ann)
    assert sorted(count for _, count in whole_ramps(world.path)) == sorted([*counts, ann.source.count])


def test_a_stopping_hub_acknowledges_what_has_arrived(world):
    world.start_hub()
    ann = world.join()
    world.run(3)
    world.down.blackout = True
    world.run(0.53)
    world.down.blackout = False
    ann.uplink.stop_recording(world.now)
    assert ann.uplink.link_state(world.now).backlog > 0
    world.answer(closing=True)
    world.kill_hub()
    world.finish(ann)


def test_a_session_put_back_from_an_older_copy_is_filled_again(world):
    world.start_hub()
    ann = world.join()
    world.run(2)
    world.kill_hub()
    copy = world.path.read_bytes()
    world.start_hub()
    world.run(5)
    world.kill_hub()
    world.path.write_bytes(copy)
    world.start_hub()
    world.finish(ann)
    assert whole_ramps(world.path) == [("ann", ann.source.count)]


def test_round_trips_measure_a_clock_that_is_hours_off(storm):
    storm.start_hub()
    ann = storm.join(ahead=3 * 3600)
    storm.run(30)
    trips = raw.round_trips_of(storm.session, 1)
    assert 30 < len(trips) < 70
    assert len(set(trips)) == len(trips)
    bound = storm.hub.people(storm.now)[0].clock_error
    assert bound == min(map(wire.travel_time, trips[-30:])) / 2
    assert ann.source.link.hub_offset == pytest.approx(-3 * 3600, abs=0.01)


def test_announcements_reach_everyone_through_a_storm(storm):
    storm.start_hub()
    ann = storm.join()
    for plan in ({"oddball": {"seed": 1}}, {"oddball": {"seed": 2}}):
        storm.hub.announce(plan)
        storm.run_until(lambda: ann.source.link and ann.source.link.announcement == plan)  # noqa: B023
