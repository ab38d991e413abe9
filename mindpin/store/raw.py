"""What was received: streams, samples, markers and round trips. store/removal.py alone takes rows out."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mindpin.core.records import Layout, RawMarker, RoundTrip, Samples, Stream
from mindpin.store.session import Session

# `blocks` has no index: with hundreds of streams, one would dirty a page per stream at every commit.

SAMPLE_TYPE = np.dtype("<f4")

# stream, seq, first, count, stamp, data: a plain tuple, since the hub makes thousands a second
BlockRow = tuple[int, int | None, int, int, float | None, bytes]


def pack_samples(samples: Samples) -> bytes:
    """Sample by sample, so that the bytes of neighbouring blocks can simply be joined."""
    return samples.astype(SAMPLE_TYPE, copy=False).tobytes("F")


def unpack_samples(data: bytes, channels: int) -> Samples:
    return np.frombuffer(data, SAMPLE_TYPE).reshape(-1, channels).T


def add_stream(
    session: Session, stream: Stream, *, key: int | None = None, opening: dict[str, Any] | None = None
) -> int:
    """`opening` is what a collector said of the stream."""
    said = opening and json.dumps(opening)
    layout = stream.layout
    names = (json.dumps(layout.eeg), json.dumps(layout.eog))
    with session.transaction():
        cursor = session.db.execute(
            "INSERT INTO streams VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (key, stream.uid, stream.subject, *names, layout.rate, stream.source, stream.origin, said),
        )
    assert cursor.lastrowid is not None
    return cursor.lastrowid


def streams(session: Session, after: int = 0) -> dict[int, Stream]:
    rows = session.db.execute("SELECT * FROM streams WHERE id > ? ORDER BY id", (after,))
    return {
        key: Stream(
            uid, subject, Layout(tuple(json.loads(eeg)), tuple(json.loads(eog)), rate), source, origin
        )
        for key, uid, subject, eeg, eog, rate, source, origin, _ in rows
    }


def openings(session: Session) -> dict[int, dict[str, Any]]:
    rows = session.db.execute("SELECT id, opening FROM streams WHERE opening IS NOT NULL ORDER BY id")
    return {key: json.loads(opening) for key, opening in rows}


def add_blocks(session: Session, rows: Iterable[BlockRow]) -> None:
    with session.transaction():
        session.db.executemany("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?)", rows)


def blocks_after(session: Session, after: int, limit: int) -> tuple[int, list[BlockRow]]:
    """Blocks in the order of their arrival, and the `after` for the next call."""
    rows = session.db.execute(
        "SELECT stream, seq, first, count, stamp, data FROM blocks WHERE id > ? ORDER BY id LIMIT ?",
        (after, limit),
    ).fetchall()
    if not rows:
        return after, rows
    # Ids have holes where a stream was removed. This is cheaper than taking the id off every row.
    query = "SELECT id FROM blocks WHERE id > ? ORDER BY id LIMIT 1 OFFSET ?"
    return session.db.execute(query, (after, len(rows) - 1)).fetchone()[0], rows


def last_block(session: Session) -> int:
    return int(session.db.execute("SELECT coalesce(max(id), 0) FROM blocks").fetchone()[0])


def add_markers(session: Session, rows: Iterable[tuple[int | None, int | None, RawMarker]]) -> None:
    """Rows of stream, seq and marker. A marker with no stream is for everyone, on the session's clock."""
    with session.transaction():
        session.db.executemany(
            "INSERT INTO markers VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            ((stream, seq, m.at, m.label, m.is_target, m.in_samples) for stream, seq, m in rows),
        )


def markers_after(session: Session, after: int = 0) -> tuple[int, list[tuple[int | None, RawMarker]]]:
    rows = session.db.execute(
        "SELECT id, stream, at, label, is_target, in_samples FROM markers WHERE id > ? ORDER BY id", (after,)
    ).fetchall()
    found = [
        (stream, RawMarker(at, label, None if is_target is None else bool(is_target), bool(in_samples)))
        for _, stream, at, label, is_target, in_samples in rows
    ]
    return rows[-1][0] if rows else after, found


def marker_counts(session: Session) -> dict[str | None, int]:
    """By person; under None, those for everyone."""
    joined = "markers LEFT JOIN streams ON stream = streams.id"
    return dict(session.db.execute(f"SELECT subject, count(*) FROM {joined} GROUP BY subject"))


def last_marker(session: Session) -> int:
    return int(session.db.execute("SELECT coalesce(max(id), 0) FROM markers").fetchone()[0])


def numbers_after(session: Session, block: int, marker: int) -> Iterator[tuple[int, int]]:
    """Stream and seq of the blocks and markers after those rows."""
    query = "SELECT stream, seq FROM {} WHERE id > ? AND seq IS NOT NULL"
    return session.db.execute(
        f"{query.format('blocks')} UNION ALL {query.format('markers')}", (block, marker)
    )


def add_round_trips(session: Session, rows: Iterable[tuple[int, RoundTrip]]) -> None:
    with session.transaction():
        session.db.executemany(
            "INSERT INTO round_trips VALUES (NULL, ?, ?, ?, ?, ?)", ((key, *trip) for key, trip in rows)
        )


def round_trips_after(session: Session, after: int = 0) -> tuple[int, list[tuple[int, RoundTrip]]]:
    rows = session.db.execute("SELECT * FROM round_trips WHERE id > ? ORDER BY id", (after,)).fetchall()
    return rows[-1][0] if rows else after, [(row[1], RoundTrip(*row[2:])) for row in rows]


def round_trips_of(session: Session, stream: int) -> list[RoundTrip]:
    rows = session.db.execute("SELECT * FROM round_trips WHERE stream = ? ORDER BY id", (stream,))
    return [RoundTrip(*row[2:]) for row in rows]


def last_hub_time(session: Session) -> float:
    """The latest reading of the hub's clock among the last round trips, or 0."""
    last = "SELECT hub_sent FROM round_trips ORDER BY id DESC LIMIT 1000"
    return float(session.db.execute(f"SELECT coalesce(max(hub_sent), 0) FROM ({last})").fetchone()[0])
