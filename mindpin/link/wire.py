"""What is inside a datagram. Every reader here raises Malformed, and nothing else, on bad bytes.

Readers ignore unknown frames, unknown JSON keys and bytes after a fixed layout: that is the room to extend.
"""

import json
import struct
import zlib
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import Any, NamedTuple

from mindpin.core.limits import MAX_LABEL_LENGTH
from mindpin.core.records import RawMarker, RoundTrip
from mindpin.link.seal import OVERHEAD

MAX_BODY = 1200 - OVERHEAD  # crosses any IPv6 path or tunnel in one piece
MAX_JSON = 4000
MAX_DATAGRAM = 9000
MAX_GAPS_IN_ACK = 64
MAX_SEQ = 2**48
MAX_TIME = 1e11
CHALLENGE_SIZE = 16
KNOCK_SIZE = 128  # longer than its answer, so the hub amplifies nothing


class Malformed(ValueError):
    pass


class Frame(IntEnum):
    # Packets: numbered, spooled and acknowledged.
    BLOCK = 1
    MARKER = 2
    VOID = 3
    # The rest, collector to hub.
    OPEN = 16
    STATUS = 17
    TRIP = 18
    # Hub to collector.
    ACK = 32
    WELCOME = 33
    WAIT = 34
    REFUSAL = 35
    ANNOUNCEMENT = 36


PACKETS = frozenset({Frame.BLOCK, Frame.MARKER, Frame.VOID})

FRAME_HEAD = struct.Struct("<BH")
BLOCK_HEAD = struct.Struct("<QQd")
MAX_BLOCK_DATA = MAX_BODY - FRAME_HEAD.size - BLOCK_HEAD.size
_SEQ = struct.Struct("<Q")
_MARKER = struct.Struct("<QdB?")
_CLASSES = (False, True, None)
_OFFER = struct.Struct("<16s16s16sd")
_STATUS = struct.Struct("<dQdI?")
_FAILED = b"\1"  # may follow a status
_TRIP = struct.Struct("<dddd")
_ACK = struct.Struct("<dddQHB?B")
_GAP = struct.Struct("<QQ")


class Offer(NamedTuple):
    challenge: bytes
    session: bytes
    run: bytes  # new each time that the hub starts
    session_age: float


class Status(NamedTuple):
    """Asks for an acknowledgement."""

    sent: float
    packets: int  # how many the stream has so far
    seconds: float  # of data in them
    announcement: int  # the CRC-32 of the one that the collector has
    live: bool  # the stream may still grow
    failed: bool = False  # a fault ended it


class Ack(NamedTuple):
    """The hub durably holds every packet below `known` that is not in `gaps`."""

    status_sent: float
    hub_received: float
    hub_sent: float
    known: int
    allowance: int  # datagrams a second that may be sent again
    trips: int  # how many round trips the hub has of this link, up to 255
    closing: bool  # the hub is stopping, and this answers no status
    gaps: tuple[tuple[int, int], ...]

    @property
    def held(self) -> int:
        """All below this are stored."""
        return self.gaps[0][0] if self.gaps else self.known


def frame(kind: Frame, body: bytes = b"") -> bytes:
    return FRAME_HEAD.pack(kind, len(body)) + body


def frames(body: bytes) -> list[tuple[int, bytes]]:
    found, at, end = [], 0, len(body)
    while at < end:
        start = at + 3  # FRAME_HEAD, read by hand since every datagram passes here
        stop = start + body[at + 1] + 256 * body[at + 2] if start <= end else start
        if stop > end:
            raise Malformed("a frame runs past the datagram's end")
        found.append((body[at], body[start:stop]))
        at = stop
    return found


def bundles(packets: Iterable[bytes]) -> Iterator[bytes]:
    """The packets, joined into as few datagram bodies as their order allows."""
    body = b""
    for packet in packets:
        if len(body) + len(packet) > MAX_BODY:
            yield body
            body = b""
        body += packet
    if body:
        yield body


def block_frame(seq: int, first: int, stamp: float, data: bytes) -> bytes:
    return frame(Frame.BLOCK, BLOCK_HEAD.pack(seq, first, stamp) + data)


def read_block(body: bytes) -> tuple[int, float, bytes]:
    """First sample, stamp and data."""
    if len(body) < BLOCK_HEAD.size:
        raise Malformed("cut short")
    _, first, stamp = BLOCK_HEAD.unpack_from(body)
    return first, stamp, body[BLOCK_HEAD.size :]


