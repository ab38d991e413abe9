"""Counting a recording once, though several session files hold it."""

import logging
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mindpin.core.errors import MindpinError
from mindpin.store.chance import read_chance
from mindpin.store.copies import Identity, read_identity, recorded_span, score_summary
from mindpin.store.extent import raw_extent
from mindpin.store.notes import NOTE_REACH, Note, read_notes
from mindpin.store.search import count_placed
from mindpin.store.session import Session, session_paths

log = logging.getLogger(__name__)

_NAMED_COPIES = 5  # more than this, as in a backup of a whole folder, are only counted

Span = tuple[float, float]


@dataclass(frozen=True)
class Copy:
    """A file that is left out in favour of `original`."""

    path: Path
    original: Path
    notes: tuple[Note, ...]  # those that the original lacks
    overruled: int  # verdicts that differ from the original's
    scores_differ: bool


@dataclass(frozen=True)
class _Candidate:
    path: Path
    span: Span
    identity: Identity
    merit: tuple[float, ...]
    notes: list[Note]
    scores: tuple[float, ...]


def distinct_sessions(paths: Iterable[Path]) -> list[Path]:
    """As `session_paths`, without the copies, which it names. A file that cannot be read stays in."""
    found, spans = session_paths(paths), {}
    for path in found:
        with suppress(MindpinError), Session.open(path) as session:
            spans[path] = recorded_span(session)
    copies = find_copies(spans)
    report_copies(copies, shows_notes=False)
    left_out = {copy.path for copy in copies}
    return [path for path in found if path not in left_out]


def find_copies(spans: Mapping[Path, Span | None]) -> list[Copy]:
    """Only sessions of the same time are opened and compared, so a folder with no copy costs nothing."""
    copies = []
    for paths in _simultaneous(spans):
        candidates = [_candidate(path, spans[path] or (0, 0)) for path in paths]
        originals: list[_Candidate] = []
        for each in sorted(candidates, key=lambda each: each.merit, reverse=True):
            if original := next((other for other in originals if _is_copy(each, other)), None):
                copies.append(_compare(each, original))
            else:
                originals.append(each)
    return copies


def report_copies(copies: Sequence[Copy], shows_notes: bool = True) -> None:
    plain = [copy for copy in copies if not (copy.notes or copy.overruled)]
    unnamed = {copy.path for copy in plain[_NAMED_COPIES:]}
    for copy in (copy for copy in copies if copy.path not in unnamed):
        said = [f"{copy.path} is a copy of {copy.original}, so the recording is counted once."]
        if copy.scores_differ:
            said.append("The copy's scores differ and are not used; to see them, name it alone.")
        if copy.notes:
            fate = "are shown too" if shows_notes else "are not used here"
            said.append(f"The notes that only the copy holds ({len(copy.notes)}) {fate}.")
        if copy.overruled:
            said.append(f"Where their verdicts differ ({copy.overruled}), those of {copy.original} hold.")
        log.warning("%s", " ".join(said))
    if unnamed:
        log.warning("More copies of sessions are left out likewise (%d).", len(unnamed))


def _simultaneous(spans: Mapping[Path, Span | None]) -> list[list[Path]]:
    """The groups of two or more sessions whose times overlap."""
    groups: list[list[Path]] = []
    latest = -math.inf
    for (start, end), path in sorted((span, path) for path, span in spans.items() if span):
        if start > latest:
            groups.append([])
        groups[-1].append(path)
        latest = max(latest, end)
    return [group for group in groups if len(group) > 1]


def _candidate(path: Path, span: Span) -> _Candidate:
    with Session.open(path) as session:
        placed, moments = count_placed(session)
        merit = (
            moments > 0,
            session.get("withdrawals", 0),  # a backup must not bring back someone who has left
            not session.get("anonymous"),
            raw_extent(session)[1],  # blocks of samples
            placed > 0,
            read_chance(session).above is not None,
            -len(path.parts),
            -len(path.name),  # a copy's name is usually the longer
        )
        return _Candidate(
            path, span, read_identity(session), merit, read_notes(session), score_summary(session)
        )


def _is_copy(one: _Candidate, other: _Candidate) -> bool:
    overlap = one.span[0] <= other.span[1] and other.span[0] <= one.span[1]
    return overlap and one.identity.matches(other.identity)


def _compare(copy: _Candidate, original: _Candidate) -> Copy:
    """Adds the copy's own notes to the original's, so that the next copy does not bring them again."""
    known = set(original.notes)
    judged = [note for note in original.notes if note.verdict]
    notes, overruled = [], 0
    for note in (note for note in copy.notes if note not in known and not _is_renamed(note, known)):
        verdicts = [each.verdict for each in judged if abs(each.time - note.time) <= NOTE_REACH]
        if not (note.verdict and verdicts):
            notes.append(note)
            continue
        overruled += note.verdict != verdicts[-1]
        if note.text and note._replace(verdict=None) not in known:
            notes.append(note._replace(verdict=None))
    original.notes.extend(notes)
    return Copy(copy.path, original.path, tuple(notes), overruled, copy.scores != original.scores)


def _is_renamed(note: Note, known: set[Note]) -> bool:
    """Whether it is a known note in which an anonymous copy has numbered the people."""
    pieces = re.split(r"person-\d+", note.text)
    return len(pieces) > 1 and any(
        (each.time, each.verdict) == (note.time, note.verdict) and all(piece in each.text for piece in pieces)
        for each in known
    )
