"""Exports, read back by MNE and by ourselves."""

import csv
import html
import json
import os
import tracemalloc

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.core.errors import MindpinError
from mindpin.core.records import Layout, Moment, RawMarker
from mindpin.formats.writing.annotated import Annotated
from mindpin.formats.writing.edf import write_edf
from mindpin.run.export.eeg import SUFFIXES, export_bids, export_eeg
from mindpin.store import moments
from mindpin.store import raw as raw_tables
from mindpin.store.session import Session
from tests.formats.files import marks, opened, samples
from tests.run.export.sessions import START, add_stream

MARKERS = [(300, "target", True), (700, "nontarget", False), (1500, "Zoë's: <b>, 写真", None)]
each_suffix = pytest.mark.parametrize("suffix", SUFFIXES)


@pytest.fixture
def session():
    with Session.scratch() as scratch:
        yield scratch


def exported(session, path, subject=None):
    export_eeg(session, path, subject)
    return mne.io.read_raw(path, verbose="error")


def one_channel(values, rate, start):
    return Annotated(
        Layout(("Cz",), (), rate), start, values.shape[1], lambda low, high: values[:, low:high], ()
    )


def annotations(raw):
    return [
        (round(each["onset"], 3), round(each["duration"], 3), html.unescape(each["description"]))
        for each in raw.annotations
    ]


def assert_same_values(raw, expected, picks=None):
    known = np.isfinite(expected)
    np.testing.assert_allclose(raw.get_data(picks)[known] * 1e6, expected[known], atol=0.05)


@pytest.mark.slow
@each_suffix
def test_values_times_and_annotations_survive(session, tmp_path, suffix):
    sent = add_stream(session, "ann", 10.35, eog=("VEOG",), lost=(1000, 1100), markers=MARKERS)
    moments.add_moments(session, [Moment(START + 1.5, "target", 2.0, 0.9, True, {"ann": 2.0})])
    path = tmp_path / f"walk{suffix}"
    raw = exported(session, path)
    assert (raw.ch_names, raw.info["sfreq"], raw.n_times) == (["Cz", "Pz", "VEOG"], 200, 2070)
    assert raw.info["meas_date"].timestamp() == START
    assert_same_values(raw, sent)
    assert np.ptp(raw.get_data(start=1000, stop=1100)) < 200e-6
    assert sorted(annotations(raw)) == [
        *((1.5, 0, "detection"), (1.5, 0, "target"), (3.5, 0, "nontarget")),
        *((5.0, 0.5, "BAD_gap"), (7.5, 0, MARKERS[2][1])),
    ]
    assert os.name != "posix" or path.stat().st_mode & 0o077 == 0

    again = opened(path, tz="Asia/Tokyo")
    assert (again.start, again.layout.eog) == (START, ("VEOG",))
    np.testing.assert_allclose(samples(again), sent, atol=0.05)
    assert marks(again) == [marker[:2] for marker in MARKERS]


@each_suffix
def test_a_start_between_seconds(session, tmp_path, suffix):
    sent = add_stream(session, "ann", 5, start=START + 0.625, markers=MARKERS[:1])
    raw = exported(session, tmp_path / f"walk{suffix}")
    assert raw.info["meas_date"].timestamp() + raw.annotations.onset[-1] == pytest.approx(
        START + 2.125, abs=1e-3
    )
    assert_same_values(raw.crop(raw.annotations.onset[-1]).crop(0, 3.495), sent[:, 300:])


@each_suffix
def test_a_restart_leaves_a_gap_of_its_true_length(session, tmp_path, suffix):
    late = add_stream(session, "ann", 3, start=START + 7, eog=("VEOG",), markers=[(100, "target")])
    early = add_stream(session, "ann", 4)
    raw = exported(session, tmp_path / f"walk{suffix}")
    assert_same_values(raw, np.c_[early, np.full((2, 600), np.nan), late[:2]], ["Cz", "Pz"])
    assert {(4.0, 3.0, "BAD_gap"), (7.5, 0, "target")} <= set(annotations(raw))


