"""Positions, one track for each phone or file."""

from collections.abc import Iterable

from mindpin.core.records import Fix
from mindpin.store.session import Session


def add_fixes(session: Session, track: str, fixes: Iterable[Fix]) -> None:
    """Of several fixes with one time, the first stays."""
    with session.transaction():
        session.db.executemany(
            "INSERT OR IGNORE INTO fixes VALUES (?, ?, ?, ?, ?)", ((track, *fix) for fix in fixes)
        )


def read_tracks(session: Session) -> dict[str, list[Fix]]:
    tracks: dict[str, list[Fix]] = {}
    for track, *fix in session.db.execute("SELECT * FROM fixes ORDER BY track, time"):
        tracks.setdefault(track, []).append(Fix(*fix))
    return tracks


def track_names(session: Session) -> list[str]:
    """The track with most fixes comes first."""
    rows = session.db.execute("SELECT track FROM fixes GROUP BY track ORDER BY count(*) DESC, track")
    return [name for (name,) in rows]


def read_track(session: Session, track: str, first: float, shift: float = 0.0) -> list[Fix]:
    """The fixes from `first` on, with `shift` then added to their times."""
    rows = session.db.execute(
        "SELECT time + ?, lat, lon, accuracy FROM fixes WHERE track = ? AND time >= ? ORDER BY time",
        (shift, track, first),
    )
    return list(map(Fix._make, rows))


def fixes_round(session: Session, track: str, time: float, each_side: int = 8) -> list[Fix]:
    select = "SELECT time, lat, lon, accuracy FROM fixes WHERE track = ? AND time"
    before = session.db.execute(f"{select} < ? ORDER BY time DESC LIMIT ?", (track, time, each_side))
    after = session.db.execute(f"{select} >= ? ORDER BY time LIMIT ?", (track, time, each_side))
    return sorted(map(Fix._make, [*before, *after]))


def remove_track(session: Session, track: str) -> None:
    with session.transaction():
        session.db.execute("DELETE FROM fixes WHERE track = ?", (track,))


def outlines(session: Session, most: int, worst_accuracy: float) -> list[list[tuple[float, float]]]:
    """Each track's latitudes and longitudes, thinned to about `most` and ending with its latest."""
    lines = []
    query = "SELECT track, 1 + count(*) / ? FROM fixes GROUP BY track"
    for track, step in session.db.execute(query, (most,)).fetchall():
        rows = session.db.execute(
            "SELECT lat, lon FROM (SELECT lat, lon, row_number() OVER (ORDER BY time DESC) AS age FROM fixes "
            "WHERE track = ? AND coalesce(accuracy, 0) <= ?) WHERE (age - 1) % ? = 0 ORDER BY age DESC",
            (track, worst_accuracy, step),
        )
        lines.append(rows.fetchall())
    return list(filter(None, lines))
