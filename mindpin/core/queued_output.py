"""Output that cannot hold up a recording: not a full pipe, a closed one, or a paused terminal."""

import atexit
import io
import os
import sys
import threading
import time
from contextlib import suppress
from typing import Any, TextIO

MOST_WAITING = 1 << 20  # bytes; past this, the oldest lines go
_PARTING_SECONDS = 3.0


def never_wait_for_output() -> None:
    """From now on, threads write standard output and error. At exit, a reader gets a moment to catch up."""
    # A stream that was closed before we began is None.
    out, errors = (each or io.TextIOWrapper(io.FileIO(os.devnull, "w")) for each in (sys.stdout, sys.stderr))
    together = _lead_to_one_place(out, errors)  # then they keep their order: no warning cuts the QR code
    sys.stdout = _unblocked(out)
    sys.stderr = sys.stdout if together else _unblocked(errors)


def _lead_to_one_place(one: TextIO, other: TextIO) -> bool:
    first, second = os.fstat(one.fileno()), os.fstat(other.fileno())
    # Windows numbers neither consoles nor pipes.
    return os.path.samestat(first, second) and (first.st_ino != 0 or (one.isatty() and other.isatty()))


def _unblocked(stream: TextIO) -> TextIO:
    output = QueuedOutput(stream)
    atexit.register(output.wait, _PARTING_SECONDS)
    return io.TextIOWrapper(output, stream.encoding, "backslashreplace", line_buffering=True)


class QueuedOutput(io.BufferedIOBase):
    """Takes bytes at once, and passes them on as fast as the stream's reader allows."""

    name = "output"

    def __init__(self, stream: TextIO) -> None:
        stream.flush()
        self._stream = stream
        # Below Python's buffer, whose lock a blocked thread would still hold when the interpreter ends.
        self._raw = getattr(stream.buffer, "raw", stream.buffer)
        self._waiting = bytearray()
        self._writing = False
        self._changed = threading.Condition()
        threading.Thread(target=self._pass_on, name="output", daemon=True).start()

    def write(self, data: Any) -> int:
        with self._changed:
            self._waiting += data
            if len(self._waiting) > MOST_WAITING:
                del self._waiting[: self._waiting.find(b"\n", -MOST_WAITING) + 1 or -MOST_WAITING]
            self._changed.notify_all()
        return len(data)

    def wait(self, seconds: float) -> None:
        """Until all is written, or for that long."""
        with self._changed:
            self._changed.wait_for(lambda: not (self._waiting or self._writing), seconds)

    def _pass_on(self) -> None:
        while True:
            with self._changed:
                self._writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._waiting)
                data, self._writing = bytes(self._waiting), True
                self._waiting.clear()
            with suppress(OSError, ValueError):  # the reader has gone
                while data := data[self._raw.write(data) or 0 :]:
                    time.sleep(0.01)  # it does not block, and is full

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()
