"""The Cyton source against an emulator on a pseudo-terminal."""

import numpy as np
import pytest

from mindpin.collector.sources import open_source
from mindpin.collector.sources import port as ports
from mindpin.collector.sources.cyton import board as cyton_board
from mindpin.core.errors import MindpinError
from tests.collector.sources.emulators import Board, Cyton, staircase
from tests.collector.sources.polling import collecting, options
from tests.commands import wait_until

EIGHT = ",".join(f"E{n}" for n in range(1, 9))
SIXTEEN = ",".join(f"E{n}" for n in range(1, 17))


def assert_staircase(collected, rows, tolerance=0.02):
    expected = 1000 * (np.array(rows)[:, None] + 1) - collected.numbers
    np.testing.assert_allclose(collected.samples, expected, atol=tolerance)


@pytest.mark.slow
def test_the_asked_inputs_arrive_with_bipolar_eog(port):
    with Cyton(port) as board:
        with collecting(f"cyton:{port}", channels="Cz=2,Pz=5", eog="VEOG=3,HEOG=4") as collected:
            assert_staircase(collected.up_to(100), [1, 4, 2, 3])
            assert collected.source.layout.channels == ("Cz", "Pz", "VEOG", "HEOG")
            assert collected.lateness(board.start, 250).min() > -0.001
        wait_until(lambda: board.start is None)
    assert board.commands == [*"svd1678", "x3060000X", "x4060000X", *"bs"]


@pytest.mark.slow
def test_unnumbered_channels_take_the_first_inputs_and_it_says_so(port, said):
    with Cyton(port), collecting(f"cyton:{port}") as collected:
        assert_staircase(collected.up_to(10), [0, 1])
    assert "assuming Cz=1,Pz=2" in said.text
    assert "no EOG" in said.text


@pytest.mark.slow
def test_gain_is_set_on_the_board_and_undone_in_the_values(port):
    with (
        Cyton(port) as board,
        collecting(f"cyton:{port}", eog="EOG", gain=4, eog_referenced=True) as collected,
    ):
        assert_staircase(collected.up_to(10), [0, 1, 2], tolerance=0.1)
    assert {"x1020110X", "x2020110X", "x3020110X"} < set(board.commands)


@pytest.mark.slow
def test_a_daisy_that_is_not_needed_is_turned_off(port):
    with Cyton(port, daisy=True), collecting(f"cyton:{port}") as collected:
        assert_staircase(collected.up_to(10), [0, 1])
        assert collected.source.layout.rate == 250


@pytest.mark.slow
def test_a_board_that_is_already_streaming_starts_afresh(port):
    with Cyton(port) as board:
        port.write_bytes(b"b")
        wait_until(lambda: board.sent > 50)
        with collecting(f"cyton:{port}") as collected:
            assert_staircase(collected.up_to(10), [0, 1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board_id", "channels", "rate"), [(0, EIGHT, 250), (2, SIXTEEN, 125)], ids=["cyton", "daisy"]
)
def test_values_are_those_of_brainflow_turned_upright(port, board_id, channels, rate):
    from brainflow import BoardShim, BrainFlowInputParams

    noise = np.random.default_rng(1).uniform(-190_000, 190_000, (16, 1000))

    def signal(first, stop, start, rate):
        return noise.take(np.arange(first, stop), axis=1, mode="wrap")

    parameters = BrainFlowInputParams()
    parameters.serial_port = str(port)
    BoardShim.disable_board_logger()
    with Cyton(port, signal, daisy=rate == 125):
        with collecting(f"cyton:{port}", channels=channels) as collected:
            ours = collected.up_to(150).samples[:, :150]
            assert collected.source.layout.rate == rate
        peer = BoardShim(board_id, parameters)
        peer.prepare_session()
        peer.start_stream()
        wait_until(lambda: peer.get_board_data_count() > 151)
        theirs = peer.get_board_data()[BoardShim.get_eeg_channels(board_id)]
        peer.release_session()
    np.testing.assert_allclose(ours, -theirs[:, :150], rtol=1e-6)  # BrainFlow passes on the chip's sign


@pytest.mark.slow
def test_lost_and_damaged_frames_leave_gaps_of_their_true_length(port):
    def damage(number, frame):
        return b"" if 100 <= number < 356 or 600 <= number < 900 else frame[1:] if number == 50 else frame

    with Cyton(port, damage=damage), collecting(f"cyton:{port}") as collected:
        assert collected.up_to(950).gaps == [(50, 1), (100, 256), (600, 300)]
    assert_staircase(collected, [0, 1])


@pytest.mark.slow
def test_nothing_is_lost_while_the_collector_is_held_up(port):
    with Cyton(port) as board, collecting(f"cyton:{port}") as collected:
        collected.up_to(1)
        wait_until(lambda: board.sent > 800)  # 26 kB, more than a terminal holds
        assert collected.up_to(850).gaps == []
    assert_staircase(collected, [0, 1])


@pytest.mark.slow
def test_it_goes_on_after_unplugging_with_the_same_settings(port, said):
    with Cyton(port) as board, collecting(f"cyton:{port}", gain=8) as collected:
        collected.up_to(20)
        board.unplug()
        collected.until(lambda: "unplugged" in said.text)
        board.plug_in()
        collected.until(lambda: collected.restarts).up_to(20)
    assert collected.restarts == 1
    assert collected.numbers[0] == 0
    assert_staircase(collected, [0, 1], tolerance=0.05)
    assert "is back" in said.text


@pytest.mark.slow
def test_a_board_that_was_switched_off_and_on_is_started_again(port, said, monkeypatch):
    monkeypatch.setattr(ports, "SILENT_SECONDS", 1.0)
    with Cyton(port) as board, collecting(f"cyton:{port}") as collected:
        collected.up_to(20)
        port.write_bytes(b"s")
        collected.until(lambda: collected.restarts).up_to(20)
    assert board.commands.count("b") >= 2
    assert "check the board's power" in said.text


@pytest.mark.parametrize(
    ("board", "given", "words"),
    [
        ({"is_on": False}, {}, "Switch the board on"),
        ({}, {"channels": "Cz=9"}, "input 9 is on the Daisy"),
        ({}, {"channels": "Cz=17"}, "no input 17 for Cz"),
        ({}, {"channels": "Cz=1,Pz=2", "eog": "VEOG=2"}, "twice"),
        ({}, {"gain": 5}, "--gain 5"),
        ({}, {"rate": 200}, "--rate does not apply"),
    ],
)
def test_refusals(port, board, given, words):
    with Cyton(port, staircase, **board), pytest.raises(MindpinError, match=words):
        open_source(f"cyton:{port}", options(**given))


def test_ports_that_hold_no_cyton(port, tmp_path, monkeypatch):
    with pytest.raises(MindpinError, match="no such port"):
        open_source(f"cyton:{port}", options())
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(MindpinError, match="cannot be opened as a serial port"):
        open_source(f"cyton:{tmp_path / 'notes.txt'}", options())
    with Cyton(port), collecting(f"cyton:{port}"), pytest.raises(MindpinError, match="in use"):
        open_source(f"cyton:{port}", options())
    monkeypatch.setattr(cyton_board, "ANSWER_SECONDS", 0.2)
    with Board(port, 250), pytest.raises(MindpinError, match="no Cyton answers"):
        open_source(f"cyton:{port}", options())
