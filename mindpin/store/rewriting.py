"""Making a session file anew, so that a kill at any point leaves the old session or the new."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from mindpin.core.errors import MindpinError
from mindpin.core.files import draft_beside, is_database, put_in_place, remove_drafts, side_file
from mindpin.core.progress import progress
from mindpin.store.session import LOG_NEEDED, Session, storage_errors

Row = dict[str, Any]


@contextmanager
def rewriting(path: Path) -> Iterator[tuple[Session | None, Session]]:
    """Yield the session at `path`, if any, and an empty one that replaces it if all goes well.

    The caller holds the session's lock. No other program can open the old one meanwhile, so nothing that is
    written to it gets lost. None of its bytes stay, in the file or beside it.
    """
    remove_drafts(path.resolve())
    with ExitStack() as stack, storage_errors(path):
        old = None
        if path.exists() and path.stat().st_size:
            if not is_database(path):
                raise MindpinError(f"{path}: this exists and is not a session. Give -o another name.")
            old = stack.enter_context(Session.open(path, alone=True))
        file = stack.enter_context(draft_beside(path.resolve()))
        with Session.draft(file, path) as new:
            yield old, new
            new.db.execute("PRAGMA journal_mode = WAL")
            if old is not None:
                _overwrite(old, new)
                return
        for suffix in ("-wal", "-shm", "-journal"):  # SQLite would apply a deleted file's log to this one
            side_file(path, suffix).unlink(missing_ok=True)
        put_in_place(file, path.resolve())


def _overwrite(old: Session, new: Session) -> None:
    """Page by page, in one transaction. Renaming would leave the old bytes under other links to the file.

    With a rollback journal in place of the log, the old pages are gone at the very moment of the commit. The
    first page, which is copied too, turns the log on again.
    """
    old.db.executescript("PRAGMA journal_mode = DELETE; PRAGMA journal_size_limit = 0;")
    side_file(old.path, "-shm").unlink(missing_ok=True)
    new.db.backup(old.db)


def copy_whole(source: Session, draft: Session) -> None:
    source.db.backup(draft.db)
    draft.remove(LOG_NEEDED)


def copy_rows(source: Session, draft: Session, table: str, edit: Callable[[Row], Row | None]) -> None:
    """Each row of the table as `edit` gives it, and none where that gives None."""
    total = source.db.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
    cursor = source.db.execute(f"SELECT * FROM {table}")
    columns = [column[0] for column in cursor.description]
    insert = f"INSERT INTO {table} VALUES ({', '.join(f':{column}' for column in columns)})"
    done = 0
    with draft.transaction(), progress(f"Copying {source.path.name}", total) as advance_to:
        while rows := cursor.fetchmany(1000):
            edited = (edit(dict(zip(columns, row, strict=True))) for row in rows)
            draft.db.executemany(insert, filter(None, edited))
            done += len(rows)
            advance_to(done)
