"""A recording that stands in for an amplifier."""

import os
from pathlib import Path

from mindpin.collector.sources.options import SourceOptions
from mindpin.collector.sources.replay import ReplaySource
from mindpin.formats.reading import open_recording


def open_replay(file: str, options: SourceOptions) -> ReplaySource:
    # Shells do not expand a ~ that follows "replay:".
    return ReplaySource(open_recording(Path(os.path.expanduser(file)), options.reading))
