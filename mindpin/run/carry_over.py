"""What `process -o` keeps of the session that it replaces, and when it refuses to replace one."""

import logging
from collections import Counter
from collections.abc import Iterable
from typing import Any

from mindpin.core.errors import MindpinError
from mindpin.core.records import RawMarker
from mindpin.run.inputs import FILE_SOURCE
from mindpin.store import counts, fixes, keys, notes, raw
from mindpin.store.extent import rows_by_stream
from mindpin.store.session import Session

log = logging.getLogger(__name__)

_OF_THE_COMMAND = frozenset({"settings", "span", "tz", "anonymous", "withdrawals"})
_OF_TRACK_FILES = frozenset({"track_files", "clock_offset"})


def carry_over(old: Session, new: Session, with_track_files: bool) -> None:
    """Give `new` all that was received or written into `old`. Only copies of files and results may go."""
    _check_nothing_received_is_lost(old, new)
    warn_of_return(old, _people(new))
    track_files = set(old.get("track_files", ()))
    if not _people(old) & _people(new) and (old.get("id") is None or old.get("id") != new.get("id")):
        held = {
            "notes": notes.read_notes(old),
            "marks": _marks(old),
            "positions": set(fixes.track_names(old)) - track_files,
            "counts": counts.read_counts(old),
        }
        if kinds := [kind for kind, found in held.items() if found]:
            raise MindpinError(
                f"{old.path}: this holds {' and '.join(kinds)} of other recordings. Give -o another name."
            )
        return
    for note in (Counter(notes.read_notes(old)) - Counter(notes.read_notes(new))).elements():
        notes.add_note(new, note)
    raw.add_markers(new, [(None, None, mark) for mark in _lacking_marks(old, new)])
    for name, track in fixes.read_tracks(old).items():
        if with_track_files or name not in track_files:
            fixes.add_fixes(new, name, track)
    left = keys.WORKED_OUT | _OF_THE_COMMAND | (frozenset() if with_track_files else _OF_TRACK_FILES)
    for key, value in old.meta().items():
        if key not in left:
            new.set(key, _joined(new.get(key), value))


def warn_of_return(session: Session, names: Iterable[str]) -> None:
    """A session cannot know who withdrew from it, and a backup or a spool may bring them back."""
    if session.get("withdrawals") and (added := sorted(set(names) - _people(session))):
        log.warning(
            f"{session.path}: someone has withdrawn from this session, and this adds {', '.join(added)}. "
            "If that is the one who left, run `mindpin withdraw` again."
        )


def _check_nothing_received_is_lost(old: Session, new: Session) -> None:
    if recorded := [stream.uid for stream in raw.streams(old).values() if stream.source != FILE_SOURCE]:
        theirs, ours = rows_by_stream(old), rows_by_stream(new)
        if any(uid not in ours or theirs[uid] > ours[uid] for uid in recorded):
            raise MindpinError(f"{old.path}: this holds a live recording. Give -o another name.")


def _people(session: Session) -> set[str]:
    return {stream.subject for stream in raw.streams(session).values()}


def _marks(session: Session) -> Counter[RawMarker]:
    return Counter(marker for stream, marker in raw.markers_after(session)[1] if stream is None)


def _lacking_marks(old: Session, new: Session) -> list[RawMarker]:
    """Not those from a file of stimuli that `new` has too, perhaps with a corrected start."""
    files = [file for name, file in old.get(keys.STIMULI, {}).items() if name in new.get(keys.STIMULI, {})]
    replaced = {(time, label) for file in files for time, label in file["markers"]}
    return [mark for mark in (_marks(old) - _marks(new)).elements() if (mark.at, mark.label) not in replaced]


def _joined(ours: Any, theirs: Any) -> Any:
    if isinstance(ours, list) and isinstance(theirs, list):
        return ours + [each for each in theirs if each not in ours]
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return theirs | ours
    return theirs if ours is None else ours
