"""Writing a note on the moment that a user means."""

import re
from datetime import datetime, tzinfo

from mindpin.core.errors import MindpinError
from mindpin.core.limits import MAX_NOTE_LENGTH
from mindpin.core.times import parse_time
from mindpin.mapping.entries import Entry, Query, read_entries, sort_notes
from mindpin.mapping.search import local_time
from mindpin.store.notes import NOTE_REACH, Note, Verdict, add_note, remove_note, replace_note
from mindpin.store.search import nearest_moment, scored_span
from mindpin.store.session import Session

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?")
_FRACTION = re.compile(r":\d\d[.,]\d")


def annotate(
    session: Session, when: str, zone: tzinfo, text: str, verdict: Verdict | None, clear: bool = False
) -> Entry | None:
    """Returns the entry as it then stands. A text where there is no moment becomes an entry of its own."""
    text = _checked(text)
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
            for note in _notes_on(session, meant):
                remove_note(session, note)
        if text or verdict:
            add_note(session, Note(time, text, verdict))
        return next(iter(_entries(session, time, time)), None)


def set_verdict(session: Session, shown: Entry, verdict: Verdict | None) -> Entry:
    """Give the entry that a page shows this verdict, or none. Returns the entry as it then stands."""
    with session.transaction():
        entry = _stored(session, shown)
        for note in _notes_on(session, entry):
            replace_note(session, note, note._replace(verdict=None))
        if verdict:
            add_note(session, Note(entry.time, "", verdict))
        return _stored(session, shown)


def set_text(session: Session, shown: Entry, old: str, new: str) -> Entry:
    """Replace the text `old` that a page showed. What someone else has written since then stays."""
    new = _checked(new)
    with session.transaction():
        entry = _stored(session, shown)
        for note in _notes_on(session, entry):
            if f"\n{note.text}\n" in f"\n{old}\n" or note.text == new:
                replace_note(session, note, note._replace(text=""))
        if new:
            add_note(session, Note(entry.time, new))
        return _stored(session, shown)


def _checked(text: str) -> str:
    if len(text) > MAX_NOTE_LENGTH:
        raise MindpinError(f"the note is over the limit of {MAX_NOTE_LENGTH:,} characters. Shorten it.")
    return text.encode(errors="replace").decode()


def _notes_on(session: Session, entry: Entry) -> list[Note]:
    attached, alone = sort_notes(session)
    return attached.get(entry.key, []) if entry.key else alone.get(entry.time, [])


def _stored(session: Session, shown: Entry) -> Entry:
    """The entry as the session has it now. It may have been processed again since the page was made."""
    owner = nearest_moment(session, shown.time, NOTE_REACH)
    time = owner[1] if owner else shown.time
    entry = next((each for each in _entries(session, time, time) if not owner or each.key == owner[0]), None)
    if shown.key is None:
        return entry or shown._replace(note="", verdict=None)
    if entry is None:
        raise MindpinError(f"{session.path}: it was processed again, and lacks this moment. Reload the page.")
    if entry.label != shown.label:
        raise MindpinError(f"{session.path}: notes at this time go to the moment {entry.label!r}. Use that.")
    return entry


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
