"""Opening and making session files."""

import json
import logging
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from mindpin.core.errors import MindpinError
from mindpin.core.files import create_private, first_bytes, is_database, side_file
from mindpin.store.connection import connect, connect_existing
from mindpin.store.schema import APPLICATION_ID, FORMAT_VERSION, create_tables

log = logging.getLogger(__name__)

SUFFIX = ".mindpin"
_BUSY_SECONDS = 30
_ALONE_SECONDS = 5
LOG_NEEDED = "log_needed"  # a meta key: the file is not whole without its -wal file


class Session:
    """One connection to a session file. The other modules of this package read and write its tables."""

    def __init__(self, path: Path, db: sqlite3.Connection) -> None:
        self.path = path
        self.db = db
        self.cache: dict[str, Any] = {}  # worked out from the raw tables; emptied when rows leave those
        self._marked = self._found_log = False

    @classmethod
    def open(cls, path: Path, alone: bool = False) -> Self:
        """With `alone`, no other program can open it meanwhile, and no memory is shared through the disk."""
        return cls._open(path, alone, may_be_new=False)

    @classmethod
    def _open(cls, path: Path, alone: bool, may_be_new: bool) -> Self:
        first_bytes(path)
        if not is_database(path):
            raise _not_a_session(path)
        has_log = _size(side_file(path, "-wal")) > 0
        with storage_errors(path):
            session = cls(path, connect_existing(path, _ALONE_SECONDS if alone else _BUSY_SECONDS, alone))
            try:
                session._check_format()
                marked = bool(session.get(LOG_NEEDED))
                session._found_log = marked and has_log
                if marked and not has_log:
                    _warn_of_lost_log(
                        path, "its recording was not closed, so its last part, or all, is missing"
                    )
                # Version 0.1 set no mark, but a short recording of its own is all in the log.
                elif not (has_log or may_be_new) and session._is_blank():
                    _warn_of_lost_log(path, "it is empty, as a copy made during a recording can be")
            except BaseException:
                session.close()
                raise
        return session

    @classmethod
    def open_or_create(cls, path: Path) -> Self:
        with storage_errors(path):
            if not path.exists():
                create_private(path)
            if path.is_file() and (path.stat().st_size == 0 or is_database(path)):
                db = connect(path, _BUSY_SECONDS)
                try:
                    # A maker that was killed before its first commit leaves a database with no tables.
                    if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
                        db.execute("PRAGMA journal_mode = WAL")
                        create_tables(db)
                    elif db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID:
                        db.execute("PRAGMA journal_mode = WAL")  # a rewrite that was killed leaves it off
                finally:
                    db.close()
        return cls._open(path, alone=False, may_be_new=True)

    @classmethod
    def scratch(cls) -> Self:
        """A session that vanishes on closing."""
        db = connect("", _BUSY_SECONDS)
        create_tables(db)
        return cls(Path("scratch"), db)

    @classmethod
    def draft(cls, path: Path, name: Path) -> Self:
        """A session in the empty file `path`, quick to write but of no use after a crash.

        Messages call it `name`.
        """
        db = connect(path, _BUSY_SECONDS)
        db.executescript("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;")
        create_tables(db)
        return cls(name, db)

    def _check_format(self) -> None:
        if self.db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise _not_a_session(self.path)
        version = self.db.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            raise MindpinError(
                f"{self.path}: session format {version} is newer than this mindpin reads "
                f"({FORMAT_VERSION}). Upgrade mindpin."
            )

    def _is_blank(self) -> bool:
        tables = ("meta", "streams", "markers", "fixes", "notes")
        return not any(self.db.execute(f"SELECT 1 FROM {table}").fetchone() for table in tables)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the writes inside, durably, or none. An inner transaction joins the outer."""
        if self.db.in_transaction:
            yield
            return
        with storage_errors(self.path):
            self.db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self.db.commit()
            except BaseException:
                self.db.rollback()
                self.cache.clear()
                raise

    def get(self, key: str, default: Any = None) -> Any:
        row = self.db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return default if row is None else json.loads(row[0])

    def set(self, key: str, value: Any) -> None:
        with self.transaction():
            self.db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value)))

    def remove(self, *keys: str) -> None:
        with self.transaction():
            self.db.executemany("DELETE FROM meta WHERE key = ?", ((key,) for key in keys))

    def meta(self) -> dict[str, Any]:
        rows = self.db.execute("SELECT key, value FROM meta WHERE key != ?", (LOG_NEEDED,))
        return {key: json.loads(value) for key, value in rows}

    def mark_recording(self) -> None:
        """Note in the main file that the -wal file holds more, so that a copy without it can be told."""
        self.set(LOG_NEEDED, True)
        self.db.execute("PRAGMA wal_checkpoint(PASSIVE)")
        self._marked = True

    def close(self) -> None:
        if self._marked or self._found_log:
            with suppress(sqlite3.Error, MindpinError):  # the mark stays for whoever closes last
                self._unmark()
        self.db.close()

    def _unmark(self) -> None:
        """After a crash, the last connection to close folds the log in. Only it can lock the whole file."""
        self.db.rollback()
        if not self._marked:
            self.db.executescript("PRAGMA busy_timeout = 0; PRAGMA locking_mode = EXCLUSIVE;")
        self.remove(LOG_NEEDED)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()
        if isinstance(error, sqlite3.Error):
            with storage_errors(self.path):
                raise error


def session_paths(paths: Iterable[Path]) -> list[Path]:
    """The paths, each once, with every folder replaced by the sessions in and below it."""
    found: dict[Path, Path] = {}
    for path in paths:
        inside = sorted(path.rglob(f"[!.]*{SUFFIX}")) if path.is_dir() else [path]
        if not inside:
            raise MindpinError(f"{path}: this folder holds no {SUFFIX} file. Name a session, or its folder.")
        for each in inside:
            found.setdefault(each.resolve(), each)
    return list(found.values())


@contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    """Turn the faults of disks and files into messages. Faults of our own SQL stay as they are."""
    try:
        yield
    except OSError as error:
        if error.filename is None or Path(error.filename) != path:
            raise
        raise MindpinError(f"{path}: {error.strerror}. Check that its folder exists and is yours.") from error
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code not in _REMEDIES:
            raise
        raise MindpinError(f"{path}: {error}. {_REMEDIES[code]}") from error


_REMEDIES = {
    sqlite3.SQLITE_FULL: "What was stored is safe. Free some space, then run the same command again.",
    sqlite3.SQLITE_IOERR: "What was stored is safe. Check the disk and its free space, then try again.",
    sqlite3.SQLITE_BUSY: "Another program is using it, such as a hub or `map --serve`. End that first.",
    sqlite3.SQLITE_READONLY: "Copy it to a folder where you can write.",
    sqlite3.SQLITE_CANTOPEN: "Check the permissions of the file and its folder.",
    sqlite3.SQLITE_CORRUPT: "Copy it again from its source, together with any -wal file beside it.",
    sqlite3.SQLITE_NOTADB: "Copy it again from its source, together with any -wal file beside it.",
}


def _not_a_session(path: Path) -> MindpinError:
    return MindpinError(
        f"{path}: this is not a mindpin session. Name a {SUFFIX} file made by `hub` or `process`."
    )


def _warn_of_lost_log(path: Path, state: str) -> None:
    log.warning(
        "%s: %s: %s is not beside it. "
        "Copy both files again from where it was recorded, or run `mindpin info` on it there first.",
        *(path, state, side_file(path, "-wal").name),
    )


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
