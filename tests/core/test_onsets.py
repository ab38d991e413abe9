"""Onsets in made-up sound."""

import numpy as np
import pytest

from mindpin.core.onsets import OnsetFinder
from tests.core.sounds import RUMBLES, scene, tally

RATE = 8000


def onsets(samples, rate=RATE, cuts=()):
    finder = OnsetFinder(rate)
    return [at for piece in np.split(samples, list(cuts)) for at in finder.feed(piece)] + finder.finish()


@pytest.mark.parametrize(
    ("rumble", "rate"), [*((rumble, RATE) for rumble in RUMBLES), ("traffic", 44_100), ("pink", 4000)]
)
def test_clear_sounds_in_a_changing_rumble_are_found_within_10_ms(rumble, rate):
    samples, times = scene(11, 30 if rate <= RATE else 10, rate, rumble, above_db=20)
    np.testing.assert_allclose(onsets(samples, rate), times, atol=0.01)


@pytest.mark.parametrize("rumble", RUMBLES)
def test_a_changing_rumble_alone_has_none(rumble):
    assert onsets(scene(12, 60, RATE, rumble, times=[])[0]) == []


def test_footfalls_are_left_out_from_the_first_and_other_sounds_are_not():
    samples, times = scene(13, 60, 16_000, walkers=1)
    errors, false = tally(onsets(samples, 16_000), times)
    assert false <= 1  # of about a hundred steps
    assert np.mean(abs(errors) <= 0.01) >= 0.85


@pytest.mark.parametrize(("interval", "pitch"), [(1.0, None), (0.5, 1200)])
def test_clicks_slower_than_steps_and_tones_at_any_pace_are_kept(interval, pitch):
    samples, times = np.zeros(10 * RATE, np.float32), np.arange(0.5, 9.6, interval)
    for first in np.rint(times * RATE).astype(int):
        sound = np.sin(2 * np.pi * pitch * np.arange(800) / RATE) if pitch else [1]
        samples[first : first + len(sound)] = sound
    np.testing.assert_allclose(onsets(samples), times, atol=0.006)


@pytest.mark.parametrize("seed", range(3))
def test_the_result_depends_on_neither_the_pieces_nor_the_gain(seed):
    samples, _ = scene(seed, 16, RATE, walkers=1)
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(samples), 200))
    whole = onsets(samples)
    assert whole
    assert onsets(samples, cuts=[1, 2, *cuts]) == onsets(4 * samples) == whole


@pytest.mark.parametrize("count", [0, 1, 100, 2000, 20_000])
def test_silence_and_an_offset_have_none(count):
    assert onsets(np.zeros(count, np.float32)) == onsets(np.full(count, 0.3, np.float32)) == []
