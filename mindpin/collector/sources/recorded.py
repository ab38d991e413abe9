"""Opening `replay:FILE`."""

import os
from dataclasses import replace
from pathlib import Path

from mindpin.collector.sources.options import SourceOptions
from mindpin.collector.sources.replay import ReplaySource
from mindpin.formats.reading import open_recording


def open_replay(file: str, options: SourceOptions) -> ReplaySource:
    # Shells do not expand a ~ that follows "replay:".
    recording = open_recording(Path(os.path.expanduser(file)), options.reading)
    if options.invert:  # here, so that a replay never resumes from a spool of the other sign
        return ReplaySource(replace(recording, read=lambda first, stop: -recording.read(first, stop)))
    return ReplaySource(recording)
