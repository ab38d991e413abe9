"""Boards that print a line of numbers for each sample."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mindpin.collector.interface import LinkState
from mindpin.collector.sources import lines, open_source, threaded
from mindpin.collector.sources.counting import Piece, SampleCounter, Timing
from mindpin.collector.sources.lines import LineDecoder, column_names
from mindpin.collector.sources.threaded import ThreadedSource
from mindpin.core.errors import MindpinError
from mindpin.core.records import Layout
from tests.collector.sources.emulators import LineBoard
from tests.collector.sources.polling import Collected, collecting, options


def decoded(data, size=10**6):
    """The samples, with None for each lost one."""
    decoder, samples = LineDecoder(2, [0, 1], 1), []
    for at in range(0, len(data), size):
        for skipped, piece in decoder.feed(data[at : at + size]):
            samples += [None] * skipped + piece.T.tolist()
    return samples


@pytest.mark.parametrize(
    "line",
    [
        b"1.5,-2\n",
        b"1.5, -2,\r\n",
        b"1.5\t-2\r",
        b"  +1.5   -2.0e0 \n\n",
        b"1,5;-2\n",
        b"1.5,-2;\n",
        b"(1.5, -2)\n",
        b"Cz:1.5,Pz:-2\n",
        b"A0=1.5 A1 = -2\n",
    ],
)
def test_usual_ways_to_print_numbers(line):
    assert len(column_names(b"5\n" + line * 3)) == 2
    assert decoded(b"5,7\n" + line * 3) == [[1.5, -2]] * 3


@pytest.mark.parametrize(
    ("line", "lost"),
    [
        (b"3", 1),
        (b"3,\xff4", 1),
        (b"3,nan", 1),
        (b"3,ovf", 1),
        (b"3,1e99", 1),
        (b"3,45,6", 2),
        (b"3\n,4", 1),
        (b"Battery at 3.7 V", 0),
        (b"battery: 3.7", 0),
        (b"# 3 4", 0),
        (b"7" * 100_000, 0),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_damaged_line_is_a_lost_sample_and_a_remark_is_none(line, lost):
    assert decoded(b"\n1,2\n" + line + b"\n5,6\n", 1000) == [[1, 2], *[None] * lost, [5, 6]]


@given(st.binary(max_size=200), st.integers(1, 40))
def test_any_bytes_give_the_same_samples_however_they_are_read(noise, size):
    data = b"\n1,2\n" + noise + b"\n3,4\n"
    assert decoded(data, size) == decoded(data)
    assert decoded(data)[-1] == [3, 4]
    assert len(column_names(data + b"3,4\n" * 2)) == 2


def test_columns_take_their_names_from_a_header_or_labels():
    assert column_names(b"Starting up\nms,Cz,Pz\n" + b"1,2,3\n" * 3) == ["ms", "Cz", "Pz"]
    assert column_names(b"Cz:1 Pz:2\n" * 4) == ["Cz", "Pz"]
    assert column_names(b"Board ready\n" + b"1,2\n" * 3) == ["", ""]
    assert column_names(b"1,2\n" * 2) is None


def counted(stamps):
    counter, collected = SampleCounter(Timing(250, tolerance=0.1, rate_error=0.3)), Collected()
    for stamp in stamps:
        counter.add([Piece(0, np.zeros((1, 5), np.float32))], stamp)
        collected.add(counter.take())
    return collected


def test_a_pause_is_sized_by_the_clock():
    assert counted([i / 50 + 2 * (i >= 100) for i in range(200)]).gaps == [(500, 500)]


def test_a_board_that_runs_slow_makes_no_gaps_and_is_questioned(said):
    assert counted([i / 44 for i in range(1000)]).gaps == []
    assert said.messages == [
        "about 220 samples arrive a second, not 250. Check --rate and the amplifier's connection."
    ]


@pytest.mark.slow
def test_a_board_is_read_scaled_and_reopened(port, said):
    with (
        LineBoard(port, lambda n: f"{n},512,{2 * n}\r\n".encode()) as board,
        collecting(f"serial:{port}", channels="Cz=3,Pz=1", rate=250, scale=0.5, baud=57_600) as collected,
    ):
        for restarts in (0, 1):
            cz, pz = collected.until(lambda n=restarts: collected.restarts == n).up_to(100).samples
            np.testing.assert_array_equal(cz, 2 * pz)
            np.testing.assert_array_equal(np.diff(cz), 1)
            board.unplug()
            collected.until(lambda: "unplugged" in said.text)
            board.plug_in()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "given", "words"),
    [
        (b"1,2\n", {}, "--rate 250"),
        (b"1\n", {"rate": 250}, "no input 2 for Pz"),
        (b"a:1,b:2\n", {"rate": 250}, r"no channel named Cz. It has 2: a \(1\), b \(2\)"),
        (b"\x80\xfe\x00", {"rate": 250}, "Check --baud"),
        (b"", {"rate": 250}, "prints nothing"),
        (b"1,2\n", {"rate": 250, "scale": 0}, "--scale 0"),
        (b"1,2\n", {"rate": 250, "baud": -1}, "--baud -1"),
        (b"1,2\n", {"rate": 5}, "5 samples a second"),
    ],
)
def test_refusals(port, monkeypatch, line, given, words):
    if not line.endswith(b"\n"):
        monkeypatch.setattr(lines, "FIRST_LINES_SECONDS", 1)
    with LineBoard(port, lambda _: line), pytest.raises(MindpinError, match=words):
        open_source(f"serial:{port}", options(**given))


@pytest.mark.parametrize(
    ("since_poll", "rest"), [(0.001, 0.047), (0.03, 0.018), (0.047, 0.051), (0.2, 0.048)]
)
def test_a_reader_rests_until_just_before_a_poll(monkeypatch, since_poll, rest):
    source, slept = ThreadedSource("test", Layout(("Cz",), (), 250), Timing(250, 0.1), lambda _: None), []
    source.clock = iter((100, 100 + since_poll)).__next__
    source.poll(0, LinkState())
    monkeypatch.setattr(threaded, "time", SimpleNamespace(sleep=slept.append))
    source.rest()
    assert slept == [pytest.approx(rest)]
