"""`mindpin devices --impedance` and `--radio`, against an emulated Cyton."""

import json

import numpy as np
import pytest

from mindpin.cli import devices
from mindpin.collector.sources.cyton import impedance, radio
from mindpin.collector.sources.cyton.impedance import ohms_of
from mindpin.core.errors import MindpinError
from tests.collector.sources.emulators import Cyton
from tests.commands import mindpin

TIMES = np.arange(375) / 250


def scalp(first, stop, start=0, rate=250):
    """A large offset, drift, alpha, mains hum and noise."""
    times = np.arange(first, stop) / rate
    waves = 20 * np.sin(2 * np.pi * 10 * times) + 30 * np.sin(2 * np.pi * 50 * times)
    return 40_000 + 200 * times + waves + np.random.default_rng(first).normal(0, 3, (16, stop - first))


@pytest.mark.parametrize("hertz", [31.25, 31.5])
@pytest.mark.parametrize("ohms", [0, 4000, 9000, 750_000])
def test_ohms_come_from_the_test_current_alone(ohms, hertz):
    samples = scalp(0, 375)[0] + 6e-3 * (ohms + 2200) * np.sin(2 * np.pi * hertz * TIMES + 1)
    assert ohms_of(TIMES, samples) == pytest.approx(ohms, abs=200, rel=0.01)


@pytest.mark.parametrize("samples", [np.full(375, -187_500.0), np.zeros(375), scalp(0, 375)[0]])
def test_an_input_at_a_rail_or_without_the_current_is_not_called_good(samples):
    assert ohms_of(TIMES, samples) is None


@pytest.mark.slow
def test_each_electrode_is_measured_despite_lost_frames_and_the_current_ends(port):
    ohms = {"1N": 4000, "2N": 35_000, "3P": 8000, "3N": 1e9, "SRB": 2500}
    with Cyton(port, scalp, ohms=ohms, damage=lambda number, frame: frame * (number % 37 > 0)) as board:
        found = json.loads(mindpin("devices", "--impedance", port, "--eog", "VEOG=3", "--json").stdout)
        assert not board.currents.any()
        assert board.start is None
    assert [tuple(each.values()) for each in found["impedances"]] == [
        ("Cz", 1, "N", pytest.approx(4000, abs=300), True),
        ("Pz", 2, "N", pytest.approx(35_000, abs=300), False),
        ("VEOG", 3, "P", pytest.approx(8000, abs=300), True),
        ("VEOG", 3, "N", None, False),
        ("reference", 1, "P", pytest.approx(2500, abs=300), True),
    ]


@pytest.mark.slow
def test_impedances_on_a_daisy_in_words(port, capsys, monkeypatch):
    monkeypatch.setattr(impedance, "SETTLING_SECONDS", 0)
    with Cyton(port, lambda first, stop, *_: np.zeros((1, stop - first)), daisy=True, ohms={"9N": 22_000}):
        devices.command(impedance=f"cyton:{port}", channels="Cz=9")
    assert capsys.readouterr().out.splitlines() == [
        "Cz         pin 9N     22.0 kOhm  over 10: clean the skin, add gel",
        "reference  pin SRB     5.0 kOhm  good",
    ]


@pytest.fixture
def board(port, monkeypatch):
    monkeypatch.setattr(radio, "LINKING_SECONDS", 0)
    with Cyton(port) as emulated:
        yield emulated


@pytest.mark.slow
@pytest.mark.parametrize("channel", [10, 13, 25])  # as bytes, the first two are line ends
def test_the_radio_channel_is_set_and_read(board, channel, capsys):
    devices.command(radio=str(board.port), set_radio_channel=channel)
    devices.command(radio=str(board.port), as_json=True)
    assert (board.board_channel, board.dongle_channel) == (channel, channel)
    said, printed = capsys.readouterr().out.splitlines()
    assert f"channel {channel}." in said
    assert json.loads(printed) == {"radio_channel": channel}


@pytest.mark.slow
def test_a_board_on_another_channel_is_found_only_when_asked(board):
    board.board_channel, board.dongle_channel = 7, 3
    with pytest.raises(MindpinError, match=r"dongle is on radio channel 3.*--find-board"):
        radio.radio_channel(str(board.port), 5)
    board.is_on = False
    with pytest.raises(MindpinError, match="no board answers"):
        radio.radio_channel(str(board.port), search=True)
    assert (board.board_channel, board.dongle_channel) == (7, 3)
    board.is_on = True
    assert radio.radio_channel(str(board.port), search=True) == 7


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"radio": "COM3", "set_radio_channel": 26}, "from 1 to 25"),
        ({"set_radio_channel": 2}, "Add --radio PORT"),
        ({"radio": "COM3", "impedance": "COM3"}, "one at a time"),
    ],
)
def test_refusals(given, words):
    with pytest.raises(MindpinError, match=words):
        devices.command(**given)