@each_suffix
@pytest.mark.slow
def test_a_group_stands_side_by_side(session, tmp_path, suffix):
    ann = add_stream(session, "ann", 10, eog=("EOG",), markers=MARKERS[:2])
    li = add_stream(session, "李/../x:", 8, start=START + 1, eog=("EOG",), markers=[(101, "target")])
    slow = add_stream(session, "bob", 10, rate=100)
    path = tmp_path / f"walk{suffix}"
    raw = exported(session, path)
    assert raw.ch_names == ["Cz:ann", "Pz:ann", "Cz:x", "Pz:x", "Cz:bob", "Pz:bob", "EOG:ann", "EOG:x"]
    assert_same_values(raw, ann, ["Cz:ann", "Pz:ann", "EOG:ann"])
    np.testing.assert_allclose(raw.get_data("Cz:bob")[0, ::2] * 1e6, slow[0], atol=0.05)
    assert [each for each in annotations(raw) if each[2] != "BAD_gap"] == [
        (1.5, 0, "target"),
        (3.5, 0, "nontarget"),
    ]
    assert [list(tmp_path.iterdir())] == [[path]]

    again = opened(path, channels="Cz=3,Pz=4")
    assert again.layout.eog == ("EOG:x",)
    np.testing.assert_allclose(
        samples(again), np.pad(li, ((0, 0), (200, 200)), constant_values=np.nan), atol=0.05
    )

    alone = exported(session, path, "bob")
    assert (alone.ch_names, alone.info["sfreq"]) == (["Cz", "Pz"], 100)
    assert annotations(alone) == [(1.5, 0, "target"), (3.5, 0, "nontarget")]


def test_annotations_keep_to_their_samples_on_a_fast_amplifier(session, tmp_path):
    fast = add_stream(session, "ann", 60, true_rate=201)
    add_stream(session, "bob", 60)
    raw_tables.add_markers(session, [(None, None, RawMarker(START + 50, "photo", in_samples=False))])
    alone = exported(session, tmp_path / "ann.fif", "ann")
    assert_same_values(alone, fast)
    assert alone.annotations.onset[0] * 200 == pytest.approx(50 * 201, abs=0.5)
    both = exported(session, tmp_path / "both.fif")
    assert (50, 0, "photo") in annotations(both)
    assert both.get_data("Cz:ann")[0, 50 * 200] * 1e6 == pytest.approx(fast[0, 50 * 201])


def test_a_wild_spike_does_not_cost_the_rest_its_precision(tmp_path, caplog):
    values = np.random.default_rng(0).normal(0, 20, (1, 1000)).astype(np.float32)
    values[0, 990:] = 1e8
    write_edf(one_channel(values, 200, START), tmp_path / "a.edf", 16)
    np.testing.assert_allclose(
        samples(opened(tmp_path / "a.edf", channels="Cz"))[:, :990], values[:, :990], atol=0.5
    )
    assert "clipped: 1.0% of Cz" in caplog.text


@settings(max_examples=30)
@given(
    st.integers(50, 2048) | st.floats(50, 1000), st.integers(1, 50_000), st.sampled_from([0.0, START + 0.3])
)
@pytest.mark.slow
def test_edf_takes_any_rate_length_and_start(tmp_path_factory, rate, length, start):
    path = tmp_path_factory.getbasetemp() / "any.edf"
    values = 20 * np.sin(np.arange(length, dtype=np.float32))[None]
    write_edf(one_channel(values, rate, start), path, 16)
    recording = opened(path, channels="Cz")
    assert recording.layout.rate == pytest.approx(rate, rel=1e-6)
    known = np.flatnonzero(np.isfinite(samples(recording)[0]))
    np.testing.assert_allclose(samples(recording)[:, known], values, atol=0.01)
    assert not start or recording.start + known[0] / rate == pytest.approx(start, abs=1e-4)


def test_refusals_leave_an_existing_file_alone(session, tmp_path):
    path = tmp_path / "walk.edf"
    path.write_text("mine")
    with pytest.raises(MindpinError, match="holds no EEG"):
        export_eeg(session, path)
    add_stream(session, "ann", 1)
    with pytest.raises(MindpinError, match=r"nobody in it is named 'bob'\. Choose from ann"):
        export_eeg(session, path, "bob")
    with pytest.raises(MindpinError, match="not a BIDS dataset"):
        export_bids(session, tmp_path)
    add_stream(session, "ann", 1, start=START + 30 * 86_400)
    with pytest.raises(MindpinError, match="over the limit"):
        export_eeg(session, path)
    assert path.read_text() == "mine"


