"""Which events are stimuli, and which trials are scored."""

import edfio
import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.formats.reading import describe_recording
from mindpin.run.process import Tracks, process_inputs
from mindpin.run.request import Request
from mindpin.store import moments
from mindpin.store.session import Session
from tests.formats.files import (
    EEG,
    MARKERS,
    RATE,
    START,
    assert_is_the_sample,
    marks,
    opened,
    samples,
    write_brainvision,
    write_edf,
    write_eeglab,
    write_fif,
    write_lines,
)


def classes(recording):
    return [(round(marker.at), marker.is_target) for marker in recording.markers]


def with_events(folder, *lines, **options):
    write_lines(folder / "a_events.tsv", [line.replace(" ", "\t") for line in lines])
    return opened(write_edf(folder / "a.edf", markers=[]), **options)


def test_a_response_is_no_stimulus_though_it_shares_a_code_or_a_class(tmp_path):
    rows = [
        "onset trial_type value stim_type",
        "0.5 stimulus 1 rare",
        "0.9 response 1 rare",
        "2 stimulus 2 usual",
    ]
    for target in ("1", "rare"):
        assert classes(with_events(tmp_path, *rows, target=target)) == [(100, True), (400, False)]


def test_classes_in_a_column_of_any_name(tmp_path):
    rows = [
        "onset trial_type kind hand",
        "0.5 tone target left",
        "1 button n/a left",
        "2 tone standard right",
    ]
    assert classes(with_events(tmp_path, *rows)) == [(100, True), (400, False)]
    for asked in ("hand", f"{tmp_path / 'a_events.tsv'}:hand"):
        assert marks(with_events(tmp_path, *rows, events=asked)) == [(100, "left"), (400, "right")]


@pytest.mark.parametrize("onsets", [(1, 2), (0, 1), (0.6, 1.7), (115, 347), (0.575, 1.735), ("n/a", "n/a")])
def test_the_sample_is_used_where_the_onset_is_coarser(tmp_path, onsets):
    rows = ["onset sample value", f"{onsets[0]} 115 a", f"{onsets[1]} 347 b"]
    assert marks(with_events(tmp_path, *rows)) == [(115, "a"), (347, "b")]


def test_onsets_and_samples_that_disagree(tmp_path, caplog):
    assert marks(with_events(tmp_path, "onset sample", "0.575 575", "1.735 1735"))[1] == (347, "stimulus")
    assert "onset and sample differ" in caplog.text


@pytest.mark.parametrize(
    ("markers", "options"),
    [
        ([(100, "target"), (101, "target"), (350, "standard"), (354, "standard")], {}),
        ([(100, "tone"), (100, "target"), (350, "standard"), (352, "tone")], {}),
        ([(100, "9"), (101, "2"), (350, "1"), (353, "9")], {"target": "2"}),
    ],
)
def test_markers_that_come_together_are_one_stimulus(tmp_path, markers, options):
    assert classes(opened(write_edf(tmp_path / "a.edf", markers=markers), **options)) == [
        (100, True),
        (350, False),
    ]


@pytest.mark.parametrize(
    ("labels", "apart", "words"),
    [
        ("1112" * 3, 90, None),
        ("1112" * 3, 8, "every 40 ms"),
        ("123456789abc", 90, "trial numbers"),
        ("2221" * 3, 90, "should be rare"),
        ("1129" * 3, 90, "'9' only ever follows a target"),
    ],
)
def test_markers_unlike_an_experiment_draw_a_warning(tmp_path, labels, apart, words, caplog):
    opened(
        write_edf(tmp_path / "a.edf", markers=[(apart * k, each) for k, each in enumerate(labels)]),
        target="2",
    )
    assert words in caplog.text if words else not caplog.text


def eeglab_with(path, *events, **fields):
    stored = loadmat(write_eeglab(path), simplify_cells=True)["EEG"]
    listed = sorted([*((label, at + 1.0, 0.0) for at, label in MARKERS), *events], key=lambda each: each[1])
    stored["event"] = np.array(listed, [("type", object), ("latency", float), ("duration", float)])
    stored["chanlocs"] = np.array([("Cz",), ("Pz",)], [("labels", object)])
    savemat(path, {"EEG": stored | fields}, appendmat=False)
    return path


def fif_with(path, label, seconds):
    raw = mne.io.read_raw(write_fif(path), preload=True, verbose="error")
    raw.annotations.append(2.2, seconds, label)
    raw.save(path, overwrite=True, verbose="error")
    return path


def listed_with(path, row):
    rows = [f"{at / RATE}\t0\t{label}" for at, label in MARKERS]
    write_lines(path.with_name("a_events.tsv"), ["onset\tduration\ttrial_type", *rows, row])
    return write_edf(path, markers=[])


CUT_AT_THE_SECOND_STIMULUS = {
    "boundary": lambda folder: eeglab_with(folder / "a.set", ("boundary", 440.5, np.nan)),
    "short boundary": lambda folder: eeglab_with(folder / "a.set", ("boundary", 440.5, 4.0)),
    "ERPLAB's boundary": lambda folder: eeglab_with(folder / "a.set", (-99.0, 440.5, 0.0)),
    "short bad span": lambda folder: fif_with(folder / "a_raw.fif", "bad_pop", 0.05),
    "joined in MNE": lambda folder: fif_with(folder / "a_raw.fif", "EDGE boundary", 0),
    "EDF annotation": lambda folder: write_edf(folder / "a.edf", markers=[*MARKERS, (440, "BAD boundary")]),
    "events file": lambda folder: listed_with(folder / "a.edf", "2.2\t30\tboundary"),
    **{
        kind: lambda folder, kind=kind: write_brainvision(
            folder / "a.vhdr",
            [*(f"Stimulus,{label},{at + 1},1,0" for at, label in MARKERS), f"{kind},,441,1,0"],
        )
        for kind in ("New Segment", "Bad Interval", "DC Correction")
    },
}


