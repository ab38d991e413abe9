"""A table's columns of numbers, kept in a temporary file so that memory does not grow with the table."""

import weakref
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from pathlib import Path
from tempfile import SpooledTemporaryFile, gettempdir

import numpy as np
from numpy.typing import NDArray

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats
from mindpin.formats.stretches import Reader

_IN_MEMORY = 4 << 20  # bytes


class Spill:
    """Batches of rows, each stored column after column. The file goes when the last reader does."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._edges = array("q", [0])
        self._layout: dict[int, tuple[int, np.dtype]] = {}  # each column's bytes into a row, and its type
        self._row_bytes = 0

    @property
    def count(self) -> int:
        return self._edges[-1]

    def add(self, columns: Mapping[int, NDArray[np.floating]]) -> None:
        """Arrays of one length. Every batch has the same columns and types, and all come before any read."""
        for key, values in columns.items():
            if key not in self._layout:
                self._layout[key] = self._row_bytes, values.dtype
                self._row_bytes += values.itemsize
        try:
            self._file.write(b"".join(columns[key].tobytes() for key in self._layout))
            self._file.flush()
        except OSError as error:
            raise MindpinError(
                f"{self._path}: its numbers cannot be set aside in {gettempdir()} ({error.strerror}). "
                "Free some space there, or name another folder in TMPDIR."
            ) from None
        self._edges.append(self.count + len(values))

    def reader(self, key: int, scale: float = 1.0) -> Reader:
        def read(first: int, stop: int) -> Floats:
            offset, kind = self._layout[key]
            parts = []
            for k in range(bisect_right(self._edges, first) - 1, bisect_left(self._edges, stop)):
                begin, end = self._edges[k : k + 2]
                low, high = max(first, begin), min(stop, end)
                self._file.seek(
                    begin * self._row_bytes + (end - begin) * offset + (low - begin) * kind.itemsize
                )
                parts.append(self._file.read((high - low) * kind.itemsize))
            return np.frombuffer(b"".join(parts), kind).astype(float) * scale

        return read
