"""What a file is, and what it holds."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from mindpin.collector.delivery import spool
from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes, is_database
from mindpin.core.options import ReadOptions
from mindpin.core.times import time_zone
from mindpin.formats.reading import describe_recording
from mindpin.hub.timeline.coverage import coverage
from mindpin.mapping.tracks import describe_track, is_track
from mindpin.store.session import Session


def describe(path: Path, options: ReadOptions, chosen: bool) -> dict[str, Any]:
    if first_bytes(path).startswith(spool.MAGIC):
        raise MindpinError(f"{path}: this is a collector's spool. Add it to a session with `mindpin merge`.")
    if is_database(path):
        with Session.open(path) as session:
            return {
                "kind": "session",
                "subjects": {name: asdict(each) for name, each in coverage(session).items()},
            }
    if is_track(path):
        return describe_track(path, time_zone(options.tz))
    return describe_recording(path, options, chosen)
