"""A recording that several files hold is counted once."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from mindpin.core.records import Layout, Stream
from mindpin.mapping.copies import distinct_sessions
from mindpin.mapping.exports import export_entries
from mindpin.mapping.page import render_map
from mindpin.mapping.search import search
from mindpin.run.export.anonymous import export_anonymous
from mindpin.store import raw
from mindpin.store.moments import add_moments, clear_results
from mindpin.store.notes import Note, add_note, read_notes
from mindpin.store.session import Session
from tests.mapping.walks import DAY, START, eastward, moment, write_session


def recorded(path, people, start=START, source="cyton", notes=()):
    """A person is a number, which seeds their samples and, unless from a file, their stream's uid."""
    moments = [moment(start + 10), moment(start + 20)]
    write_session(path, moments, eastward(30, start), notes, span=(start, start + 30))
    with Session.open(path) as session, session.transaction():
        for person in people:
            uid = f"{path.name if source == 'file' else ''}{person}".encode()
            key = raw.add_stream(session, Stream(uid, f"p{person}", Layout(("Cz",), (), 200), source, start))
            samples = np.random.default_rng(person).normal(size=(1, 100))
            raw.add_blocks(session, [(key, None, 0, 100, None, raw.pack_samples(samples))])
    return path


def copied(path, name, **meta):
    copy = Path(shutil.copy(path, path.with_name(name)))
    with Session.open(copy) as session:
        for key, value in meta.items():
            session.set(key, value)
    return copy


def sessions(folder):
    return [entry.session for entry, _ in search([folder])]


@pytest.fixture
def walk(tmp_path):
    return recorded(tmp_path / "walk.mindpin", [1, 2], notes=[Note(START + 10, "heron", "confirmed")])


def test_a_copy_changes_nothing_and_is_named(walk, tmp_path, caplog):
    page = render_map([tmp_path])
    copied(walk, "a walk (1).mindpin")
    assert sessions(tmp_path) == ["walk", "walk"]
    assert caplog.text.count(f"a walk (1).mindpin is a copy of {walk}") == 1
    assert render_map([tmp_path]) == page
    assert export_entries([tmp_path], tmp_path / "a.csv") == 2
    assert distinct_sessions([tmp_path]) == [walk]


def test_a_copy_that_was_scored_again(walk, tmp_path, caplog):
    with Session.open(copied(walk, "walk again.mindpin")) as session:
        clear_results(session)
        add_moments(session, [moment(START + 10.1, 0.7)])
    assert sessions(tmp_path) == ["walk", "walk"]
    assert "scores differ" in caplog.text


def test_the_notes_of_every_copy_show_once_and_no_file_changes(walk, tmp_path, caplog):
    for name in ("walk2.mindpin", "walk3.mindpin"):
        with Session.open(copied(walk, name)) as session:
            add_note(session, Note(START + 10.1, "or a stork", "dismissed"))
            add_note(session, Note(START + 20, "", "dismissed"))
            add_note(session, Note(START + 25, name[:5]))
    found = [(entry.note, entry.verdict) for entry, _ in search([tmp_path], everything=True)]
    assert found == [("heron\nor a stork", "confirmed"), ("", "dismissed"), ("walk2\nwalk3", None)]
    assert "only the copy holds (3)" in caplog.text
    assert "verdicts differ (1)" in caplog.text
    with Session.open(walk) as session:
        assert len(read_notes(session)) == 1


@pytest.mark.parametrize(("meta", "kept"), [({"anonymous": True}, "walk"), ({"withdrawals": 1}, "a")])
def test_the_named_copy_is_preferred_unless_someone_has_left_the_other(walk, tmp_path, meta, kept):
    copied(walk, "a.mindpin", **meta)
    assert set(sessions(tmp_path)) == {kept}


def test_an_anonymous_copy_brings_only_the_notes_that_were_added_to_it(walk, tmp_path):
    with Session.open(walk) as session:
        add_note(session, Note(START + 20, "p1 tripped"))
        export_anonymous(session, tmp_path / "a.mindpin")
    with Session.open(tmp_path / "a.mindpin") as session:
        assert read_notes(session)[1].text == "person-1 tripped"
        add_note(session, Note(START + 20, "person-2 laughed"))
    found = [(entry.session, entry.note) for entry, _ in search([tmp_path])]
    assert found == [("walk", "heron"), ("walk", "p1 tripped\nperson-2 laughed")]


def test_the_same_files_imported_twice_and_the_fuller_is_used(tmp_path):
    recorded(tmp_path / "a.mindpin", [2], source="file")
    recorded(tmp_path / "both.mindpin", [1, 2], source="file")
    assert set(sessions(tmp_path)) == {"both"}


@pytest.mark.parametrize("source", ["cyton", "file"])
def test_another_group_at_that_time_and_the_same_on_another_day_are_no_copies(tmp_path, caplog, source):
    recorded(tmp_path / "a.mindpin", [1, 2], source=source)
    recorded(tmp_path / "b.mindpin", [3, 4], source=source)
    recorded(tmp_path / "c.mindpin", [1, 2], START + DAY, source)
    assert set(sessions(tmp_path)) == {"a", "b", "c"}
    assert "copy" not in caplog.text
