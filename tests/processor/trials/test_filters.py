import numpy as np
import pytest
from scipy import signal

from mindpin.processor.trials.filters import SLOW, WIDE, CausalFilter
from mindpin.processor.trials.history import History


def scipys(band, rate):
    designs = (1, band.low, "highpass"), (4, band.high, "lowpass")
    return np.vstack([signal.butter(*design, fs=rate, output="sos") for design in designs])


@pytest.mark.parametrize("band", [SLOW, WIDE])
@pytest.mark.parametrize("rate", [100, 256, 5000])
def test_the_filter_is_scipys_however_the_signal_is_cut(band, rate):
    samples = np.random.default_rng(0).normal(0, 30, (3, 2, 1000)).cumsum(axis=-1)
    ours, parts = CausalFilter(band, 2, rate), np.split(np.diff(samples, prepend=0), [1, 64, 128, 700], -1)
    filtered = np.concatenate([ours(part) for part in parts], axis=-1)
    np.testing.assert_allclose(filtered, signal.sosfilt(scipys(band, rate), samples), atol=1e-6)


def test_a_bands_response_is_scipys():
    hertz = np.array([0.3, 1.7, 7, 25])
    np.testing.assert_allclose(WIDE.response(hertz), signal.sosfreqz(scipys(WIDE, 256), hertz, fs=256)[1])


def test_a_history_holds_the_last_append_and_what_is_kept_before_it():
    random, history = np.random.default_rng(0), History(20, np.array(-1))
    history.grow(2)
    for count in random.integers(1, 5 + 2 * np.arange(40)):
        first = history.stop
        history.append(np.arange(first, first + count) + np.array([[0], [10_000]]))
        positions = np.arange(first - 20, first + count)
        held = history.take(np.array([1]), positions[None])[0]
        assert held.tolist() == np.where(positions < 0, -1, positions + 10_000).tolist()
