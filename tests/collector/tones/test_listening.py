"""`collect --listen`, on stand-in microphones."""

import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from mindpin.collector.interface import LinkState, Reading
from mindpin.collector.tones import sound_stream
from mindpin.collector.tones.listener import ListeningSource
from mindpin.collector.tones.microphone import Microphone
from mindpin.collector.tones.rendering import waveform
from mindpin.collector.tones.sound_card import Speaker
from mindpin.core.oddball import OddballPlan
from mindpin.store.moments import read_moments
from mindpin.store.session import Session
from tests.collector.tones.headphones import Headphones
from tests.collector.tones.no_card import sounddevice
from tests.commands import mindpin, wait_until
from tests.core.sounds import scene

RATE, START = 8000, 1_800_000_000.0


def listen(samples, link, lost=(), card_rate=RATE):
    """The markers' seconds, from sound in blocks of 0.1 s. The collector's clock is 7 s ahead."""
    blocks, markers = [], []
    microphone = SimpleNamespace(
        device=SimpleNamespace(rate=RATE),
        stopwatch=SimpleNamespace(compare=lambda now: True, offset=7.0),
        take=lambda: [blocks.pop(0) for _ in blocks[:]],
    )
    source = ListeningSource(SimpleNamespace(layout=None, name="", poll=lambda *_: Reading()), microphone)
    for number, block in enumerate(samples.reshape(-1, RATE // 10)):
        began = START + number * len(block) / card_rate
        if number not in lost:
            blocks.append((began - 7, block))
        markers += source.poll(began + 0.1, link).markers
    assert all((m.label, m.is_target, m.in_samples) == ("sound onset", None, False) for m in markers)
    return [marker.at - START for marker in markers]


def test_the_hubs_tones_are_not_taken_for_sounds():
    plan = OddballPlan(START + 101, seed=1, runs=1, run_seconds=10)
    tones = [tone.time - 100 - START for tone in plan.tones()]
    samples, times = scene(1, 16, RATE, times=[tones[2] + 0.4, tones[6] + 0.4])
    for at, tone in zip(tones, plan.tones(), strict=True):
        sound, first = waveform(tone.frequency, tone.seconds, RATE, 0.1), round((at + 0.03) * RATE)
        samples[first : first + len(sound)] += sound
    assert len(listen(samples, LinkState())) == len(tones) + 2
    link = LinkState(True, 0, 100.0, {"oddball": plan.to_json()})
    np.testing.assert_allclose(listen(samples, link), times, atol=0.01)


def test_times_hold_when_sound_is_lost_and_the_cards_clock_is_slow():
    samples, times = scene(2, 30, RATE, times=[2, 9.5, 17, 25])
    found = listen(samples, LinkState(), lost=[*range(100, 130), 200], card_rate=RATE / 1.002)
    np.testing.assert_allclose(found, times * 1.002, atol=0.01)


def test_a_muted_microphone_is_warned_of_once(said):
    assert listen(np.zeros(20 * RATE, np.float32), LinkState()) == []
    assert said.text.count("gives only silence") == 1


@pytest.mark.slow
def test_the_microphone_goes_on_when_the_headphones_come_back(monkeypatch, tmp_path, said):
    monkeypatch.setitem(sys.modules, "sounddevice", sounddevice)
    monkeypatch.setenv("MINDPIN_TEST_SOUND", str(tmp_path / "sound"))
    monkeypatch.setattr(sound_stream, "WATCH_SECONDS", 0.1)
    monkeypatch.setattr(sound_stream, "_INTERRUPT_SECONDS", 0.5)
    headphones = Headphones(tmp_path / "sound")
    with closing(Microphone("micro")) as microphone, closing(Speaker(None, None, None)):
        headphones.unplugged.touch()
        wait_until(lambda: "has stopped" in said.text)
        headphones.unplugged.unlink()
        wait_until(lambda: "Headphones is back" in said.text)
        microphone.take()
        wait_until(microphone.take)
    assert "microphone has stopped" not in said.text


@pytest.mark.slow
def test_claps_become_stimuli_of_a_session_and_no_sound_is_stored(tmp_path):
    spool, session = tmp_path / "spool", tmp_path / "walk.mindpin"
    words = ("simulated", "--listen", "--subject", "Ada", "--spool", spool, "--duration", 11)
    mindpin("collect", *words, env=Headphones(tmp_path / "sound").environment)
    assert sum(file.stat().st_size for file in spool.iterdir()) < 60_000  # the EEG alone is 35 kB
    mindpin("merge", session, spool)
    mindpin("process", session)
    with Session.open(session) as opened:
        times = np.array([moment.time for moment in read_moments(opened) if moment.label == "sound onset"])
    assert len(times) >= 2
    np.testing.assert_allclose((times + 1) % 2, 1, atol=0.01)
