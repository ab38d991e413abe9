"""A stream's packets on the collector's disk, one file a stream. docs/wire.md has the layout."""

import io
import logging
import mmap
import os
import re
import struct
import time
import zlib
from array import array
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from filelock import BaseFileLock

from mindpin.core.errors import MindpinError
from mindpin.core.files import create_private, first_bytes, flush_to_disk
from mindpin.link import wire
from mindpin.link.opening import Opening, read_opening
from mindpin.store.lock import try_lock, unlock
from mindpin.store.raw import SAMPLE_TYPE

log = logging.getLogger(__name__)

SUFFIX = ".spool"
FORMAT_VERSION = 1
MAX_UNWRITTEN = 24 << 20  # bytes kept in memory while the disk is full

MAGIC = b"mindpin spool\n"
_HEAD = struct.Struct("<14sH16sd?H")  # magic, version, session, last write, refused, size of the JSON
_NO_SESSION = bytes(16)
_SYNC = b"\xa5\x5a"
_RECORD = struct.Struct("<2sI")  # sync, CRC-32 of the packet that follows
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
    return _read_head(path)[0]


def read_packets(path: Path) -> Iterator[tuple[int, bytes]]:
    """The number and frame of each intact packet. Needs no lock, nor the right to write."""
    return ((seq, packet) for _, seq, packet in _records(path, _read_head(path)[1]))


class Spool:
    """Holds the file's lock while open. If the disk fills, packets wait in memory and are still sent."""

    def __init__(self, path: Path, lock: BaseFileLock, label: Label, head_size: int) -> None:
        self.path = path
        self.label = label
        self.packets = 0
        self.seconds = 0.0
        self._lock = lock
        self._file = io.FileIO(path, "r+")
        self._size = head_size
        self._offsets = array("Q")  # by packet number; 0 where the file lacks it
        self._unwritten: dict[int, bytes] = {}
        self._unwritten_size = 0
        self._latest: dict[int, bytes] = {}  # about to be sent, so not worth reading back
        self._warned = False

    @classmethod
    def create(cls, folder: Path, label: Label) -> Self:
        opening = label.opening
        name = re.sub(r"[^A-Za-z0-9]+", "_", opening.subject)[:24]
        began = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(opening.began))
        path = folder / f"{name}-{began}-{opening.uid.hex()[:8]}{SUFFIX}"
        fields = wire.json_body({**opening.to_json(), "key": label.key, "hub": label.hub})
        head = _pack_head(label, len(fields)) + fields
        try:
            with ExitStack() as undo:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                lock = try_lock(path)
                assert lock, "nobody else knows the name yet"
                undo.callback(unlock, lock)
                create_private(path)
                undo.callback(path.unlink)
                path.write_bytes(head)
                spool = cls(path, lock, label, len(head))
                undo.pop_all()
        except OSError as error:
            raise MindpinError(
                f"--spool {folder}: cannot write there ({error.strerror}). "
                "Free some space, or name another folder with --spool."
            ) from error
        _flush_folder(folder)
        return spool

    @classmethod
    def adopt(cls, path: Path) -> Self | None:
        """Open what an earlier collector left, or return None if that one still runs."""
        if (lock := try_lock(path)) is None:
            return None
        try:
            spool = cls(path, lock, *_read_head(path))
        except BaseException:
            unlock(lock)
            raise
        for offset, seq, packet in _records(path, spool._size):
            spool._index(seq, offset, packet)
            spool._count(seq, packet)
        return spool

    def append(self, packets: list[bytes]) -> None:
        """Once this returns, the packets outlive the process. They outlive a power cut after `sync`."""
        self._latest = dict(enumerate(packets, self.packets))
        for packet in packets:
            self._unwritten[self.packets] = packet
            self._unwritten_size += len(packet)
            self._count(self.packets, packet)
        if not self._warned:  # else `sync` tries again, once a second
            self._write()
        if self._unwritten_size > MAX_UNWRITTEN:
            raise MindpinError(
                f"{self.path}: the disk is full and the hub is not taking the data, so recording stops. "
                "What is in the spool is safe. Free some space, then run the same command again."
            )

    def _write(self) -> None:
        if not self._unwritten:
            return
        records = [_RECORD.pack(_SYNC, zlib.crc32(packet)) + packet for packet in self._unwritten.values()]
        data = memoryview(b"".join(records))
        try:
            self._file.seek(self._size)
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._cannot_write(error)
            return
        for seq, packet in self._unwritten.items():
            self._index(seq, self._size, packet)
        self._unwritten, self._unwritten_size = {}, 0

    def _cannot_write(self, error: OSError) -> None:
        if not self._warned:
            log.warning(
                "%s: cannot be written (%s). Recording goes on, but until you free some disk space, "
                "data that the hub lacks is in memory only.",
                *(self.path, error.strerror),
            )
        self._warned = True

    def _index(self, seq: int, offset: int, packet: bytes) -> None:
        self._offsets.frombytes(bytes(self._offsets.itemsize * (seq - len(self._offsets))))
        self._offsets.append(offset)
        self._size = offset + _RECORD.size + len(packet)

    def _count(self, seq: int, packet: bytes) -> None:
        self.packets = seq + 1
        if packet[0] == wire.Frame.BLOCK:
            layout = self.label.opening.layout
            values = (len(packet) - wire.FRAME_HEAD.size - wire.BLOCK_HEAD.size) / SAMPLE_TYPE.itemsize
            self.seconds += values / len(layout.channels) / layout.rate

    def packet(self, seq: int) -> bytes:
        if packet := self._latest.get(seq) or self._unwritten.get(seq):
            return packet
        if seq < len(self._offsets) and self._offsets[seq]:
            self._file.seek(self._offsets[seq])
            if packet := _packet_at(self._file.read(_RECORD.size + wire.MAX_BODY), 0):
                return packet
        return wire.void_frame(seq)

    def release(self, held: int) -> None:
        """The hub has every packet below `held`, so those that never reached the disk need not."""
        for seq in [seq for seq in self._unwritten if seq < held]:
            self._unwritten_size -= len(self._unwritten.pop(seq))

    @property
    def is_written(self) -> bool:
        return not self._unwritten

    def relabel(self, label: Label) -> None:
        self.label = label
        try:
            self._file.seek(0)
            self._file.write(_pack_head(label, 0)[:-2])  # in place, which a full disk allows
        except OSError as error:
            self._cannot_write(error)

    def sync(self, now: float) -> None:
        waiting = bool(self._unwritten)
        self._write()
        if waiting and self.is_written and self._warned:
            log.info("%s can be written again.", self.path)
            self._warned = False
        self.relabel(replace(self.label, written=now))
        try:
            flush_to_disk(self._file.fileno())
        except OSError as error:
            self._cannot_write(error)

    def close(self, delete: bool = False) -> None:
        self._file.close()
        if delete:
            with suppress(OSError):
                self.path.unlink()
        unlock(self._lock)


