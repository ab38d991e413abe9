"""Opening and making session files."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from mindpin.core.errors import MindpinError
from mindpin.core.files import create_private, first_bytes, is_database
from mindpin.store.schema import APPLICATION_ID, FORMAT_VERSION, create_tables

SUFFIX = ".mindpin"
_BUSY_SECONDS = 30


class Session:
    """One connection to a session file. The other modules of this package read and write its tables."""

    def __init__(self, path: Path, db: sqlite3.Connection) -> None:
        self.path = path
        self.db = db

    @classmethod
    def open(cls, path: Path) -> Self:
        first_bytes(path)
        if not is_database(path):
            raise _not_a_session(path)
        with storage_errors(path):
            session = cls(path, _connect_existing(path))
            try:
                session._check_format()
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
                db = _connect(path)
                try:
                    # A maker that was killed before its first commit leaves a database with no tables.
                    if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
                        db.execute("PRAGMA journal_mode = WAL")
                        create_tables(db)
                finally:
                    db.close()
        return cls.open(path)

    @classmethod
    def scratch(cls) -> Self:
        """A session that vanishes on closing."""
        db = _connect("")
        create_tables(db)
        return cls(Path("scratch"), db)

    def _check_format(self) -> None:
        if self.db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise _not_a_session(self.path)
        version = self.db.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            raise MindpinError(
                f"{self.path}: session format {version} is newer than this mindpin reads "
                f"({FORMAT_VERSION}). Upgrade mindpin."
            )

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
                raise

    def get(self, key: str, default: Any = None) -> Any:
        row = self.db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return default if row is None else json.loads(row[0])

    def set(self, key: str, value: Any) -> None:
        with self.transaction():
            self.db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value)))

    def close(self) -> None:
        self.db.close()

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
    sqlite3.SQLITE_BUSY: "Another program is writing to it. Try again when that has ended.",
    sqlite3.SQLITE_READONLY: "Copy it to a folder where you can write.",
    sqlite3.SQLITE_CANTOPEN: "Check the permissions of the file and its folder.",
    sqlite3.SQLITE_CORRUPT: "Copy it again from its source, together with any -wal file beside it.",
    sqlite3.SQLITE_NOTADB: "Copy it again from its source, together with any -wal file beside it.",
}


def _not_a_session(path: Path) -> MindpinError:
    return MindpinError(
        f"{path}: this is not a mindpin session. Name a {SUFFIX} file made by `hub` or `process`."
    )


def _connect(target: Path | str, uri: bool = False) -> sqlite3.Connection:
    if isinstance(target, Path):
        target = target.absolute()  # or SQLite would give names such as :memory: their special meaning
    db = sqlite3.connect(target, _BUSY_SECONDS, isolation_level=None, check_same_thread=False, uri=uri)
    try:
        db.execute("PRAGMA synchronous = FULL")
    except BaseException:
        db.close()
        raise
    return db


def _connect_existing(path: Path) -> sqlite3.Connection:
    if not Path(f"{path}-wal").exists():
        if os.access(path, os.W_OK):
            with suppress(sqlite3.OperationalError):
                return _connect(path)
        # Read-only, or on a full disk, SQLite cannot keep its side files; with no log it needs none.
        return _connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)
    return _connect(path)
