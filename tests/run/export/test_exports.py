"""Exports, read back by MNE and by ourselves."""

import csv
import html
import os

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.core.errors import MindpinError
from mindpin.core.records import Layout, Moment, RawMarker
from mindpin.formats.writing import Annotated, write_edf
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
    write_edf(Annotated(Layout(("Cz",), (), 200), START, values, ()), tmp_path / "a.edf", 16)
    np.testing.assert_allclose(
        samples(opened(tmp_path / "a.edf", channels="Cz"))[:, :990], values[:, :990], atol=0.5
    )
    assert "clipped: 1.0% of Cz" in caplog.text


@settings(max_examples=60)
@given(
    st.integers(50, 2048) | st.floats(50, 1000), st.integers(1, 200_000), st.sampled_from([0.0, START + 0.3])
)
def test_edf_takes_any_rate_length_and_start(tmp_path_factory, rate, length, start):
    path = tmp_path_factory.getbasetemp() / "any.edf"
    values = 20 * np.sin(np.arange(length, dtype=np.float32))[None]
    write_edf(Annotated(Layout(("Cz",), (), rate), start, values, ()), path, 16)
    recording = opened(path, channels="Cz")
    assert recording.layout.rate == pytest.approx(rate, rel=2e-4)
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
