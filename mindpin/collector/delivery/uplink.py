"""All of a collector but its socket: it polls the source, spools, finds the hub and delivers each stream."""

import logging
import math
import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mindpin.collector.delivery import leftovers
from mindpin.collector.delivery.packing import packets_of
from mindpin.collector.delivery.sender import SILENCE, Sender
from mindpin.collector.delivery.spool import Spool
from mindpin.collector.delivery.spool_format import Label
from mindpin.collector.interface import PACKET_SECONDS, LinkState, Source
from mindpin.collector.sources.replay import Playback
from mindpin.core.boot import ClockMark
from mindpin.core.errors import MindpinError
from mindpin.link import seal, wire
from mindpin.link.opening import UID_SIZE, Opening, check_opening
from mindpin.link.seal import Keys, Kind

log = logging.getLogger(__name__)

CONNECTED_FOR = 2.0  # seconds after the hub's last word
_KNOCK_EVERY = 0.09
_SYNC_EVERY = 1.0
_OLDER_AT_ONCE = 3
_OFFER = seal.PREFIX + bytes([Kind.OFFER])


class Uplink:
    """With no `keys` there is no hub, and it only records."""

    def __init__(
        self,
        source: Source,
        *,
        subject: str,
        hub: str,
        keys: Keys | None,
        folder: Path,
        mark: ClockMark,
        now: float,
    ) -> None:
        self.recording = True
        self.poll_seconds = PACKET_SECONDS
        self.heard = -math.inf  # when the hub last answered
        self.playback: Playback | None = getattr(source, "playback", None)
        self._source = source
        self._subject = subject
        self._hub = hub
        self._keys = keys
        self._folder = folder
        self._mark = mark
        self._offer: wire.Offer | None = None
        self._challenge = secrets.token_bytes(wire.CHALLENGE_SIZE)
        self._knocked = self._synced = -math.inf
        self._older: list[Sender] = []  # streams that have ended, and that the hub may lack a part of
        self._queued: list[Path] = []
        self._state = LinkState()
        self._begin_stream(now)

    def _begin_stream(self, now: float) -> None:
        source, span = self._source, self.playback.span() if self.playback else None
        uid = secrets.token_bytes(UID_SIZE)
        opening = Opening(uid, self._subject, source.layout, source.name, now, self._mark, span)
        check_opening(opening)
        session = self._offer and self._offer.session
        label = Label(opening, self._keys.fingerprint if self._keys else "", self._hub, now, session)
        spool = leftovers.interrupted_replay(self._folder, label) or Spool.create(self._folder, label)
        self._made = 0
        self._current = Sender(spool, began=now - spool.seconds, live=True)
        if self._offer:
            self._connect(self._current, self._offer)

    def _connect(self, sender: Sender, offer: wire.Offer) -> None:
        assert self._keys is not None
        sender.spool.relabel(replace(sender.spool.label, session=offer.session))
        sender.connect(self._keys, offer.run)

    def _senders(self) -> list[Sender]:
        return [self._current, *self._older]

    def link_state(self, now: float) -> LinkState:
        """What was learnt of the hub's clock and plan outlasts a stream, but not the session."""
        current, before = self._current, self._state
        offset = current.hub_offset
        self._state = LinkState(
            connected=now - self.heard < CONNECTED_FOR,
            backlog=sum(sender.backlog for sender in self._senders()),
            hub_offset=before.hub_offset if offset is None else offset,
            announcement=before.announcement if current.announcement is None else current.announcement,
            origin=current.origin,
            has_hub=self._keys is not None,
        )
        return self._state

    def record(self, now: float) -> None:
        """Poll the source, and spool what it gives."""
        state = self.link_state(now)
        reading = self._source.poll(now, state)
        is_behind = state.has_hub and (not state.connected or state.backlog > 1)  # resends go by the poll
        self.poll_seconds = PACKET_SECONDS if is_behind else reading.poll_seconds
        if reading.restarted:
            self._restart(now)
        self._current.plays_tones = reading.plays_tones
        spool = self._current.spool
        packets = packets_of(reading, self._made)
        spool.append(packets[spool.packets - self._made :])  # a resumed replay skips what it spooled before
        self._made += len(packets)
        if reading.ended:
            self.stop_recording(now)

    def _restart(self, now: float) -> None:
        ended = self._current
        self._begin_stream(now)
        ended.spool.sync(now)
        ended.end_stream(followed=True)
        self._older.insert(0, ended)
        if len(self._older) > _OLDER_AT_ONCE:  # a loose plug must not use up the open files
            waiting = self._older.pop().spool
            waiting.close()
            self._queued.insert(0, waiting.path)

    def stop_recording(self, now: float, failed: bool = False) -> None:
        self.recording, self.poll_seconds = False, PACKET_SECONDS
        self._current.failed = failed
        self._current.end_stream()
        self._current.spool.sync(now)

    def sync(self, now: float) -> None:
        """Waits for the disk, so call it just after sending."""
        if self.recording and now - self._synced > _SYNC_EVERY:
            self._synced = now
            self._current.spool.sync(now)

    def datagrams(self, clock: Callable[[], float]) -> Iterator[bytes]:
        """Fresh data first. A status is stamped as it is made, so send each before taking the next."""
        self._tidy(clock())
        senders = [sender for sender in self._senders() if not sender.done]
        yield from self._current.fresh()
        for sender in reversed(senders):  # an ended stream frees the name for the one that follows it
            yield from sender.resends(clock())
            if status := sender.status(clock()):
                yield status
        now = clock()
        if self._keys and now - self.heard > SILENCE and now - self._knocked > _KNOCK_EVERY:
            self._knocked = now
            yield self._keys.seal_greeting(Kind.KNOCK, self._challenge.ljust(wire.KNOCK_SIZE, b"\0"))

    def receive(self, datagram: bytes, arrived: float) -> None:
        with suppress(wire.Malformed):
            if self._keys and datagram.startswith(_OFFER):
                if body := self._keys.open_greeting(Kind.OFFER, datagram):
                    self._on_offer(wire.read_offer(body), arrived)
                return
            for sender in self._senders():
                sender.receive(datagram, arrived)
                self.heard = max(self.heard, sender.heard)

    def _on_offer(self, offer: wire.Offer, now: float) -> None:
        if offer.challenge != self._challenge:
            return
        self._challenge = secrets.token_bytes(wire.CHALLENGE_SIZE)
        before = self._offer
        elsewhere = self._current.spool.label.session not in (None, offer.session)
        if (before and before.run == offer.run) or (elsewhere and not (self.recording or self.playback)):
            return
        self._offer = offer
        if elsewhere:
            self._leave_session(now)
        for sender in self._senders():
            self._connect(sender, offer)
        if before is None or before.session != offer.session:
            self._queue_leftovers(offer, now)

    def _leave_session(self, now: float) -> None:
        """Another session answers at the hub's address. What was recorded for the first stays out of it."""
        if self.heard > -math.inf:
            log.warning(
                "The hub at %s now records another session, and this collector goes on in that one. "
                "What the first lacks stays in %s, for `mindpin merge`.",
                *(self._hub, self._folder),
            )
        left = self._senders()
        self._older, self._queued, self._state = [], [], LinkState()
        if self.playback:
            self.playback.rewind()
            self.recording = True
        self._begin_stream(now)
        for sender in left:
            sender.spool.close(delete=sender.is_held)

    def _queue_leftovers(self, offer: wire.Offer, now: float) -> None:
        found = leftovers.find_leftovers(self._folder, self._subject)
        for sender in self._senders():
            found.pop(sender.spool.path, None)
        own = self._current.spool.label
        self._queued = leftovers.belonging(found, own, offer.session, now - offer.session_age)
        if others := len(found) - len(self._queued):
            log.info(
                "%s keeps %d spool file(s) of %s that are not from this session. "
                "`mindpin merge` adds them to their own; delete them when you no longer need them.",
                *(self._folder, others, self._subject),
            )

    def _tidy(self, now: float) -> None:
        """Retire the streams that are delivered, and take up the next that wait on disk."""
        if refusal := self._current.refusal:
            own = self._current.spool
            own.relabel(replace(own.label, refused=True))
            raise MindpinError(
                f"The hub at {self._hub} refuses this collector: {refusal} What it recorded is in {own.path}."
            )
        for sender in [sender for sender in self._older if sender.done or sender.refusal]:
            if sender.refusal:
                log.warning("%s stays in the spool: %s", sender.spool.path, sender.refusal)
            self._older.remove(sender)
            sender.spool.close(delete=sender.is_held)
        while self._offer and self._queued and len(self._older) < _OLDER_AT_ONCE:
            if spool := leftovers.adopt(self._queued.pop(0)):
                label = spool.label
                # After a reboot, round trips would mislead about the old clock, unless it has none at all.
                measures = label.opening.clock == self._mark or label.session is None
                sender = Sender(spool, began=label.opening.began, live=False, measures_clock=measures)
                sender.done = spool.packets == 0
                self._connect(sender, self._offer)
                self._older.append(sender)

    @property
    def delivered(self) -> bool:
        return self._current.done and not self._older and not self._queued

    @property
    def is_held(self) -> bool:
        """The hub has all the data, though it may not have heard that the streams have ended."""
        return all(sender.is_held for sender in self._senders()) and not self._queued

    def undelivered(self) -> list[Path]:
        """The spools that hold something which no hub has, the oldest first."""
        open_now = [sender.spool.path for sender in self._senders() if not sender.is_held]
        return [*open_now, *self._queued][::-1]

    @property
    def is_written(self) -> bool:
        """False if a full disk keeps some data in memory only."""
        return all(sender.spool.is_written for sender in self._senders())

    def close(self, now: float) -> str | None:
        """Delete the spools that the hub holds whole. Returns a word on what it lacks, if anything."""
        senders = self._senders()
        self._current.spool.sync(now)
        lacking = [sender for sender in senders if not sender.is_held]
        for sender in senders:
            sender.spool.close(delete=sender.is_held)
        if self._current.refusal or not (lacking or self._queued):
            return None
        amount = "earlier recordings" if not lacking else f"{sum(s.backlog for s in lacking):.1f} s of data"
        if not self.is_written:
            amount += ", and the full disk could not take the last of it"
        return (
            f"The hub at {self._hub} has not confirmed {amount}. The spool stays in {self._folder}. Run the "
            "same command when the hub is in reach, or take the folder there and run: "
            "mindpin merge SESSION FOLDER"
        )