def processed(paths, folder):
    process_inputs(paths, Request(), folder / "a.mindpin", ReadOptions(), Tracks())
    with Session.open(folder / "a.mindpin") as session:
        return list(moments.read_moments(session, False))


@pytest.mark.parametrize("form", CUT_AT_THE_SECOND_STIMULUS)
@pytest.mark.slow
def test_no_trial_across_a_cut_is_scored(tmp_path, form):
    found = processed([CUT_AT_THE_SECOND_STIMULUS[form](tmp_path)], tmp_path)
    assert [(each.label, "no data" in each.abstained.values()) for each in found] == [
        ("target", False),
        ("nontarget", True),
        ("nontarget", False),
    ]


def test_what_eeglab_cut_out_keeps_its_time_even_for_an_events_file(tmp_path):
    path = eeglab_with(tmp_path / "a.set", ("boundary", 0.5, 70.0), ("boundary", 800.5, 5000.0))
    recording = opened(path)
    np.testing.assert_allclose(samples(recording), np.insert(EEG, [800] * 5000, np.nan, axis=1), atol=0.01)
    assert marks(recording) == [*MARKERS[:2], (5900, "nontarget")]
    write_lines(tmp_path / "a_events.tsv", ["onset\tvalue", "0.5\ta", "4.5\tb"])
    assert marks(opened(path)) == [(100, "a"), (5900, "b")]


@pytest.mark.slow
def test_epoched_files_are_refused(tmp_path):
    header = write_brainvision(tmp_path / "a.vhdr")
    header.write_text(
        header.read_text("utf-8").replace("DataFormat", "SegmentationType=MARKERBASED\nDataFormat"), "utf-8"
    )
    info = mne.create_info(["Cz", "Pz"], RATE, "eeg")
    mne.EpochsArray(EEG.reshape(3, 2, -1), info, verbose="error").save(
        tmp_path / "a-epo.fif", verbose="error"
    )
    epochs = eeglab_with(tmp_path / "a.set", trials=3.0, pnts=400.0, data=EEG.reshape(2, 400, 3))
    for path in (header, tmp_path / "a-epo.fif", epochs):
        with pytest.raises(MindpinError, match="holds epochs"):
            opened(path)


def test_brainvisions_other_markers_are_no_stimuli(tmp_path):
    entries = [
        "Stimulus,S  1,101,1,0",
        "UserDefined,Move,200,1,0",
        "Time 0,,300,1,0",
        "Bad Interval,x,501,50,2",
    ]
    recording = opened(write_brainvision(tmp_path / "a.vhdr", entries))
    assert marks(recording) == [(100, "S  1")]
    assert np.isnan(samples(recording)).sum(axis=1).tolist() == [0, 50]


def test_an_ahdr_has_one_channel_more_than_it_lists(tmp_path, caplog):
    header = write_brainvision(tmp_path / "a.vhdr")
    (2 * np.r_[EEG, EEG[:1] * 0].T).astype("<f4").tofile(tmp_path / "a.eeg")
    (tmp_path / "a.vmrk").rename(tmp_path / "a.amrk")
    header.write_bytes(header.read_bytes().replace(b".vmrk", b".amrk"))
    assert_is_the_sample(opened(header.rename(tmp_path / "a.ahdr")))
    assert not caplog.text


@pytest.mark.parametrize("names", [("Cz", "Pz"), ("EEG 1", "EEG 2"), ("O1", "T7"), ("left", "right")])
def test_info_gives_the_eegs_rate_among_others(tmp_path, names):
    others = [("ECG", 1000, "mV"), *((f"Acc {axis}", 25, "g") for axis in "XYZ")]
    extra = [
        edfio.EdfSignal(np.arange(6.0 * rate), rate, label=name, physical_dimension=unit)
        for name, rate, unit in others
    ]
    facts = describe_recording(write_edf(tmp_path / "a.edf", names, extra=extra), ReadOptions())
    assert (facts["rate"], facts["samples"]) == (RATE, 1200)


@pytest.mark.slow
def test_amplifiers_that_drift_apart_share_their_stimuli(tmp_path):
    onsets, paths = np.arange(2, 58, 1.3), []
    for name, rate in (("fast", 100.12), ("slow", 99.88)):
        labels = {round(time * rate): "standard" if k % 4 else "target" for k, time in enumerate(onsets)}
        values = np.random.default_rng(list(name.encode())).normal(0, 10, (6000, 2)).round(1).tolist()
        rows = (f"{START + i / rate:.3f},{cz},{pz},{labels.get(i, '')}" for i, (cz, pz) in enumerate(values))
        paths.append(write_lines(tmp_path / f"{name}.csv", ["time,Cz,Pz,marker", *rows]))
    facts = describe_recording(paths[0], ReadOptions())
    assert (facts["rate"], facts["true_rate"]) == (100, pytest.approx(100.12, abs=1e-3))
    found = processed(paths, tmp_path)
    assert [moment.time - START for moment in found] == pytest.approx(onsets, abs=0.006)
    assert all(len(moment.shares) == 2 for moment in found)
