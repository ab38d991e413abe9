"""What the hub knows of each collector's link, and what that says of its person."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mindpin.hub.ledger import StoredStream
from mindpin.link import wire
from mindpin.link.opening import Opening
from mindpin.link.seal import LinkEnd
from mindpin.link.udp import Address

SILENT_SECONDS = 3.0
_LOSS_MEMORY = 200  # datagrams
_NEXT_STREAM_SECONDS = 1.0  # an amplifier that restarts ends one stream just before it opens the next


@dataclass(slots=True, eq=False)
class Link:
    """One collector process delivering one stream. Times are the hub's."""

    end: LinkEnd
    opening: Opening
    opened: float
    began: float
    address: Address
    heard: float
    plays: bool | None  # whether it sounds the tones; an older collector does not say
    knows_jitter: bool
    stream: StoredStream | None = None  # once it is admitted
    refusal: str | None = None
    replaced: bool = False
    was_live: bool = False  # else it only delivers an old spool
    status: wire.Status = field(default=wire.Status(0.0, 0, 0.0, 0, live=False))
    status_arrived: float = 0.0
    last_sample: float = -math.inf  # when a status last told of new samples
    last_marker: float = -math.inf
    wants_welcome: bool = False
    counter: int = 0  # the highest seen
    expected: float = 0.0  # recent datagrams, and how many of them came
    came: float = 0.0
    trips: int = 0
    offset: float = 0.0  # our time minus the collector's, by its latest round trip
    travel_times: deque[float] = field(default_factory=lambda: deque(maxlen=30))

    def take_status(self, status: wire.Status, arrived: float) -> None:
        if status.seconds > self.status.seconds:
            self.last_sample = arrived
        self.status, self.status_arrived = status, arrived
        self.was_live |= status.live
        if self.expected > _LOSS_MEMORY:
            self.came, self.expected = self.came * _LOSS_MEMORY / self.expected, _LOSS_MEMORY

    @property
    def holds_name(self) -> bool:
        return self.status.live and not self.replaced and not self.refusal

    @property
    def has_ended_well(self) -> bool:
        return not (self.status.live or self.status.failed or self.backlog)

    @property
    def backlog(self) -> float:
        """About how many seconds of its data the hub lacks."""
        if self.stream is None:
            return 0.0
        packets = self.status.packets
        missing = self.stream.receipts.missing(packets)
        return self.status.seconds * min(1.0, missing / max(packets, 1)) if missing else 0.0


class PersonLink(NamedTuple):
    """One person, as the hub sees them. The defaults are for one whom this run of the hub has not heard."""

    subject: str
    silent_for: float  # seconds since their last datagram
    loss: float = 0.0  # recent share of datagrams that did not arrive at the first try
    backlog: float = 0.0  # seconds of their data that the hub still lacks
    clock_error: float | None = None  # bound on the error of their clock's offset, in seconds
    stream: int | None = None  # the one that they record now, or recorded last
    source: str = ""
    left: bool = False  # their collector ended with no fault, and the hub holds everything
    stale_for: float = 0.0  # seconds for which their collector has had no new sample
    unmarked_since: float = math.inf  # their last marker, or when they joined
    plays: bool | None = None
    knows_jitter: bool = True
    announcement: int = 0  # the CRC-32 of the one that they hold

    @property
    def is_present(self) -> bool:
        patience = _NEXT_STREAM_SECONDS if self.left else SILENT_SECONDS
        return self.clock_error is not None and self.silent_for < patience


def current_link(links: Sequence[Link]) -> Link | None:
    """Of one person's links, the one of their newest recording."""
    admitted = (link for link in links if link.stream and not link.refusal)
    return max(admitted, key=lambda link: (link.was_live, link.opened), default=None)


def describe_person(links: Sequence[Link], now: float) -> PersonLink | None:
    link = current_link(links)
    if link is None or link.stream is None:
        return None
    backlog = sum(each.backlog for each in links if not (each.replaced or each.refusal))
    return PersonLink(
        link.opening.subject,
        silent_for=max(0.0, now - link.heard),
        loss=max(0.0, 1 - link.came / max(link.expected, 1)),
        backlog=backlog,
        clock_error=min(link.travel_times) / 2 if link.travel_times else None,
        stream=link.stream.id,
        source=link.opening.source,
        left=link.has_ended_well and not backlog,
        stale_for=link.status_arrived - max(link.last_sample, link.opened),
        unmarked_since=max(link.last_marker, link.opened),
        plays=link.plays,
        knows_jitter=link.knows_jitter,
        announcement=link.status.announcement,
    )
