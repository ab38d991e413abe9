import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mindpin.hub.timeline.repair import fill_gap, find_gaps
from tests.hub.timeline.holes import error_ratio


def test_a_50_ms_gap_in_real_eeg_is_filled_better_than_by_a_line(data):
    assert error_ratio([*data.glob("numbers/*.edf"), *data.glob("speller/*.edf")], 0.05) < 0.8


@given(st.lists(st.booleans(), min_size=1, max_size=40))
def test_gaps_are_the_absent_runs_between_present_samples(flags):
    present = np.array(flags)
    inside = np.maximum.accumulate(present) & np.maximum.accumulate(present[::-1])[::-1]
    found = [index for first, stop in find_gaps(present) for index in range(first, stop)]
    assert found == np.flatnonzero(inside & ~present).tolist()


def test_a_dc_offset_changes_nothing_but_the_level():
    signal = np.cumsum(np.random.default_rng(0).normal(size=(2, 600)), axis=1)
    signal[:, 500:510] = np.nan
    assert fill_gap(signal + 4e5, 500, 510, 200) - 4e5 == pytest.approx(
        fill_gap(signal, 500, 510, 200), abs=1e-4
    )


def test_flat_spiked_and_empty_channels_stay_sane():
    signal = np.random.default_rng(0).normal(size=(3, 600))
    signal[0], signal[1, 100], signal[2] = 7.0, 1e8, np.nan
    signal[:, 500:510] = np.nan
    flat, spiked, empty = fill_gap(signal, 500, 510, 200)
    assert flat == pytest.approx(7.0)
    assert np.abs(spiked).max() < 3
    assert np.isnan(empty).all()
