import re
from datetime import timedelta

import numpy as np
import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.formats.reading import describe_recording
from tests.formats.files import (
    BEGAN,
    EEG,
    MARKERS,
    RATE,
    START,
    assert_is_the_sample,
    marks,
    opened,
    samples,
    table_lines,
    write_lines,
)

LINES = table_lines()
HEADER, *ROWS = LINES

SAVED_AS = {
    "semicolons and decimal commas": [line.replace(",", ";").replace(".", ",") for line in LINES],
    "quoted decimal commas": ['"' + line.replace(",", '","').replace(".", ",") + '"' for line in LINES],
    "both decimal signs": [
        line.replace(",", ";").replace(".", ".,"[k > 20])
        for k, line in enumerate(table_lines(lambda i: f"{i / RATE:.4f}"))
    ],
    "code fence": ["```", *LINES, "```"],
    "tabs": [line.replace(",", "\t") for line in LINES],
    "spaces": ["# Time (s) Cz Pz marker", *(row.replace(",", "   ") for row in ROWS)],
    "padded": [line.replace(",", " , ") for line in LINES],
    "titles": ["sep=,", "Walk 3, the beach", "Subject,7", "", *LINES],
    "blank lines": [each for line in LINES for each in (line, "", ",,,")],
    "units row": [HEADER, "s,uV,uV,", *ROWS],
    "header again": [*LINES[:500], HEADER, "# resumed", *LINES[500:]],
    "totals": [*LINES, "Total,1,2,"],
    "no empty marker cells": [line.rstrip(",") for line in LINES],
    "trailing delimiter": [line + "," for line in LINES],
    "pandas index": ["," + HEADER, *(f"{i},{row}" for i, row in enumerate(ROWS))],
    "R row names": [
        HEADER.replace("marker", "marker,ok"),
        *(f'"{i}",{row},1' for i, row in enumerate(ROWS, 1)),
    ],
    "minus signs": [line.replace("-", "−") for line in LINES],
    "dressed names": ["Time [s],EEG CZ-A1 (µV),pz.,Event", *ROWS],
    "unnamed time": ["Tijd,Cz,Pz,prikkel", *ROWS],
    "millivolts": table_lines(header="time,Cz [mV],Pz_mV,marker", eeg=EEG / 1000),
    "milliseconds": table_lines(lambda i: 5 * i, "time_ms,Cz,Pz,marker"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_as_people_save_it(tmp_path, form, caplog):
    assert_is_the_sample(opened(write_lines(tmp_path / "a.csv", SAVED_AS[form])))
    assert not caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end, caplog):
    assert_is_the_sample(opened(write_lines(tmp_path / "a.csv", SAVED_AS["dressed names"], encoding, end)))
    assert not caplog.text


def test_rows_are_not_split_between_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr("mindpin.core.text._BLOCK_BYTES", 333)
    assert_is_the_sample(opened(write_lines(tmp_path / "a.csv", [*LINES, "\0" * 900], end="\r\n")))


def clock(form):
    return lambda i: format(BEGAN + timedelta(seconds=i / RATE), form)


@pytest.mark.parametrize(
    ("time", "start"),
    [
        (lambda i: f"{START + i / RATE:.3f}", START),
        (lambda i: round(START * 1e3) + 5 * i, START),
        (lambda i: round(START * 1e9) + 5_000_000 * i, START),
        (clock("%Y-%m-%dT%H:%M:%S.%fZ"), START),
        (clock("%Y-%m-%d %H:%M:%S.%f"), START - 7200),
        (clock("%d/%m/%Y %H:%M:%S.%f"), START - 7200),
        (clock("%d-%b-%Y %H:%M:%S.%f"), START - 7200),
        (clock("01/02/2025 %H:%M:%S.%f"), None),
        (clock("%H:%M:%S.%f"), None),
        (lambda i: 5 * i, None),
    ],
)
def test_time_columns(tmp_path, time, start):
    recording = opened(write_lines(tmp_path / "a.csv", table_lines(time)), tz="Europe/Amsterdam")
    assert_is_the_sample(recording)
    assert recording.start == (start and pytest.approx(start, abs=1e-3))


@pytest.mark.parametrize("fraction", [0, 0.3, 0.9])
@pytest.mark.slow
def test_times_in_whole_seconds_give_the_start_within_the_second(tmp_path, fraction):
    lines = table_lines(lambda i: int(START + fraction + i / RATE), eeg=np.tile(EEG, 20))
    recording = opened(write_lines(tmp_path / "a.csv", lines))
    assert (recording.layout.rate, recording.length) == (RATE, 120 * RATE)
    assert recording.start == pytest.approx(START + fraction, abs=0.02)


@pytest.mark.parametrize("cell", ["(12.50)", "12.5 uV"])
def test_a_channel_of_text_is_named(tmp_path, cell):
    lines = ["time,Cz,Pz", *(f"{i / RATE},{i % 7}.5,{cell}" for i in range(RATE))]
    with pytest.raises(MindpinError, match=f"'Pz' holds text such as '{re.escape(cell)}'.*plain numbers"):
        opened(write_lines(tmp_path / "a.csv", lines))


def test_with_no_time_column_the_rate_comes_from_a_title_or_the_option(tmp_path):
    lines = [line.partition(",")[2] for line in LINES]
    path = write_lines(tmp_path / "a.csv", lines)
    with pytest.raises(MindpinError, match="--rate"):
        opened(path)
    assert_is_the_sample(opened(path, rate=RATE))
    assert_is_the_sample(opened(write_lines(path, ["# Sampling rate: 200 Hz", *lines])))


def test_with_no_header_columns_are_named_by_number(tmp_path):
    path = write_lines(tmp_path / "a.csv", ROWS)
    with pytest.raises(MindpinError, match=r"no channel named Cz. It has column 2, column 3\b.*--channels"):
        opened(path)
    assert_is_the_sample(opened(path, channels="Cz=2,Pz=3"))


def test_column_one_cannot_mean_a_counter(tmp_path, caplog):
    assert_is_the_sample(opened(write_lines(tmp_path / "a.csv", ROWS), channels="Cz=1,Pz=2"))
    assert "Cz is column 2" in caplog.text


def test_brainflows_own_file(tmp_path):
    from brainflow import DataFilter

    board = np.zeros((24, 1200))
    board[0], board[3], board[5], board[22] = np.arange(1200) % 256, *EEG, START + np.arange(1200) / RATE
    board[23, [100, 350]] = 2, 1
    DataFilter.write_file(board, str(tmp_path / "a.csv"), "w")
    assert_is_the_sample(opened(tmp_path / "a.csv", channels="Cz=4,Pz=6"), [(100, "2"), (350, "1")])
    assert len(describe_recording(tmp_path / "a.csv", ReadOptions())["channels"]) == 8


def test_numpys_own_file(tmp_path):
    codes = np.zeros(1200)
    codes[100:120] = 2
    np.savetxt(tmp_path / "a.txt", np.c_[EEG.T, codes], header="Cz Pz trigger")
    assert_is_the_sample(opened(tmp_path / "a.txt", rate=RATE), [(100, "2")])


def test_bad_cells_and_lost_rows_are_missing_and_move_nothing(tmp_path, caplog):
    rows = list(ROWS)
    rows[0], rows[10], rows[20] = "0.000,#DIV/0!,,", "0.050,NaN,n/a,", "0.1"
    del rows[400:450], rows[30]
    recording = opened(write_lines(tmp_path / "a.csv", [HEADER, *rows]))
    expected = EEG.copy()
    expected[:, [0, 10, 20, 30, *range(400, 450)]] = np.nan
    np.testing.assert_allclose(samples(recording), expected, atol=0.01)
    assert marks(recording) == MARKERS
    assert "#DIV/0!" in caplog.text


def test_events_chooses_among_marker_columns(tmp_path):
    lines = [f"{HEADER},cue", *(f"{row},{7 * (i == 40)}" for i, row in enumerate(ROWS))]
    path = write_lines(tmp_path / "a.csv", lines)
    assert marks(opened(path, events="cue")) == marks(opened(path, events="5")) == [(40, "7")]
    with pytest.raises(MindpinError, match="--events cur: there is no such file"):
        opened(path, events="cur")


EVENTS = [
    "onset\tduration\ttrial_type\tvalue",
    "0.5\tn/a\ttarget\t2",
    "1.75\t0.1\tnontarget\t1",
    "4.5\t0\tnontarget\t1",
]


@pytest.fixture
def unmarked(tmp_path):
    return write_lines(tmp_path / "sub-01_task-p3_eeg.csv", [line.rpartition(",")[0] for line in LINES])


@pytest.mark.parametrize("name", ["sub-01_task-p3_events.tsv", "sub-01_task-p3_eeg_events.TSV", "events.tsv"])
def test_an_events_file_beside_the_recording(unmarked, name):
    write_lines(unmarked.with_name(name), EVENTS, "utf-8-sig", "\r\n")
    assert_is_the_sample(opened(unmarked))


def test_events_with_gaps_in_their_cells(unmarked, caplog):
    lines = [
        "Onset;Sample;Trial type;value",
        "0,500;n/a;target;2",
        "n/a;350;n/a;1",
        "n/a;n/a;x;1",
        "99;0;x;1",
    ]
    events = write_lines(unmarked.with_name("cues.csv"), lines)
    assert marks(opened(unmarked, events=str(events))) == [(100, "target"), (350, "1")]
    assert "no onset" in caplog.text
    assert "outside its samples" in caplog.text


def test_target_finds_its_column_of_the_events_file(unmarked):
    write_lines(unmarked.with_name("events.tsv"), EVENTS)
    assert [marker.is_target for marker in opened(unmarked, target="1").markers] == [False, True, True]


@pytest.mark.parametrize("cut", range(1, 21, 4))
def test_a_last_row_that_stops_short_is_left_out(tmp_path, cut, caplog):
    text = "\n".join(
        ["time,Cz,Pz", *(f"{i / RATE:.3f},{cz:.2f},{pz:.2f}" for i, (cz, pz) in enumerate(EEG.T))]
    )
    path = tmp_path / "a.csv"
    path.write_text(text)
    assert (opened(path).length, caplog.text) == (1200, "")
    path.write_text(text[:-cut])
    assert opened(path).length == 1199
    assert "cut off" in caplog.text


def test_a_zero_among_empty_cells_is_a_label(tmp_path):
    lines = [line.replace(",nontarget", ",0").replace(",target", ",1") for line in LINES]
    recording = opened(write_lines(tmp_path / "a.csv", lines), target="1")
    assert [(each.at, each.is_target) for each in recording.markers] == [
        (at, label == "target") for at, label in MARKERS
    ]


def test_a_folder_does_not_hide_the_column_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "marker").mkdir()
    assert_is_the_sample(opened(write_lines(tmp_path / "a.csv", LINES), events="marker"))