@pytest.mark.slow
def test_bids(session, tmp_path):
    import mne_bids

    sent = add_stream(session, "ann", 10, eog=("VEOG",), lost=(1000, 1100), markers=MARKERS[:2])
    add_stream(session, "Ann ../", 10, rate=250)
    root = tmp_path / "study"
    export_bids(session, root)
    export_bids(session, root)
    with (root / "participants.tsv").open(encoding="utf-8-sig") as file:
        names = [row["participant_id"] for row in csv.DictReader(file, delimiter="\t")]
    assert len({name.casefold() for name in names}) == 2

    (file,) = [each for each in root.rglob("*.bdf") if each.name.startswith("sub-ann")]
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(file), verbose="error")
    assert raw.get_channel_types() == ["eeg", "eeg", "eog"]
    assert raw.info["meas_date"].timestamp() == START
    assert_same_values(raw, sent)
    assert annotations(raw) == [(1.5, 0, "target"), (3.5, 0, "nontarget"), (5.0, 0.5, "BAD_gap")]
    np.testing.assert_allclose(samples(opened(file)), sent, atol=0.05)
    assert marks(opened(file)) == [marker[:2] for marker in MARKERS[:2]]


@each_suffix
@pytest.mark.slow
def test_small_pieces_give_the_same_file(session, tmp_path, suffix, monkeypatch):
    add_stream(session, "ann", 30, eog=("EOG",), lost=(1000, 3100), markers=MARKERS, true_rate=200.2)
    add_stream(session, "bob", 12, rate=125, start=START + 3.3, lost=(630, 640))
    add_stream(session, "bob", 6, start=START + 20)
    whole = exported(session, tmp_path / f"whole{suffix}")
    monkeypatch.setattr("mindpin.formats.writing.annotated._VALUES_AT_ONCE", 1)
    pieced = exported(session, tmp_path / f"pieced{suffix}")
    np.testing.assert_array_equal(pieced.get_data(), whole.get_data())
    assert annotations(pieced) == annotations(whole)


@pytest.mark.slow
def test_a_long_export_is_never_held_whole(session, tmp_path, monkeypatch):
    monkeypatch.setattr("mindpin.formats.writing.annotated._VALUES_AT_ONCE", 1 << 14)
    for name in ("ann", "bob"):
        add_stream(session, name, 1)
        add_stream(session, name, 1, start=START + 2400)
    tracemalloc.start()
    export_eeg(session, tmp_path / "a.bdf")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "a.bdf").stat().st_size / 3


@pytest.mark.slow
def test_a_fif_too_long_for_one_file_goes_on_in_others(session, tmp_path, monkeypatch):
    monkeypatch.setattr("mindpin.formats.writing.fif._SPLIT_SIZE", "1.1MB")
    sent = add_stream(session, "ann", 60)
    (tmp_path / "walk-1.fif").write_text("mine")
    with pytest.raises(MindpinError, match=r"walk-1\.fif, which exists"):
        export_eeg(session, tmp_path / "walk.fif")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    (tmp_path / "walk-1.fif").unlink()
    export_eeg(session, tmp_path / "walk.fif")
    raw = exported(session, tmp_path / "walk.fif")
    assert len(raw.filenames) > 1
    assert_same_values(raw, sent)


@pytest.mark.parametrize(("suffix", "read"), [(".edf", edfio.read_edf), (".bdf", edfio.read_bdf)])
def test_a_strict_reader_finds_every_annotation_of_a_busy_last_second(session, tmp_path, suffix, read):
    markers = [(1800 + 5 * k, f"flash {k}") for k in range(40)]
    sent = add_stream(session, "ann", 10, markers=markers)
    export_eeg(session, tmp_path / f"a{suffix}")
    file = read(tmp_path / f"a{suffix}")
    assert [(round(each.onset * 200), each.text) for each in file.annotations] == markers
    assert file.is_continuous
    np.testing.assert_allclose([signal.data for signal in file.signals], sent, atol=0.01)


