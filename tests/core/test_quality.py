import numpy as np
import pytest

from mindpin.collector.interface import Block, LinkState, Reading
from mindpin.collector.sources.simulated import SimulatedSource, simulate_recording
from mindpin.collector.status import WatchedSource
from mindpin.core.options import ReadOptions
from mindpin.core.quality import judge
from mindpin.core.records import Layout
from mindpin.formats.reading import open_recording


def eeg(rate):
    seconds = np.arange(round(2 * rate)) / rate
    return seconds, np.random.default_rng(0).normal(0, 10, len(seconds))


FAULTS = {
    "nothing": (lambda t, x: x, "good"),
    "offset and drift": (lambda t, x: x + 400_000 + 300 * t, "good"),
    "a blink": (lambda t, x: x + 400 * np.exp(-(((t - 1.9) / 0.1) ** 2)), "good"),
    "a gap": (lambda t, x: np.where((t > 1) & (t < 1.5), np.nan, x + 9000), "good"),
    "coarse steps": (lambda t, x: np.round(x / 20) * 20, "good"),
    "off": (lambda t, x: 0 * x, "flat"),
    "flat from halfway": (lambda t, x: np.where(t > 1, 0, x) + 9000, "flat"),
    "no samples": (lambda t, x: x * np.nan, "flat"),
    "at the rail from halfway": (lambda t, x: np.where(t > 1, -187_500, x), "railed"),
    "clipped": (lambda t, x: np.clip(x + 2000 * np.sin(9 * t), -1000, 1000), "railed"),
    "50 Hz": (lambda t, x: x + 100 * np.sin(2 * np.pi * 50.1 * t), "mains hum"),
    "60 Hz": (lambda t, x: x + 5000 * np.sin(2 * np.pi * 60 * t), "mains hum"),
    "loose": (lambda t, x: x * 40, "noisy"),
    "a swinging lead": (lambda t, x: x + 300 * np.sin(2 * np.pi * 1.8 * t), "noisy"),
}


@pytest.mark.parametrize("rate", [125, 250, 1000])
def test_each_fault_gets_its_word(rate):
    rows = np.array([fault(*eeg(rate)) for fault, _ in FAULTS.values()], np.float32)
    assert dict(zip(FAULTS, judge(rows, rate), strict=True)) == {name: f[1] for name, f in FAULTS.items()}


@pytest.mark.parametrize("length", [0, 1, 2, 3, 30])
def test_a_short_stretch_can_be_judged(length):
    assert judge(eeg(250)[1][None, :length], 250) == ["flat" if length < 2 else "good"]


def test_ordinary_recordings_are_called_good(data):
    paths = [data / "numbers" / "n08.edf", data / "speller" / "s1.edf"]
    for recording in [simulate_recording("Ada", 100), *(open_recording(p, ReadOptions()) for p in paths)]:
        rate, size = recording.layout.rate, round(2 * recording.layout.rate)
        stretches = (recording.read(i, i + size) for i in range(0, recording.length - size, size))
        assert np.mean([word == "good" for each in stretches for word in judge(each, rate)]) > 0.95


def test_away_from_a_terminal_the_status_is_an_occasional_line(said):
    class Failing(SimulatedSource):
        def poll(self, now, link):
            reading = super().poll(now, link)
            if now > 5:
                reading.blocks[0].samples[1] = 187_500
            return reading if now < 60 else Reading()

    source = WatchedSource(Failing("Ada"), "Ada")
    for step in range(1, 2000):
        source.poll(step / 20, LinkState(connected=step < 1000, backlog=0.1 if step < 1000 else 7))
    assert said.messages == [
        "Ada | link up | backlog 0.1 s | Cz good | Pz good | VEOG good | HEOG good",
        "Ada | link up | backlog 0.1 s | Cz good | Pz railed | VEOG good | HEOG good",
        "Ada | link down | backlog 7.0 s | Cz good | Pz railed | VEOG good | HEOG good",
        "Ada | link down | backlog 7.0 s | no samples from the amplifier",
    ]


def test_only_channels_in_trouble_are_named_among_many_and_a_lack_of_tones_is_told_once(said):
    class Many:
        layout, name = Layout(tuple(f"E{n}" for n in range(16)), (), 250), "many"

        def poll(self, now, link):
            return Reading((Block(0, np.outer(np.arange(16) != 5, eeg(250)[1]), now),))

    source = WatchedSource(Many(), "Ada")
    for now in (0, 3, 30):
        source.poll(now, LinkState(connected=True, announcement={"oddball": {"start": 0, "seed": 1}}))
    assert said.messages == [
        "Ada | link up | backlog 0.0 s | E5 flat | 15 channels good",
        "the hub runs the oddball protocol, but this collector sounds no tones. Add --play.",
    ]
