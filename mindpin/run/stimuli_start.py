"""Checking --stimuli-start against the sounds that `collect --listen` heard."""

import logging
from pathlib import Path

import numpy as np

from mindpin.core.onsets import ONSET_LABEL
from mindpin.core.records import Floats
from mindpin.core.times import iso_time
from mindpin.hub.timeline.clocks import stream_times
from mindpin.store import raw
from mindpin.store.session import Session

log = logging.getLogger(__name__)

_START_WITHIN = 0.02
_SEARCHED_SECONDS = 120.0  # either side of --stimuli-start
_LEAST_SHARED = 5


def check_start(session: Session, path: Path, times: list[float], start: float) -> None:
    """Where `collect --listen` heard the same sounds, they show the true start."""
    listened = [
        (key, each) for key, each in raw.markers_after(session)[1] if key and each.label == ONSET_LABEL
    ]
    clocks = stream_times(session) if listened else {}
    heard = np.sort([clocks[key].of_marker(marker) for key, marker in listened if key in clocks])
    if (shift := _shift_onto(np.array(times), heard)) is None:
        return
    if abs(shift) <= _START_WITHIN:
        log.info(f"{path}: what --listen heard confirms --stimuli-start, to {abs(shift) * 1000:.0f} ms.")
    else:
        log.warning(
            f"{path}: --listen heard the same sounds {shift:+.3f} s from these times. "
            f"Run this again with --stimuli-start {iso_time(start + shift)}"
        )


def _shift_onto(times: Floats, heard: Floats) -> float | None:
    """The seconds to add to `times` so that far more of them meet `heard` than at any other shift.

    Both are sorted, with the shape (onset,). None if no shift stands out.
    """
    times = times[:: len(times) // 2000 + 1]
    lows, highs = (np.searchsorted(heard, times + side * _SEARCHED_SECONDS) for side in (-1, 1))
    pairs = np.sort(
        np.concatenate([heard[low:high] - at for at, low, high in zip(times, lows, highs, strict=True)])
    )
    if not len(pairs):
        return None
    counts = np.searchsorted(pairs, pairs + 2 * _START_WITHIN) - np.arange(len(pairs))
    best = int(counts.argmax())
    rival = counts[abs(pairs - pairs[best]) > 0.25].max(initial=0)
    if counts[best] < max(_LEAST_SHARED, 1.5 * rival):
        return None
    return float(np.median(pairs[best : best + counts[best]]))
