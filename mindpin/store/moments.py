"""What the processor worked out. All of it can be made again from the raw tables."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mindpin.core.records import Evidence, Moment
from mindpin.store.session import Session

COLUMNS = (
    "time, label, score, probability, detected, shares, abstained, is_target, scanned, waveform, lat, lon"
)


def add_moments(session: Session, moments: Iterable[Moment]) -> None:
    with session.transaction():
        session.db.executemany(
            f"INSERT INTO moments (subjects, {COLUMNS}) VALUES ({', '.join('?' * 13)})", map(_row, moments)
        )


def read_moments(session: Session, detected_only: bool = False) -> Iterator[Moment]:
    where = "WHERE detected" if detected_only else ""
    return map(
        moment_from_row, session.db.execute(f"SELECT {COLUMNS} FROM moments {where} ORDER BY time, id")
    )


def moment_from_row(row: tuple[Any, ...]) -> Moment:
    time, label, score, probability, detected, shares, abstained, is_target, scanned, waveform, lat, lon = row
    return Moment(
        time=time,
        label=label,
        score=score,
        probability=probability,
        detected=bool(detected),
        shares=json.loads(shares),
        abstained=json.loads(abstained),
        is_target=None if is_target is None else bool(is_target),
        scanned=bool(scanned),
        waveform=None if waveform is None else np.frombuffer(waveform, "<f4"),
        lat=lat,
        lon=lon,
    )


def _row(moment: Moment) -> tuple[Any, ...]:
    return (
        len(moment.shares),
        moment.time,
        moment.label,
        moment.score,
        moment.probability,
        moment.detected,
        json.dumps({name: round(share, 4) for name, share in moment.shares.items()}),
        json.dumps(dict(moment.abstained)),
        moment.is_target,
        moment.scanned,
        None if moment.waveform is None else moment.waveform.astype("<f4").tobytes(),
        moment.lat,
        moment.lon,
    )


def add_evidence(session: Session, seconds: Iterable[Evidence]) -> None:
    with session.transaction():
        session.db.executemany("INSERT OR REPLACE INTO evidence VALUES (?, ?, ?)", seconds)


def read_evidence(session: Session) -> Iterator[Evidence]:
    return map(Evidence._make, session.db.execute("SELECT time, subjects, score FROM evidence ORDER BY time"))


def set_model(session: Session, file: bytes) -> None:
    with session.transaction():
        session.db.execute("INSERT OR REPLACE INTO model VALUES (1, ?)", (file,))


def read_model(session: Session) -> bytes | None:
    row = session.db.execute("SELECT file FROM model").fetchone()
    return None if row is None else bytes(row[0])


def clear_results(session: Session) -> None:
    with session.transaction():
        session.db.execute("DELETE FROM moments")
        session.db.execute("DELETE FROM evidence")


def tally(session: Session) -> tuple[int, int, int, int, int]:
    """People, stimuli, stimuli that nobody could score, detections, and detections with a position."""
    row = session.db.execute(
        "SELECT (SELECT count(DISTINCT subject) FROM streams), total(NOT scanned), total(subjects = 0), "
        "total(detected), total(detected AND lat IS NOT NULL) FROM moments"
    ).fetchone()
    people, stimuli, undecided, detections, placed = map(int, row)
    return people, stimuli, undecided, detections, placed


def moments_after(session: Session, after: int) -> tuple[int, list[Moment]]:
    """Moments in the order in which they were stored, and the `after` for the next call."""
    rows = session.db.execute(
        f"SELECT id, {COLUMNS} FROM moments WHERE id > ? ORDER BY id", (after,)
    ).fetchall()
    return rows[-1][0] if rows else after, [moment_from_row(row[1:]) for row in rows]


def latest_detections(session: Session, count: int) -> list[dict[str, Any]]:
    names = ("time", "label", "probability", "lat", "lon")
    query = f"SELECT {', '.join(names)} FROM moments WHERE detected ORDER BY time DESC LIMIT ?"
    return [dict(zip(names, row, strict=True)) for row in session.db.execute(query, (count,))]
