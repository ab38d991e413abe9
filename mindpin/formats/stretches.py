"""Where a file's rows belong in an even count of samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mindpin.core.records import Floats

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Reader = Callable[[int, int], Floats]  # the values from `first` up to `stop`

PIECE = 1 << 16  # rows that are worked on at once


@dataclass(frozen=True)
class Stretches:
    """Rows rows[k] up to stops[k] are the samples from places[k] on. Rows in no stretch are left out."""

    rows: Integers
    stops: Integers
    places: Integers

    @classmethod
    def of(cls, rows: ArrayLike, places: ArrayLike, count: int) -> "Stretches":
        """All `count` rows, in stretches that begin at `rows`."""
        firsts = np.asarray(rows, np.int64)
        return cls(firsts, np.append(firsts[1:], count), np.asarray(places, np.int64))

    @property
    def length(self) -> int:
        return int(self.places[-1] + self.stops[-1] - self.rows[-1])

    @property
    def lost(self) -> int:
        return self.length - int((self.stops - self.rows).sum())

    def holds(self, rows: Integers) -> Flags:
        k = np.searchsorted(self.rows, rows, "right") - 1
        return (k >= 0) & (rows < self.stops[k])

    def places_of(self, rows: ArrayLike) -> Floats:
        """A row that only repeats another has that one's place."""
        wanted = np.asarray(rows, float)
        k = np.maximum(0, np.searchsorted(self.rows, wanted, "right") - 1)
        following = np.minimum(k + 1, len(self.rows) - 1)
        shift, next_shift = (self.places[each] - self.rows[each] for each in (k, following))
        return wanted + np.where(wanted < self.stops[k], shift, np.minimum(shift, next_shift))

    def place_of(self, row: float) -> float:
        return float(self.places_of(row))

    def lost_before(self, row: int) -> int:
        """The length of the gap that ends at this row."""
        k = int(np.searchsorted(self.rows, row))
        if not 0 < k < len(self.rows) or self.rows[k] != row:
            return 0
        return int(self.places[k] - self.places[k - 1] - self.stops[k - 1] + self.rows[k - 1])

    def widened(self, rows: Integers, extra: Integers) -> "Stretches":
        """With extra[k] more samples lost just before rows[k]. The rows are in order, and held."""
        firsts = np.union1d(self.rows, rows[extra != 0])
        stops = self.stops[np.searchsorted(self.rows, firsts, "right") - 1]
        added = np.r_[0, np.cumsum(extra)][np.searchsorted(rows, firsts, "right")]
        places = self.places_of(firsts).astype(np.int64) + added
        return Stretches(firsts, np.minimum(stops, np.append(firsts[1:], stops[-1])), places)

    def spread(self, read_rows: Reader) -> Reader:
        """From a reader of rows to one of samples, with NaN for those that are lost."""

        def read(first: int, stop: int) -> Floats:
            if self.rows[0] == self.places[0] == 0 and first < stop <= self.stops[0]:
                return read_rows(first, stop)
            places = np.arange(first, stop)
            k = np.searchsorted(self.places, places, "right") - 1
            rows = self.rows[k] + places - self.places[k]
            held = (k >= 0) & (rows < self.stops[k])
            samples = np.full(len(places), np.nan)
            if len(rows := rows[held]):
                samples[held] = read_rows(int(rows[0]), int(rows[-1]) + 1)[rows - rows[0]]
            return samples

        return read


def pieces(count: int, size: int = PIECE) -> Iterator[tuple[int, int]]:
    return ((first, min(count, first + size)) for first in range(0, count, size))


def held(values: NDArray[np.number]) -> Reader:
    return lambda first, stop: values[first:stop].astype(float)


def spans_of(flags: Flags) -> Integers:
    """First and stop of each run of True, with the shape (run, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def overlapping(spans: Integers, first: int, stop: int) -> list[list[int]]:
    """The parts of `spans` (span, 2) that lie from `first` to `stop`, counted from `first`."""
    return (np.clip(spans[(spans[:, 0] < stop) & (spans[:, 1] > first)], first, stop) - first).tolist()
