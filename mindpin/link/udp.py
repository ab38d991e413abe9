"""A UDP socket that knows when each datagram arrived, however late it is read."""

import math
import select
import socket
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from mindpin.link.wire import MAX_DATAGRAM

Address = tuple[Any, ...]
Arrival = tuple[bytes, Address, float]  # a datagram, its sender and its time

_SO_TIMESTAMP = 29  # Linux's; Python has no name for it
_TIMEVAL = struct.Struct("@ll")
_NOTES_SIZE = 64
_BUFFER_SIZES = (16 << 20, 4 << 20, 1 << 20)  # Linux caps a size that is too large; macOS refuses it
_STEP_SECONDS = 0.001  # a larger change between the wall clock and ours means that the wall clock was set
_QUEUEING_SECONDS = 0.05  # how long the kernel may hold a datagram between stamping and queueing it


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
        self._emptied = clock()  # whatever waits now arrived after this
        self._wall_to_clock = self._compare_clocks()
        self._stepped = -math.inf  # when a step of the wall clock was last noticed
        self.kernel_stamps = False
        for size in _BUFFER_SIZES:
            with suppress(OSError):
                self.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
                break
        if sys.platform == "linux":
            with suppress(OSError):
                self.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
                self.kernel_stamps = True

    def drain(self, most: int) -> list[Arrival]:
        """The datagrams that wait, each with its sender and its time of arrival."""
        receive: Callable[..., Any] = self.recvmsg if self.kernel_stamps else self._receive_plain
        found, since, began = [], self._emptied, self._clock()
        for _ in range(most):
            try:
                found.append(receive(MAX_DATAGRAM, _NOTES_SIZE))
            except BlockingIOError:
                self._emptied = began
                break
            except OSError:
                continue  # Windows reports oversize datagrams, and earlier sends that failed, here
        return self._on_our_clock(found, since) if self.kernel_stamps and found else found

    def _on_our_clock(self, messages: list[Any], since: float) -> list[Arrival]:
        """From what `recvmsg` gave. The kernel stamps by the wall clock, which may be set meanwhile.

        A stamp in doubt becomes the time of reading. That is late, which only lengthens a round trip.
        """
        before, shift, now = self._wall_to_clock, self._compare_clocks(), self._clock()
        self._wall_to_clock = shift
        if abs(shift - before) > _STEP_SECONDS:
            self._stepped = now
        earliest = math.inf if self._stepped >= since else since - _QUEUEING_SECONDS
        found = []
        for datagram, notes, _, address in messages:
            seconds, microseconds = _TIMEVAL.unpack(notes[0][2]) if notes else (math.inf, 0)
            arrived = seconds + (microseconds * 1e-6 + shift)
            found.append((datagram, address, arrived if earliest <= arrived <= now else now))
        return found

    def recvfrom(self, size: int, flags: int = 0, /) -> tuple[bytes, tuple[Address, float]]:
        """For asyncio, which passes on the address untouched: the time of arrival is packed into it."""
        for datagram, address, arrived in self.drain(1):
            if not select.select([self], [], [], 0)[0]:
                self._emptied = arrived
            return datagram, (address, arrived)
        raise BlockingIOError

    def sendto(self, datagram: Any, address: Any, /) -> int:  # type: ignore[override]
        """What a jammed or absent network cannot take is lost like any datagram, and holds up nobody."""
        try:
            return super().sendto(datagram, address)
        except OSError:
            return 0

    def _receive_plain(self, size: int, _: int) -> Arrival:
        datagram, address = super().recvfrom(size)
        return datagram, address, self._clock()

    def _compare_clocks(self) -> float:
        """Our clock minus the wall clock. A reading that was interrupted is taken again."""
        for _ in range(5):
            before, wall, after = self._clock(), time.time(), self._clock()
            if after - before < 2e-5:
                break
        return after - wall
