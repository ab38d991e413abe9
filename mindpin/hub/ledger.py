"""Collectors' packets into a session, each exactly once. Its user holds the session's lock."""

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field

from mindpin.core.errors import MindpinError
from mindpin.core.limits import MAX_PEOPLE
from mindpin.core.records import RawMarker, RoundTrip, Stream
from mindpin.hub.receipts import Receipts
from mindpin.link import wire
from mindpin.link.opening import MAX_STREAM_SECONDS, Opening, read_opening
from mindpin.store import raw
from mindpin.store.removal import replace_origin
from mindpin.store.session import Session

MAX_STREAMS = 20_000
MAX_GAPS = 2000  # in one stream; past this, a packet that would make another is left to be sent again
_ROWS_PER_CHECKPOINT = 50_000
_BLOCK = int(wire.Frame.BLOCK)


@dataclass(slots=True)
class StoredStream:
    """One stream, and what the session has of it."""

    id: int
    opening: Opening
    origin: float | None
    receipts: Receipts = field(default_factory=Receipts)
    sample_size: int = field(init=False)  # bytes, over all channels

    def __post_init__(self) -> None:
        self.sample_size = raw.SAMPLE_TYPE.itemsize * len(self.opening.layout.channels)


def session_id(session: Session) -> bytes:
    """What tells this session from every other, wherever its file is moved."""
    with session.transaction():
        if session.get("id") is None:
            session.set("id", secrets.token_hex(16))
    return bytes.fromhex(session.get("id"))


