"""The bytes of a spool file, and reading them. docs/wire.md has the layout."""

import mmap
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.link import wire
from mindpin.link.opening import Opening, read_opening

SUFFIX = ".spool"
FORMAT_VERSION = 1
MAGIC = b"mindpin spool\n"
_HEAD = struct.Struct("<14sH16sd?H")  # magic, version, session, last write, refused, size of the JSON
_NO_SESSION = bytes(16)
_SYNC = b"\xa5\x5a"
RECORD = struct.Struct("<2sI")  # sync, CRC-32 of the packet that follows
_MOST_SKIPPED = 1 << 26  # packets; a larger jump in their numbers is damage


@dataclass(frozen=True)
class Label:
    """What the head of a spool says."""

    opening: Opening
    key: str  # a fingerprint of the join code
    hub: str
    written: float  # the collector's time
    session: bytes | None = None  # None until a hub has answered
    refused: bool = False


def read_label(path: Path) -> Label:
    return read_head(path)[0]


def read_packets(path: Path) -> Iterator[tuple[int, bytes]]:
    """The number and frame of each intact packet. Needs no lock, nor the right to write."""
    return ((seq, packet) for _, seq, packet in find_records(path, read_head(path)[1]))


def pack_head(label: Label, size: int) -> bytes:
    session = label.session or _NO_SESSION
    return _HEAD.pack(MAGIC, FORMAT_VERSION, session, label.written, label.refused, size)


def pack_record(packet: bytes) -> bytes:
    return RECORD.pack(_SYNC, zlib.crc32(packet)) + packet


def read_head(path: Path) -> tuple[Label, int]:
    data = first_bytes(path, _HEAD.size + 2 * wire.MAX_JSON)
    if len(data) < _HEAD.size or not data.startswith(MAGIC):
        raise MindpinError(f"{path}: this is not a spool. Name a collector's {SUFFIX} file, or its folder.")
    _, version, session, written, refused, size = _HEAD.unpack_from(data)
    if version > FORMAT_VERSION:
        raise MindpinError(
            f"{path}: spool format {version} is newer than this mindpin reads ({FORMAT_VERSION}). "
            "Upgrade mindpin."
        )
    try:
        fields = wire.read_json(data[_HEAD.size : _HEAD.size + size])
        sent_to = (str(fields.get("key")), str(fields.get("hub")))
        label = Label(read_opening(fields), *sent_to, wire.json_time(written), refused=refused)
    except wire.Malformed:
        raise MindpinError(f"{path}: the head of this spool is damaged. Copy it again.") from None
    return replace(label, session=None if session == _NO_SESSION else session), _HEAD.size + size


def find_records(path: Path, at: int) -> Iterator[tuple[int, int, bytes]]:
    """Offset, number and frame of each packet. Damage costs only the packets that it touches."""
    following = 0
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        while (at := data.find(_SYNC, at)) >= 0:
            packet = packet_at(data, at)
            seq = int.from_bytes(packet[wire.FRAME_HEAD.size :][:8], "little")
            if packet and following <= seq < following + _MOST_SKIPPED:
                yield at, seq, packet
                at += RECORD.size + len(packet)
                following = seq + 1
            else:
                at += 1


def packet_at(data: bytes | mmap.mmap, at: int) -> bytes:
    """Empty if the record is damaged or cut off."""
    start = at + RECORD.size
    if start + wire.FRAME_HEAD.size > len(data):
        return b""
    size = wire.FRAME_HEAD.size + wire.FRAME_HEAD.unpack_from(data, start)[1]
    packet = data[start : start + size] if size <= wire.MAX_BODY else b""
    return packet if zlib.crc32(packet) == RECORD.unpack_from(data, at)[1] else b""
