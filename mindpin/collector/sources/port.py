"""A serial port that is opened again whenever it is unplugged or falls silent."""

import errno
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import serial
from serial.tools.list_ports import comports

from mindpin.collector.sources.counting import Piece
from mindpin.collector.sources.threaded import RETRY_SECONDS, SILENT_SECONDS, ThreadedSource
from mindpin.core.errors import MindpinError

log = logging.getLogger(__name__)

_TIMING_SECONDS = 0.5
_MOST_BYTES = 1 << 16
_BURST_BYTES = 1024  # when this much comes at once, more is probably on its way

Decode = Callable[[bytes], list[Piece]]

_REMEDIES = {
    errno.ENOENT: "no such port. Plug the amplifier in; `mindpin devices` lists the ports.",
    errno.EACCES: "not allowed to use this port. On Linux, join the group dialout and log in again.",
    **dict.fromkeys((errno.EBUSY, errno.EAGAIN), "the port is in use. Close the program that holds it."),
}


class Port:
    """`source` is SOURCE as it was typed, for messages."""

    def __init__(self, source: str, device: str, baud: int) -> None:
        self.source = source
        self._device, self._baud = device, baud
        self._usb = next((usb for usb, found in _usb_ports().items() if found == device), None)
        self._open()

    def send(self, data: bytes) -> None:
        self._serial.write(data)

    def receive(self) -> bytes:
        """Waits a moment for the first byte, and returns as soon as that is here."""
        return self._serial.read(1) + self._waiting()

    @contextmanager
    def closing_on_error(self) -> Iterator[None]:
        """For commands to the board: an error closes the port, and one of the port itself gets a message."""
        try:
            yield
        except BaseException as error:
            self._serial.close()
            if isinstance(error, OSError):
                raise MindpinError(f"{self.source}: the port failed ({error}). Plug it in again.") from error
            raise

    def close(self) -> None:
        self._serial.close()

    def read_until_closed(
        self, source: ThreadedSource, decode: Decode, start: Callable[[], Decode], stop_command: bytes = b""
    ) -> None:
        """After each reopening, `start` sets the board going and gives a fresh decoder."""
        while trouble := self._read(source, decode):
            log.warning("%s: %s. Trying again every second.", self.source, trouble)
            self._serial.close()
            source.restart()
            if (fresh := self._reopen(source, start)) is None:
                return
            decode = fresh
            log.info("%s: the amplifier is back.", self.source)
        with suppress(OSError):
            self.send(stop_command)
        self._serial.close()

    def _read(self, source: ThreadedSource, decode: Decode) -> str | None:
        heard_at = timed_at = source.clock()
        must_time = False
        try:
            while not source.closed.is_set():
                data = b"" if must_time else self._waiting()
                if waited := not data:
                    data = self.receive()
                    timed_at = source.clock()
                stamp = source.clock()
                if pieces := decode(data):
                    source.deliver(pieces, stamp)
                    heard_at = stamp
                elif stamp - heard_at > SILENT_SECONDS:
                    return f"no samples for {SILENT_SECONDS:g} s; check the board's power and range"
                # Only bytes that we wait for have an exact time, but waiting wakes the thread once more.
                must_time = stamp - timed_at > _TIMING_SECONDS
                if data and not must_time and not (waited and len(data) >= _BURST_BYTES):
                    source.rest()
        except OSError:
            return "the amplifier was unplugged"
        return None

    def _reopen(self, source: ThreadedSource, start: Callable[[], Decode]) -> Decode | None:
        while not source.closed.wait(RETRY_SECONDS):
            if self._usb:  # it may come back under another name
                self._device = _usb_ports().get(self._usb, self._device)
            with suppress(MindpinError):
                self._open()
                with self.closing_on_error():
                    return start()
        return None

    def _waiting(self) -> bytes:
        descriptor = getattr(self._serial, "fd", None)  # Windows has none
        if descriptor is None:
            return self._serial.read(self._serial.in_waiting)
        try:
            return os.read(descriptor, _MOST_BYTES)  # one system call, where pyserial makes three
        except BlockingIOError:
            return b""

    def _open(self) -> None:
        try:
            self._serial = serial.Serial(
                self._device, self._baud, timeout=0.1, write_timeout=2, exclusive=True
            )
        except (OSError, ValueError) as error:
            remedy = _REMEDIES.get(getattr(error, "errno", 0)) or (
                f"cannot be opened as a serial port at {self._baud} baud ({error}). "
                "Close any program that holds it; `mindpin devices` lists the ports."
            )
            raise MindpinError(f"{self.source}: {remedy}") from error
        with suppress(AttributeError, NotImplementedError, ValueError):  # only some drivers on Linux have it
            self._serial.set_low_latency_mode(True)


def _usb_ports() -> dict[tuple[int | None, int | None, str], str]:
    return {
        (port.vid, port.pid, port.serial_number): port.device for port in comports() if port.serial_number
    }
