"""The life log's entries: moments with what people wrote about them, and notes that stand alone."""

import logging
import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple, TypeVar

from mindpin.core.errors import MindpinError
from mindpin.mapping.copies import find_copies, report_copies
from mindpin.mapping.geo import Circle
from mindpin.mapping.join import positions_at
from mindpin.mapping.locate import Position
from mindpin.store.attention import Stretch, read_attention
from mindpin.store.copies import recorded_span, show_notes
from mindpin.store.notes import NOTE_REACH, Note, read_notes
from mindpin.store.search import moment_labels, nearest_moment, select_moments
from mindpin.store.session import SUFFIX, Session, session_paths

log = logging.getLogger(__name__)

NOTE_LABEL = "note"

T = TypeVar("T")


class Entry(NamedTuple):
    time: float
    label: str
    score: float | None
    probability: float | None
    detected: bool
    subjects: int
    lat: float | None
    lon: float | None
    note: str
    verdict: str | None
    session: str
    key: int | None  # the moment's row; None for a note that stands alone
    attention: Stretch | None = None  # only where the query asks for it

    @property
    def stands_out(self) -> bool:
        """Detected, confirmed or written about, and not dismissed."""
        return self.verdict != "dismissed" and bool(
            self.detected or self.note or self.verdict or not self.key
        )


@dataclass(frozen=True)
class Query:
    start: float = -math.inf
    end: float = math.inf
    near: Circle | None = None
    text: str = ""
    min_probability: float | None = None
    everything: bool = False  # also the entries that do not stand out
    with_attention: bool = False

    def admits(self, entry: Entry) -> bool:
        if self.near and (
            entry.lat is None or entry.lon is None or not self.near.holds(entry.lat, entry.lon)
        ):
            return False
        if self.min_probability and (entry.probability or 0) < self.min_probability:
            return False
        return self.start <= entry.time <= self.end and (self.everything or entry.stands_out)


def read_entries(session: Session, name: str, query: Query) -> list[Entry]:
    """In time order."""
    attached, alone = sort_notes(session)
    words = _word_patterns(query.text)
    rows = select_moments(
        session,
        query.start,
        query.end,
        box=query.near.box() if query.near else None,
        min_probability=query.min_probability or None,
        labels=[label for label in moment_labels(session) if _holds(label, words)] if words else None,
        detected_only=not query.everything,
        also=attached,
    )
    entries = [
        Entry(time, label, score, probability, bool(detected), subjects, lat, lon, "", None, name, key)
        for key, time, label, score, probability, detected, subjects, lat, lon in rows
    ]
    entries = [_noted(entry, attached[entry.key]) if entry.key in attached else entry for entry in entries]
    entries += [
        _noted(Entry(time, NOTE_LABEL, None, None, False, 0, None, None, "", None, name, None), notes)
        for time, notes in alone.items()
        if query.start <= time <= query.end
    ]
    if words:
        holds = cache(lambda label, note: _holds(f"{label} {note}", words))
        entries = [entry for entry in entries if holds(entry.label, entry.note)]
    positions = positions_at(session, [entry.time for entry in entries if entry.key is None])
    entries = [entry if entry.key else _placed(entry, next(positions)) for entry in entries]
    entries = sorted(filter(query.admits, entries), key=lambda entry: (entry.time, entry.key or 0))
    if query.with_attention and entries and (attention := read_attention(session)).stretches:
        return [entry._replace(attention=attention.at(entry.time)) for entry in entries]
    return entries


def sort_notes(session: Session) -> tuple[dict[int, list[Note]], dict[float, list[Note]]]:
    """The notes that belong to a moment, by its id, and those that stand alone, by their time."""
    attached: dict[int, list[Note]] = {}
    alone: dict[float, list[Note]] = {}
    for note in read_notes(session):
        if moment := nearest_moment(session, note.time, NOTE_REACH):
            attached.setdefault(moment[0], []).append(note)
        else:
            alone.setdefault(note.time, []).append(note)
    return attached, alone


def read_sessions(paths: Iterable[Path], read: Callable[[Session, str], T]) -> list[T]:
    """What `read` gives for each session and its name. In a folder, one that cannot be read is only reported.

    Copies of one recording give one result, with the notes of them all. `read` may be called for a copy too,
    and twice for its original, so it should have no other effect.
    """
    named = list(paths)
    found = session_paths(named)
    names = dict(zip(found, _names(found), strict=True))
    results, spans, failures = {}, {}, []

    def read_one(path: Path, other_notes: Sequence[Note] = ()) -> None:
        with Session.open(path) as session:
            session.db.execute("BEGIN")  # one view of the file, though a hub may be writing to it
            if other_notes:
                show_notes(session, other_notes)
            results[path], spans[path] = read(session, names[path]), recorded_span(session)

    for path in found:
        try:
            read_one(path)
        except MindpinError as error:
            if path in named:
                raise
            failures.append(error)
    if failures and not results:
        raise failures[0]
    for failure in failures:
        log.warning("left out %s", failure)
    copies = find_copies(spans)
    for original in {copy.original for copy in copies if copy.notes}:
        read_one(original, [note for copy in copies if copy.original == original for note in copy.notes])
    for copy in copies:
        del results[copy.path]
    report_copies(copies)
    return list(results.values())


def _names(paths: Sequence[Path]) -> list[str]:
    """Each file's stem, with as much of its folder as tells it from the others."""
    if len({path.stem for path in paths}) == len(paths):
        names = [path.stem for path in paths]
    else:
        parts = [path.resolve().parts for path in paths]
        shared = len(list(takewhile(lambda level: len(set(level)) == 1, zip(*parts, strict=False))))
        names = ["/".join(each[shared:]).removesuffix(SUFFIX) for each in parts]
    return [os.fsencode(name).decode(errors="replace") for name in names]


def _noted(entry: Entry, notes: list[Note]) -> Entry:
    verdicts = [note.verdict for note in notes if note.verdict]
    text = "\n".join(note.text for note in notes if note.text)
    return entry._replace(note=text, verdict=verdicts[-1] if verdicts else None)


def _placed(entry: Entry, position: Position | None) -> Entry:
    return entry._replace(lat=position[0], lon=position[1]) if position else entry


def _plain(text: str) -> str:
    return re.sub("[\\u0300-\\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))


def _word_patterns(text: str) -> list[re.Pattern[str]]:
    """Each must begin a word, so that `target` does not find `nontarget`. Unspaced scripts match anywhere."""
    return [
        re.compile(("(?<![a-z0-9])" if word[0].isascii() and word[0].isalnum() else "") + re.escape(word))
        for word in _plain(text).split()
    ]


def _holds(text: str, words: list[re.Pattern[str]]) -> bool:
    plain = _plain(text)
    return all(word.search(plain) for word in words)
