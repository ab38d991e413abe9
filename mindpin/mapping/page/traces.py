"""Each person's EEG and EOG round a moment, as web/card/traces.js draws them."""

import json
import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.progress import progress
from mindpin.core.records import TIMELINE_RATE, Floats, Slice
from mindpin.core.wording import counted
from mindpin.mapping.page.payload import key_of, pack_curves
from mindpin.mapping.walk import Walk
from mindpin.store.session import Session

log = logging.getLogger(__name__)

BEFORE, AFTER = 0.5, 1.5  # seconds round the moment
RATE = 64
MAX_EMBEDDED_BYTES = 1_000_000
MAX_EMBEDDED_HOURS = 12  # of sessions; each one's clocks are fitted whole before any of its EEG can be read
_CUT_OFF = 20.0  # hertz: mains hum would fold back into the trace
_HALF_KERNEL = 16  # samples


class SessionEeg(NamedTuple):
    channels: tuple[str, ...]
    read: Callable[[float, float], Slice]  # from one Unix time to another, with the scalp positive


OpenEeg = Callable[[Session], SessionEeg | None]


def pack_traces(eeg: SessionEeg, walk: Walk, time: float) -> dict[str, Any]:
    """For each person with samples then: their name, their mean over the channels, and each EOG."""
    margin = (_HALF_KERNEL + 1) / TIMELINE_RATE
    piece = eeg.read(time - BEFORE - margin, time + AFTER + margin)
    signals = np.concatenate([piece.eeg.mean(axis=1, keepdims=True), piece.eog], axis=1)
    signals[..., walk.hides(np.arange(piece.first, piece.stop) / TIMELINE_RATE)] = np.nan
    first = round((time - BEFORE) * TIMELINE_RATE) - piece.first
    people = []
    for name, own in zip(piece.subjects, _smoothed(signals, first), strict=True):
        if (present := np.isfinite(own).any(axis=1)).any():
            present[0] = True
            people.append([name, *pack_curves(np.array([_without_drift(curve) for curve in own[present]]))])
    return {"channels": eeg.channels, "before": BEFORE, "rate": RATE, "people": people}


def embedded_traces(walks: Sequence[Walk], open_eeg: OpenEeg | None) -> dict[str, Any]:
    """For a file: the newest session's first, and its likeliest moments first, for as long as they fit."""
    rows: list[list[Any]] = []
    room, seconds, is_full = MAX_EMBEDDED_BYTES, 0, False
    wanted = sorted((walk for walk in walks if walk.entries), key=lambda walk: -walk.entries[-1].time)
    with progress("Reading the EEG behind the pins", MAX_EMBEDDED_BYTES) as advance_to:
        for walk in wanted:
            entries = [entry for entry in walk.entries if entry.detected or entry.stands_out]
            is_full |= bool(entries) and seconds >= MAX_EMBEDDED_HOURS * 3600
            if is_full or not entries or open_eeg is None:
                continue
            seconds += len(walk.seconds)
            entries.sort(key=lambda entry: (not entry.stands_out, -(entry.probability or 0)))
            try:
                with Session.open(walk.path) as session:
                    eeg = open_eeg(session)
                    for entry in entries if eeg else ():
                        assert eeg is not None
                        row = [*key_of(entry), pack_traces(eeg, walk, entry.time)]
                        room -= len(json.dumps(row, separators=(",", ":")).replace("<", "\\u003c")) + 1
                        if is_full := room < 0:
                            break
                        rows.append(row)
                        advance_to(MAX_EMBEDDED_BYTES - room)
            except MindpinError as error:
                log.warning("The page lacks the EEG of %s", error)
    limit = f"{MAX_EMBEDDED_BYTES / 1e6:g} MB, from the newest {MAX_EMBEDDED_HOURS} hours of sessions"
    if is_full and rows:
        pins = counted(len(rows), "pin")
        log.info("The file holds the EEG of %s (up to %s). --serve shows it for all.", pins, limit)
    return {"rows": rows, "limit": limit}


def _smoothed(signals: Floats, first: int) -> Floats:
    """(person, signal, sample) at TIMELINE_RATE to the same at RATE, from sample `first` on.

    The low-pass is a sinc under a Hann window. It is symmetric, so it delays nothing.
    """
    taps = np.arange(-_HALF_KERNEL, _HALF_KERNEL + 1)
    kernel = np.sinc(2 * _CUT_OFF * taps / TIMELINE_RATE) * np.hanning(len(taps))
    middles = first + np.arange(round((BEFORE + AFTER) * RATE) + 1) * (TIMELINE_RATE // RATE)
    return np.asarray(signals[..., middles[:, None] + taps] @ (kernel / kernel.sum()))


def _without_drift(curve: Floats) -> Floats:
    """(sample,) µV less the straight line through the medians of their first and last quarters.

    Electrodes drift by hundreds of µV in these seconds.
    """
    known = np.flatnonzero(np.isfinite(curve))
    if len(known) < 8:
        return np.full(len(curve), np.nan)
    first, _, _, last = np.array_split(known, 4)
    along = (np.arange(len(curve)) - first.mean()) / (last.mean() - first.mean())
    for _ in range(2):  # on a steep slope a blink does move the median; on what is left it does not
        start, end = np.median(curve[first]), np.median(curve[last])
        curve = curve - start - (end - start) * along
    return curve
