"""The raw tables in the order of time, not of arrival.

The index lives in a temporary table of the connection, so it costs a recording hub nothing and works on a
read-only file.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mindpin.core.records import RoundTrip, Samples
from mindpin.store.raw import SAMPLE_TYPE, last_block
from mindpin.store.session import Session


@contextmanager
def snapshot(session: Session) -> Iterator[None]:
    """All reads inside see the same data, whatever a running hub adds meanwhile. It holds up no writer."""
    session.db.execute("SAVEPOINT snapshot")
    try:
        yield
    finally:
        if session.db.in_transaction:  # a full disk has ended it already
            session.db.execute("RELEASE snapshot")


def sample_spans(session: Session) -> dict[int, tuple[int, int]]:
    """Each stream's first sample and the one after its last. Call it first: it builds the index."""
    db, last = session.db, last_block(session)
    indexed, spans = session.cache.get("sample_spans", (None, {}))
    if indexed == last:
        return dict(spans)
    db.execute(
        "CREATE TEMP TABLE IF NOT EXISTS block_order "
        "(stream, first, id, count, stamp, PRIMARY KEY (stream, first, id)) WITHOUT ROWID"
    )
    if indexed is None:
        db.execute("DELETE FROM block_order")
    db.execute(
        "INSERT OR IGNORE INTO block_order SELECT stream, first, id, count, stamp FROM blocks "
        "WHERE id > ? AND id <= ? AND count > 0 ORDER BY stream, first",
        (indexed or 0, last),
    )
    rows = db.execute("SELECT stream, min(first), max(first + count) FROM block_order GROUP BY stream")
    spans = {stream: (first, stop) for stream, first, stop in rows}
    session.cache["sample_spans"] = last, spans
    return dict(spans)


def sample_runs(session: Session, stream: int) -> list[tuple[int, int]]:
    """First and stop of each unbroken run of a stream's samples."""
    runs: list[tuple[int, int]] = []
    start = reached = -1
    for first, count, _ in block_headers(session, stream):
        if first > reached:
            runs.append((start, reached))
            start = first
        if first + count > reached:
            reached = first + count
    return [*runs, (start, reached)][1:]


def read_samples(
    session: Session, stream: int, low: int, high: int, channels: int
) -> tuple[Samples, NDArray[np.bool_]]:
    """Samples low:high in µV, (channel, sample) with NaN where none came, and flags of those that did."""
    rows = session.db.execute(
        "SELECT o.first, o.count, b.data FROM block_order o JOIN blocks b USING (id) "
        "WHERE o.stream = ?1 AND o.first < ?3 AND o.first + o.count > ?2 AND o.first >= coalesce("
        "(SELECT max(first) FROM block_order WHERE stream = ?1 AND first <= ?2), 0) ORDER BY o.first",
        (stream, low, high),
    ).fetchall()
    samples, present = np.full((channels, high - low), np.nan, np.float32), np.zeros(high - low, bool)
    breaks = [k for k in range(1, len(rows)) if rows[k][0] != rows[k - 1][0] + rows[k - 1][1]]
    for begin, end in pairwise([0, *breaks, len(rows)] if rows else []):
        run = np.frombuffer(b"".join([row[2] for row in rows[begin:end]]), SAMPLE_TYPE).reshape(-1, channels)
        at = rows[begin][0] - low
        place = slice(max(at, 0), at + len(run))
        samples[:, place] = run[max(-at, 0) : high - low - at].T
        present[place] = True
    return samples, present


def block_headers(session: Session, stream: int) -> Iterator[tuple[int, int, float | None]]:
    """First sample, count and stamp."""
    return session.db.execute(
        "SELECT first, count, stamp FROM block_order WHERE stream = ? ORDER BY first", (stream,)
    )


def index_round_trips(session: Session) -> None:
    """Call it before `round_trips`."""
    session.db.execute(
        "CREATE TEMP TABLE IF NOT EXISTS trip_order (stream, id, PRIMARY KEY (stream, id)) WITHOUT ROWID"
    )
    session.db.execute("DELETE FROM trip_order")
    session.db.execute("INSERT INTO trip_order SELECT stream, id FROM round_trips ORDER BY stream, id")


def round_trips(session: Session, stream: int) -> list[RoundTrip]:
    rows = session.db.execute(
        "SELECT sent, hub_received, hub_sent, returned FROM trip_order o JOIN round_trips USING (id) "
        "WHERE o.stream = ?",
        (stream,),
    )
    return list(map(RoundTrip._make, rows))
