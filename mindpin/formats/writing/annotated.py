"""EEG on its way out, a piece at a time, so that memory does not grow with the recording."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mindpin.core.records import Floats, Layout, Samples
from mindpin.formats.contents import Event
from mindpin.formats.markers import GAP
from mindpin.formats.stretches import pieces, spans_of

_VALUES_AT_ONCE = 1 << 20

Advance = Callable[[float], None]  # is told what share of the work is done


@dataclass(frozen=True)
class Annotated:
    """`read(first, stop)` gives (channel, sample) in µV, with NaN where there are none."""

    layout: Layout
    start: float
    length: int
    read: Callable[[int, int], Samples]
    events: tuple[Event, ...]

    @property
    def piece(self) -> int:
        """The samples to read at once."""
        return max(1024, _VALUES_AT_ONCE // len(self.layout.channels))


class Bridged:
    """EEG with a straight line across each gap: zeros on a DC offset would ring through any filter.

    It reads the samples once, for the gaps and for each channel's `lows`, `highs` and `middles` (channel,).
    """

    def __init__(self, eeg: Annotated, advance_to: Advance = lambda done: None) -> None:
        self.eeg = eeg
        count = len(eeg.layout.channels)
        self.lows, self.highs = np.full(count, np.inf), np.full(count, -np.inf)
        ends: list[list[Floats]] = [[] for _ in range(count)]
        middles: list[list[float]] = [[] for _ in range(count)]
        for first, stop in pieces(eeg.length, eeg.piece):
            for k, row in enumerate(eeg.read(first, stop)):
                known = np.isfinite(row)
                places = (spans_of(known) - [0, 1]).ravel()
                ends[k].append(np.array([places + first, row[places]]))
                if len(values := row[known]):
                    self.lows[k], self.highs[k] = (
                        min(self.lows[k], values.min()),
                        max(self.highs[k], values.max()),
                    )
                    middles[k].append(float(np.median(values[:: 1 + len(values) // 1000])))
            advance_to(stop / eeg.length)
        # For each channel, the place and value (2, end) of the first and last sample of each unbroken run.
        self._ends = [np.hstack(each) for each in ends]
        self.middles = np.array([np.median(each or [0.0]) for each in middles])
        self.lows, self.highs = (np.where(np.isfinite(each), each, 0) for each in (self.lows, self.highs))

    def read(self, first: int, stop: int) -> Floats:
        """(channel, sample) in µV. Before the first sample and after the last, those are repeated."""
        values = np.full((len(self._ends), stop - first), np.nan)
        low, high = max(0, first), min(stop, self.eeg.length)
        if low < high:
            values[:, low - first : high - first] = self.eeg.read(low, high)
        for row, (places, levels) in zip(values, self._ends, strict=True):
            missing = np.flatnonzero(~np.isfinite(row))
            row[missing] = np.interp(missing + first, places, levels) if len(places) else 0
        return values

    def events(self) -> list[Event]:
        """The EEG's own, and one for each gap."""
        names, rate = self.eeg.layout.channels, self.eeg.layout.rate
        lacking = defaultdict(list)
        for name, (places, _) in zip(names, self._ends, strict=True):
            gaps = np.r_[-1, places, self.eeg.length].astype(int).reshape(-1, 2) + np.array([1, 0])
            for first, stop in gaps[gaps[:, 0] < gaps[:, 1]].tolist():
                lacking[first, stop].append(name)
        return [
            *self.eeg.events,
            *(
                Event(
                    first / rate, GAP, (stop - first) / rate, channels=tuple(some) * (len(some) < len(names))
                )
                for (first, stop), some in lacking.items()
            ),
        ]


def bridged_in_halves(eeg: Annotated, advance_to: Advance) -> tuple[Bridged, Advance]:
    """Reading is half of the work of writing a file. Also gives the function that reports the other half."""
    return Bridged(eeg, lambda done: advance_to(done / 2)), lambda done: advance_to(0.5 + done / 2)
