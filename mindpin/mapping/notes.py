"""Writing a note on the moment that a user means."""

import re
from datetime import datetime, tzinfo

from mindpin.core.errors import MindpinError
from mindpin.core.limits import MAX_NOTE_LENGTH
from mindpin.core.times import parse_time
from mindpin.mapping.entries import NOTE_REACH, Entry, Query, read_entries, sort_notes
from mindpin.mapping.search import local_time
from mindpin.store.notes import Note, Verdict, add_note, remove_note
from mindpin.store.search import scored_span
from mindpin.store.session import Session

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?")
_FRACTION = re.compile(r":\d\d[.,]\d")


def annotate(
    session: Session, when: str, zone: tzinfo, text: str, verdict: Verdict | None, clear: bool = False
) -> Entry | None:
    """Returns the entry as it then stands. A text where there is no moment becomes an entry of its own."""
    if len(text) > MAX_NOTE_LENGTH:
        raise MindpinError(f"the note is over the limit of {MAX_NOTE_LENGTH:,} characters. Shorten it.")
    with session.transaction():
        span = session.get("span") or scored_span(session)
        time = _read_time(when, zone, span)
        # A time cut to whole seconds means a moment within that second.
        meant = _meant(session, time, 0.0 if _FRACTION.search(when) else 0.999, zone)
        if meant is None and (verdict or clear or not span or not span[0] <= time <= span[1]):
            raise MindpinError(
                f"{session.path}: there is no moment at {local_time(time, zone)}. "
                "Take the time from `mindpin find` or from the map."
            )
        time = meant.time if meant else time
        if meant and clear:
            attached, alone = sort_notes(session)
            for note in attached.get(meant.key, []) if meant.key else alone[time]:
                remove_note(session, note)
        if text or verdict:
            add_note(session, Note(time, text.encode(errors="replace").decode(), verdict))
        return next(iter(_entries(session, time, time)), None)


def _read_time(when: str, zone: tzinfo, span: tuple[float, float] | None) -> float:
    """A time of day alone is taken on the day of the session."""
    if span and _CLOCK.fullmatch(when):
        clock = when if when[2] == ":" else f"0{when}"
        days = (datetime.fromtimestamp(end, zone).date() for end in span)
        times = [parse_time(f"{day}T{clock}", "TIME", zone) for day in days]
        return min(times, key=lambda time: abs(time - sum(span) / 2))
    return parse_time(when, "TIME", zone)


def _meant(session: Session, time: float, length: float, zone: tzinfo) -> Entry | None:
    inside = _entries(session, time - 0.001, time + length + 0.0005)
    candidates = [entry for entry in inside if entry.stands_out or entry.verdict] or inside
    if length and len({entry.time for entry in candidates}) > 1:
        times = ", ".join(local_time(entry.time, zone) for entry in candidates[:6])
        raise MindpinError(f"{session.path}: several moments fall in that second. Give one of {times}.")
    candidates = candidates or _entries(session, time - NOTE_REACH, time + NOTE_REACH)
    return min(candidates, key=lambda entry: abs(entry.time - time), default=None)


def _entries(session: Session, start: float, end: float) -> list[Entry]:
    return read_entries(session, session.path.stem, Query(start, end, everything=True))
