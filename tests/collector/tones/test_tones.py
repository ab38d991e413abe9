"""The tones, judged on the rendered audio."""

import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from mindpin.collector.interface import LinkState
from mindpin.collector.sources.simulated import SimulatedSource
from mindpin.collector.tones import sound_card as sound
from mindpin.collector.tones.player import PlayingSource
from mindpin.collector.tones.rendering import ToneRenderer, waveform
from mindpin.collector.tones.sound_card import Speaker
from mindpin.core.errors import MindpinError
from mindpin.core.oddball import OddballPlan, Tone
from tests.collector.sources.polling import Collected
from tests.collector.tones.headphones import Headphones
from tests.collector.tones.no_card import sounddevice

START = 1_800_000_000.0
HUB_AHEAD = 7200.5


class Card:
    """A sound card in simulated time: 48 kHz, blocks of 10 ms, and 34 ms from a call to the sound."""

    rate, frames, latency = 48_000, 480, 0.034

    def __init__(self, monkeypatch, gives_times):
        self.now, self.audio, self._gives_times = START, [], gives_times
        output = sound.SoundDevice(0, "Card", "Test", True, self.rate, 2)
        monkeypatch.setattr(sound, "sound_outputs", lambda: [output])
        monkeypatch.setitem(sys.modules, "sounddevice", SimpleNamespace(OutputStream=self._open))
        monkeypatch.setattr("mindpin.collector.stopwatch.SteadyClock", lambda: lambda: self.now - 1000)

    @property
    def time(self):
        return (self.now - START + 55) * self._gives_times

    def start(self):
        pass

    def close(self, ignore_errors):
        pass

    def _open(self, callback, **_):
        self._callback = callback
        return self

    def play(self, source, seconds, link, skip=lambda second: False):
        """`skip` says in which seconds the card is starved. Returns the markers."""
        markers = []
        for _ in range(round(seconds * 100)):
            block, buffer = len(self.audio), np.zeros((self.frames, 2), np.float32)
            self.now = START + block / 100
            if block % 5 == 0:
                markers += source.poll(self.now, link).markers
            leaves = (self.time + self.latency) * self._gives_times
            times = SimpleNamespace(currentTime=self.time, outputBufferDacTime=leaves)
            self.now += 0.003 * (block % 3) * self._gives_times  # waiting for Python's lock
            if not skip(block / 100):
                self._callback(buffer, self.frames, times, None)
            self.audio.append(buffer)
        return markers

    def onsets(self):
        sounding = np.flatnonzero(np.vstack(self.audio)[:, 0])
        return START + self.latency + sounding[np.diff(sounding, prepend=-1000) > 100] / self.rate


def announced(start, **settings):
    plan = OddballPlan(
        start + HUB_AHEAD, seed=1, **{"runs": 1, "run_seconds": 3, "interval": 0.3711, **settings}
    )
    return plan, LinkState(True, 0, HUB_AHEAD, plan.announcement())


def player(delay=None):
    return closing(PlayingSource(SimulatedSource("Ada", played=True), Speaker(None, None, delay)))


@pytest.mark.parametrize(("gives_times", "delay"), [(True, 0), (True, 0.18), (False, 0)])
def test_sound_and_marker_are_at_the_hubs_time_to_the_sample(monkeypatch, gives_times, delay):
    card = Card(monkeypatch, gives_times)
    plan, link = announced(START + 0.50123, jitter=0.09)
    with player(delay) as source:
        markers = card.play(source, 4, link)
    planned = np.array([tone.time - HUB_AHEAD for tone in plan.tones()])
    heard = card.onsets() + delay
    np.testing.assert_allclose(heard, planned, rtol=0, atol=0.55 / card.rate)
    np.testing.assert_allclose([marker.at for marker in markers], heard, rtol=0, atol=0.1 / card.rate)
    assert [(m.label, m.is_target, m.in_samples) for m in markers] == [
        (tone.label, tone.is_target, False) for tone in plan.tones()
    ]


def test_tones_missed_by_joining_late_or_by_an_underrun_get_no_marker(monkeypatch, said):
    card = Card(monkeypatch, True)
    _, link = announced(START - 1.7, run_seconds=6, interval=1)
    with player() as source:
        markers = card.play(source, 4, link, skip=lambda second: 1 < second < 1.6)
    assert [marker.at - START for marker in markers] == pytest.approx([0.3, 2.3, 3.3], abs=1e-4)
    assert len(card.onsets()) == 3
    assert "missed 1 of the tones" in said.text


