"""The hub's end of the link, with no socket: datagrams and their times go in, and answers come out."""

import itertools
import secrets
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import Any

from mindpin.core.errors import MindpinError
from mindpin.core.records import RawMarker
from mindpin.hub.ledger import Ledger
from mindpin.hub.links import Link, PersonLink, current_link, describe_person
from mindpin.hub.pacing import Pacer, ResendShares
from mindpin.link import seal, wire
from mindpin.link.opening import MAX_STREAM_SECONDS, read_opening
from mindpin.link.seal import Keys, Kind, LinkEnd
from mindpin.link.udp import Address
from mindpin.link.wire import Frame, Malformed

# Why a datagram was dropped.
FOREIGN = "not mindpin's"
OTHER_VERSION = "other version"
WRONG_KEY = "wrong key"
STALE = "other session or run"
DAMAGED = "damaged"
MALFORMED = "malformed"

MAX_LINKS = 5000
GONE_AFTER = 2.0  # seconds of silence after which a name is free
_IN_FLIGHT = 1.0  # how long a dead collector's datagrams may still be on their way

_MARKER = int(Frame.MARKER)
_UP = seal.PREFIX + bytes([Kind.UP])
_KNOCK = seal.PREFIX + bytes([Kind.KNOCK])


class Receiver:
    """Call `receive` for each datagram, commit the ledger, and only then send the `answers`."""

    def __init__(self, keys: Keys, ledger: Ledger, session: bytes, session_began: float, now: float) -> None:
        self.dropped: Counter[str] = Counter()
        self.urgent = False  # someone who is joining, repairing or finishing waits for an answer
        self.pacer = Pacer()
        self._keys = keys
        self._ledger = ledger
        self._session = session
        self._session_began = session_began
        self._started = now
        self._run = secrets.token_bytes(16)
        self._counter = itertools.count(1)
        self._links: dict[bytes, Link] = {}
        self._by_subject: dict[str, list[Link]] = {}
        self._offers: list[tuple[bytes, Address]] = []
        self._asking: dict[Link, None] = {}
        self._resends = ResendShares(now)
        self._announcement = b""
        self._not_to_tell: set[int] = set()
        self._left: dict[str, int] = {}

    def announce(self, message: dict[str, Any], spared: int | None = None) -> None:
        """Tell all collectors at once, except those who hold the announcement whose CRC-32 is `spared`."""
        body = wire.json_body(message)
        if len(body) > wire.MAX_JSON:
            raise ValueError(f"an announcement of {len(body)} bytes is over the limit of {wire.MAX_JSON}")
        self._announcement = body
        self._not_to_tell = {zlib.crc32(body)} if spared is None else {zlib.crc32(body), spared}
        self._asking |= {link: None for link in self._links.values() if link.stream and link.holds_name}
        self.urgent |= bool(self._asking)

    def receive(self, datagram: bytes, address: Address, arrived: float) -> str | None:
        """Returns the reason if the datagram is dropped."""
        try:
            if datagram.startswith(_UP):
                reason = self._on_link(datagram, address, arrived)
            elif datagram.startswith(_KNOCK):
                reason = self._on_knock(datagram, address, arrived)
            else:
                ours = datagram.startswith(seal.MAGIC) and len(datagram) >= seal.OVERHEAD
                reason = OTHER_VERSION if ours and not datagram.startswith(seal.PREFIX) else FOREIGN
        except Malformed:
            reason = MALFORMED
        if reason:
            self.dropped[reason] += 1
        return reason

    def _on_knock(self, datagram: bytes, address: Address, arrived: float) -> str | None:
        if len(datagram) < seal.OVERHEAD + wire.KNOCK_SIZE:
            return DAMAGED
        body = self._keys.open_greeting(Kind.KNOCK, datagram)
        if body is None:
            return WRONG_KEY
        age = arrived - self._session_began
        offer = wire.Offer(body[: wire.CHALLENGE_SIZE], self._session, self._run, age)
        self._offers.append((self._keys.seal_greeting(Kind.OFFER, wire.offer_body(offer)), address))
        self.urgent = True
        return None

    def _on_link(self, datagram: bytes, address: Address, arrived: float) -> str | None:
        link = self._links.get(datagram[seal.LINK_ID])
        end = link.end if link else self._keys.hub_end(self._run, datagram[seal.LINK_ID], self._counter)
        body = end.open(datagram)
        if body is None:
            return DAMAGED if link else STALE
        link = link or self._new_link(end, body, address, arrived)
        if link is None:
            return STALE
        # Only the newest datagram counts as a sign of life: a copy cannot keep a link alive or move it.
        counter = seal.counter_of(datagram)
        ahead = counter - link.counter
        if ahead > 0:
            link.counter = counter
            link.address, link.heard = address, arrived
            link.expected += ahead
        if ahead > 1 and link.stream:  # one was lost: say so now, while it can still reach live detection
            self._asking[link], self.urgent = None, True
        link.came += 1
        reason = None
        for kind, content in wire.frames(body):
            try:
                if kind in wire.PACKETS:
                    if link.stream:
                        self._ledger.take(link.stream, kind, content)
                    if kind == _MARKER:
                        self._on_marker(link, wire.read_marker(content), arrived)
                elif ahead > 0:
                    self._on_control(link, kind, content, arrived)
            except Malformed:
                reason = MALFORMED
        return reason

    def _new_link(self, end: LinkEnd, body: bytes, address: Address, arrived: float) -> Link | None:
        content = dict(wire.frames(body)).get(Frame.OPEN)
        if content is None:
            return None
        fields = wire.read_json(content)
        opening = read_opening(fields)
        age = min(max(wire.json_time(fields.get("age")), 0.0), MAX_STREAM_SECONDS)
        if len(self._links) >= MAX_LINKS:
            self._forget(min(self._links.values(), key=lambda link: link.heard))
        plays = bool(fields["plays"]) if "plays" in fields else None
        link = Link(end, opening, arrived, arrived - age, address, arrived, plays, bool(fields.get("jitter")))
        self._links[end.link] = link
        namesakes = self._by_subject.setdefault(opening.subject, [])
        for other in namesakes:
            # Whoever opens a stream holds its spool's lock, so the process that had it before is dead.
            other.replaced |= other.opening.uid == opening.uid
        namesakes.append(link)
        return link

    def _forget(self, link: Link) -> None:
        del self._links[link.end.link]
        self._asking.pop(link, None)
        self._by_subject[link.opening.subject].remove(link)
        if not self._by_subject[link.opening.subject]:
            del self._by_subject[link.opening.subject]

    def _on_marker(self, link: Link, marker: RawMarker, arrived: float) -> None:
        link.last_marker = arrived
        # One that counts samples comes in the packet that holds its sample, so just after it.
        self.pacer.expect_epoch(arrived - 0.025 if marker.in_samples else marker.at + link.offset, arrived)

    def _on_control(self, link: Link, kind: int, content: bytes, arrived: float) -> None:
        if kind == Frame.OPEN:
            link.wants_welcome = True
        elif kind == Frame.STATUS:
            self._on_status(link, wire.read_status(content), arrived)
        elif kind == Frame.TRIP and link.stream:
            trip = wire.read_trip(content)
            if not self._started - 1 <= trip.hub_received <= trip.hub_sent <= arrived + 1:
                raise Malformed("the hub never gave these times")
            self._ledger.take_trip(link.stream, trip)
            link.trips, link.offset = link.trips + 1, wire.clock_offset(trip)
            link.travel_times.append(wire.travel_time(trip))

    def _on_status(self, link: Link, status: wire.Status, arrived: float) -> None:
        link.take_status(status, arrived)
        subject = link.opening.subject
        if link.stream is None or len(self._by_subject[subject]) > 1:
            self._judge(link, arrived)
        if link.stream and status.live:
            self._left.pop(subject, None)
        elif link.stream and link.has_ended_well and link is current_link(self._by_subject[subject]):
            self._left[subject] = link.stream.id
        self._asking[link] = None
        self.urgent |= link.wants_welcome or not status.live or link.backlog > 0

    def _judge(self, link: Link, now: float) -> None:
        """Admit the stream, refuse it, or let it wait until it is clear whether its namesake still lives."""
        subject = link.opening.subject
        known = link.stream or self._ledger.streams.get(link.opening.uid)
        rivals = [
            other.heard
            for other in self._by_subject[subject]
            if link.status.live and other.holds_name and other.stream
            if known is None or other.stream.id < known.id
        ]
        if any(heard > link.opened + _IN_FLIGHT for heard in rivals):
            link.refusal = (
                f"another collector is already sending as {subject!r}. Give each person their own --subject."
            )
        if link.stream or link.refusal:
            return
        if known is None and link.status.live and subject in self._ledger.subjects:
            # Just after a restart, the name's owner has not had the time to come back.
            absent = all(other.stream is None for other in self._by_subject[subject])
            if any(now - heard < GONE_AFTER for heard in ([self._started] if absent else rivals)):
                return
        try:
            link.stream = self._ledger.admit(link.opening, link.began)
        except MindpinError as error:
            link.refusal = str(error)

    @property
    def is_asked(self) -> bool:
        return bool(self._asking)

    def answers(self, clock: Callable[[], float], closing: bool = False) -> Iterator[tuple[bytes, Address]]:
        """Each is stamped as it is made, so send one before taking the next."""
        offers, self._offers = self._offers, []
        asking, self._asking, self.urgent = self._asking, {}, False
        if closing:
            asking = {link: None for link in self._links.values() if link.stream and not link.replaced}
        else:
            yield from offers
        for link in asking:
            yield link.end.seal(self._answer(link, clock, closing)), link.address

    def _answer(self, link: Link, clock: Callable[[], float], closing: bool) -> bytes:
        if link.refusal:
            return wire.frame(Frame.REFUSAL, wire.json_body({"reason": link.refusal}))
        if link.stream is None:
            return wire.frame(Frame.WAIT)
        body = b""
        if link.wants_welcome:
            link.wants_welcome = False
            body += wire.frame(Frame.WELCOME, wire.json_body({"origin": link.stream.origin}))
        if self._announcement and link.status.announcement not in self._not_to_tell:
            body += wire.frame(Frame.ANNOUNCEMENT, self._announcement)
        known, gaps = link.stream.receipts.report(link.status.packets, wire.MAX_GAPS_IN_ACK)
        allowance = self._resends.allowance(link, bool(gaps), link.heard)
        times = (link.status.sent, link.status_arrived, clock())
        return body + wire.ack_frame(wire.Ack(*times, known, allowance, min(link.trips, 255), closing, gaps))

    def people(self, now: float) -> list[PersonLink]:
        return [
            describe_person(self._by_subject.get(subject, ()), now)
            or PersonLink(subject, now - self._started, left=subject in self._left)
            for subject in sorted(self._ledger.subjects)
        ]

    def left_streams(self) -> list[int]:
        """The last stream of each person whose collector has ended."""
        return sorted(self._left.values())

    def recall_left(self, streams: Collection[int] | None) -> None:
        """Take over `left_streams` from the run before. With None, everyone has left."""
        known = self._ledger.streams.values()
        self._left = {
            each.opening.subject: each.id for each in known if streams is None or each.id in streams
        }
