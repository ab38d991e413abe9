"""How much raw data a session holds."""

from mindpin.store.session import Session

_TABLES = ("streams", "blocks", "markers", "round_trips")


def raw_extent(session: Session) -> list[int]:
    """The last row of each raw table. Unless rows were removed, the same extent means the same data."""
    return [
        session.db.execute(f"SELECT coalesce(max(id), 0) FROM {table}").fetchone()[0] for table in _TABLES
    ]


def rows_by_stream(session: Session) -> dict[bytes, int]:
    """By uid: how many blocks, markers and round trips the stream has, together."""
    uids = dict(session.db.execute("SELECT id, uid FROM streams").fetchall())
    rows = dict.fromkeys(uids.values(), 0)
    for table in _TABLES[1:]:
        query = f"SELECT stream, count(*) FROM {table} WHERE stream IS NOT NULL GROUP BY stream"
        for key, count in session.db.execute(query):
            rows[uids[key]] += count
    return rows
