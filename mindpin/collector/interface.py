"""The one interface behind which every amplifier stands."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from mindpin.core.records import Layout, RawMarker, Samples

PACKET_SECONDS = 0.05  # how often a source is polled


class Block(NamedTuple):
    """Samples in a row. `first` counts from the stream's start and skips those that the amplifier lost."""

    first: int
    samples: Samples
    stamp: float  # the collector's time when the last of them was known to exist


@dataclass(frozen=True)
class Reading:
    blocks: tuple[Block, ...] = ()
    markers: tuple[RawMarker, ...] = ()
    restarted: bool = False  # the count began again before these blocks, so they open a new stream
    ended: bool = False
    plays_tones: bool = False  # a player sounds the hub's tones for this person
    poll_seconds: float = PACKET_SECONDS  # how soon to poll again; most of a collector's CPU goes to waking


@dataclass(frozen=True)
class LinkState:
    """What the collector knows of its hub."""

    connected: bool = False
    backlog: float = 0.0  # seconds of data that the hub has not yet acknowledged
    hub_offset: float | None = None  # the hub's time minus the collector's
    announcement: Mapping[str, Any] | None = None  # what the hub tells everyone, such as the oddball plan
    origin: float | None = None  # for a replay: the hub's time of sample 0
    has_hub: bool = True  # False if the collector records to its spool alone

    @property
    def runs_oddball(self) -> bool:
        """Also while the hub waits for people, and has no plan yet."""
        return "oddball" in (self.announcement or ())


class Source(Protocol):
    """Polled about every 50 ms, unless it asks for less. `now` is the collector's time."""

    layout: Layout
    name: str  # such as "cyton" or "simulated"

    def poll(self, now: float, link: LinkState) -> Reading:
        """All that is new since the last call. Never blocks."""

    def close(self) -> None: ...