class Ledger:
    """Takes packets in memory. Nothing that it has taken may be acknowledged before the next `commit`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        rows = raw.streams(session)
        self._next_id = max(rows, default=0) + 1
        self.subjects = {stream.subject for stream in rows.values()}
        by_id = {
            key: StoredStream(key, read_opening(fields), rows[key].origin)
            for key, fields in raw.openings(session).items()
        }
        self.streams = {stored.opening.uid: stored for stored in by_id.values()}
        self._new: list[StoredStream] = []
        self._blocks: list[raw.BlockRow] = []
        self._markers: list[tuple[int | None, int | None, RawMarker]] = []
        self._trips: list[tuple[int, RoundTrip]] = []
        self._since_checkpoint = 0
        self._recall(by_id)
        session.mark_recording()

    def _recall(self, by_id: dict[int, StoredStream]) -> None:
        """From the last checkpoint and the rows after it, so that a large session opens quickly."""
        saved = self._session.get("receipts", {"rows": (0, 0), "streams": []})
        for key, top, gaps in saved["streams"]:
            by_id[key].receipts = Receipts(top, [(first, stop) for first, stop in gaps])
        for key, seq in raw.numbers_after(self._session, *saved["rows"]):
            self._since_checkpoint += 1
            if key in by_id:
                by_id[key].receipts.add(seq)

    def admit(self, opening: Opening, began: float) -> StoredStream:
        """The stream, new if need be. `began` is when a replay began to play, in session time."""
        if opening.uid in self.streams:
            return self.streams[opening.uid]
        if opening.subject not in self.subjects and len(self.subjects) >= MAX_PEOPLE:
            raise MindpinError(f"the session has its limit of {MAX_PEOPLE} people. Start a second hub.")
        if self._next_id > MAX_STREAMS:
            raise MindpinError(f"the session has its limit of {MAX_STREAMS} streams. Start a new session.")
        stored = StoredStream(self._next_id, opening, self._origin(opening, began))
        self._next_id += 1
        self.streams[opening.uid] = stored
        self.subjects.add(opening.subject)
        self._new.append(stored)
        return stored

    def place_again(self, began: dict[bytes, float]) -> None:
        """Move stored replays, by their uid, as if they had begun to play at these times."""
        for uid in began:
            self.streams[uid].origin = None
        for uid, time in began.items():
            stored = self.streams[uid]
            stored.origin = self._origin(stored.opening, time)
            if stored.origin is not None:
                replace_origin(self._session, stored.id, stored.origin)

    def _origin(self, opening: Opening, began: float) -> float | None:
        """Replays that were recorded together share one shift while any of them plays.

        It is in whole seconds, so that a replay meets the timeline's grid and the detector as its file does.
        """
        if (span := opening.replay) is None:
            return None
        playing: dict[int, bool] = {}
        taken = set()
        for other in self.streams.values():
            theirs = other.opening.replay
            if theirs is None or other.origin is None:
                continue
            if theirs.start < span.start + span.seconds and span.start < theirs.start + theirs.seconds:
                shift = round(other.origin - theirs.start)
                playing[shift] = playing.get(shift, False) or began < other.origin + theirs.seconds
                if other.opening.subject == opening.subject:
                    taken.add(shift)  # played once more, it must not lie on top of itself
        fresh = math.ceil(began - span.start)
        return span.start + max((s for s in playing if playing[s] and s not in taken), default=fresh)

    def take(self, stored: StoredStream, kind: int, body: bytes) -> bool:
        """False if the packet is not new. One with absurd values counts as held: resending is no cure."""
        seq, receipts = wire.read_seq(body), stored.receipts
        if seq == receipts.top:  # nearly always
            receipts.top = seq + 1
        elif not receipts.add(seq, len(receipts.gaps) < MAX_GAPS):
            return False
        if kind == _BLOCK:
            self._blocks.append(_block_row(stored, seq, body))
        elif kind == wire.Frame.MARKER:
            self._markers.append((stored.id, seq, _marker(stored.opening, body)))
        return True

    def take_trip(self, stored: StoredStream, trip: RoundTrip) -> None:
        self._trips.append((stored.id, trip))

    def commit(self, also: Callable[[], None] | None = None) -> None:
        """Store what was taken, and `also`, in one transaction. After a failure it may be called again."""
        rows = len(self._new) + len(self._blocks) + len(self._markers) + len(self._trips)
        if not (rows or also):
            return
        session = self._session
        checkpoint = self._since_checkpoint + rows >= _ROWS_PER_CHECKPOINT
        with session.transaction():
            for stored in self._new:
                opening = stored.opening
                stream = Stream(opening.uid, opening.subject, opening.layout, opening.source, stored.origin)
                raw.add_stream(session, stream, key=stored.id, opening=opening.to_json())
            if self._blocks:
                raw.add_blocks(session, self._blocks)
            if self._markers:
                raw.add_markers(session, self._markers)
            if self._trips:
                raw.add_round_trips(session, self._trips)
            if also:
                also()
            if checkpoint:
                held = [(each.id, each.receipts.top, each.receipts.gaps) for each in self.streams.values()]
                last_rows = (raw.last_block(session), raw.last_marker(session))
                session.set("receipts", {"rows": last_rows, "streams": held})
        self._since_checkpoint = 0 if checkpoint else self._since_checkpoint + rows
        self._new, self._blocks, self._markers, self._trips = [], [], [], []


def _block_row(stored: StoredStream, seq: int, body: bytes) -> raw.BlockRow:
    opening = stored.opening
    first, stamp, data = wire.read_block(body)
    count, spare = divmod(len(data), stored.sample_size)
    if spare or not count or first > MAX_STREAM_SECONDS * opening.layout.rate:
        raise wire.Malformed("a block does not fit its stream")
    if not (opening.replay or abs(stamp - opening.began) < MAX_STREAM_SECONDS):
        raise wire.Malformed("a block's stamp is absurd")
    return stored.id, seq, first, count, None if opening.replay else stamp, data


def _marker(opening: Opening, body: bytes) -> RawMarker:
    marker = wire.read_marker(body)
    seconds = marker.at / opening.layout.rate if marker.in_samples else marker.at - opening.began
    if not abs(seconds) < MAX_STREAM_SECONDS:
        raise wire.Malformed("a marker's time is absurd")
    return marker
