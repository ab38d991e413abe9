"""The collector's socket, timing and signals, around the uplink."""

import asyncio
import logging
import math
import socket
import threading
import time
from contextlib import closing
from pathlib import Path
from typing import cast

import asyncio_dgram
from asyncio_dgram.aio import DatagramServer

from mindpin.collector.delivery.leftovers import default_folder, find_leftovers
from mindpin.collector.delivery.uplink import Uplink
from mindpin.collector.interface import PACKET_SECONDS, Source
from mindpin.core.boot import mark_of, resume_clock
from mindpin.core.console import stop_signals
from mindpin.core.errors import MindpinError
from mindpin.core.limits import check_subject
from mindpin.core.times import SteadyClock
from mindpin.link.seal import Keys
from mindpin.link.udp import Address, StampedSocket, resolve

log = logging.getLogger(__name__)

PATIENCE = 15.0  # seconds without a word from the hub, after which a finished collector gives up
_SHORT_PATIENCE = 2.0  # after Ctrl-C or a fault, or when the hub only has to hear that the stream ended
_WARN_AFTER = 2.5
_WARN_EVERY = 60.0


def run_collector(
    source: Source,
    *,
    subject: str,
    hub: tuple[str, int] | None,
    key: str | None,
    spool: Path | None,
    duration: float | None,
    stop: threading.Event | None = None,
) -> None:
    """Record until the source ends, `duration` is over or `stop` is set; then hand the hub what it lacks.

    With no `hub`, the recording stays in the spool.
    """
    with closing(source):
        check_subject(subject)
        if duration is not None and not duration > 0:
            raise MindpinError(f"--duration {duration:g}: give a number of seconds above 0.")
        name, keys, folder = "", None, spool or default_folder()
        if hub is not None:
            name = f"[{hub[0]}]:{hub[1]}" if ":" in hub[0] else f"{hub[0]}:{hub[1]}"
            family, address = _find_hub(hub, name)
            keys = Keys(key or "")
        marks = (label.opening.clock for label in find_leftovers(folder, subject).values())
        clock = resume_clock(next(marks, None))
        if duration is not None and (playback := getattr(source, "playback", None)):
            playback.limit(duration)
        interrupts = _Interrupts(stop or threading.Event())
        with stop_signals(interrupts.signalled):
            uplink = Uplink(
                source, subject=subject, hub=name, keys=keys, folder=folder, mark=mark_of(clock), now=clock()
            )
            if hub is None:
                log.warning("No --hub was given, so this records to %s alone. Ctrl-C ends it.", folder)
                _record_alone(uplink, clock, duration, interrupts)
                return
            try:
                # The default loop of Windows can stop receiving after one ICMP error.
                with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                    delivery = _Delivery(uplink, clock, name, address, duration, interrupts)
                    fault = runner.run(delivery.serve(family))
            finally:
                lacking = uplink.close(clock())
    if lacking and not fault and not interrupts.count():
        raise MindpinError(lacking)
    log.log(logging.WARNING if lacking else logging.INFO, "%s", lacking or "The hub holds everything.")
    if fault:
        raise fault


def _find_hub(hub: tuple[str, int], name: str) -> tuple[socket.AddressFamily, Address]:
    if not 0 < hub[1] <= 65535:
        raise MindpinError(f"--hub {name}: no such port. Give the one that the hub prints.")
    try:
        return resolve(*hub)
    except (OSError, UnicodeError):
        raise MindpinError(f"--hub {name}: no such host. Give the address that the hub prints.") from None


class _Interrupts:
    """The first Ctrl-C ends the recording, and the second the wait for the hub."""

    def __init__(self, stop: threading.Event) -> None:
        self.signalled = threading.Event()
        self._stop = stop
        self._count = 0

    def count(self) -> int:
        if self.signalled.is_set():
            self.signalled.clear()
            self._count += 1
        return self._count + self._stop.is_set()


def _record_alone(
    uplink: Uplink, clock: SteadyClock, duration: float | None, interrupts: _Interrupts
) -> None:
    until = math.inf if duration is None or uplink.playback else clock() + duration
    try:
        while uplink.recording:
            uplink.record(now := clock())
            if now >= until or interrupts.count():
                break
            uplink.sync(now)
            time.sleep(max(now + uplink.poll_seconds - clock(), 0.001))
    finally:
        uplink.close(clock())
        files = " ".join(f'"{path}"' if " " in str(path) else str(path) for path in uplink.undelivered())
        advice = f"The recording is in the spool. To make a session of it: mindpin merge SESSION {files}"
        log.info("%s", advice if files else "Nothing was recorded.")
    if not uplink.is_written:
        raise MindpinError("the disk is full, and the end of the recording is lost. Free some space.")


