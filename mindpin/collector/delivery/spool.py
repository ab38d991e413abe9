"""A stream's packets on the collector's disk, one file a stream."""

import io
import logging
import os
import re
import time
from array import array
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

from filelock import BaseFileLock

from mindpin.collector.delivery.spool_format import (
    RECORD,
    SUFFIX,
    Label,
    find_records,
    pack_head,
    pack_record,
    packet_at,
    read_head,
)
from mindpin.core.errors import MindpinError
from mindpin.core.files import create_private, flush_to_disk
from mindpin.link import wire
from mindpin.store.lock import try_lock, unlock
from mindpin.store.raw import SAMPLE_TYPE

log = logging.getLogger(__name__)

MAX_UNWRITTEN = 24 << 20  # bytes kept in memory while the disk is full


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
        head = pack_head(label, len(fields)) + fields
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
            spool = cls(path, lock, *read_head(path))
        except BaseException:
            unlock(lock)
            raise
        for offset, seq, packet in find_records(path, spool._size):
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
        records = [pack_record(packet) for packet in self._unwritten.values()]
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
        self._size = offset + RECORD.size + len(packet)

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
            if packet := packet_at(self._file.read(RECORD.size + wire.MAX_BODY), 0):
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
            self._file.write(pack_head(label, 0)[:-2])  # in place, which a full disk allows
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
