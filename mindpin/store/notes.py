"""What people wrote. A note is tied to a time, not to a row, so it outlives processing again."""

from typing import Literal, NamedTuple

from mindpin.store.session import Session

Verdict = Literal["confirmed", "dismissed"]

NOTE_REACH = 0.3  # seconds from a note to its moment; processing again moves a moment by less than this


class Note(NamedTuple):
    time: float
    text: str
    verdict: Verdict | None = None


def add_note(session: Session, note: Note) -> None:
    with session.transaction():
        session.db.execute("INSERT INTO notes VALUES (NULL, ?, ?, ?)", note)


def read_notes(session: Session) -> list[Note]:
    return [
        Note(*row) for row in session.db.execute("SELECT time, text, verdict FROM notes ORDER BY time, id")
    ]


def replace_note(session: Session, note: Note, by: Note) -> None:
    """It keeps its place among the others. One that is left with no text and no verdict is removed."""
    if not (by.text or by.verdict):
        return remove_note(session, note)
    with session.transaction():
        session.db.execute(
            "UPDATE notes SET time = ?, text = ?, verdict = ? WHERE time = ? AND text = ? AND verdict IS ?",
            (*by, *note),
        )


def remove_note(session: Session, note: Note) -> None:
    with session.transaction():
        session.db.execute("DELETE FROM notes WHERE time = ? AND text = ? AND verdict IS ?", note)
