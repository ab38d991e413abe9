import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes, is_database
from mindpin.store.schema import FORMAT_VERSION
from mindpin.store.session import Session, session_paths

READ = """
import pathlib, sys
from mindpin.store.session import Session
with Session.open(pathlib.Path(sys.argv[1])) as session:
    print(session.get("step"))
"""


@pytest.mark.slow
def test_looking_at_a_session_in_the_writers_process_does_not_unlock_it(tmp_path):
    path = tmp_path / "s.mindpin"
    with Session.open_or_create(path) as writer:
        for step in range(3):
            writer.set("step", step)
            assert is_database(path)
            first_bytes(path)
            Session.open(path).close()
            assert subprocess.check_output([sys.executable, "-c", READ, path], text=True).strip() == str(step)


def test_a_newer_format_and_another_programs_database_are_refused_untouched(tmp_path):
    newer, foreign = tmp_path / "newer.mindpin", tmp_path / "foreign.mindpin"
    with Session.open_or_create(newer) as session:
        session.db.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    with closing(sqlite3.connect(foreign)) as db:
        db.execute("CREATE TABLE theirs (x)")
    for path, words in ((newer, "Upgrade mindpin"), (foreign, "not a mindpin session")):
        before = path.read_bytes()
        with pytest.raises(MindpinError, match=words):
            Session.open_or_create(path)
        assert path.read_bytes() == before


def test_a_name_that_sqlite_treats_specially_is_only_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Session.open_or_create(Path(":memory:")) as session:
        session.set("step", 1)
    with Session.open(tmp_path / ":memory:") as session:
        assert session.get("step") == 1


def test_reading_a_write_protected_session_makes_no_side_files(tmp_path, monkeypatch):
    path = tmp_path / "s.mindpin"
    with Session.open_or_create(path) as session:
        session.set("step", 1)
    monkeypatch.setattr("os.access", lambda *_: False)  # no file is protected from root
    with Session.open(path) as session:
        assert session.get("step") == 1
        assert list(tmp_path.iterdir()) == [path]
        with pytest.raises(MindpinError, match="where you can write"):
            session.set("step", 2)


def test_a_cut_off_session_gets_a_message(tmp_path):
    path = tmp_path / "s.mindpin"
    Session.open_or_create(path).close()
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(MindpinError, match="Copy it again"), Session.open(path) as session:
        session.get("step")


def test_a_folder_gives_its_sessions_once_each(tmp_path):
    (tmp_path / "june").mkdir()
    paths = [tmp_path / "a.mindpin", tmp_path / "june/b.mindpin"]
    for path in (*paths, tmp_path / ".draft.mindpin"):
        path.touch()
    assert session_paths([tmp_path, paths[0]]) == paths
