"""One stream's end of the link, with no socket: it sends what is fresh, and again what the hub lacks."""

import itertools
import math
import zlib
from collections import deque
from collections.abc import Iterator
from typing import Any

from mindpin.collector.delivery.spool import Spool
from mindpin.collector.interface import PACKET_SECONDS
from mindpin.core.records import RoundTrip
from mindpin.link import seal, wire
from mindpin.link.seal import Keys, LinkEnd
from mindpin.link.wire import Frame
from mindpin.store.raw import SAMPLE_TYPE

SILENCE = 0.8  # after which the hub may have restarted
_STATUS_EVERY = 0.47
_HURRIED_STATUS_EVERY = 0.04  # while joining, repairing or finishing
_HURRY_FOR = 3.0  # after a gap, since losses come together
_TRIP_EVERY = 0.9
_FIRST_TRIPS = 20  # are all reported; after them, the quickest of each second
_FEWEST_TRIPS = 3
_SLOWEST_PACE = 20.0


class Sender:
    def __init__(self, spool: Spool, *, began: float, live: bool, measures_clock: bool = True) -> None:
        self.spool = spool
        self.held = 0
        self.welcomed = False
        self.heard = -math.inf
        self.origin: float | None = None
        self.hub_offset: float | None = None
        self.announcement: dict[str, Any] | None = None
        self.refusal: str | None = None
        self.done = False
        self.plays_tones = self.failed = False
        self._began = began
        self._growing = live
        self._claims_name = live
        self._freed_name = math.inf  # when the first status said so
        self._measures_clock = measures_clock
        self._end: LinkEnd | None = None
        self._counter = 0
        self._announcement_crc = 0
        self._ack: wire.Ack | None = None
        self._sent = 0  # packets from here on are fresh
        self._wanted: Iterator[int] = iter(())
        self._resent: dict[int, float] = {}
        self._pace = math.inf
        self._credit = 0.0
        self._credited = self._status_sent = self._gap_seen = self._trip_sent = -math.inf
        self._trips: deque[RoundTrip] = deque(maxlen=40)
        self._unreported: RoundTrip | None = None
        layout = spool.label.opening.layout
        bytes_a_second = layout.rate * len(layout.channels) * SAMPLE_TYPE.itemsize
        self._own_rate = bytes_a_second / wire.MAX_BLOCK_DATA  # full datagrams a second

    def connect(self, keys: Keys, run: bytes) -> None:
        """Begin a link to this run of the hub."""
        self._end = keys.collector_end(run)
        self.welcomed, self._counter, self._ack = False, 0, None
        self._wanted, self._unreported = iter(()), None
        self._status_sent = -math.inf

    def end_stream(self, followed: bool = False) -> None:
        """The last stream claims the name until admitted, so a namesake is refused however brief it was."""
        self._growing = False
        self._claims_name &= not followed

    @property
    def backlog(self) -> float:
        """About how many seconds of data the hub has not acknowledged."""
        packets = self.spool.packets
        ack = self._ack
        stored = ack.known - sum(stop - first for first, stop in ack.gaps) if ack else self.held
        return self.spool.seconds * max(0, packets - stored) / max(packets, 1)

    @property
    def is_held(self) -> bool:
        return self.held >= self.spool.packets

    def fresh(self) -> list[bytes]:
        """Of a flood, only the newest go out now. The hub asks for the others, and they come at its pace."""
        if self._end is None or not self.welcomed:
            return []
        packets = self.spool.packets
        first = max(self._sent, packets - 32 - math.ceil(4 * self._own_rate * PACKET_SECONDS))
        self._sent = packets
        bodies = wire.bundles(map(self.spool.packet, range(first, packets)))
        return [self._end.seal(body) for body in bodies]

    def resends(self, now: float) -> list[bytes]:
        if self._end is None or self._ack is None or now - self.heard > SILENCE:
            return []
        earned = self._pace * min(now - self._credited, PACKET_SECONDS)
        self._credit = min(self._credit + earned, max(2.0, self._pace * PACKET_SECONDS))
        self._credited = now
        datagrams, body = [], b""
        while self._credit >= 1 and (seq := next(self._wanted, None)) is not None:
            packet = self.spool.packet(seq)
            if len(body) + len(packet) > wire.MAX_BODY:
                datagrams.append(body)
                body = b""
                self._credit -= 1
            body += packet
            self._resent[seq] = now
        if body:
            datagrams.append(body)
            self._credit -= 1
        return [self._end.seal(body) for body in datagrams]

    def status(self, now: float) -> bytes | None:
        """Asks for an acknowledgement and times the round trip, so send it at once."""
        if self._end is None or now - self._status_sent < self._status_interval(now):
            return None
        self._status_sent = now
        body = b""
        if not self.welcomed or now - self.heard > SILENCE:
            about_tones = {"plays": self.plays_tones, "jitter": True}
            fields = {**self.spool.label.opening.to_json(), "age": now - self._began, **about_tones}
            body += wire.frame(Frame.OPEN, wire.json_body(fields))
        if self._unreported and (self._lacks_trips(_FIRST_TRIPS) or now - self._trip_sent > _TRIP_EVERY):
            body += wire.trip_frame(self._unreported)
            self._unreported, self._trip_sent = None, now
        live = self._growing or self._claims_name
        if not live:
            self._freed_name = min(self._freed_name, now)
        spool = self.spool
        status = wire.Status(now, spool.packets, spool.seconds, self._announcement_crc, live, self.failed)
        return self._end.seal(body + wire.status_frame(status))

    def _status_interval(self, now: float) -> float:
        if self.welcomed and now - self.heard > SILENCE:
            return _STATUS_EVERY / 2
        busy = not self._growing or now - self._gap_seen < _HURRY_FOR
        hurried = busy or not self.welcomed or self._lacks_trips(_FIRST_TRIPS)
        return _HURRIED_STATUS_EVERY if hurried else _STATUS_EVERY

    def _lacks_trips(self, count: int) -> bool:
        return self._measures_clock and (self._ack is None or self._ack.trips < count)

    def receive(self, datagram: bytes, arrived: float) -> None:
        """Raises Malformed only for what the hub itself sealed."""
        if self._end is None or datagram[seal.LINK_ID] != self._end.link:
            return
        body = self._end.open(datagram)
        if body is None or seal.counter_of(datagram) <= self._counter:
            return
        self._counter, self.heard = seal.counter_of(datagram), arrived
        for kind, content in wire.frames(body):
            if kind == Frame.WELCOME:
                origin = wire.read_json(content).get("origin")
                self.origin = None if origin is None else wire.json_time(origin)
                if not self.welcomed:
                    self.welcomed, self._claims_name, self._sent = True, False, self.spool.packets
            elif kind == Frame.REFUSAL:
                self.refusal = str(wire.read_json(content).get("reason"))
            elif kind == Frame.ANNOUNCEMENT:
                self.announcement, self._announcement_crc = wire.read_json(content), zlib.crc32(content)
            elif kind == Frame.ACK and self.welcomed:
                self._on_ack(wire.read_ack(content), arrived)

    def _on_ack(self, ack: wire.Ack, arrived: float) -> None:
        if self._ack is None:
            self._trips.clear()  # a hub that has rebooted has another clock
        self._ack, self.held = ack, ack.held
        self.spool.release(ack.held)
        # What went out before the status and is still missing is lost; what went after may be on its way.
        self._resent = {seq: sent for seq, sent in self._resent.items() if sent > ack.status_sent}
        gaps = (range(first, min(stop, self.spool.packets)) for first, stop in ack.gaps)
        self._wanted = (seq for seq in itertools.chain.from_iterable(gaps) if seq not in self._resent)
        if ack.gaps:
            self._gap_seen = arrived
        trip = RoundTrip(ack.status_sent, ack.hub_received, ack.hub_sent, arrived)
        if wire.is_possible(trip) and not ack.closing:
            self._on_trip(trip)
        self._set_pace(ack, wire.travel_time(trip))
        settled = ack.status_sent >= self._freed_name and not self._lacks_trips(_FEWEST_TRIPS)
        self.done = not self._growing and self.is_held and (settled or ack.closing)

    def _on_trip(self, trip: RoundTrip) -> None:
        self._trips.append(trip)
        self.hub_offset = wire.clock_offset(min(self._trips, key=wire.travel_time))
        if self._measures_clock:
            self._unreported = min(trip, self._unreported or trip, key=wire.travel_time)

    def _set_pace(self, ack: wire.Ack, travel_time: float) -> None:
        """Loss says little on Wi-Fi, but a growing delay means that resends queue before fresh data."""
        quickest = min(map(wire.travel_time, self._trips), default=travel_time)
        queueing = travel_time > 2 * quickest + 0.1
        pace = min(self._pace, ack.allowance + 2 * self._own_rate)
        self._pace = max(pace * 0.7, _SLOWEST_PACE + self._own_rate) if queueing else pace * 1.1
