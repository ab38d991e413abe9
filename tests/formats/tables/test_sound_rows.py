"""Counters, filler, doubled rows and epochs in tables, and a table too long to hold."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.formats.reading import describe_recording
from tests.formats.files import START, marks, opened, samples, write_lines

RATE, COUNT = 250, 3000
EEG = np.round(np.random.default_rng(2).normal(0, 20, (2, COUNT)) + 900, 1)
ROWS = np.arange(COUNT)
CODES = np.where(ROWS % 200 == 150, 1 + (ROWS % 800 == 150), 0)
MARKERS = [(at, str(CODES[at])) for at in np.flatnonzero(CODES)]


def write(folder, rows=ROWS, eeg=EEG, **more):
    """`more` has a value for each of `rows`."""
    columns = {"Cz": eeg[0, rows], "Pz": eeg[1, rows], **more, "marker": CODES[rows]}
    cells = (map(str, np.asarray(values).tolist()) for values in columns.values())
    return write_lines(folder / "a.csv", [",".join(columns), *map(",".join, zip(*cells, strict=True))])


def stamps(rows, burst=1):
    return np.round(START + (rows // burst * burst + burst - 1) / RATE, 3)


def assert_holds(recording, rows):
    expected = np.where(np.isin(ROWS, rows), EEG, np.nan)
    np.testing.assert_allclose(samples(recording), expected, atol=0.01)
    assert marks(recording) == [marker for marker in MARKERS if marker[0] in rows]
    assert recording.layout.rate == RATE


@settings(max_examples=12)
@given(
    st.sampled_from([(1, 256), (2, 256), (1, 129), (1, 1 << 24)]),
    st.sampled_from([1, 4, 30, 120]),
    st.sampled_from([1, 3, 100, 126, 256, 300, 700]),
    st.sets(st.integers(5, 900) | st.integers(2000, 2900), max_size=30),
)
@pytest.mark.slow
def test_a_counter_and_bursty_stamps_give_every_loss_its_length(tmp_path_factory, counter, burst, gap, lone):
    (step, cycle), rows = counter, np.setdiff1d(np.r_[:1080, 1080 + gap : COUNT], list(lone))
    path = write(tmp_path_factory.getbasetemp(), rows, counter=rows * step % cycle, time=stamps(rows, burst))
    recording = opened(path)
    assert_holds(recording, rows)
    assert recording.start == pytest.approx(START, abs=0.008)


def test_a_counter_alone_with_a_damaged_value(tmp_path):
    rows = np.r_[:700, 740:COUNT]
    counter = rows % 256
    counter[1500] = 77
    assert_holds(opened(write(tmp_path, rows, CNT=counter), rate=RATE), rows)


def test_a_counter_that_begins_again_is_a_cut(tmp_path):
    recording = opened(write(tmp_path, counter=np.r_[5000:6000, :2000]), rate=RATE)
    assert (recording.length, recording.unsound) == (COUNT, ((1000, 1001),))


def test_a_stream_that_was_stopped_and_started(tmp_path):
    rows = np.r_[:1000, 1650:COUNT]
    assert_holds(
        opened(write(tmp_path, rows, counter=np.r_[:1000, :1350] % 256, time=stamps(rows, 10))), rows
    )


def test_a_count_of_packets_is_not_taken_for_one_of_samples(tmp_path):
    packets = (ROWS % 201 + 1) // 2
    assert_holds(opened(write(tmp_path, counter=packets + 100 * (packets > 0), time=stamps(ROWS, 2))), ROWS)


@pytest.mark.parametrize(
    "rows",
    [np.sort(np.r_[ROWS, 150, 777, 777]), np.repeat(ROWS, 2), np.r_[:960, 940:COUNT]],
    ids=["a few", "all", "a packet"],
)
@pytest.mark.parametrize("clocks", [("time",), ("counter",), ("time", "counter")])
@pytest.mark.slow
def test_doubled_rows_count_once(tmp_path, rows, clocks, caplog):
    columns = {"time": stamps(rows), "counter": rows % 256}
    assert_holds(opened(write(tmp_path, rows, **{name: columns[name] for name in clocks}), rate=RATE), ROWS)
    assert "repeat earlier ones" in caplog.text


@pytest.mark.parametrize(
    ("name", "good", "counts_on"),
    [("VALID", 1, True), ("Validation Indicator", 1, False), ("EEG.Interpolated", 0, True)],
)
def test_rows_that_the_file_calls_invalid(tmp_path, name, good, counts_on):
    is_real = (ROWS < 1000) | (ROWS >= 1100)
    counter = (ROWS if counts_on else np.cumsum(is_real)) % 128
    path = write(tmp_path, **{name: np.where(is_real, good, 1 - good), "Counter": counter})
    assert_holds(opened(path, rate=RATE), ROWS[is_real])
    assert describe_recording(path, ReadOptions(rate=RATE))["samples"] == COUNT - 100


@pytest.mark.parametrize("filling", [0, EEG[:, [999]]], ids=["zeros", "the last sample"])
def test_filler_with_no_flag(tmp_path, filling):
    eeg = EEG.copy()
    eeg[:, 1000:1100] = filling
    assert_holds(opened(write(tmp_path, eeg=eeg, time=stamps(ROWS))), np.r_[:1000, 1100:COUNT])


def test_a_counter_and_a_flag_with_no_names(tmp_path):
    rows = np.r_[:500, 520:COUNT]
    valid = (rows < 1000) | (rows >= 1100)
    np.savetxt(tmp_path / "a.csv", np.c_[np.tile(EEG[:, rows].T, 4), rows + 7, valid], "%g", ",")
    values = samples(opened(tmp_path / "a.csv", channels="Cz=1", rate=RATE))[0]
    assert np.flatnonzero(np.isfinite(values)).tolist() == rows[valid].tolist()


def test_epochs_are_refused_or_cut_apart(tmp_path):
    for times in (ROWS % 300 / RATE - 0.2, (ROWS - ROWS // 300 * 100) / RATE):
        with pytest.raises(MindpinError, match="holds epochs"):
            opened(write(tmp_path, time=np.round(times, 3)))
    recording = opened(write(tmp_path, epoch=ROWS // 1000), rate=RATE)
    assert recording.unsound == ((1000, 1001), (2000, 2001))


def test_two_recordings_in_one_table_are_cut_apart(tmp_path):
    assert opened(write(tmp_path, time=np.r_[:1700, :1300] / RATE)).unsound == ((1700, 1701),)


@pytest.mark.parametrize("first", [700, 1500, 2500])
def test_a_marker_column_that_begins_with_the_first_marker(tmp_path, first):
    lines = [f"{i / RATE},{cz},{pz}{f',{CODES[i]}' * (i >= first)}" for i, (cz, pz) in enumerate(EEG.T)]
    recording = opened(write_lines(tmp_path / "a.csv", ["timestamps,Cz,Pz", *lines]))
    np.testing.assert_allclose(samples(recording), EEG, atol=0.01)
    assert marks(recording) == [marker for marker in MARKERS if marker[0] >= first]


def test_markers_on_rows_of_their_own_take_no_samples_place(tmp_path):
    lines = ["TimeStamp,Cz,Pz,Elements", f"{START},,,/muse/event/connected"]
    for i, (time, cz, pz) in enumerate(zip(stamps(ROWS, 12), *EEG, strict=True)):
        lines.append(f"{time},{cz},{pz}")
        if CODES[i]:
            lines += [f"{START + i / RATE},,,/Marker/{CODES[i]}", f"{time},,,/muse/elements/blink"]
    recording = opened(write_lines(tmp_path / "a.csv", lines))
    np.testing.assert_allclose(samples(recording), EEG, atol=0.01)
    assert marks(recording) == [(at, f"/Marker/{code}") for at, code in MARKERS]


def test_openvibes_joined_codes(tmp_path):
    codes = {at: f"32779:{33287 - int(code)}" for at, code in MARKERS} | {
        at + 25: "32780" for at, _ in MARKERS
    }
    lines = [f"{i / RATE},{i // 32},{cz},{pz},{codes.get(i, '')},," for i, (cz, pz) in enumerate(EEG.T)]
    path = write_lines(
        tmp_path / "a.csv", ["Time:250Hz,Epoch,Cz,Pz,Event Id,Event Date,Event Duration", *lines]
    )
    recording = opened(path, target="33285")
    assert [(m.at, m.is_target) for m in recording.markers] == [(at, code == "2") for at, code in MARKERS]
    assert not recording.unsound


def test_a_side_file_names_the_channels_and_their_unit(tmp_path, caplog):
    lines = [
        f"{1000 * pz:.0f}\t{1000 * cz:.0f}\t{i % 7}\t{i % 5}\t9800\t{CODES[i]}\t{START * 1000 + 4 * i:.0f}"
        for i, (cz, pz) in enumerate(EEG.T)
    ]
    path = write_lines(tmp_path / "a.easy", lines)
    assert_holds(opened(path, channels="Cz=2,Pz=1"), ROWS)
    write_lines(
        tmp_path / "a.info",
        ["Number of EEG channels: 2", "EEG units: nV", "\tChannel 1: Pz", "\tChannel 2: Cz"],
    )
    assert_holds(opened(path), ROWS)
    assert describe_recording(path, ReadOptions())["channels"] == ["Pz", "Cz"]
    assert not caplog.text
    assert_holds(opened(write_lines(tmp_path / "b.txt", lines), channels="Cz=2,Pz=1"), ROWS)
    assert "taken to be in nV" in caplog.text


@pytest.mark.slow
def test_bids_side_files_describe_a_bare_table(tmp_path, caplog):
    path = write_lines(tmp_path / "sub-1_eeg.csv", [f"{cz / 1000},{pz / 1000},{cz}" for cz, pz in EEG.T])
    listing = ["name\ttype\tunits\tstatus", "Cz\tEEG\tmV\tgood", "Pz\tEEG\tmV\tbad", "Fp1\tVEOG\tuV\tgood"]
    write_lines(tmp_path / "sub-1_channels.tsv", listing)
    write_lines(tmp_path / "sub-1_eeg.json", ['{"SamplingFrequency": 250}'])
    recording = opened(path)
    assert (recording.layout.channels, recording.layout.rate) == (("Cz", "Pz", "Fp1"), RATE)
    np.testing.assert_allclose(samples(recording), EEG[[0, 1, 0]], atol=0.01)
    assert "marks Pz as bad" in caplog.text


@pytest.mark.parametrize(("channels", "warns"), [(8, True), (4, False)])
def test_a_cytons_file_is_not_turned_over_but_says_when_to(tmp_path, channels, warns, caplog):
    title = ["%OpenBCI Raw EXG Data", f"%Number of channels = {channels}", "%Sample Rate = 250 Hz"]
    rows = [
        f"{i % 256}, {f'{cz}, {pz}, ' * (channels // 2)}{START + i / RATE}"
        for i, (cz, pz) in enumerate(EEG.T)
    ]
    recording = opened(write_lines(tmp_path / "ann.txt", title + rows), channels="Cz=2,Pz=3")
    np.testing.assert_allclose(samples(recording), EEG, atol=0.01)
    assert ("give --invert ann." in caplog.text) == warns


@pytest.mark.parametrize(("cell", "count"), [("1,", 3000), ("x", 1_300_000)])
def test_a_refusal_names_its_limit(tmp_path, cell, count):
    with pytest.raises(MindpinError, match=r"over the limit of (2,000|1,000,000)"):
        opened(write_lines(tmp_path / "a.csv", ["Cz,Pz", *[cell * count] * 3]), rate=RATE)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_table_and_no_loss_hides_between_pieces(tmp_path):
    def peak(count):
        rows = np.setdiff1d(np.arange(count), [65_535, *range(131_070, 131_400)])
        lines = (
            f"{i % 256},{i % 97}.5,{i % 89}.5,{time}" for i, time in zip(rows, stamps(rows, 10), strict=True)
        )
        path = write_lines(tmp_path / "a.csv", ["counter,Cz,Pz,time", *lines], "utf-16")
        tracemalloc.start()
        recording = opened(path)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        values = samples(recording)[0]
        np.testing.assert_array_equal(np.flatnonzero(np.isfinite(values)), rows)
        np.testing.assert_array_equal(values[rows], rows % 97 + 0.5)
        return most

    assert peak(300_000) < 1.2 * peak(150_000)


@pytest.mark.parametrize("row", [0, 1])
@pytest.mark.parametrize("title", [[], ["Recorded in,2026,,"]])
def test_a_damaged_row_at_the_top_of_a_table_with_no_header_keeps_its_place(tmp_path, said, row, title):
    lines = [f"{cz},{pz},{cz},{pz}" for cz, pz in EEG.T]
    lines[row] = "9?0.1," + lines[row].split(",", 1)[1]
    recording = opened(write_lines(tmp_path / "a.csv", title + lines), channels="Cz=1,Pz=2", rate=RATE)
    expected = EEG.copy()
    expected[0, row] = np.nan
    np.testing.assert_allclose(samples(recording), expected, atol=0.01)
    assert "'9?0.1' are not numbers" in said.text


@pytest.mark.parametrize("other", ["nontarget", "Non-Target", "standard"])
def test_a_column_of_ones_for_each_class(tmp_path, other):
    cells = zip(*EEG, (CODES == 2).astype(int), (CODES == 1).astype(int), strict=True)
    lines = [f"Cz,Pz,target,{other}", *(",".join(map(str, row)) for row in cells)]
    recording = opened(write_lines(tmp_path / "a.csv", lines), rate=RATE)
    assert [(each.at, each.is_target) for each in recording.markers] == [(at, c == "2") for at, c in MARKERS]


@pytest.mark.parametrize("is_held", [False, True])
def test_codes_that_are_held_until_the_next_draw_a_warning(tmp_path, said, is_held):
    codes = CODES[np.maximum.accumulate(ROWS * (CODES > 0))] if is_held else CODES
    lines = ["Cz,Pz,marker", *(",".join(map(str, row)) for row in zip(*EEG, codes, strict=True))]
    assert len(opened(write_lines(tmp_path / "a.csv", lines), rate=RATE).markers) == (8 if is_held else 15)
    assert ("holds each code until the next" in said.text) == is_held


@pytest.mark.parametrize("counts_the_loss", [False, True])
def test_stamps_that_skip_where_the_counter_does_not_draw_a_warning(tmp_path, said, counts_the_loss):
    rows = np.delete(ROWS, np.s_[1160:1260])
    counter = rows if counts_the_loss else np.arange(len(rows))
    assert_holds(opened(write(tmp_path, rows, counter=counter, time=stamps(rows))), rows)
    assert ("the counter skips nothing" in said.text) != counts_the_loss
