import numpy as np
import pytest

from mindpin.core.records import Layout, RawMarker, RoundTrip, Stream
from mindpin.hub.timeline.clocks import StreamTimes
from tests.hub.timeline.drifting import EPOCH, Laptop, alignment_errors, outage_error


def fitted(rate=200.0):
    return StreamTimes(Stream(b"\1", "ann", Layout(("Cz",), (), rate), "test"))


@pytest.mark.parametrize("live", [True, False])
def test_people_stay_aligned_in_spite_of_offsets_drift_delay_and_loss(live):
    errors = alignment_errors(seed=1, seconds=400, live=live)
    assert np.percentile(errors, 95) < 0.002


@pytest.mark.parametrize("ppm", [-340, 1200, 4500])
def test_a_wrong_rate_does_not_add_up_over_an_hour(ppm):
    laptop = Laptop(np.random.default_rng(2), rate_error=ppm * 1e-6)
    times = fitted()
    laptop.feed(times, 0, 3600)
    indices = np.linspace(0, 3590 * 200, 50)
    assert np.abs(times.of_samples(indices) - laptop.true_time(indices)).max() < 0.002


@pytest.mark.parametrize("size", [12, 125])
@pytest.mark.parametrize("true_rate", [190, 225, 244, 246, 256, 300])
def test_a_rate_far_from_the_stated_one_is_found(true_rate, size):
    times, chance = fitted(250), np.random.default_rng(0)
    for index in range(size, 250 * 90, size):
        times.add_stamp(index, index / true_rate + chance.exponential(0.003))
        if index > 250 * 30:
            assert times.of_sample(index) == pytest.approx(index / true_rate, abs=0.002)
    indices = np.arange(250 * 15, 250 * 90, 50)
    assert np.abs(times.of_samples(indices) - indices / true_rate).max() < 0.002


def test_an_asymmetric_path_costs_half_its_difference():
    times = fitted()
    for sent in range(60):
        times.offset.add(RoundTrip(sent, 500 + sent + 0.030, 500 + sent + 0.030, sent + 0.040))
    assert times.of_marker(RawMarker(30.0, "x", in_samples=False)) == pytest.approx(530.010, abs=1e-6)


def test_slow_round_trips_are_not_taken_for_a_change_of_clock():
    times = fitted()
    for sent in range(60):
        hub = sent + {0: 0.4, 30: 900}.get(sent, 0.001)
        times.offset.add(RoundTrip(sent, hub * 1.0001, hub * 1.0001, hub + 0.001))
    for local in (0.5, 30):
        assert times.offset.line_near(local).y == pytest.approx(local * 1e-4, abs=1e-5)


def test_samples_in_half_second_bursts_get_even_times():
    times = fitted(250)
    for index in range(11, 250 * 60, 12):
        times.add_stamp(index, EPOCH + np.ceil(index / 250 / 0.5) * 0.5)
    indices = np.arange(0, 250 * 59, 7)
    assert np.abs(times.of_samples(indices) - EPOCH - indices / 250).max() < 0.001


def test_a_stall_and_its_flush_move_no_sample():
    times = fitted()
    for index in range(9, 200 * 60, 10):
        due = index / 200
        times.add_stamp(index, EPOCH + (35 + due / 1000 if 20 < due < 35 else due))
        if due > 20:
            assert times.of_sample(index) == pytest.approx(EPOCH + due, abs=1e-4)


def test_samples_that_were_dropped_uncounted_shift_only_what_follows():
    times = fitted()
    for index in range(9, 200 * 120, 10):
        times.add_stamp(index, EPOCH + index / 200 + (0.7 if index > 200 * 50 else 0))
    assert times.of_sample(200 * 49) == pytest.approx(EPOCH + 49, abs=1e-4)
    assert times.of_sample(200 * 51) == pytest.approx(EPOCH + 51.7, abs=1e-4)


@pytest.mark.parametrize("step", [-40, 3600])
def test_a_hub_that_restarts_with_another_clock_is_followed_at_once(step):
    times = fitted()
    for sent in range(120):
        hub = sent + 0.001 + (step if sent >= 60 else 0)
        times.offset.add(RoundTrip(sent, hub, hub, sent + 0.002))
    for local, expected in ((58, 58), (61, 61 + step)):
        assert times.of_marker(RawMarker(local, "x", in_samples=False)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("seed", "contact"), [(0, 8), (1, 8), (2, 8), (3, 20)])
def test_an_hour_out_of_range_is_bridged_from_the_contact_before_and_after(seed, contact):
    error, stated = outage_error(seed, contact)
    assert error < 0.005
    assert error < stated < 0.01


def test_with_no_contact_afterwards_the_stated_error_covers_the_real_one():
    error, stated = outage_error(0, 8, back=False)
    assert 0.02 < error < stated


def test_a_marker_is_placed_alike_by_the_last_fit_and_by_its_own():
    laptop, times = Laptop(np.random.default_rng(3)), fitted()
    laptop.feed(times, 0, 60)
    times.line_at_time(EPOCH + 57)
    for second in (5, 59):
        for marker in (
            RawMarker(second * laptop.rate, "x"),
            RawMarker(laptop.local(second), "x", None, False),
        ):
            assert times.of_fresh_marker(marker) == pytest.approx(EPOCH + second, abs=0.002)
