"""The header fields and data records of EDF and BDF, read a few records at a time.

edfio maps the whole file to find the annotations and loads BDF whole, so its memory grows with the recording.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats
from mindpin.core.text import decode_text

UTC_MARK = "clock=UTC"  # in the recording field of our own exports, since EDF has no place for a zone
CHANNEL_SIGN = "@@"  # how MNE ties an annotation to a channel

_CHUNK_BYTES = 4 << 20
SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    gain: float
    offset: float
    count: int  # samples in each record
    columns: slice  # its bytes in each record

    @property
    def holds_annotations(self) -> bool:
        return self.label.casefold() in ("edf annotations", "bdf annotations")


class Records:
    """The data records, as rows of bytes."""

    def __init__(self, path: Path, offset: int, size: int, width: int) -> None:
        self.path, self.offset, self.size, self.width = path, offset, size, width
        self.count = max(0, path.stat().st_size - offset) // size
        self.per_chunk = max(1, _CHUNK_BYTES // size)
        self.rows = lru_cache(1)(self._rows)  # the channels ask for the same rows in turn

    def _rows(self, first: int, stop: int) -> NDArray[np.uint8]:
        with self.path.open("rb") as file:
            file.seek(self.offset + first * self.size)
            return np.frombuffer(file.read((stop - first) * self.size), np.uint8).reshape(-1, self.size)

    def chunks(self, first: int, stop: int) -> Iterator[NDArray[np.uint8]]:
        for low in range(first, stop, self.per_chunk):
            yield self.rows(low, min(stop, low + self.per_chunk))

    def digital(self, signal: Signal, first: int, stop: int) -> NDArray[np.int32]:
        """The signal's stored integers, from sample `first` up to `stop`."""
        low, skip = divmod(first, signal.count)
        chunks = self.chunks(low, math.ceil(stop / signal.count))
        data = np.concatenate([rows[:, signal.columns] for rows in chunks]).reshape(-1, self.width)
        data = data[skip : skip + stop - first]
        if self.width == 2:
            return data.view("<i2")[:, 0].astype(np.int32)
        padded = np.zeros((len(data), 4), np.uint8)
        padded[:, 1:] = data
        return padded.view("<i4")[:, 0] >> 8

    def physical(self, signal: Signal, first: int, stop: int) -> Floats:
        return self.digital(signal, first, stop) * signal.gain + signal.offset

    def is_unscaled(self, signal: Signal) -> bool:
        """BioSemi gives Status the EEG's scale or none. Other writers scale their codes to fill the range."""
        return self.width == 3 and not abs(signal.offset) > 1

    def codes(self, signal: Signal, first: int, stop: int) -> Floats:
        if self.is_unscaled(signal):  # the top byte is the amplifier's state
            return (self.digital(signal, first, stop) & 0xFFFF).astype(float)
        return np.rint(self.physical(signal, first, stop))


@lru_cache(1024)  # labels repeat
def field_text(field: bytes) -> str:
    return decode_text(field.replace(b"\0", b" ") + b"    ").strip()


def field_number(
    path: Path, field: bytes, name: str, least: float = -math.inf, most: float = math.inf
) -> float:
    try:
        value = float(field_text(field).replace(",", "."))
    except ValueError:
        value = math.nan
    if not (math.isfinite(value) and least <= value <= most):
        raise MindpinError(
            f"{path}: the header is damaged: the {name} reads {field_text(field)!r}. Copy the file again."
        )
    return value


def read_signals(path: Path, table: bytes, count: int, width: int) -> list[Signal]:
    starts = np.cumsum((0, *SIGNAL_FIELDS[:-1])) * count
    signals, position = [], 0
    for i in range(count):
        label, _, unit, *ranges, _, samples, _ = (
            table[start + i * size : start + (i + 1) * size]
            for start, size in zip(starts, SIGNAL_FIELDS, strict=True)
        )
        name = field_text(label)
        per_record = int(field_number(path, samples, f"sample count of {name!r}", least=1, most=1e8))
        try:
            low, high, digital_low, digital_high = (field_number(path, field, "range") for field in ranges)
            gain = (high - low) / (digital_high - digital_low)
            offset = low - gain * digital_low
        except (MindpinError, ZeroDivisionError):
            gain = offset = math.nan  # one channel with no scale must not cost the others
        columns = slice(position, position + per_record * width)
        signals.append(Signal(name, field_text(unit), gain, offset, per_record, columns))
        position = columns.stop
    return signals
