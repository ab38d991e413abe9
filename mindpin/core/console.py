"""How a mindpin process speaks to its terminal, and hears Ctrl-C."""

import logging
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# Control characters, but for tabs and line feeds, and those that reverse the direction of text.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object, *, one_line: bool = False) -> str:
    """Text from a file or a user, with whatever a terminal would obey written out, as in \\x1b."""
    shown = _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))
    return shown.replace("\n", "\\n") if one_line else shown


class _Messages(logging.Handler):
    """Looks up standard error at each message, since a progress bar swaps it while it is drawn."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        with suppress(OSError):  # a closed terminal must not end a recording
            print(prefix + printable(record.getMessage()), file=sys.stderr, flush=True)


def log_to_stderr(level: int = logging.INFO) -> None:
    log = logging.getLogger("mindpin")
    log.setLevel(level)
    log.addHandler(_Messages())
    log.propagate = False


@contextmanager
def stop_signals(stop: threading.Event) -> Iterator[threading.Event]:
    """Inside, Ctrl-C and the system's requests to end only set `stop`. Off the main thread, nothing does."""
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)  # run under nohup
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
