"""What a file is, and what it holds."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mindpin.collector.delivery import spool_format
from mindpin.collector.polarity import warn_of_polarity
from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes, is_database
from mindpin.core.options import ReadOptions
from mindpin.core.settings import Settings
from mindpin.core.times import iso_time, time_zone
from mindpin.formats.reading import describe_recording
from mindpin.hub.timeline.coverage import coverage
from mindpin.hub.timeline.quality import clock_quality
from mindpin.hub.timeline.stored import session_span
from mindpin.mapping.tracks import describe_track, is_track
from mindpin.run.request import parsed_model
from mindpin.store import fixes, moments, raw
from mindpin.store.chance import read_chance
from mindpin.store.session import Session

if TYPE_CHECKING:
    from mindpin.processor.model import Model

log = logging.getLogger(__name__)


def describe(path: Path, options: ReadOptions, chosen: bool) -> dict[str, Any]:
    if first_bytes(path).startswith(spool_format.MAGIC):
        raise MindpinError(f"{path}: this is a collector's spool. Add it to a session with `mindpin merge`.")
    if is_database(path):
        with Session.open(path) as session:
            return _session(session)
    if _is_model(path):
        from mindpin.processor.model import load_model

        return {"kind": "model", **_model(load_model(path))}
    if is_track(path):
        return describe_track(path, time_zone(options.tz))
    return describe_recording(path, options, chosen)


def _is_model(path: Path) -> bool:
    """A zip of arrays. Other zips may hold a track."""
    head = first_bytes(path, 200)
    return path.suffix == ".model" or (head.startswith(b"PK") and b".npy" in head)


def _model(model: "Model") -> dict[str, Any]:
    return {
        "method": model.method,
        "channels": list(model.channels),
        "eyes": model.eyes,
        "targets": model.targets,
        "target_share": round(model.prevalence, 3),
        "people": list(model.people),
        "description": model.description() if model.targets else "a textbook P300, with no training",
    }


def _session(session: Session) -> dict[str, Any]:
    people, chance = coverage(session), read_chance(session)
    settings = Settings.from_json(session.get("settings", {}))
    warn_of_polarity(session.path, raw.streams(session).values(), settings.invert)
    span = session_span(session) if raw.last_block(session) else session.get("span")
    _, stimuli, _, pins, placed = moments.tally(session)
    tracks, model = fixes.read_tracks(session), moments.read_model(session)
    return {
        "kind": "session",
        "start": iso_time(span[0]) if span else None,
        "end": iso_time(span[1]) if span else None,
        "seconds": round(span[1] - span[0], 3) if span else 0,
        "tz": session.get("tz"),
        "subjects": {name: asdict(each) for name, each in people.items()},
        "clocks": {name: str(each) for name, each in clock_quality(session).items()},
        "markers": len(raw.markers_after(session)[1]),
        "stimuli": stimuli,
        "pins": pins,
        "placed": placed,
        "tracks": {name: len(track) for name, track in tracks.items()},
        "model": _model(parsed_model(model)) if model else None,
        "settings": settings.to_json() if model else None,
        "chance": chance.brief(),
        "false_share": chance.false_share,
        "verdict": chance.verdict,
        "teaching": chance.teaching,
        "warnings": list(chance.warnings),
    }
