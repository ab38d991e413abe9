"""Arrays with a row for each person, who may join at any time, and what they held of late."""

import numpy as np
from numpy.typing import ArrayLike


def grown(array: np.ndarray, people: int, fill: ArrayLike = 0) -> np.ndarray:
    """`array` with rows for the people who have joined since it was made."""
    if len(array) == people:
        return array
    return np.concatenate([array, np.full((people - len(array), *array.shape[1:]), fill, array.dtype)])


class History:
    """A ring of each person's values at the positions 0, 1, 2, ...: samples, or seconds.

    It holds the last `append` and the `kept` positions before it. Before a person's first, it holds `blank`.
    """

    def __init__(self, kept: int, blank: np.ndarray) -> None:
        self.stop = 0
        self._kept, self._blank = kept, blank
        self._ring = np.zeros((0, kept, *blank.shape), blank.dtype)

    def grow(self, people: int) -> None:
        self._ring = grown(self._ring, people, self._blank)

    def append(self, values: np.ndarray) -> None:
        """Add (person, position, ...)."""
        count = values.shape[1]
        if self._kept + count > self._ring.shape[1]:
            self._enlarge(self._kept + min(2 * count, count + self._kept // 16))
        self._write(self.stop, values)
        self.stop += count

    def take(self, people: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The values at these (row,) people and their (row,) or (row, n) positions."""
        length = self._ring.shape[1]
        places = positions % length + length * (people if positions.ndim == 1 else people[:, None])
        return self._ring.reshape(-1, *self._blank.shape).take(places, axis=0)

    def _write(self, first: int, values: np.ndarray) -> None:
        start, count = first % self._ring.shape[1], values.shape[1]
        fitting = min(count, self._ring.shape[1] - start)
        self._ring[:, start : start + fitting] = values[:, :fitting]
        self._ring[:, : count - fitting] = values[:, fitting:]

    def _enlarge(self, length: int) -> None:
        kept = self._ring.take(np.arange(self.stop - self._kept, self.stop), axis=1, mode="wrap")
        self._ring = np.full((len(kept), length, *self._blank.shape), self._blank)
        self._write(self.stop - self._kept, kept)


def fading_sums(start: np.ndarray, added: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """sums[t] = keep[t] sums[t − 1] + added[t] for (person, t, ...), from `start`. It overwrites `added`."""
    keep = keep.reshape(*keep.shape, *[1] * (added.ndim - keep.ndim))
    for turn in range(added.shape[1]):
        added[:, turn] += keep[:, turn] * start
        start = added[:, turn]
    return added
