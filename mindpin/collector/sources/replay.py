"""A recording that stands in for an amplifier."""

import hashlib
import logging
import math
from bisect import bisect_left

import numpy as np

from mindpin.collector.interface import PACKET_SECONDS, Block, LinkState, Reading
from mindpin.core.records import Recording, Samples
from mindpin.link.opening import ReplaySpan

log = logging.getLogger(__name__)

_LONG_WAIT = 3.0
_VALUES_PER_POLL = 200_000  # bounds the work of one poll while catching up
_READ_AHEAD = 5.0  # seconds; a reader's cost is mostly per call


class Playback:
    """Where a replay is. The collector steers this, whatever else wraps the source."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._rate = recording.layout.rate
        self._step = max(1, math.floor(self._rate * PACKET_SECONDS))
        self._length = recording.length
        timed = (marker for marker in recording.markers if math.isfinite(marker.at))
        self._markers = sorted(timed, key=lambda marker: marker.at)
        self._buffer: Samples = np.empty((0, 0), np.float32)
        self._buffer_first = 0
        self._told_of_wait = False
        self.rewind()

    def rewind(self) -> None:
        self._position = self._markers_sent = 0
        self._start: float | None = None  # the collector's time of sample 0

    def limit(self, seconds: float) -> None:
        """Play only the recording's first seconds."""
        if seconds * self._rate < self._length:
            self._length = round(seconds * self._rate)
            self._markers = [marker for marker in self._markers if marker.at < self._length]

    def span(self) -> ReplaySpan:
        recording = self._recording
        digest = hashlib.sha256(repr((recording.name, recording.layout, self._markers)).encode())
        if self._length:
            digest.update(recording.read(0, min(self._length, 1000)).tobytes())
        return ReplaySpan(recording.start or 0.0, self._length / self._rate, digest.hexdigest()[:16])

    def due(self) -> float:
        """When the next block is whole. Polling just then spares it a second wait."""
        if self._start is None:
            return -math.inf
        return self._start + min(self._position + self._step, self._length) / self._rate

    def advance(self, now: float, link: LinkState) -> Reading:
        """Blocks have one size and follow a target clock, so lateness never adds up."""
        if link.origin is not None and link.hub_offset is not None:
            self._start = link.origin - link.hub_offset
            if self._start - now > _LONG_WAIT and not self._told_of_wait:
                log.info(
                    "This recording began after the others that play. It starts in %.0f s.", self._start - now
                )
                self._told_of_wait = True
        elif self._start is None:
            self._start = now
        played = math.floor((now - self._start) * self._rate + 0.01)
        most = self._position + max(_VALUES_PER_POLL // len(self._recording.layout.channels), 4 * self._step)
        stop = min(played, most)
        stop = self._length if stop >= self._length else stop - stop % self._step
        firsts = range(self._position, stop, self._step)
        blocks = tuple(
            Block(first, self._read(first, min(first + self._step, stop)), now) for first in firsts
        )
        self._position = max(self._position, stop)
        ended = self._position == self._length
        upto = bisect_left(self._markers, math.inf if ended else self._position, key=lambda m: m.at)
        markers, self._markers_sent = tuple(self._markers[self._markers_sent : upto]), upto
        return Reading(blocks, markers, ended=ended)

    def _read(self, first: int, stop: int) -> Samples:
        if first < self._buffer_first or stop > self._buffer_first + self._buffer.shape[1]:
            ahead = min(stop + round(_READ_AHEAD * self._rate), self._length)
            self._buffer, self._buffer_first = self._recording.read(first, ahead), first
        return self._buffer[:, first - self._buffer_first : stop - self._buffer_first]


class ReplaySource:
    name = "replay"

    def __init__(self, recording: Recording) -> None:
        self.layout = recording.layout
        self.playback = Playback(recording)

    def poll(self, now: float, link: LinkState) -> Reading:
        return self.playback.advance(now, link)

    def close(self) -> None:
        """A recording holds nothing open."""
