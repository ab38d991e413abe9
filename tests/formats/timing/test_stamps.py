from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.core.errors import MindpinError
from mindpin.formats.stretches import Stretches, held
from mindpin.formats.timing import stamps
from mindpin.formats.timing.counters import Count

PATH = Path("a.csv")
rates = st.sampled_from([125, 200, 250, 256, 500, 512, 1000, 1024])
seeds = st.integers(0, 2**16)


def fit_timing(path, times, rate):
    return stamps.fit_timing(path, held(times), Count(Stretches.of([0], [0], len(times))), rate)


def arrivals(times, burst, seed):
    """Stamped when a burst reaches the computer, to the millisecond."""
    bursts = np.ceil(times / burst).astype(int)
    delays = np.random.default_rng(seed).uniform(0, 0.004, bursts.max() + 1)
    return np.round(1.7e9 + bursts * burst + delays[bursts], 3)


@settings(max_examples=40)
@given(rates, st.floats(0.005, 0.5), st.floats(-0.003, 0.003), seeds)
@pytest.mark.slow
def test_bursts_give_the_rate_and_no_gap(rate, burst, error, seed):
    timing = fit_timing(PATH, arrivals(np.arange(30 * rate) / rate * (1 + error), burst, seed), None)
    assert (timing.rate, timing.stretches.lost) == (rate, 0)


@settings(max_examples=40)
@given(rates, st.floats(0.005, 0.1), st.floats(0.5, 500), seeds)
@pytest.mark.slow
def test_a_dropout_among_bursts_has_its_length(rate, burst, pause, seed):
    times = np.arange(30 * rate) / rate
    times[13 * rate :] += pause
    timing = fit_timing(PATH, arrivals(times, burst, seed), None)
    assert timing.rate == rate
    assert timing.stretches.lost / rate == pytest.approx(pause, abs=0.02)


@settings(max_examples=40)
@given(st.sampled_from([125, 200, 250, 256]), st.sets(st.integers(1, 3998), max_size=20))
def test_even_stamps_show_every_lost_row(rate, lost):
    kept = np.setdiff1d(np.arange(4000), list(lost))
    timing = fit_timing(PATH, np.round(kept / rate, 4), None)
    assert timing.rate == rate
    assert [timing.stretches.place_of(row) for row in range(0, len(kept), 97)] == kept[::97].tolist()


def test_a_stall_that_catches_up_loses_nothing():
    times = np.arange(15_000) / 250
    times[5000:6000] = times[6000]
    timing = fit_timing(PATH, times, 250)
    assert timing.stretches.lost == 0
    assert timing.onset_at(50.0) == pytest.approx(50.0, abs=0.02)


def test_a_wild_stamp_or_a_step_back_makes_no_gap(caplog):
    times = 1.7e9 + np.arange(5000) / 250
    times[700], times[900] = 0, np.nan
    times[3000:] -= 3600
    timing = fit_timing(PATH, times, None)
    assert (timing.rate, timing.stretches.length) == (250, 5000)
    assert "step back" in caplog.text


def test_an_unusual_rate_is_kept():
    assert fit_timing(PATH, np.arange(3000) / 333.25, None).rate == 333.25


def test_stamps_that_a_spreadsheet_rounded_away():
    with pytest.raises(MindpinError, match="--rate"):
        fit_timing(PATH, np.full(100, 1.55794e9), None)
    assert fit_timing(PATH, np.full(100, 1.55794e9), 250).stretches.length == 100