def _flush_folder(folder: Path) -> None:
    """So that a new file's name outlives a power cut. Windows cannot open a folder, and does not need to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            flush_to_disk(descriptor)
        finally:
            os.close(descriptor)


def _pack_head(label: Label, size: int) -> bytes:
    session = label.session or _NO_SESSION
    return _HEAD.pack(MAGIC, FORMAT_VERSION, session, label.written, label.refused, size)


def _read_head(path: Path) -> tuple[Label, int]:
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


def _records(path: Path, at: int) -> Iterator[tuple[int, int, bytes]]:
    """Offset, number and frame of each packet. Damage costs only the packets that it touches."""
    following = 0
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        while (at := data.find(_SYNC, at)) >= 0:
            packet = _packet_at(data, at)
            seq = int.from_bytes(packet[wire.FRAME_HEAD.size :][:8], "little")
            if packet and following <= seq < following + _MOST_SKIPPED:
                yield at, seq, packet
                at += _RECORD.size + len(packet)
                following = seq + 1
            else:
                at += 1


def _packet_at(data: bytes | mmap.mmap, at: int) -> bytes:
    """Empty if the record is damaged or cut off."""
    start = at + _RECORD.size
    if start + wire.FRAME_HEAD.size > len(data):
        return b""
    size = wire.FRAME_HEAD.size + wire.FRAME_HEAD.unpack_from(data, start)[1]
    packet = data[start : start + size] if size <= wire.MAX_BODY else b""
    return packet if zlib.crc32(packet) == _RECORD.unpack_from(data, at)[1] else b""
