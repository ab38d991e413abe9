"""The hub's socket and session file, around the receiver."""

import errno
import logging
import select
import socket
import sqlite3
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from mindpin.core.boot import ClockMark, mark_of, resume_clock
from mindpin.core.errors import MindpinError
from mindpin.core.times import SteadyClock
from mindpin.hub.ledger import Ledger, session_id
from mindpin.hub.links import PersonLink
from mindpin.hub.receiver import MALFORMED, OTHER_VERSION, WRONG_KEY, Receiver
from mindpin.link.seal import Keys, check_key, new_join_code, warn_if_weak
from mindpin.link.udp import StampedSocket, resolve
from mindpin.store import raw
from mindpin.store.lock import session_lock
from mindpin.store.session import Session, storage_errors

log = logging.getLogger(__name__)

LONGEST_RESTART = 3600.0  # seconds; a hub that was off for longer expects nobody back
_ANSWER_EVERY = 0.15  # unless it is urgent; only a commit that is acknowledged must reach the disk
_IDLE_SAVE_EVERY = 10.0  # the clock's reading is kept even when nobody sends
_MOST_PER_COMMIT = 4000
_WARNINGS = {
    WRONG_KEY: "%s is knocking with a wrong join code. Check its --key.",
    OTHER_VERSION: "%s speaks another version of the protocol. Install the same mindpin everywhere.",
    MALFORMED: "%s sent impossible values, which were left out. Check its amplifier and its clock.",
}
_MOST_WARNINGS = 20


