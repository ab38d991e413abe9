"""Finding entries across sessions, and showing them in a terminal."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, tzinfo
from functools import cache
from pathlib import Path

from mindpin.core.errors import MindpinError
from mindpin.core.times import parse_time, time_zone
from mindpin.mapping.doubts import Doubts, read_doubts, report_attention, report_chance
from mindpin.mapping.entries import Entry, Query, read_entries, read_sessions
from mindpin.mapping.geo import Circle
from mindpin.store.session import Session

_HALF_MILLISECOND = 0.0005  # times are shown to the millisecond, and one that was shown must find itself
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]+")

Found = tuple[Entry, tzinfo]  # with the zone of its local time


def search(
    paths: Iterable[Path],
    *,
    near: Circle | None = None,
    start: str | None = None,
    end: str | None = None,
    text: str = "",
    min_probability: float | None = None,
    everything: bool = False,
    tz: str | None = None,
    with_attention: bool = False,
) -> list[Found]:
    """In time order. `start` and `end` are ISO 8601; without a zone they are each session's local time."""
    if min_probability is not None and not 0 <= min_probability <= 1:
        raise MindpinError(f"--min-probability {min_probability:g}: give a number from 0 to 1, such as 0.8.")
    query = Query(
        near=near,
        text=text,
        min_probability=min_probability,
        everything=everything,
        with_attention=with_attention,
    )

    @cache
    def query_in(zone: tzinfo) -> Query:
        first = -math.inf if start is None else parse_time(start, "--from", zone) - _HALF_MILLISECOND
        last = math.inf if end is None else parse_time(end, "--to", zone, day_end=True) + _HALF_MILLISECOND
        return replace(query, start=first, end=last)

    def read(session: Session, name: str) -> tuple[list[Found], Doubts | None]:
        zone = session_zone(session, tz)
        entries = [(entry, zone) for entry in read_entries(session, name, query_in(zone))]
        return entries, read_doubts(session, name, with_attention) if entries else None

    query_in(time_zone(tz))  # a bad option is the user's error, not one session's
    sessions = read_sessions(paths, read)
    found = [each for entries, _ in sessions for each in entries]
    if not found and query_in(time_zone(tz)).start > query_in(time_zone(tz)).end:
        raise MindpinError(f"--from {start} is later than --to {end}. Swap them.")
    doubts = [each for _, each in sessions if each]
    report_chance(doubts)
    report_attention(doubts)
    return sorted(found, key=lambda each: each[0].time)


def session_zone(session: Session, tz: str | None) -> tzinfo:
    """The zone of local times: the one asked for, else the session's own, else UTC."""
    return time_zone(tz or session.get("tz"))


def local_time(seconds: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(round(seconds, 3), zone).isoformat(timespec="milliseconds")


def describe(found: Sequence[Found]) -> str:
    """A plain table, which stays quick for a year's entries."""
    rows = [("time", "probability", "people", "position", "session", "label", "note")]
    rows += [_cells(*each) for each in found]
    widths = [min(max(map(len, column)), 40) for column in zip(*rows, strict=True)]
    layout = "  ".join(f"{{:{width}}}" for width in widths)
    return "\n".join(_UNPRINTABLE.sub(" ", layout.format(*row)).rstrip() for row in rows)


def _cells(entry: Entry, zone: tzinfo) -> tuple[str, str, str, str, str, str, str]:
    return (
        local_time(entry.time, zone),
        "-" if entry.probability is None else f"{entry.probability:.2f}",
        str(entry.subjects),
        "-" if entry.lat is None else f"{entry.lat:.6f},{entry.lon:.6f}",
        entry.session,
        entry.label,
        f"[{entry.verdict}] {entry.note}" if entry.verdict else entry.note,
    )
