import random
from dataclasses import replace

import numpy as np
import pytest

from mindpin.collector.interface import LinkState
from mindpin.collector.sources.replay import ReplaySource
from mindpin.store import raw
from tests.link.signals import count_samples, ramp, ramp_recording, whole_ramps

START = ramp_recording(1).start


def replay(world, subject="ann", seconds=10, start=START, **options):
    return world.join(subject, ReplaySource(ramp_recording(seconds, start)), **options)


def origins(world):
    return [stream.origin for stream in raw.streams(world.session).values()]


def test_replays_that_begin_apart_lie_as_they_were_recorded(world):
    world.start_hub()
    began = world.now
    ann = replay(world, "ann")
    world.run(3)
    world.start_hub()
    bo = replay(world, "bo", ahead=3600)
    world.run(1)
    cy = replay(world, "cy", seconds=3, start=START + 6.004)
    world.run(1)
    assert count_samples(world.path) == pytest.approx(2 * 200 * (world.now - origins(world)[0]), abs=50)
    world.finish(ann, bo, cy)
    first = origins(world)[0]
    assert 0 <= first - began < 1.1
    assert (first - START) % 1 == 0
    assert origins(world) == [first, first, pytest.approx(first + 6.004, abs=1e-6)]
    assert world.now - first == pytest.approx(10, abs=0.3)
    assert whole_ramps(world.path) == [("ann", 2000), ("bo", 2000), ("cy", 600)]


def test_replays_that_ended_before_the_hub_began_still_lie_together(world):
    ann = replay(world, "ann", seconds=3)
    world.run(1)
    bo = replay(world, "bo", seconds=3)
    world.run(20)
    world.start_hub()
    world.finish(ann, bo)
    assert len(set(origins(world))) == 1
    assert whole_ramps(world.path) == [("ann", 600), ("bo", 600)]


@pytest.mark.parametrize("subject", ["ann", "bo"])
def test_a_replay_after_the_others_have_ended_plays_from_now(world, subject):
    world.start_hub()
    world.finish(replay(world, "ann", seconds=2))
    began = world.now
    world.finish(replay(world, subject, seconds=2))
    assert 0 <= origins(world)[1] - began < 1.1


def test_a_recording_of_another_day_plays_from_now(world):
    world.start_hub()
    began = world.now
    world.finish(replay(world, "ann", seconds=2), replay(world, "bo", seconds=2, start=None))
    assert origins(world) == pytest.approx([began + 0.55] * 2, abs=0.55)


@pytest.mark.parametrize("seed", range(3))
def test_a_killed_replay_goes_on_with_no_loss_and_no_repeat(storm, seed):
    dice = random.Random(seed)
    for turn in range(10):
        if turn >= 2:
            storm.start_hub()
        ann = replay(storm, seconds=30)
        storm.run(dice.uniform(0, 2))
        storm.kill(ann)
        (path,) = (storm.folder / "spool").glob("*.spool")
        if path.stat().st_size > 2000:  # as a power cut would
            path.write_bytes(path.read_bytes()[: -dice.randrange(1, 1000)])
    storm.run(dice.choice([0, 60]))
    storm.finish(replay(storm, seconds=30))
    assert whole_ramps(storm.path) == [("ann", 6000)]


def test_a_replay_that_was_killed_in_one_session_plays_whole_in_the_next(world):
    world.start_hub("first")
    ann = replay(world, seconds=4)
    world.run(2)
    world.kill(ann)
    for name in ("second", "first"):
        world.start_hub(name)
        world.finish(replay(world, seconds=4))
        assert whole_ramps(world.path) == [("ann", 800)]


def test_yesterdays_replay_that_met_no_hub_is_not_resumed(world):
    ann = replay(world, seconds=4)
    world.run(5)
    world.kill(ann)
    world.now += 86_400
    world.start_hub()
    began = world.now
    world.finish(replay(world, seconds=4))
    assert whole_ramps(world.path) == [("ann", 800)]
    assert origins(world)[0] >= began


def test_a_duration_plays_the_first_seconds_with_their_markers(world):
    world.start_hub()
    source = ReplaySource(ramp_recording(100))
    source.playback.limit(2.5)
    world.finish(world.join("ann", source))
    assert whole_ramps(world.path) == [("ann", 500)]


def test_a_pause_in_the_recording_is_a_gap_and_not_data(world):
    samples = ramp(0, 400)
    samples[:, 103:257] = np.nan
    samples[0, 300] = np.nan
    world.start_hub()
    recording = replace(ramp_recording(2), read=lambda first, stop: samples[:, first:stop])
    world.finish(world.join("ann", ReplaySource(recording)))
    rows = raw.blocks_after(world.session, 0, 1000)[1]
    indices = sorted(first + step for _, _, first, count, _, _ in rows for step in range(count))
    assert indices == [*range(103), *range(257, 400)]


def test_late_polls_do_not_add_up():
    source = ReplaySource(ramp_recording(100))
    polls = np.cumsum([0, *np.random.default_rng(0).uniform(0.05, 0.3, 200)])
    blocks = [block for now in polls for block in source.poll(now, LinkState()).blocks]
    assert 0 <= polls[-1] * 200 - 10 * len(blocks) < 10
    assert source.playback.due() == pytest.approx((len(blocks) + 1) * 0.05)
