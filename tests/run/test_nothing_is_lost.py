"""`process -o` onto a session that exists, and other outputs that name recorded data."""

import shutil

import edfio
import numpy as np
import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.files import check_output
from mindpin.core.options import ReadOptions
from mindpin.core.records import Fix, RawMarker
from mindpin.core.settings import Settings
from mindpin.processor.model import load_model
from mindpin.run.process import Tracks, process_inputs
from mindpin.run.request import Request
from mindpin.run.scoring import record_setup
from mindpin.store import counts, fixes, moments, notes, raw
from mindpin.store.session import Session
from tests.commands import mindpin
from tests.run.walked import RELEASED, table

START = 1_780_000_000.0
WRITTEN = (
    "SELECT * FROM fixes",
    "SELECT time, text, verdict FROM notes",
    "SELECT at, label FROM markers WHERE stream IS NULL",
    "SELECT * FROM meta WHERE key IN ('hub', 'counts', 'a later key') ORDER BY key",
)


def card(folder, name):
    """Twelve seconds, from an amplifier whose clock was never set."""
    noise = np.random.default_rng(len(name)).normal(0, 5, (2, 2400))
    signals = [
        edfio.EdfSignal(row, 200, label=label, physical_dimension="uV")
        for row, label in zip(noise, ("Cz", "Pz"), strict=True)
    ]
    edfio.Edf(signals).write(folder / f"{name}.edf")
    return folder / f"{name}.edf"


def process(*inputs, output=None, start=START):
    return process_inputs(inputs, Request(), output, ReadOptions(), Tracks(), start)


def write_into(path):
    with Session.open_or_create(path) as session, session.transaction():
        fixes.add_fixes(session, "phone", [Fix(START + second, 52, 4) for second in range(12)])
        raw.add_markers(session, [(None, None, RawMarker(START + 6, "bell", None, False))] * 2)
        notes.add_note(session, notes.Note(START + 6, "heron"))
        counts.write_counts(session, [counts.Count("ann", 1, 1, START, START + 9, 3, 4)])
        session.set("a later key", {"kept": True})
    return [table(path, query) for query in WRITTEN]


@pytest.fixture
def hub(tmp_path):
    """A hub's session with no EEG."""
    with Session.open_or_create(tmp_path / "walk.mindpin") as session:
        session.set("hub", {"began": START, "time": START + 12})
        record_setup(session, load_model(RELEASED / "walk.model"), Settings(scan=True))
    return session.path


def test_files_from_cards_join_the_hubs_session_one_by_one(hub, tmp_path):
    written = write_into(hub)
    process(card(tmp_path, "ann"), output=hub)
    result = process(hub, card(tmp_path, "bo"))
    assert result.people == 2
    assert [table(hub, query) for query in WRITTEN] == written
    assert table(hub, "SELECT DISTINCT label, subjects, lat FROM moments WHERE NOT scanned") == [
        ("bell", 2, 52)
    ]
    with Session.open(hub) as session:
        assert session.get("settings")["scan"]


def test_a_card_with_a_wrong_start_is_reported_and_can_be_placed_again(hub, tmp_path, caplog):
    process(card(tmp_path, "ann"), output=hub, start=START - 3600)
    assert "outside the live recording" in caplog.text
    process(tmp_path / "ann.edf", output=hub)
    assert table(hub, "SELECT subject, origin FROM streams") == [("ann", START)]
    assert table(hub, "SELECT sum(count) FROM blocks") == [(2400,)]


def test_a_card_joins_live_eeg_only_if_it_is_of_that_time_and_of_someone_else(tmp_path):
    walk = shutil.copyfile(RELEASED / "walk.mindpin", tmp_path / "walk.mindpin")
    blocks = table(walk, "SELECT * FROM blocks")
    with Session.open(walk) as session:
        began = session.get("span")[0]
    for name, start in (("dee", START), ("ann", began)):
        with pytest.raises(MindpinError, match="live recording"):
            process(card(tmp_path, name), output=walk, start=start)
    assert walk.read_bytes() == (RELEASED / "walk.mindpin").read_bytes()
    assert process(tmp_path / "dee.edf", output=walk, start=began).people == 3
    assert table(walk, "SELECT * FROM blocks WHERE stream < 3") == blocks


def test_processing_files_or_a_session_again_keeps_all_that_was_written_once(tmp_path):
    output, source = tmp_path / "out.mindpin", tmp_path / "source.mindpin"
    process(card(tmp_path, "ann"), output=source)
    process(source, output=output)
    written = write_into(output)
    for inputs in (tmp_path / "ann.edf", source):
        process(inputs, output=output)
        assert [table(output, query) for query in WRITTEN] == written
    shutil.copyfile(output, source)
    process(source, output=output)
    assert [table(output, query) for query in WRITTEN] == written


def test_another_walk_does_not_replace_what_was_written_or_received(hub, tmp_path):
    other, walk = tmp_path / "other.mindpin", tmp_path / "live.mindpin"
    process(card(tmp_path, "bo"), output=other)
    written = write_into(hub)
    with pytest.raises(MindpinError, match="notes and marks and positions and counts"):
        process(other, output=hub)
    assert [table(hub, query) for query in WRITTEN] == written

    for path in (walk, other):
        shutil.copyfile(RELEASED / "walk.mindpin", path)
    with Session.open(walk) as session:
        raw.add_markers(session, [(1, 999, RawMarker(5.0, "late"))])
    with pytest.raises(MindpinError, match="live recording"):
        process(other, output=walk)


def test_no_output_takes_the_place_of_a_spool_or_of_a_sessions_log(hub, tmp_path):
    for path in (shutil.copyfile(RELEASED / "cy.spool", tmp_path / "cy.csv"), tmp_path / "walk.mindpin-wal"):
        with pytest.raises(MindpinError, match="destroy"):
            check_output(path)


@pytest.mark.slow
def test_process_after_merge_keeps_the_sessions_model_and_scan(tmp_path):
    walk = shutil.copyfile(RELEASED / "walk.mindpin", tmp_path / "walk.mindpin")
    mindpin("process", walk, "--scan", "--false-alarms", 30, "--fusion", "average")
    setup = "SELECT file FROM model UNION ALL SELECT value FROM meta WHERE key = 'settings'"
    before = table(walk, setup)
    assert mindpin("merge", walk, RELEASED / "cy.spool").stdout.endswith(f"mindpin process {walk}\n")
    assert "3 people" in mindpin("process", walk).stdout
    assert table(walk, setup) == before
    with Session.open(walk) as session:
        assert session.get("settings")["scan"]
        assert load_model(RELEASED / "walk.model").people == Request().model_for(session).people
        assert any(second.score is not None for second in moments.read_evidence(session))
