"""`mindpin collect` and `mindpin devices`."""

import json
import os
import re
import signal
import socket
import subprocess
import sys

import pytest

from tests.collector.sources.emulators import Cyton
from tests.collector.tones.headphones import Headphones
from tests.commands import mindpin, refusal, started, wait_until

KEY = "HQES-WY07-48X7-8DCF"


@pytest.fixture
def joining():
    """The options for a hub that never answers."""
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        yield "--subject", "Ada", "--hub", f"127.0.0.1:{deaf.getsockname()[1]}", "--key", KEY


@pytest.fixture
def no_portaudio(tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    return {**os.environ, "PYTHONPATH": str(tmp_path)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["polymate:COM3"], "no such source. Give one of simulated, replay:FILE, cyton:PORT"),
        (["cyton"], "write this source as cyton:PORT"),
        (["replay:nothing.edf"], "nothing.edf: no such file"),
        (["replay:nothing.edf", "--play"], "--play does not apply to replay:FILE"),
        (
            ["simulated", "--seed", "0", "--baud", "0"],
            "--baud does not apply to simulated, only to serial:PORT",
        ),
        (["simulated", "--channels", "Oz"], "no channel named Oz"),
        (["replay:nothing.edf", "--listen"], "--listen does not apply to replay:FILE"),
        (["simulated", "--microphone", "0"], "Add --listen"),
        (["simulated", "--volume", "0.5"], "Add --play"),
        (["simulated", "--hub", "localhost"], "HOST:PORT"),
        (["simulated", "--hub", "http://localhost:7300"], "HOST:PORT"),
    ],
)
def test_refusals(joining, words, message):
    assert message in refusal("collect", *joining, *words)


@pytest.mark.slow
def test_play_without_a_sound_device_is_refused(joining, tmp_path):
    headphones = Headphones(tmp_path / "sound")
    headphones.unplugged.touch()
    assert "no sound output" in refusal(
        "collect", "simulated", "--play", *joining, env=headphones.environment
    )


@pytest.mark.slow
def test_without_portaudio_only_play_is_refused(joining, no_portaudio, port):
    with Cyton(port) as board:
        assert "libportaudio2" in refusal("collect", f"cyton:{port}", "--play", *joining, env=no_portaudio)
        wait_until(lambda: board.start is None)
    listing = mindpin("devices", env=no_portaudio)
    assert "Serial ports" in listing.stdout
    assert "libportaudio2" in listing.stderr


@pytest.mark.slow
def test_devices_lists_sound_outputs(tmp_path):
    environment = Headphones(tmp_path / "sound").environment
    assert "1  Headphones, Stand-in  (default)" in mindpin("devices", env=environment).stdout
    listing = json.loads(mindpin("devices", "--json", env=environment).stdout)
    assert listing["sound_outputs"] == [
        {"number": 1, "name": "Headphones", "system": "Stand-in", "default": True}
    ]
    assert [each["name"] for each in listing["microphones"]] == ["Microphone"]


def test_devices_points_out_a_cytons_dongle(monkeypatch, capsys):
    from serial.tools import list_ports, list_ports_common

    from mindpin.cli import devices

    dongle = list_ports_common.ListPortInfo("COM3")
    dongle.vid, dongle.pid, dongle.description = 0x0403, 0x6015, "FT231X USB UART"
    monkeypatch.setattr(list_ports, "comports", lambda: [dongle, list_ports_common.ListPortInfo("COM1")])
    monkeypatch.setattr("mindpin.collector.tones.sound_devices.sound_devices", lambda direction: [])
    devices.command()
    assert "\n  COM1\n  COM3  FT231X USB UART  (may be a Cyton)\n" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_on_a_terminal_the_status_is_redrawn_in_place(joining, port):
    def loose_pz(first, stop, start, rate):
        return [[number % 7 for number in range(first, stop)], [200_000] * (stop - first)]

    screen, terminal = os.openpty()
    environment = {**os.environ, "MINDPIN_KEY": KEY, "TERM": "xterm", "COLUMNS": "120"}
    words = ("collect", f"cyton:{port}", *joining[:4], "--subject", "[red]Ada")
    with Cyton(port, loose_pz), started(*words, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = bytearray()
        wait_until(lambda: shown.extend(os.read(screen, 4096)) or shown.count(b"Pz railed") >= 3)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    os.close(screen)
    assert b"\r\x1b[2K[red]Ada" in shown
    assert re.search(
        rb"Ada \| link down \| backlog \S+ s \| Cz good \| Pz railed", re.sub(rb"\x1b\[\S*?m", b"", shown)
    )


@pytest.mark.slow
def test_a_collector_loads_no_heavy_library():
    script = """
import importlib, pkgutil, sys
import mindpin.cli.collect, mindpin.collector as collector
for module in pkgutil.walk_packages(collector.__path__, "mindpin.collector."):
    importlib.import_module(module.name)
print(sorted({"scipy", "sklearn", "matplotlib", "mne", "sounddevice", "pylsl"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