class _Delivery:
    """The loop that records and sends, until the hub has everything or has been silent for too long."""

    def __init__(
        self,
        uplink: Uplink,
        clock: SteadyClock,
        hub: str,
        address: Address,
        duration: float | None,
        interrupts: _Interrupts,
    ) -> None:
        self._uplink = uplink
        self._clock = clock
        self._hub = hub
        self._address = address
        self._interrupts = interrupts
        self._awake_since = self._recorded = self._ticked = clock()
        self._until = math.inf if duration is None or uplink.playback else self._awake_since + duration
        self._patience = math.inf if uplink.playback and duration is None else PATIENCE
        self._warned: float | None = None
        self._connected = False

    async def serve(self, family: socket.AddressFamily) -> MindpinError | None:
        """Returns the fault that ended the recording, if one did. What came before it is still delivered."""
        # Not connected: the network may be down now, and a hub may answer from another of its addresses.
        stream = await asyncio_dgram.from_socket(StampedSocket(family, self._clock))
        assert isinstance(stream, DatagramServer)
        listening = asyncio.create_task(self._listen(stream))
        try:
            return await self._tick(stream, listening)
        finally:
            listening.cancel()
            stream.close()

    async def _listen(self, stream: DatagramServer) -> None:
        while True:
            datagram, (_, arrived) = cast(tuple[bytes, tuple[Address, float]], await stream.recv())
            self._uplink.receive(datagram, arrived)

    async def _tick(self, stream: DatagramServer, listening: asyncio.Task[None]) -> MindpinError | None:
        uplink, due = self._uplink, self._clock()
        fault: MindpinError | None = None
        while not self._is_over(now := self._wake()):
            if listening.done():
                listening.result()
            if uplink.recording:
                try:
                    self._record(now)
                except MindpinError as error:
                    fault, self._patience = error, _SHORT_PATIENCE
                    uplink.stop_recording(now, failed=True)
            for datagram in uplink.datagrams(self._clock):
                await stream.send(datagram, self._address)
            uplink.sync(now)
            self._report(now)
            due = max(due + uplink.poll_seconds, now)
            if uplink.playback and uplink.recording:
                due = min(max(uplink.playback.due(), now + PACKET_SECONDS / 5), now + 1.2 * PACKET_SECONDS)
            await asyncio.sleep(max(due - self._clock(), 0.001))
        return fault

    def _wake(self) -> float:
        """The time. If this laptop has slept, the silence meanwhile was not the hub's."""
        before, self._ticked = self._ticked, self._clock()
        if self._ticked - before > _SHORT_PATIENCE:
            self._awake_since = self._ticked
        return self._ticked

    def _record(self, now: float) -> None:
        self._recorded = now
        self._uplink.record(now)
        if now >= self._until or self._interrupts.count():
            self._uplink.stop_recording(now)
        if not self._uplink.recording and (backlog := self._uplink.link_state(now).backlog) > 2:
            log.info("Waiting for the hub to take the last %.0f s. They are safe in the spool.", backlog)

    def _is_over(self, now: float) -> bool:
        if self._uplink.recording:
            return False
        patience = _SHORT_PATIENCE if self._interrupts.count() or self._uplink.is_held else self._patience
        waited = now - max(self._uplink.heard, self._recorded, self._awake_since)
        return self._uplink.delivered or self._interrupts.count() > 1 or waited > patience

    def _report(self, now: float) -> None:
        silent_for = now - max(self._uplink.heard, self._awake_since)
        if silent_for < _WARN_AFTER:
            if not self._connected and self._uplink.heard > self._awake_since:
                log.info("Connected to the hub at %s.", self._hub)
                self._connected, self._warned = True, None
        elif self._warned is None or now - self._warned > _WARN_EVERY:
            self._connected, self._warned = False, now
            log.warning(
                "No answer from the hub at %s; the data is kept in the spool. Check that the hub runs (with "
                "--lan, if on another computer), that --hub and --key are what it printed, that both are on "
                "one network, and that no firewall blocks its UDP port.",
                self._hub,
            )
