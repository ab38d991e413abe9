"""What shows that two session files hold the same recording."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

from mindpin.store.notes import Note
from mindpin.store.session import Session

_COMPARED_BLOCKS = 4


class Identity(NamedTuple):
    uids: frozenset[bytes]  # of its streams; they outlast processing, withdrawal and an anonymous copy
    imports: frozenset[bytes]  # a hash of the start of each imported file, whose uid is new at each import

    def matches(self, other: "Identity") -> bool:
        fewer, more = sorted((self.imports, other.imports), key=len)
        return bool(self.uids & other.uids) or (bool(fewer) and fewer <= more)


def read_identity(session: Session) -> Identity:
    streams = session.db.execute("SELECT id, uid, source FROM streams").fetchall()
    imports = set()
    for key in (key for key, _, source in streams if source == "file"):
        rows = session.db.execute("SELECT data FROM blocks WHERE stream = ? LIMIT ?", (key, _COMPARED_BLOCKS))
        data = b"".join(block for (block,) in rows)
        if len(set(data)) > 16:  # flat channels are alike for everyone
            imports.add(hashlib.sha256(data).digest())
    return Identity(frozenset(uid for _, uid, _ in streams), frozenset(imports))


def recorded_span(session: Session) -> tuple[float, float] | None:
    """The first and last time, from an index and so at no cost."""
    first, last = session.db.execute(
        "SELECT (SELECT min(time) FROM moments), (SELECT max(time) FROM moments)"
    ).fetchone()
    if first is None:
        first, last = session.get("span") or (None, None)
    return None if first is None else (first, last)


def score_summary(session: Session) -> tuple[float, ...]:
    """Equal for two copies unless one was scored again with another result."""
    query = "SELECT count(*), total(detected), round(total(score), 4) FROM moments"
    return tuple(session.db.execute(query).fetchone())


def show_notes(session: Session, notes: Iterable[Note]) -> None:
    """Make this connection read the notes as if they were the session's too. The file does not change.

    A temporary table hides the stored one, so the connection must not write notes afterwards.
    """
    session.db.execute("CREATE TEMP TABLE notes AS SELECT * FROM main.notes")
    session.db.executemany(
        "INSERT INTO temp.notes (id, time, text, verdict) "
        "SELECT coalesce(max(id), 0) + 1, ?, ?, ? FROM notes",
        notes,
    )
