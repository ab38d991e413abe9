"""Taking rows out of the raw tables. Only what a file or the user can give again is ever removed in place."""

from collections import defaultdict
from collections.abc import Iterable

from mindpin.core.records import RoundTrip
from mindpin.store.session import Session


def remove_streams(session: Session, keys: Iterable[int]) -> None:
    """With their samples, markers and round trips."""
    with session.transaction():
        for key in keys:
            for table in ("blocks", "markers", "round_trips"):
                session.db.execute(f"DELETE FROM {table} WHERE stream = ?", (key,))
            session.db.execute("DELETE FROM streams WHERE id = ?", (key,))
            _forget_row_numbers(session)


def remove_markers(session: Session, markers: Iterable[tuple[float, str]]) -> None:
    """Of the markers for everyone, one for each time and label."""
    with session.transaction():
        ids = defaultdict(list)
        for key, at, label in session.db.execute("SELECT id, at, label FROM markers WHERE stream IS NULL"):
            ids[at, label].append(key)
        if gone := [(ids[each].pop(),) for each in markers if ids[each]]:
            session.db.executemany("DELETE FROM markers WHERE id = ?", gone)
            _forget_row_numbers(session)


def replace_round_trips(session: Session, stream: int, trips: Iterable[RoundTrip]) -> None:
    with session.transaction():
        session.db.execute("DELETE FROM round_trips WHERE stream = ?", (stream,))
        session.db.executemany(
            "INSERT INTO round_trips VALUES (NULL, ?, ?, ?, ?, ?)", ((stream, *trip) for trip in trips)
        )
        _forget_row_numbers(session)


def replace_origin(session: Session, stream: int, origin: float) -> None:
    with session.transaction():
        session.db.execute("UPDATE streams SET origin = ? WHERE id = ?", (origin, stream))
        _forget_row_numbers(session)


def _forget_row_numbers(session: Session) -> None:
    """SQLite gives the numbers of removed rows out again, so whatever rests on them is out of date."""
    session.remove("receipts", "processed_from")
    session.cache.clear()
