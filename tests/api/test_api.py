import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import mindpin
from mindpin.collector.sources.simulated import simulate_recording
from mindpin.core.records import Fix
from mindpin.core.settings import Settings
from mindpin.processor.model import starting_model
from mindpin.run.inputs import import_recordings
from mindpin.run.scoring import score_session
from mindpin.store import fixes
from mindpin.store.session import Session
from tests.run.export.sessions import START, add_stream

MANUAL = (Path(__file__).parents[2] / "docs" / "python-api.md").read_text("utf-8")


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    path = tmp_path_factory.mktemp("api") / "walk.mindpin"
    with Session.open_or_create(path) as session:
        import_recordings(
            session, [simulate_recording(name, 300, seed=1, start=START) for name in ("ann", "bob")]
        )
        fixes.add_fixes(session, "phone", [Fix(START + t, 52 + t * 1e-5, 4.0) for t in range(301)])
        score_session(session, starting_model(("Cz", "Pz")), Settings())
    return path


def test_the_public_names_are_these_and_all_are_documented():
    names = [
        "MindpinError",
        "Moment",
        "P300Classifier",
        "Session",
        "find",
        "make_map",
        "open_session",
        "send_marker",
    ]
    assert mindpin.__all__ == names
    for name in names:
        assert getattr(mindpin, name).__doc__
        assert f"`{name}" in MANUAL
    assert not hasattr(mindpin, "Processor")


@pytest.mark.slow
def test_importing_it_and_send_marker_load_nothing_heavy():
    script = "import sys; from mindpin import send_marker, MindpinError; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_the_worked_example_runs(walk, monkeypatch, capsys):
    monkeypatch.chdir(walk.parent)
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], {})
    printed = capsys.readouterr().out
    aucs = dict(re.findall(r"(\w+): AUC ([\d.]+)", printed))
    assert list(aucs) == ["ann", "bob"]
    assert np.mean([float(auc) for auc in aucs.values()]) > 0.6
    assert "300 s of Cz, Pz" in printed
    assert re.search(r"[1-9]\d* detections within 20 m", printed)
    assert "Our walk" in (walk.parent / "walk.html").read_text("utf-8")


def test_epochs_hold_the_recorded_samples_and_their_classes(tmp_path):
    markers = [(300, "S  1", True), (600, "standard", False), (950, "target", True), (1500, "photo", None)]
    with Session.open_or_create(tmp_path / "a.mindpin") as store:
        sent = add_stream(store, "ann", 10, eog=("VEOG",), lost=(1000, 1100), markers=markers)
    session = mindpin.open_session(str(tmp_path / "a.mindpin"))
    assert session.raw().get_channel_types() == ["eeg", "eeg", "eog"]
    epochs = session.epochs(tmin=0)
    assert epochs.events[:, [0, 2]].tolist() == [[300, 1], [600, 0], [1500, 2]]
    assert epochs.drop_log[2] == ("BAD_gap",)
    np.testing.assert_allclose(epochs["target"].get_data()[0] * 1e6, sent[:, 300:501])


def test_find_narrows_by_time_and_place(walk):
    everything = mindpin.find(walk.parent, everything=True)
    assert mindpin.find([walk]) == [moment for moment in everything if moment.detected]
    middle = datetime.fromtimestamp(START + 100, UTC)
    window = mindpin.find(walk, start=middle, end=middle + timedelta(seconds=50), everything=True)
    assert (
        window == [moment for moment in everything if 0 <= (moment.time - middle).total_seconds() <= 50] != []
    )
    near = mindpin.find(walk, near=(52.001, 4.0), within=11.12, everything=True)
    assert (
        near == [moment for moment in everything if abs((moment.time - middle).total_seconds()) <= 10] != []
    )
    assert mindpin.find(walk, end=middle.date() - timedelta(days=1)) == []


def test_mistakes_raise_the_one_error(walk):
    session = mindpin.open_session(walk)
    for mistake, words in [
        (lambda: mindpin.open_session("nowhere.mindpin"), "no such file"),
        (session.raw, "name one of its people: ann, bob"),
        (lambda: session.epochs("cy"), "nobody in it is named 'cy'"),
        (lambda: mindpin.find(walk, near=(152, 4)), "near"),
    ]:
        with pytest.raises(mindpin.MindpinError, match=words):
            mistake()
