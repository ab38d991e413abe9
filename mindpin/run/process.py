"""`process`: recordings or a session in, a scored session out."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from mindpin.core.channels import parse_picks
from mindpin.core.errors import MindpinError
from mindpin.core.files import check_output, first_bytes, is_database
from mindpin.core.options import ReadOptions
from mindpin.core.records import Recording
from mindpin.core.settings import Settings
from mindpin.core.times import FIRST_TRUE_START, time_zone
from mindpin.formats.reading import open_recording
from mindpin.mapping.join import attach_tracks
from mindpin.processor.model import check_channels, starting_model
from mindpin.processor.pipeline import Processor
from mindpin.run.add_recordings import add_recordings, was_recorded
from mindpin.run.carry_over import carry_over
from mindpin.run.request import Request, parsed_model
from mindpin.run.scoring import Outcome, outcome, record_span, score_session
from mindpin.run.stimuli import StimuliFile, add_stimuli
from mindpin.store.lock import session_lock
from mindpin.store.rewriting import copy_whole, rewriting
from mindpin.store.session import SUFFIX, Session

log = logging.getLogger(__name__)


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
    stimuli: StimuliFile | None = None,
) -> Outcome:
    """`start` is for recordings that do not say when they began. On any error, no file has changed."""
    for path in (*paths, *tracks.paths):
        first_bytes(path)
    sessions = [path for path in paths if is_database(path)]
    if len(sessions) > 1:
        raise MindpinError(
            f"{sessions[1]}: -o, --gps, --tz, --clock-offset, --stimuli and recordings go with one session "
            "at a time. Run once for each."
        )
    source = sessions[0] if sessions else None
    output = output or source or Path(paths[0].stem + SUFFIX)
    check_output(output, may_be_session=True)
    with session_lock(output):
        is_source = source is not None and output.exists() and source.samefile(output)
        joins = (source is None or is_source) and was_recorded(output)
        read = stimuli.open_recording if stimuli else open_recording
        recordings = _with_starts([read(p, options) for p in paths if p not in sessions], start, joins)
        if is_source and recordings and not joins:
            raise MindpinError(f"{source}: recordings are added only to a copy. Name that with -o.")
        in_place = is_source or joins
        with (
            _in_place(output) if in_place else _anew(source, output) as (old, session),
            session.transaction(),
        ):
            add_recordings(session, recordings, in_place)
            if old is not None:
                carry_over(old, session, with_track_files=not tracks.paths)
            if options.tz is not None:
                session.set("tz", options.tz)
            if stimuli:
                add_stimuli(session, stimuli)
            if tracks.paths or tracks.clock_offset is not None:
                record_span(session)
                attach_tracks(session, tracks.paths, time_zone(session.get("tz")), tracks.clock_offset)
            settings = request.settings_for(session)
            score_session(session, request.model_for(session), settings)
            result = replace(outcome(session), session=output)
    if not result.stimuli and not settings.scan:
        log.warning(
            "%s has no markers, so nothing was scored. Add --stimuli, or --scan to search without them.",
            output,
        )
    return result


def _with_starts(recordings: list[Recording], start: float | None, overrule: bool) -> list[Recording]:
    """With `overrule`, `start` also replaces a file's own, as a card's clock must agree with the hub's."""
    if start is not None:
        dated = [each for each in recordings if (each.start or 0) > FIRST_TRUE_START and not overrule]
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
def _in_place(path: Path) -> Iterator[tuple[None, Session]]:
    with Session.open(path) as session:
        yield None, session


@contextmanager
def _anew(source: Path | None, output: Path) -> Iterator[tuple[Session | None, Session]]:
    """The session at `output`, if any, and a new one, or a copy of `source`, that replaces it at the end."""
    with rewriting(output) as (old, session):
        if source is not None:
            with Session.open(source) as original:
                copy_whole(original, session)
            session.path = source  # the name that messages should use
        yield old, session