class HubServer:
    """Receives, stores and acknowledges. While `run` has a thread, others may call the other methods."""

    def __init__(self, session_path: Path, *, host: str, port: int, key: str | None) -> None:
        if key is not None:
            check_key(key)
        self._clock = SteadyClock()
        with ExitStack() as stack, storage_errors(session_path):
            stack.enter_context(session_lock(session_path))
            # The port is bound before a new file is made, so that a busy port leaves nothing behind.
            session = (
                stack.enter_context(Session.open_or_create(session_path)) if session_path.exists() else None
            )
            before = session.get("hub", {}) if session else {}
            self._socket = stack.enter_context(self._bind(host, port, before.get("port")))
            self._session = session or stack.enter_context(Session.open_or_create(session_path))
            self.port: int = self._socket.getsockname()[1]
            self.key: str = key or before.get("code") or new_join_code()
            self.last_ran: float = before.get("time", 0.0)
            self._resume(before, code=before.get("code") if key else self.key)
            self._ledger = Ledger(self._session)
            self._receiver = Receiver(
                Keys(self.key), self._ledger, session_id(self._session), self._saved["began"], self.now()
            )
            recent = self.now() - self.last_ran < LONGEST_RESTART
            self._receiver.recall_left(set(before.get("left", ())) if recent else None)
            self._save_time()
            self._resources = stack.pop_all()
        self._guard = threading.Lock()
        self._durable = True
        self._warned: set[tuple[str, str]] = set()
        if key is not None:
            warn_if_weak(key)

    def _bind(self, host: str, port: int, last_port: int | None) -> StampedSocket:
        if not 0 <= port <= 65535:
            raise MindpinError(f"--port {port}: no such port. Give 1 to 65535, or 0 for any that is free.")
        if port == 0 and last_port:
            with suppress(MindpinError):  # collectors are still sending there
                return self._bind(host, last_port, None)
        try:
            with ExitStack() as stack:
                family, address = resolve(host, port)
                bound = stack.enter_context(StampedSocket(family, self._clock))
                if hasattr(socket, "SO_EXCLUSIVEADDRUSE"):
                    bound.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
                bound.bind(address)
                stack.pop_all()
        except OSError as error:
            cause = "is already in use" if error.errno == errno.EADDRINUSE else f"failed ({error.strerror})"
            raise MindpinError(
                f"--port {port}: UDP port {port} on {host} {cause}. "
                "Stop the program that has it, or give another --port (0 picks a free one)."
            ) from error
        return bound

    def _resume(self, before: dict[str, Any], code: str | None) -> None:
        """Go on with the clock of the run before. A key that the user chose is never stored."""
        mark = ClockMark(*before["clock"]) if before else None
        not_before = max(before.get("time", 0.0), raw.last_hub_time(self._session))
        self._clock.anchor = resume_clock(mark, not_before).anchor
        began = before.get("began", self.now())
        self._saved = {"port": self.port, "code": code, "began": began, "clock": mark_of(self._clock)}
        self._earliest = min(began, *self._session.get("span", [began]))

    def _save_time(self) -> None:
        self._saved |= {"time": self.now(), "left": self._receiver.left_streams()}
        with self._session.transaction():
            self._session.set("hub", self._saved)
            # For notes and tracks, until scoring sets the exact span; a killed hub never gets that far.
            self._session.set("span", (self._earliest, self._saved["time"]))

    def now(self) -> float:
        return self._clock()

    def people(self) -> list[PersonLink]:
        with self._guard:
            return self._receiver.people(self.now())

    def dropped(self) -> dict[str, int]:
        with self._guard:
            return dict(self._receiver.dropped)

    def announce(self, message: dict[str, Any], spared: int | None = None) -> None:
        with self._guard:
            self._receiver.announce(message, spared)

    def expect_epoch(self, stimulus: float) -> None:
        """For a marker that did not come from a collector."""
        with self._guard:
            self._receiver.pacer.expect_epoch(stimulus, self.now())

    def run(self, stop: threading.Event) -> None:
        """Serve until `stop` is set. Raises MindpinError if the session cannot be written."""
        due, count = 0.0, 0
        while not stop.is_set():
            if not count:
                select.select([self._socket], [], [], 0.1)
            count = self._gather(due)
            with self._guard:
                due = self._receiver.pacer.next_commit(self.now(), count, self._receiver.urgent)
            self._store_and_answer(stop, closing=False)
        for _ in range(10):  # what waits in the kernel's buffer has arrived too
            if self._receive(_MOST_PER_COMMIT) < _MOST_PER_COMMIT:
                break
        self._store_and_answer(stop, closing=True)

    def _gather(self, due: float) -> int:
        """Receive until the next commit is due: waking once for many datagrams is what saves the CPU."""
        count = 0
        while True:
            wait = max(0.0, due - self.now())
            if self._socket.kernel_stamps:
                time.sleep(wait)
            else:
                select.select([self._socket], [], [], wait)
            count += self._receive(_MOST_PER_COMMIT - count)
            if count >= _MOST_PER_COMMIT or self.now() >= due:
                return count

    def _receive(self, most: int) -> int:
        batch = self._socket.drain(most)
        with self._guard:
            for datagram, address, arrived in batch:
                if (reason := self._receiver.receive(datagram, address, arrived)) in _WARNINGS:
                    self._warn(str(reason), address[0])
        return len(batch)

    def _warn(self, reason: str, host: str) -> None:
        if (reason, host) not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add((reason, host))
            log.warning(_WARNINGS[reason], host)

    def _store_and_answer(self, stop: threading.Event, closing: bool) -> None:
        interval = _ANSWER_EVERY if self._receiver.is_asked else _IDLE_SAVE_EVERY
        answering = closing or self._receiver.urgent or self.now() > self._saved["time"] + interval
        while not self._stored(durably=answering, may_wait=not stop.is_set()):
            log.warning("%s: another program keeps it locked. Collectors are spooling.", self._session.path)
        if answering:
            with self._guard:
                for datagram, address in self._receiver.answers(self._clock, closing):
                    self._socket.sendto(datagram, address)

    def _stored(self, durably: bool, may_wait: bool) -> bool:
        """Rows are there for the detector at once. A durable commit takes all before it to the disk too."""
        if durably != self._durable:
            self._session.db.execute(f"PRAGMA synchronous = {'FULL' if durably else 'NORMAL'}")
            self._durable = durably
        try:
            self._ledger.commit(also=self._save_time if durably else None)
        except MindpinError as error:
            if may_wait and getattr(error.__cause__, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY:
                return False
            raise
        return True

    def close(self) -> None:
        """Call after `run` has returned."""
        self._resources.close()
