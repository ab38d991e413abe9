"""When the hub wakes to commit."""

import numpy as np
import pytest

from mindpin.collector.interface import Reading
from mindpin.core.records import RawMarker
from mindpin.hub.pacing import Pacer


def commits(pacer, seconds, rate=66, urgent_until=0):
    times = [0.0, 0.1]
    while times[-1] < seconds:
        datagrams = round(rate * (times[-1] - times[-2]))
        times.append(pacer.next_commit(times[-1], datagrams, times[-1] < urgent_until))
    return np.array(times[2:])


def test_it_wakes_soon_after_an_epoch_ends_and_once_for_a_whole_group():
    pacer = Pacer()
    for stimulus in (*np.linspace(0.5, 0.505, 1000), float("nan"), 1e9, -5):
        pacer.expect_epoch(stimulus, now=0.0)
    times = commits(pacer, 3)
    assert times[times > 1.55][:2] == pytest.approx([1.555, 1.61])
    assert len(times) < 28


@pytest.mark.parametrize("rate", [66, 1100, 6600, 22_000])
def test_a_crowd_is_read_before_a_small_kernel_buffer_fills(rate):
    assert np.diff(commits(Pacer(), 1, rate)).max() * rate < 225


def test_it_hurries_while_someone_joins_and_then_rests():
    times = commits(Pacer(), 3, urgent_until=0.5)
    assert np.diff(times[times < 1.4]).max() < 0.05 < np.diff(times[times > 1.6]).min()


def test_a_collectors_marker_plans_a_commit_on_the_hubs_clock(world):
    world.start_hub()
    ann = world.join(ahead=3600)
    world.run(0.8)
    stimulus, readings = (
        world.now + 0.7,
        [Reading(markers=(RawMarker(world.now + 3600.7, "x", None, False),))],
    )
    ann.source.poll = lambda now, link: readings.pop() if readings else Reading()
    world.run(0.2)
    assert world.hub.pacer.next_commit(stimulus + 1, 0, False) == pytest.approx(stimulus + 1.055, abs=0.01)


def test_a_lull_in_a_crowd_is_no_reason_to_rest():
    pacer = Pacer()
    now = commits(pacer, 1, 22_000)[-1]
    assert pacer.next_commit(now, 0, False) - now < 0.02
    for _ in range(100):
        last, now = now, pacer.next_commit(now, 0, False)
    assert now - last == pytest.approx(0.125)
