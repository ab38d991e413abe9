"""Positions, one track for each phone or file."""

from collections.abc import Iterable

from mindpin.core.records import Fix
from mindpin.store.session import Session

COUNTS_KEY = "fix_counts"  # so that a phone's fix does not have the whole table counted


def add_fixes(session: Session, track: str, fixes: Iterable[Fix]) -> None:
    """Of several fixes with one time, the first stays."""
    with session.transaction():
        counts = _counts(session)
        added = session.db.executemany(
            "INSERT OR IGNORE INTO fixes VALUES (?, ?, ?, ?, ?)", ((track, *fix) for fix in fixes)
        ).rowcount
        if added > 0:
            session.set(COUNTS_KEY, counts | {track: counts.get(track, 0) + added})


def _counts(session: Session) -> dict[str, int]:
    """The fixes in each track. The names are found with one seek each; a track is counted only once."""
    known, counts = session.get(COUNTS_KEY, {}), {}
    name = session.db.execute("SELECT min(track) FROM fixes").fetchone()[0]
    while name is not None:
        count = "SELECT count(*) FROM fixes WHERE track = ?"
        counts[name] = known.get(name) or session.db.execute(count, (name,)).fetchone()[0]
        name = session.db.execute("SELECT min(track) FROM fixes WHERE track > ?", (name,)).fetchone()[0]
    return counts


def read_tracks(session: Session) -> dict[str, list[Fix]]:
    tracks: dict[str, list[Fix]] = {}
    for track, *fix in session.db.execute("SELECT * FROM fixes ORDER BY track, time"):
        tracks.setdefault(track, []).append(Fix(*fix))
    return tracks


def track_names(session: Session) -> list[str]:
    """The track with most fixes comes first."""
    counts = _counts(session)
    return sorted(counts, key=lambda name: -counts[name])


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
        session.set(COUNTS_KEY, _counts(session))


def outlines(session: Session, most: int, worst_accuracy: float) -> list[list[tuple[float, float]]]:
    """Each track's latitudes and longitudes, thinned to about `most` and ending with its latest."""
    lines = []
    for track, count in _counts(session).items():
        rows = session.db.execute(
            "SELECT lat, lon FROM (SELECT lat, lon, row_number() OVER (ORDER BY time DESC) AS age FROM fixes "
            "WHERE track = ? AND coalesce(accuracy, 0) <= ?) WHERE (age - 1) % ? = 0 ORDER BY age DESC",
            (track, worst_accuracy, 1 + count // most),
        )
        lines.append(rows.fetchall())
    return list(filter(None, lines))
