"""A UDP socket that knows when each datagram arrived, however late it is read."""

import socket
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from mindpin.link.wire import MAX_DATAGRAM

Address = tuple[Any, ...]

_SO_TIMESTAMP = 29  # Linux's; Python has no name for it
_TIMEVAL = struct.Struct("@ll")
_BUFFER_SIZES = (16 << 20, 4 << 20, 1 << 20)  # Linux caps a size that is too large; macOS refuses it


def resolve(host: str, port: int) -> tuple[socket.AddressFamily, Address]:
    """IPv4 where the name has both, so that `localhost` means the same to a hub and to its collectors."""
    found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address


class StampedSocket(socket.socket):
    """Never blocks. Arrival is the kernel's stamp on Linux, and the time of reading elsewhere."""

    def __init__(self, family: socket.AddressFamily, clock: Callable[[], float]) -> None:
        super().__init__(family, socket.SOCK_DGRAM)
        self.setblocking(False)
        self._clock = clock
        self._wall_to_clock = 0.0
        self.kernel_stamps = False
        for size in _BUFFER_SIZES:
            with suppress(OSError):
                self.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
                break
        if sys.platform == "linux":
            with suppress(OSError):
                self.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
                self.kernel_stamps = True

    def drain(self, most: int) -> list[tuple[bytes, Address, float]]:
        """The datagrams that wait, each with its sender and its time of arrival."""
        self._compare_clocks()
        receive = self._receive_stamped if self.kernel_stamps else self._receive_plain
        found = []
        for _ in range(most):
            try:
                found.append(receive())
            except BlockingIOError:
                break
            except OSError:
                continue  # Windows reports oversize datagrams, and earlier sends that failed, here
        return found

    def recvfrom(self, size: int, flags: int = 0, /) -> tuple[bytes, tuple[Address, float]]:
        """For asyncio, which passes on the address untouched: the time of arrival rides along with it."""
        for datagram, address, arrived in self.drain(1):
            return datagram, (address, arrived)
        raise BlockingIOError

    def sendto(self, datagram: Any, address: Any, /) -> int:  # type: ignore[override]
        """What a jammed or absent network cannot take is lost like any datagram, and holds up nobody."""
        try:
            return super().sendto(datagram, address)
        except OSError:
            return 0

    def _receive_plain(self) -> tuple[bytes, Address, float]:
        datagram, address = super().recvfrom(MAX_DATAGRAM)
        return datagram, address, self._clock()

    def _receive_stamped(self) -> tuple[bytes, Address, float]:
        datagram, notes, _, address = self.recvmsg(MAX_DATAGRAM, 64)
        if not notes:
            return datagram, address, self._clock()
        seconds, microseconds = _TIMEVAL.unpack(notes[0][2])
        return datagram, address, seconds + (microseconds * 1e-6 + self._wall_to_clock)

    def _compare_clocks(self) -> None:
        """The kernel stamps by the wall clock. A reading that was interrupted is taken again."""
        for _ in range(5):
            before, wall, after = self._clock(), time.time(), self._clock()
            self._wall_to_clock = after - wall
            if after - before < 2e-5:
                return
