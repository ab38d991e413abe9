"""The recent samples of all streams with one rate and layout, so that hundreds are handled as one array."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mindpin.core.records import Floats
from mindpin.hub.timeline import repair
from mindpin.hub.timeline.kernel import kernel_reach, kernel_weights
from mindpin.store.raw import SAMPLE_TYPE

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

AHEAD_SECONDS = 24.0  # how far past the timeline's end samples can be held
_NOTHING = np.iinfo(np.int64).min


class SampleBuffer:
    """A ring of samples for each slot. Each cell remembers which sample it holds, so none needs clearing."""

    def __init__(self, rate: float, width: int, columns: Sequence[int]) -> None:
        self.rate = rate
        self._width, self._columns = width, list(columns)
        self.history = round(repair.HISTORY_SECONDS * rate)
        self._size = self.history + round(AHEAD_SECONDS * rate)
        self.reach = kernel_reach(rate)
        self._values = np.zeros((0, self._size, len(columns)), np.float32)
        self._held = np.zeros((0, self._size), np.int64)
        self._filled = np.zeros((0, self._size), bool)
        self._slots = 0

    def add_slot(self) -> int:
        if self._slots == len(self._held):
            more = ((0, max(1, self._slots // 2)), (0, 0))
            self._values = np.pad(self._values, (*more, (0, 0)))
            self._held = np.pad(self._held, more, constant_values=_NOTHING)
            self._filled = np.pad(self._filled, more)
        self._slots += 1
        return self._slots - 1

    def put(self, blocks: Sequence[tuple[int, int, int, bytes]]) -> None:
        """Blocks of slot, first sample, count and data."""
        slots, firsts, counts, data = zip(*blocks, strict=True)
        values = np.frombuffer(b"".join(data), SAMPLE_TYPE).reshape(-1, self._width)[:, self._columns]
        rows = np.repeat(slots, counts)
        indices = np.repeat(np.subtract(firsts, np.cumsum(counts)) + counts, counts) + np.arange(len(values))
        cells = indices % self._size
        self._values[rows, cells] = np.where(np.isfinite(values), values, np.nan)
        self._held[rows, cells] = indices
        self._filled[rows, cells] = False

    def first_absent(self, slots: Integers, low: Integers, count: int) -> Integers:
        """For each slot, the first sample from `low` that it lacks, looking at `count`."""
        indices = low[:, None] + np.arange(count)
        present = self._held[slots[:, None], indices % self._size] == indices
        return low + np.where(present.all(axis=1), count, present.argmin(axis=1))

    def resample(self, slots: Integers, positions: Floats, spans: Integers) -> tuple[Floats, Flags]:
        """Values (slot, sample, channel) at fractional sample numbers, and which of them rest on a repair.

        `positions` and the flags are (slot, sample), and values are in µV. `spans` (slot, 2) has each
        stream's first and last sample, which stand in for their missing neighbours.
        """
        whole = np.floor(positions).astype(np.int64)
        low = whole[:, :1] - self.reach + 1
        count = int((whole[:, -1:] - low).max()) + self.reach + 1
        indices = np.clip(low + np.arange(count), spans[:, :1], spans[:, 1:])
        rows, cells = slots[:, None], indices % self._size
        for row in np.flatnonzero((self._held[rows, cells] != indices).any(axis=1)):
            self._repair(int(slots[row]), int(indices[row, 0]), int(indices[row, -1]) + 1)
        window = self._read(rows, indices).reshape(-1, len(self._columns))

        taps = np.arange(1 - self.reach, self.reach + 1)
        weights = kernel_weights(positions - whole, self.rate)
        centres = whole - low + count * np.arange(len(slots))[:, None]
        values = np.zeros((*positions.shape, len(self._columns)))
        for tap, weight in zip(taps, weights, strict=True):
            values += weight[..., None] * window.take(centres + tap, axis=0)
        values[(positions < spans[:, :1] - 0.5) | (positions >= spans[:, 1:] + 1)] = np.nan
        filled = self._filled[rows, cells].take(centres + (positions - whole > 0.5))
        return values, filled & ~np.isnan(values[..., 0])

    def _read(self, rows: Integers | int, indices: Integers) -> Floats:
        cells = indices % self._size
        values = self._values[rows, cells].astype(float)
        values[self._held[rows, cells] != indices] = np.nan
        return values

    def _repair(self, slot: int, low: int, high: int) -> None:
        """Fill the short gaps that reach into low:high. A sample that arrives later takes its place back."""
        margin = round((repair.MAX_GAP_SECONDS + repair.CONTEXT_SECONDS) * self.rate)
        indices = np.arange(low - self.history, high + margin)
        cells = indices % self._size
        gaps = [
            (first, stop)
            for first, stop in repair.find_gaps(self._held[slot, cells] == indices)
            if repair.is_short(stop - first, self.rate) and indices[stop] > low and indices[first] < high
        ]
        if not gaps:
            return
        samples = self._read(slot, indices).T
        samples[:, self._filled[slot, cells]] = np.nan  # guesses are no ground for further guesses
        for first, stop in gaps:
            start = max(0, first - self.history)
            values = repair.fill_gap(
                samples[:, start : stop + margin], first - start, stop - start, self.rate
            )
            self._values[slot, cells[first:stop]] = values.T
            self._held[slot, cells[first:stop]] = indices[first:stop]
            self._filled[slot, cells[first:stop]] = True