def test_the_tones_go_on_through_a_blackout_and_follow_a_new_plan(monkeypatch):
    card = Card(monkeypatch, True)
    with player() as source:
        markers = card.play(source, 1, announced(START + 0.5, run_seconds=60, interval=1)[1])
        markers += card.play(source, 5, LinkState())
        markers += card.play(source, 3, announced(START + 7.25, run_seconds=60, interval=1)[1])
    expected = [0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 7.25, 8.25]
    assert [marker.at - START for marker in markers] == pytest.approx(expected, abs=1e-4)


def test_a_test_tone_sounds_once_and_is_no_stimulus(monkeypatch):
    card = Card(monkeypatch, True)
    message = {"oddball": None, "test_tone": {"time": START + HUB_AHEAD + 0.5, "hz": 2000}}
    with player() as source:
        assert card.play(source, 1.5, LinkState(True, 0, HUB_AHEAD, message)) == []
    assert card.onsets() - START == pytest.approx([0.5], abs=1e-4)


@pytest.mark.parametrize("frames", [1, 64, 441, 10_000])
def test_the_audio_does_not_depend_on_the_block_size(frames):
    renderer, expected = ToneRenderer(44_100, 0.1), np.zeros(20_000, np.float32)
    for frame, pitch in ((1234, 2000), (9999, 500)):
        renderer.queue(Tone(frame / 44_100, "any", pitch, 0.1))
        expected[frame : frame + 4410] = waveform(pitch, 0.1, 44_100, 0.1)
    audio = np.ones((20_000, 2), np.float32)
    for first in range(0, 20_000, frames):
        renderer.render(audio[first : first + frames], first / 44_100)
    np.testing.assert_array_equal(audio.T, [expected, expected])


def test_a_tone_is_pure_ramped_and_modest():
    samples = waveform(2000, 0.1, 48_000, sound.DEFAULT_VOLUME)
    spectrum = abs(np.fft.rfft(samples, 48_000))
    assert spectrum.argmax() == 2000
    assert np.delete(spectrum, np.s_[1500:2500]).max() < spectrum.max() / 1000
    assert 0.09 < abs(samples).max() <= 0.1
    assert max(abs(samples[:48]).max(), abs(samples[-48:]).max()) < 0.003


@pytest.fixture
def headphones(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "sounddevice", sounddevice)
    monkeypatch.setenv("MINDPIN_TEST_SOUND", str(tmp_path / "sound"))
    monkeypatch.setattr("mindpin.collector.tones.sound_stream.WATCH_SECONDS", 0.1)
    return Headphones(tmp_path / "sound")


@pytest.mark.slow
def test_a_device_that_gives_no_times_is_warned_of(headphones, monkeypatch, said):
    monkeypatch.setattr(sounddevice, "gives_times", False)
    with player() as source:
        Collected(source).until(lambda: "does not say when" in said.text)
    assert "latency of 250 ms" in said.text


@pytest.mark.slow
def test_losing_the_device_stops_the_tones_but_not_the_recording(headphones, said):
    with player() as source:
        collected = Collected(source)
        _, collected.link = announced(collected.clock(), run_seconds=600)
        collected.until(lambda: collected.markers)
        headphones.unplugged.touch()
        collected.until(lambda: "has stopped" in said.text)
        before = len(collected.markers)
        headphones.unplugged.unlink()
        collected.until(lambda: len(collected.markers) > before)
    assert collected.gaps == []
    assert np.diff([marker.at for marker in collected.markers]).max() > 2
    assert len(collected.markers) <= len(headphones.heard()) + 2  # it may have cut two tones short


@pytest.mark.parametrize(
    ("device", "volume", "delay", "words"),
    [
        ("Microphone", None, None, r"Choose from 1 \(Headphones\)"),
        ("0", None, None, "no such sound output"),
        ("head", 50, None, "--volume 50"),
        ("1", None, 34, "write 0.034"),
    ],
)
def test_refusals(headphones, device, volume, delay, words):
    with pytest.raises(MindpinError, match=words):
        Speaker(device, volume, delay)
