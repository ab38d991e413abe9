import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes, flush_to_disk, is_database
from mindpin.core.records import Fix
from mindpin.hub.ledger import Ledger
from mindpin.store.fixes import add_fixes, track_names
from mindpin.store.schema import FORMAT_VERSION
from mindpin.store.session import Session, session_paths
from tests.commands import attempt
from tests.run.live.running import running_hub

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


def crashed_copy(folder, *suffixes):
    """What a killed hub leaves: the files as they are while it runs."""
    (folder / "copy").mkdir()
    with Session.open_or_create(folder / "s.mindpin") as hub:
        Ledger(hub)
        hub.set("step", 1)
        for suffix in ("", *suffixes):
            shutil.copy(folder / f"s.mindpin{suffix}", folder / "copy")
    return folder / "copy/s.mindpin"


def step_of(path):
    with Session.open(path) as session:
        return session.get("step")


def test_a_crashed_session_that_was_copied_without_its_log_says_so_every_time(tmp_path, caplog):
    path = crashed_copy(tmp_path)
    assert [step_of(path), step_of(path)] == [None, None]
    assert caplog.text.count("s.mindpin-wal is not beside it") == 2


def test_a_released_session_that_was_all_in_its_log_says_so_too(tmp_path, caplog):
    Session.open_or_create(tmp_path / "s.mindpin").close()
    assert not caplog.text
    step_of(tmp_path / "s.mindpin")
    assert "is not beside it" in caplog.text


def test_a_session_that_was_closed_or_has_its_log_is_whole_and_says_nothing(tmp_path, caplog):
    path = crashed_copy(tmp_path, "-wal")
    with Session.open(path):
        assert step_of(path) == 1
    assert list(path.parent.iterdir()) == [path]
    assert [step_of(path), step_of(tmp_path / "s.mindpin")] == [1, 1]
    assert not caplog.text


def test_a_reader_beside_the_hub_leaves_the_mark(tmp_path):
    with Session.open_or_create(tmp_path / "s.mindpin") as hub:
        Ledger(hub)
        step_of(hub.path)
        assert hub.get("log_needed")


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
@pytest.mark.parametrize("writable", [True, False])
def test_a_crashed_session_is_whole_through_a_symbolic_link(tmp_path, monkeypatch, writable):
    (tmp_path / "link.mindpin").symlink_to(crashed_copy(tmp_path, "-wal"))
    monkeypatch.setattr("os.access", lambda *_: writable)
    assert step_of(tmp_path / "link.mindpin") == 1


def test_a_session_that_is_opened_alone_shares_no_memory_and_keeps_others_out(tmp_path, monkeypatch):
    monkeypatch.setattr("mindpin.store.session._BUSY_SECONDS", 0)
    path = tmp_path / "s.mindpin"
    Session.open_or_create(path).close()
    with Session.open(path, alone=True) as session:
        session.set("step", 1)
        assert not (tmp_path / "s.mindpin-shm").exists()
        with pytest.raises(MindpinError, match="Another program"):
            step_of(path)
    assert step_of(path) == 1


def test_commits_ask_macos_for_the_disk_itself(tmp_path, monkeypatch):
    with Session.open_or_create(tmp_path / "s.mindpin") as session:
        for pragma in ("fullfsync", "checkpoint_fullfsync"):
            assert session.db.execute(f"PRAGMA {pragma}").fetchone() == (1,)
    calls = []
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setitem(
        sys.modules, "fcntl", SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda *a: calls.append(a))
    )
    flush_to_disk(7)
    assert calls == [(7, 51)]


def test_a_fix_costs_the_same_however_many_are_stored():
    def steps(stored):
        with Session.scratch() as session:
            for name, count in (("few", 2), ("many", stored)):
                add_fixes(session, name, (Fix(time, 52, 4) for time in range(count)))
            counted = []
            session.db.set_progress_handler(lambda: counted.append(1), 1)
            add_fixes(session, "few", [Fix(1, 52, 4), Fix(2, 52, 4)])
            assert track_names(session) == ["many", "few"]
            return len(counted)

    assert steps(5000) == steps(10)


@pytest.mark.slow
def test_a_killed_hubs_session_is_whole_with_its_log_and_warns_without(tmp_path):
    path = tmp_path / "s.mindpin"
    with running_hub(path):
        pass
    assert "-wal" in attempt("info", shutil.copy(path, tmp_path / "early.mindpin")).stderr
    assert "-wal" not in attempt("info", path).stderr
    assert "-wal" not in attempt("info", shutil.copy(path, tmp_path / "late.mindpin")).stderr
