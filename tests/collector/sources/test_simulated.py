import numpy as np
import pytest
from scipy import signal
from sklearn.metrics import roc_auc_score

from mindpin.collector.interface import LinkState
from mindpin.collector.sources import open_source
from mindpin.collector.sources.simulated import RATE, SimulatedSource, simulate_recording
from mindpin.collector.sources.simulated_walk import Steps
from mindpin.core.oddball import OddballPlan
from mindpin.processor.training import train
from mindpin.run.inputs import recordings_timeline
from tests.collector.sources.polling import Collected, options
from tests.processor.synthetic import run

START = 1_800_000_000.3
PLAN = OddballPlan(START + 3, seed=1, runs=1, run_seconds=60, interval=1.3, target_share=0.4)


def polled(source, seconds, link=LinkState(), start=START, step=0.05):  # noqa: B008
    collected = Collected(source)
    for now in start + np.arange(0, seconds, step):
        collected.add(source.poll(float(now), link))
    return collected


def timed(collected, start=START):
    rate = collected.source.layout.rate
    return [(round(start + marker.at / rate - START, 3), marker.label) for marker in collected.markers]


def epochs(samples, onsets):
    band = signal.butter(2, [0.5, 12], "bandpass", fs=RATE, output="sos")
    filtered = signal.sosfiltfilt(band, samples)
    return np.array([filtered[:, round(onset) : round(onset) + 160] for onset in onsets])


def test_live_and_recorded_are_one_signal_however_it_is_cut_up():
    recording = simulate_recording("Ada", 32, seed=3, start=START)
    whole = recording.read(0, 6000)
    np.testing.assert_array_equal(np.hstack([recording.read(i, i + 75) for i in range(0, 6000, 75)]), whole)
    for step in (0.003, 0.05, 1.7):
        live = polled(SimulatedSource("Ada", seed=3), 32, step=step)
        np.testing.assert_array_equal(live.samples[:, :6000], whole)
        assert live.markers[:29] == list(recording.markers[:29])
        assert live.gaps == []
        assert abs(live.lateness(START, RATE)).max() < 1e-6


def test_name_and_seed_decide_the_person():
    people = [("Ada", None), ("Ada", None), ("Ada", 1), ("Ben", 1)]
    assert len({simulate_recording(name, 2, seed=seed).read(0, 400).tobytes() for name, seed in people}) == 3


def test_walkers_share_stimuli_whatever_their_clocks_and_rates():
    ada = polled(SimulatedSource("Ada"), 101.5, LinkState(hub_offset=0.0))
    ben = open_source("simulated", options(rate=500))
    late = polled(ben, 91.5, LinkState(hub_offset=-7200.123), start=START + 10 + 7200.123)
    assert timed(late, START + 10) == timed(ada)[10:]
    assert len(ada.markers) == 100
    assert sum(marker.is_target for marker in ada.markers) == pytest.approx(20, abs=1)


def test_a_hub_whose_clock_is_hours_behind_does_not_stop_the_stimuli():
    source = SimulatedSource("Ada")
    polled(source, 5)
    assert len(polled(source, 5, LinkState(hub_offset=-7200.0), start=START + 5).markers) == 5


@pytest.mark.parametrize("played", [False, True])
def test_it_answers_to_a_plan_and_marks_it_unless_a_player_does(played):
    link = LinkState(True, 0, 0.0, {"oddball": PLAN.to_json()})
    live = polled(SimulatedSource("Ada", played=played), 70, link)
    planned = [(round(tone.time - START, 3), tone.label) for tone in PLAN.tones()]
    assert timed(live) == ([] if played else planned)
    pz = epochs(live.samples[1:2], [time * RATE for time, label in planned if label == "target"]).mean(0)[0]
    assert 0.28 < pz.argmax() / RATE < 0.45
    assert pz.max() > 5


def test_it_has_no_stimuli_while_the_hub_waits_for_people():
    assert polled(SimulatedSource("Ada"), 10, LinkState(True, 0, 0.0, {"oddball": None})).markers == []


def test_a_shut_lid_leaves_a_gap():
    collected = polled(SimulatedSource("Ada"), 40_000, step=36_000)
    assert collected.gaps == [(1, 35_940 * RATE)]


def test_eyes_and_steps_have_a_walkers_size():
    cz, pz, veog, heog = simulate_recording("Ada", 300).read(0, 60_000).astype(float)
    assert abs(cz.mean()) > 100
    blinks, _ = signal.find_peaks(veog, prominence=150, wlen=100, width=(15, 45), distance=40)
    assert 15 < len(blinks) / 5 < 30
    sideways = signal.sosfiltfilt(signal.butter(1, 0.05, "highpass", fs=RATE, output="sos"), heog)
    assert sideways.std() == pytest.approx(15 * 7, rel=0.2)
    steps = Steps(np.random.default_rng(0)).at(np.arange(60_000) / RATE)[0]
    assert steps.std() == pytest.approx(15, rel=0.02)
    strides = np.diff(signal.find_peaks(steps, height=0.97 * steps.max(), distance=0.8 * RATE)[0]) / RATE
    assert 1.5 < 2 / strides.mean() < 1.95
    assert 0.01 < strides.std() / strides.mean() < 0.03
    hertz, power = signal.welch(pz, RATE, nperseg=2000, detrend="linear")
    assert power[(hertz > 9) & (hertz < 11.5)].mean() > 2 * power[(hertz > 14) & (hertz < 16)].mean()


def test_three_people_are_detected_well_but_not_perfectly_and_only_with_correction():
    def walk(start):
        return recordings_timeline([simulate_recording(name, 200, start=start) for name in "abc"])

    with walk(START) as first, walk(START + 1000) as second:
        trained, slices = train([first]), list(second.slices())
    corrected, rejected = (run(slices, trained, eyes=rule)[0] for rule in ("correct", "reject"))
    assert 0.88 < roc_auc_score([m.is_target for m in corrected], [m.score for m in corrected]) < 0.995
    assert np.mean([len(m.shares) for m in corrected]) > 2.9
    assert np.mean([len(m.shares) for m in rejected]) < 1
