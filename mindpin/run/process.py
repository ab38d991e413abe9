"""`process`: recordings or a session in, a scored session out."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from mindpin.core.channels import parse_picks
from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes, is_database, replacing
from mindpin.core.options import ReadOptions
from mindpin.core.records import Recording
from mindpin.core.settings import Settings
from mindpin.core.times import time_zone
from mindpin.formats.reading import open_recording
from mindpin.mapping.join import attach_tracks
from mindpin.processor.model import check_channels, starting_model
from mindpin.processor.pipeline import Processor
from mindpin.run.inputs import FILE_SOURCE, import_recordings
from mindpin.run.request import Request, parsed_model
from mindpin.run.scoring import Outcome, outcome, record_span, score_session
from mindpin.store import fixes, notes, raw
from mindpin.store.lock import session_lock
from mindpin.store.session import SUFFIX, Session

log = logging.getLogger(__name__)

_FIRST_TRUE_START = datetime(1985, 1, 3, tzinfo=UTC).timestamp()  # an anonymised EDF says 1985-01-01


@dataclass(frozen=True)
class Tracks:
    paths: Sequence[Path] = ()
    clock_offset: float | None = None


def check_request(request: Request, options: ReadOptions) -> None:
    """Refuse bad options once, before any input is read."""
    channels = [pick.name for pick in parse_picks(options.channels)]
    model = parsed_model(request.model_file) if request.model_file else starting_model(channels)
    check_channels(model, channels, "--channels")
    Processor(model, Settings(**{**request.changes, "learn": False}))


def process_inputs(
    paths: Sequence[Path],
    request: Request,
    output: Path | None,
    options: ReadOptions,
    tracks: Tracks,
    start: float | None = None,
) -> Outcome:
    """`start` is for recordings that do not say when they began. On any error, no file has changed."""
    for path in (*paths, *tracks.paths):
        first_bytes(path)
    sessions = [path for path in paths if is_database(path)]
    if len(sessions) > 1:
        raise MindpinError(
            f"{sessions[1]}: -o, --gps, --tz, --clock-offset and recordings go with one session at a time. "
            "Run once for each."
        )
    recordings = _with_starts([open_recording(p, options) for p in paths if p not in sessions], start)
    source = sessions[0] if sessions else None
    output = output or source or Path(paths[0].stem + SUFFIX)
    in_place = source is not None and output.exists() and source.samefile(output)
    if in_place and recordings:
        raise MindpinError(f"{source}: recordings are added only to a copy. Name that with -o.")
    with session_lock(output), Session.open(output) if in_place else _draft(source, output) as session:
        with session.transaction():
            import_recordings(session, recordings)
            if not in_place and output.exists() and output.stat().st_size:
                _inherit(session, output, with_tracks=not tracks.paths)
            if options.tz is not None:
                session.set("tz", options.tz)
            if tracks.paths or tracks.clock_offset is not None:
                record_span(session)
                attach_tracks(session, tracks.paths, time_zone(session.get("tz")), tracks.clock_offset)
            settings = request.settings_for(session)
            score_session(session, request.model_for(session), settings)
        result = replace(outcome(session), session=output)
    if not result.stimuli and not settings.scan:
        log.warning("%s has no markers, so nothing was scored. Add --scan to search without them.", output)
    return result


def _with_starts(recordings: list[Recording], start: float | None) -> list[Recording]:
    if start is not None:
        dated = [each for each in recordings if (each.start or 0) > _FIRST_TRUE_START]
        if dated:
            names = ", ".join(each.name for each in dated)
            log.warning(
                "%s: the file gives its own start, so --start is not used. See --clock-offset.", names
            )
        return [each if each in dated else replace(each, start=start) for each in recordings]
    if undated := [each.name for each in recordings if each.start is None]:
        assumed = "1970-01-01" if len(undated) == len(recordings) else "the start of the others"
        log.warning(
            "%s: no start time in the file; assuming %s. --start sets it.", ", ".join(undated), assumed
        )
    return recordings


@contextmanager
def _draft(source: Path | None, output: Path) -> Iterator[Session]:
    """A new session, or a copy of `source`, that replaces the output at the end."""
    with replacing(output, may_be_session=True) as draft:
        with Session.open_or_create(draft) as session:
            if source is not None:
                with Session.open(source) as original:
                    original.db.backup(session.db)
            session.path = source or output  # the name that messages should use
            yield session
        for suffix in ("-wal", "-shm"):  # SQLite would apply an earlier file's log to this one
            Path(f"{output}{suffix}").unlink(missing_ok=True)


def _inherit(session: Session, output: Path, with_tracks: bool) -> None:
    """Carry over what only the older output holds, or refuse to replace it."""
    if not is_database(output):
        raise MindpinError(f"{output}: this exists and is not a session. Give -o another name.")
    with Session.open(output) as older:
        ours, theirs = raw.streams(session).values(), raw.streams(older).values()
        recorded = {stream.uid for stream in theirs if stream.source != FILE_SOURCE}
        has_more = recorded - {stream.uid for stream in ours} or raw.last_block(older) > raw.last_block(
            session
        )
        if recorded and has_more:
            raise MindpinError(f"{output}: this holds a live recording. Give -o another name.")
        written = [note for note in notes.read_notes(older) if note not in notes.read_notes(session)]
        if not {stream.subject for stream in theirs} & {stream.subject for stream in ours}:
            if written:
                raise MindpinError(f"{output}: this holds notes on other recordings. Give -o another name.")
            return
        for note in written:
            notes.add_note(session, note)
        if with_tracks:
            for name, track in fixes.read_tracks(older).items():
                fixes.add_fixes(session, name, track)
            for key in ("track_files", "clock_offset"):
                if (value := older.get(key)) is not None:
                    session.set(key, value)
