import numpy as np
import pytest
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score

from mindpin.collector.interface import LinkState
from mindpin.collector.sources import open_source
from mindpin.collector.sources.simulated import RATE, SimulatedSource, simulate_recording
from mindpin.core.oddball import OddballPlan
from tests.collector.sources.polling import Collected, options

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


def test_the_signal_is_believable():
    cz, pz, veog, _ = simulate_recording("Ada", 300).read(0, 60_000).astype(float)
    hertz, power = signal.welch(pz, RATE, nperseg=2000, detrend="linear")

    def band(low, high):
        return power[(hertz >= low) & (hertz <= high)].mean()

    assert abs(cz.mean()) > 100
    assert band(2.2, 3) > 1.5 * band(6, 7) > 3 * band(20, 25)
    assert band(9, 11.5) > 2 * band(6, 7)
    blinks, _ = signal.find_peaks(veog, prominence=130, wlen=100)
    assert 15 < len(blinks) < 50
    assert 20 < np.mean(cz[blinks] - cz[blinks - 50]) < 60


def test_three_people_are_detected_well_but_not_perfectly():
    scores = []
    for name in ("Ada", "Ben", "Cy"):
        recording = simulate_recording(name, 700)
        truth = [marker.is_target for marker in recording.markers]
        samples = recording.read(0, recording.length)[:2]
        features = epochs(samples, [m.at for m in recording.markers])[..., ::6].reshape(len(truth), -1)
        classifier = LinearDiscriminantAnalysis("lsqr", "auto").fit(features[:300], truth[:300])
        scores.append(classifier.decision_function(features[300:]))
        assert 0.65 < roc_auc_score(truth[300:], scores[-1]) < 0.93
    assert 0.9 < roc_auc_score(truth[300:], sum(scores)) < 0.995