def marker_frame(seq: int, marker: RawMarker) -> bytes:
    head = _MARKER.pack(seq, marker.at, _CLASSES.index(marker.is_target), marker.in_samples)
    return frame(Frame.MARKER, head + marker.label[:MAX_LABEL_LENGTH].encode(errors="replace"))


def read_marker(body: bytes) -> RawMarker:
    _, at, kind, in_samples = _unpack(_MARKER, body)
    label = body[_MARKER.size :].decode(errors="replace")[:MAX_LABEL_LENGTH]
    return RawMarker(at, label, _CLASSES[min(kind, 2)], in_samples)


def void_frame(seq: int) -> bytes:
    """Stands for a packet that a damaged spool no longer has, so that the hub stops asking."""
    return frame(Frame.VOID, _SEQ.pack(seq))


def read_seq(body: bytes) -> int:
    seq = int.from_bytes(body[:8], "little")
    if seq >= MAX_SEQ or len(body) < 8:
        raise Malformed("a packet's number is too high, or cut short")
    return seq


def offer_body(offer: Offer) -> bytes:
    return _OFFER.pack(*offer)


def read_offer(body: bytes) -> Offer:
    offer = Offer(*_unpack(_OFFER, body))
    _check_times(offer.session_age)
    return offer


def status_frame(status: Status) -> bytes:
    return frame(Frame.STATUS, _STATUS.pack(*status[:-1]) + (_FAILED if status.failed else b""))


def read_status(body: bytes) -> Status:
    status = Status._make((*_unpack(_STATUS, body), body.startswith(_FAILED, _STATUS.size)))
    _check_times(status.sent, status.seconds)
    if status.packets > MAX_SEQ or status.seconds < 0:
        raise Malformed("a stream's size is impossible")
    return status


def trip_frame(trip: RoundTrip) -> bytes:
    return frame(Frame.TRIP, _TRIP.pack(*trip))


def read_trip(body: bytes) -> RoundTrip:
    trip = RoundTrip(*_unpack(_TRIP, body))
    _check_times(*trip)
    if not is_possible(trip):
        raise Malformed("a round trip ends before it begins")
    return trip


def travel_time(trip: RoundTrip) -> float:
    """There and back, without the wait at the hub."""
    return (trip.returned - trip.sent) - (trip.hub_sent - trip.hub_received)


def clock_offset(trip: RoundTrip) -> float:
    """The hub's time minus the collector's, if both ways took as long."""
    return ((trip.hub_received - trip.sent) + (trip.hub_sent - trip.returned)) / 2


def is_possible(trip: RoundTrip) -> bool:
    return trip.hub_sent >= trip.hub_received and travel_time(trip) >= 0


def ack_frame(ack: Ack) -> bytes:
    gaps = b"".join(_GAP.pack(*gap) for gap in ack.gaps)
    return frame(Frame.ACK, _ACK.pack(*ack[:-1], len(ack.gaps)) + gaps)


def read_ack(body: bytes) -> Ack:
    *head, count = _unpack(_ACK, body)
    gaps = tuple(_unpack(_GAP, body, _ACK.size + index * _GAP.size) for index in range(count))
    ack = Ack._make((*head, gaps))
    _check_times(ack.status_sent, ack.hub_received, ack.hub_sent)
    edges = [*(edge for gap in gaps for edge in gap), ack.known]
    if edges != sorted(edges):
        raise Malformed("gaps are out of order")
    return ack


def json_body(value: dict[str, Any]) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def announcement_crc(message: dict[str, Any]) -> int:
    """By which a STATUS says that the collector holds this announcement."""
    return zlib.crc32(json_body(message))


def read_json(body: bytes) -> dict[str, Any]:
    try:
        value = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise Malformed("not JSON") from error
    if not isinstance(value, dict):
        raise Malformed("not a JSON object")
    return value


def json_time(value: object) -> float:
    if not isinstance(value, int | float) or not abs(value) < MAX_TIME:
        raise Malformed("not a time")
    return float(value)


def _unpack(layout: struct.Struct, body: bytes, at: int = 0) -> tuple[Any, ...]:
    try:
        return layout.unpack_from(body, at)
    except struct.error:
        raise Malformed("cut short") from None


def _check_times(*times: float) -> None:
    if not sum(map(abs, times)) < MAX_TIME:  # NaN fails too
        raise Malformed("not a time")
