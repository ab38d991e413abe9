"""SQLite connections to a session file, with the settings that keep it safe."""

import os
import sqlite3
from pathlib import Path

from mindpin.core.files import side_file


def connect(
    target: Path | str, patience: float, uri: bool = False, alone: bool = False
) -> sqlite3.Connection:
    """`patience` is how many seconds to wait for another program's lock."""
    if isinstance(target, Path):
        target = target.absolute()  # or SQLite would give names such as :memory: their special meaning
    db = sqlite3.connect(target, patience, isolation_level=None, check_same_thread=False, uri=uri)
    try:
        if alone:  # before the first read, or the log's index is mapped from a -shm file
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
        # On macOS, a plain fsync only reaches the drive's own cache. Other systems ignore `fullfsync`.
        db.executescript(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA checkpoint_fullfsync = ON;"
        )
    except BaseException:
        db.close()
        raise
    return db


def connect_existing(path: Path, patience: float, alone: bool) -> sqlite3.Connection:
    if any(side_file(path, suffix).exists() for suffix in ("-wal", "-journal")):
        return connect(path, patience, alone=alone)
    if os.access(path, os.W_OK):
        try:
            return connect(path, patience, alone=alone)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
                raise
    # Read-only, or on a full disk, SQLite cannot keep its side files; with no log it needs none.
    return connect(f"{path.resolve().as_uri()}?immutable=1", patience, uri=True)
