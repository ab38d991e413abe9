"""The sources that stand on pylsl and BrainFlow, against the real libraries."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mindpin.collector.sources import open_source
from mindpin.core.errors import MindpinError
from tests.collector.sources.emulators import Cyton
from tests.collector.sources.polling import collecting, options

# By default LSL sends multicast and broadcast, and these settings alone do not confine it.
LOOPBACK_ONLY = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
LSL_SETTINGS = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""


@pytest.fixture(scope="module")
def lsl(tmp_path_factory):
    if not shutil.which("unshare") or subprocess.run([*LOOPBACK_ONLY, "true"], check=False).returncode:
        pytest.skip("no network namespace can be made here")
    settings = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    settings.write_text(LSL_SETTINGS)
    result = subprocess.run(
        [*LOOPBACK_ONLY, sys.executable, "-m", "tests.collector.sources.lsl_trial"],
        env={**os.environ, "LSLAPICFG": str(settings)},
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
        timeout=200,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.slow
def test_lsl_channels_are_found_by_name_and_come_in_microvolts(lsl):
    assert lsl["channels"] == ["Cz", "Pz", "VEOG"]
    assert lsl["error"] == 0


@pytest.mark.slow
def test_lsl_time_stamps_place_samples_and_size_gaps(lsl):
    [(first, length)] = lsl["gaps"]
    assert (first, length) == (300, pytest.approx(12, abs=1))
    assert lsl["lateness"] == pytest.approx(0, abs=0.02)


@pytest.mark.slow
def test_lsl_markers_come_from_streams_that_start_later(lsl):
    assert lsl["markers"] == [
        [pytest.approx(at, abs=0.02), label, is_target]
        for at, label, is_target in ((1, "standard", False), (2, "7", True), (3, "3", False))
    ]


@pytest.mark.slow
def test_an_lsl_stream_that_comes_back_is_read_again(lsl):
    assert lsl["after_restart"] == 50


@pytest.mark.slow
def test_a_silent_lsl_stream_is_warned_of_and_its_successor_is_read(lsl):
    assert "lsl:Cap@localhost: the stream is silent" in lsl["said"]
    assert lsl["after_silence"] == 30


@pytest.mark.slow
def test_lsl_refusals(lsl):
    assert "2 streams have this name" in lsl["twins"]
    assert "holds text" in lsl["text"]
    assert "found: Box@{0}, Cap@{0}, Script@{0}, Twin@{0}".format(socket.gethostname()) in lsl["absent"]


@pytest.mark.slow
def test_brainflows_synthetic_board():
    with collecting("brainflow:synthetic", eog="VEOG=1") as collected:
        began = collected.clock()
        collected.up_to(300)
    assert collected.source.layout.channels == ("Cz", "Pz", "VEOG")
    # Its channel n is a sine of 5n Hz, and Cz is the third.
    assert list(abs(np.fft.rfft(collected.samples[:, :250]))[:, 1:].argmax(axis=1) + 1) == [15, 25, 5]
    assert began - 0.5 < collected.blocks[0].stamp < collected.blocks[-1].stamp < collected.clock()


@pytest.mark.slow
def test_brainflow_takes_a_boards_settings_and_starts_a_silent_one_again(port, monkeypatch, said):
    monkeypatch.setattr("mindpin.collector.sources.brainflow.SILENT_SECONDS", 1.0)
    with Cyton(port), collecting(f"brainflow:CYTON_BOARD,serial_port={port}", channels="Cz=2") as collected:
        collected.up_to(50)
        port.write_bytes(b"s")
        collected.until(lambda: collected.restarts).up_to(50)
    np.testing.assert_allclose(collected.samples[0, :50], np.arange(50) - 2000, atol=0.02)
    assert "start again with --invert" in said.text


@pytest.mark.slow
def test_brainflow_counts_lost_packets_and_takes_unit_and_invert(port, said):
    lost = [*range(100, 700, 100), 255, 256]
    with (
        Cyton(port, damage=lambda number, frame: frame * (number not in lost)),
        collecting(
            f"brainflow:cyton,serial_port={port}", channels="Cz=2", unit="mV", invert=True
        ) as collected,
    ):
        collected.up_to(650)
    assert collected.gaps == [(100, 1), (200, 1), (255, 2), (300, 1), (400, 1), (500, 1), (600, 1)]
    np.testing.assert_allclose(collected.samples[0], 1000 * (2000 - collected.numbers), atol=20)
    assert "--invert" not in said.text


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("brainflow:gangleon", "such as ganglion"),
        ("brainflow:-1,colour=red", "serial_port"),
        ("brainflow:-1,timeout=soon", "timeout=soon"),
        ("brainflow:cyton", "no channel named Cz"),
    ],
)
def test_brainflow_refusals(spec, words):
    with pytest.raises(MindpinError, match=words):
        open_source(spec, options())


@pytest.mark.parametrize(
    ("settings", "reason"), [("", "serial port is empty"), (",serial_port={}", "provided correct port name")]
)
def test_a_brainflow_board_that_does_not_start_gives_its_reason(port, settings, reason):
    with pytest.raises(MindpinError, match=f"cannot start the board.*{reason}"):
        open_source(f"brainflow:cyton{settings.format(port)}", options(channels="Cz=1"))


@pytest.mark.parametrize(("extra", "module"), [("lsl", "pylsl"), ("brainflow", "brainflow")])
def test_a_missing_extra_says_how_to_install_it(monkeypatch, extra, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MindpinError, match=rf"pip install .*\[{extra}\]"):
        open_source(f"{extra}:any", options())