@each_suffix
@pytest.mark.parametrize("subject", ["ann", None])
@pytest.mark.slow
def test_hidden_times_are_gaps_and_hidden_ends_are_cut_off(session, tmp_path, suffix, subject):
    sent = add_stream(session, "ann", 10, markers=[(300, "target"), (900, "target"), (1300, "standard")])
    add_stream(session, "bob", 10)
    moments.add_moments(session, [Moment(START + 4.5, "target", 2.0, 0.9, True, {"ann": 2.0})])
    hidden = [(START + 4, START + 5), (START + 8, np.inf), (START + 1, START + 2), (-np.inf, START + 1.5)]
    export_eeg(session, path := tmp_path / f"walk{suffix}", subject, hidden)
    raw = mne.io.read_raw(path, verbose="error")
    assert (raw.info["meas_date"].timestamp(), raw.n_times) == (START + 2, 1200)
    assert annotations(raw) == [(2.0, 1.0, "BAD_gap"), (4.5, 0, "standard")]
    assert np.abs(np.diff(raw.get_data(start=400, stop=600) * 1e6, 2)).max() < 0.05
    sent[:, 800:1000] = np.nan
    assert_same_values(raw, sent[:, 400:1600], [0, 1])
    with pytest.raises(MindpinError, match="hides all"):
        export_eeg(session, path, subject, [(-np.inf, np.inf)])


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def add_column(path, name, value):
    header, *rows = path.read_text("utf-8-sig").splitlines()
    path.write_text(
        "\r\n".join([f"{header}\t{name}", *(f"{row}\t{value}" for row in rows)]), "utf-8", newline=""
    )


@pytest.mark.slow
def test_bids_keeps_what_people_added_to_a_study(session, tmp_path):
    add_stream(session, "ann", 10, markers=MARKERS[:2])
    export_bids(session, root := tmp_path / "study")
    (sidecar,), (events,), (scans,) = (
        root.rglob(f"*_{end}") for end in ("eeg.json", "events.tsv", "scans.tsv")
    )
    assert json.loads(sidecar.read_text())["Manufacturer"] == "n/a"
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | {"PowerLineFrequency": 50}))
    (root / "participants.tsv").write_text(
        "participant_id\tage\tgroup\nsub-zoe\t07\tÅ\nsub-ann\t31\tB", "utf-8"
    )
    written = dict.fromkeys(("participants.json", "dataset_description.json", "README"), '{"Name": "ours"}')
    for name, text in written.items():
        (root / name).write_text(text)
    add_column(events, "seen", "yes")
    add_column(scans, "weather", "rain")

    add_stream(session, "bob", 10)
    export_bids(session, root)
    assert [list(row.values()) for row in rows_of(root / "participants.tsv")] == [
        ["sub-zoe", "07", "Å"],
        ["sub-ann", "31", "B"],
        ["sub-bob", "n/a", "n/a"],
    ]
    assert {name: (root / name).read_text() for name in written} == written
    assert [row["seen"] for row in rows_of(events)] == ["yes", "yes"]
    assert [row["weather"] for row in rows_of(scans)] == ["rain"]
    assert json.loads(sidecar.read_text())["PowerLineFrequency"] == 50
    assert not list(root.rglob(".*"))


@pytest.mark.slow
def test_bids_event_codes_are_the_same_in_every_session(tmp_path):
    for day, labels in enumerate([("target", "photo", "2"), ("a bird", "nontarget", "photo", "target")]):
        with Session.scratch() as session:
            markers = [(200 * k, label) for k, label in enumerate(labels, 1)]
            add_stream(session, "ann", 6, start=START + day * 86_400, markers=markers)
            export_bids(session, tmp_path)
    pairs = {
        (row["trial_type"], row["value"]) for file in tmp_path.rglob("*_events.tsv") for row in rows_of(file)
    }
    assert len(pairs) == len({label for label, _ in pairs}) == len({code for _, code in pairs}) == 5
    assert {("target", "1001"), ("2", "2")} <= pairs
