"""Reading and writing users' files without surprises."""

import glob
import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mindpin.core.errors import MindpinError

SQLITE_MAGIC = b"SQLite format 3\0"
SPOOL_MAGIC = b"mindpin spool\n"


def first_bytes(path: Path, count: int = 512) -> bytes:
    """The start of a file that the user named, or the reason why it cannot be read."""
    if path.is_dir():
        raise MindpinError(f"{path}: this is a folder. Name a file in it.")
    # Closing any handle on a file drops all of this process's POSIX locks on it, and another process could
    # then delete the log of a session that is being written. So a database in use is never opened here.
    if path.is_file() and any(side_file(path, suffix).exists() for suffix in ("-shm", "-wal")):
        return SQLITE_MAGIC
    try:
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise MindpinError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise MindpinError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None


def side_file(path: Path, suffix: str) -> Path:
    """SQLite keeps its -wal, -shm and -journal files beside the database itself, not beside a link to it."""
    return Path(f"{path.resolve() if path.is_symlink() else path}{suffix}")


def is_database(path: Path) -> bool:
    return path.is_file() and first_bytes(path, len(SQLITE_MAGIC)) == SQLITE_MAGIC


def create_private(path: Path) -> None:
    """Make an empty file that only its owner can read, unless it exists."""
    os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))


def flush_to_disk(descriptor: int) -> None:
    """Like `os.fsync`, which on macOS only reaches the drive's own cache."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # network disks and some USB sticks lack it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def _flush_path(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        flush_to_disk(descriptor)
    finally:
        os.close(descriptor)


def check_output(path: Path, may_be_session: bool = False) -> None:
    """Refuse an output that cannot be written or would destroy a session, before any long work."""
    if path.is_dir():
        raise MindpinError(f"{path}: this is a folder. Give a file's name.")
    if not path.parent.is_dir():
        raise MindpinError(f"{path}: the folder {path.parent} does not exist. Make it, or write elsewhere.")
    if is_database(path) and not may_be_session:
        raise MindpinError(f"{path}: this is a session, and writing would destroy it. Give another name.")
    is_log = path.name.endswith(("-wal", "-shm", "-journal")) and is_database(
        Path(str(path).rpartition("-")[0])
    )
    if is_log or (path.is_file() and first_bytes(path).startswith(SPOOL_MAGIC)):
        raise MindpinError(
            f"{path}: this holds recorded data, and writing would destroy it. Give another name."
        )


@contextmanager
def replacing(path: Path, may_be_session: bool = False) -> Iterator[Path]:
    """Yield a draft that takes `path`'s place if all goes well. A power cut leaves the one or the other."""
    check_output(path, may_be_session)
    with draft_beside(path) as draft:
        yield draft
        put_in_place(draft, path)


@contextmanager
def draft_beside(path: Path) -> Iterator[Path]:
    """Yield an empty, hidden and private file with `path`'s suffix, and delete it afterwards."""
    draft = path.with_name(f".{secrets.token_hex(4)}-{path.name}")
    try:
        create_private(draft)
        yield draft
    except OSError as error:
        raise MindpinError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Check the folder's permissions and free space, and close any program that has it open."
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def put_in_place(draft: Path, path: Path) -> None:
    _flush_path(draft, os.O_RDWR)
    draft.replace(path)
    with suppress(OSError):  # Windows opens no folder
        _flush_path(path.parent, os.O_RDONLY)


def remove_drafts(path: Path) -> None:
    """Delete what killed commands left beside `path`. The caller holds the lock that keeps others out."""
    for suffix in ("", "-wal", "-shm", "-journal"):
        for draft in path.parent.glob(f".{'[0-9a-f]' * 8}-{glob.escape(path.name)}{suffix}"):
            draft.unlink(missing_ok=True)
