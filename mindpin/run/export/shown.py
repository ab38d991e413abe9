"""The part of a session's EEG that an export may show."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats, Samples
from mindpin.formats.stretches import overlapping
from mindpin.formats.writing.annotated import Annotated

MAX_DAYS = 8

Spans = Sequence[tuple[float, float]]  # of the session's clock


class AllHiddenError(MindpinError):
    """Nothing is left to export."""


def shown_part(path: Path, eeg: Annotated, hidden: Spans, places: Floats, times: Floats) -> Annotated:
    """With the hidden spans as gaps, or cut off at the ends. Sample places[k] was taken at times[k]."""
    edges = np.interp(np.reshape(hidden, (-1, 2)), times, places)
    spans = np.c_[np.floor(edges[:, 0]), np.ceil(edges[:, 1])].astype(np.int64)
    spans = spans[edges[:, 0] < edges[:, 1]]
    begin, end, rate = 0, eeg.length, eeg.layout.rate
    for low, high in sorted(spans.tolist()):
        begin = max(begin, high) if low <= begin else begin
    for low, high in sorted(spans.tolist(), key=lambda span: -span[1]):
        end = min(end, low) if high >= end else end
    if begin >= end:
        raise AllHiddenError(f"{path}: --hide-near hides all of this EEG. Give a smaller area.")
    if end - begin > MAX_DAYS * 86_400 * rate:
        raise MindpinError(
            f"{path}: {(end - begin) / rate / 86_400:.1f} days of EEG, pauses included, is "
            f"over the limit of {MAX_DAYS}. Export one person at a time, with --subject."
        )

    def read(first: int, stop: int) -> Samples:
        samples = eeg.read(begin + first, begin + stop)
        for low, high in overlapping(spans, begin + first, begin + stop):
            samples[:, low:high] = np.nan
        return samples

    at = np.array([event.onset for event in eeg.events]) * rate
    is_shown = (begin <= at) & (at <= end)
    for low, high in spans.tolist():
        is_shown &= (at < low) | (at > high)
    events = tuple(each._replace(onset=each.onset - begin / rate) for each in compress(eeg.events, is_shown))
    return Annotated(eeg.layout, float(np.interp(begin, places, times)), end - begin, read, events)
