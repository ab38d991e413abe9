"""The sound chunks of an XDF file. pyxdf fails on a cut one, and believes whatever a damaged one says."""

import re
import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

MAGIC = b"XDF:"
SAMPLES, CLOCK_OFFSET = 3, 4

_STREAM_HEADER, _FOOTER = 2, 6
_BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_VALUE_BYTES = {b"int8": 1, b"int16": 2, b"int32": 4, b"int64": 8, b"float32": 4, b"double64": 8}
_SEARCH_BYTES = 1 << 20


class Chunk(NamedTuple):
    first: int  # bytes into the file
    stop: int
    tag: int
    stream: int = 0
    samples: int = 0
    time: float = 0.0  # of a clock offset: when it was measured, on the recorder's clock


class _Format(NamedTuple):
    channels: int
    value_bytes: int | None  # None for text


def sound_chunks(file: IO[bytes]) -> Iterator[Chunk]:
    """After damage, the file can be trusted again from its next boundary chunk."""
    size, place = file.seek(0, 2), len(MAGIC)
    formats: dict[int, _Format] = {}
    while place < size:
        file.seek(place)
        length, skip = _counted(file.read(9), 0)
        chunk = None
        if length >= 2 and place + skip + length <= size:
            file.seek(place + skip)
            tag = int.from_bytes(file.read(2), "little")
            content = file.read(length - 2) if 0 < tag <= _FOOTER else b""
            chunk = _checked(Chunk(place, place + skip + length, tag), content, formats)
            # Zeros that run on into the next chunk began inside this one.
            if tag in (SAMPLES, CLOCK_OFFSET) and content.endswith(bytes(4)) and file.read(1) == b"\0":
                chunk = None
        if chunk:
            yield chunk
        place = chunk.stop if chunk else _after_boundary(file, place + 1)


def _checked(chunk: Chunk, content: bytes, formats: dict[int, _Format]) -> Chunk | None:
    stream = int.from_bytes(content[:4], "little")
    if chunk.tag == _STREAM_HEADER:
        found = (re.search(rb"<channel_%b>\s*(\w{1,9})" % key, content) for key in (b"count", b"format"))
        count, kind = (each[1] if each else b"" for each in found)
        formats[stream] = _Format(int(count) if count.isdigit() else 0, _VALUE_BYTES.get(kind))
    elif chunk.tag == SAMPLES:
        samples, skip = _counted(content, 4)
        if stream not in formats or not _holds_samples(content[4 + skip :], samples, formats[stream]):
            return None
        return chunk._replace(stream=stream, samples=samples)
    elif chunk.tag == CLOCK_OFFSET:
        if stream not in formats or len(content) != 20:
            return None
        return chunk._replace(stream=stream, time=sum(struct.unpack("<dd", content[4:])))
    elif chunk.tag == 0 or (chunk.tag == _FOOTER and stream not in formats):
        return None
    return chunk


def _holds_samples(data: bytes, count: int, form: _Format) -> bool:
    """Each sample is the size of its stamp (0 or 8), the stamp, and the values. They must fill the chunk."""
    size = form.channels * (form.value_bytes or 0)
    if not 0 <= count <= len(data):
        return False
    if size and len(data) == count * (9 + size):
        return data[:: 9 + size].count(8) == count
    place = 0
    for _ in range(count):
        if place >= len(data) or data[place] not in (0, 8):
            return False
        place += 1 + data[place] + size
        for _ in range(0 if size else form.channels):
            length, skip = _counted(data, place)
            if length < 0:
                return False
            place += skip + length
    return place == len(data)


def _counted(data: bytes, place: int) -> tuple[int, int]:
    """An integer that follows its own size in bytes, or -1; and the bytes that both take."""
    if place >= len(data) or (size := data[place]) not in (1, 4, 8):
        return -1, 0
    return int.from_bytes(data[place + 1 : place + 1 + size], "little"), 1 + size


def _after_boundary(file: IO[bytes], place: int) -> int:
    """Where the next boundary chunk ends, or the file does."""
    while True:
        file.seek(place)
        block = file.read(_SEARCH_BYTES)
        if (found := block.find(_BOUNDARY_MARK)) >= 0:
            return place + found + len(_BOUNDARY_MARK)
        if len(block) < _SEARCH_BYTES:
            return place + len(block)
        place += len(block) - len(_BOUNDARY_MARK)
