"""Adding the files of amplifiers that recorded to cards to the session that a hub kept meanwhile."""

import logging
from collections.abc import Sequence
from pathlib import Path

from mindpin.core.errors import MindpinError
from mindpin.core.files import is_database
from mindpin.core.records import Recording
from mindpin.core.times import iso_time
from mindpin.hub.timeline.clocks import stream_times
from mindpin.run.carry_over import warn_of_return
from mindpin.run.inputs import FILE_SOURCE, import_recordings
from mindpin.store import ordered, raw
from mindpin.store.removal import remove_streams
from mindpin.store.session import Session

log = logging.getLogger(__name__)

Span = tuple[float, float]


def was_recorded(path: Path) -> bool:
    """Whether this is a session from a hub or from spools, which no file can give again."""
    if not is_database(path):
        return False
    with Session.open(path) as session:
        streams = raw.streams(session).values()
        return session.get("hub") is not None or any(stream.source != FILE_SOURCE for stream in streams)


def add_recordings(session: Session, recordings: Sequence[Recording], in_place: bool) -> None:
    """A file that was added before is replaced, so that a wrong start or channel can be corrected."""
    if not recordings:
        return
    warn_of_return(session, (recording.name for recording in recordings))
    times, samples = stream_times(session), ordered.sample_spans(session)
    spans = {
        key: (each.of_sample(samples[key][0]), each.of_sample(samples[key][1])) for key, each in times.items()
    }
    live = {key for key, each in times.items() if each.stream.source != FILE_SOURCE}
    ran = [spans[key] for key in live] + [(hub["began"], hub["time"]) for hub in [session.get("hub")] if hub]
    earliest = min((each.start for each in recordings if each.start is not None), default=0.0)
    for recording in recordings:
        start = earliest if recording.start is None else recording.start
        span = (start, start + recording.length / recording.layout.rate)
        theirs = [key for key, each in times.items() if each.stream.subject == recording.name]
        if in_place and any(key in live and _overlap(span, spans[key]) for key in theirs):
            raise MindpinError(
                f"{session.path}: this holds a live recording of {recording.name} from the same time. "
                "Give -o another name, to process the file by itself."
            )
        if ran and not any(_overlap(span, each) for each in ran):
            apart = (
                f"{recording.name} begins at {iso_time(start)}, outside the live recording, which began at "
                f"{iso_time(min(ran)[0])}. If its clock was wrong, give its true start with --start"
            )
            if live and in_place:
                raise MindpinError(f"{session.path}: {apart}; else give -o another name.")
            log.warning("%s: %s.", session.path, apart)
        again = (key for key in theirs if _overlap(span, spans[key]) or samples[key][1] == recording.length)
        remove_streams(session, set(again) - live)
    import_recordings(session, recordings)
    if live:
        log.warning(
            "The files are placed by their own start times, which are often a second or more off the hub's "
            "clock. Their responses line up with the others' only if that start is exact; --start sets it."
        )


def _overlap(one: Span, other: Span) -> bool:
    return min(one[1], other[1]) - max(one[0], other[0]) > 0.1
