"""Real amplifiers are read on a thread of their own, so that a slow disk neither loses nor delays samples."""

import threading
import time
from collections.abc import Callable, Sequence

from mindpin.collector.interface import Block, LinkState, Reading
from mindpin.collector.sources.counting import Piece, SampleCounter, Timing
from mindpin.collector.stopwatch import Stopwatch
from mindpin.core.errors import MindpinError
from mindpin.core.records import Layout, RawMarker

REST_SECONDS = 0.05  # between reads: waking for every sample would drain the battery
RETRY_SECONDS = 1.0
SILENT_SECONDS = 15.0  # after which an amplifier is started afresh
_CLOSING_SECONDS = 3.0
_LEAD_SECONDS = 0.002


class ThreadedSource:
    """`read` runs until `closed` is set. It hands over what it reads, timed by `clock`."""

    def __init__(
        self,
        name: str,
        layout: Layout,
        timing: Timing,
        read: Callable[["ThreadedSource"], None],
        rest_seconds: float = REST_SECONDS,
    ) -> None:
        self.name, self.layout = name, layout
        self._rest_seconds = rest_seconds
        self.closed = threading.Event()
        self._stopwatch = Stopwatch()
        self.clock = self._stopwatch.read
        self._polled = self.clock()
        self._lock = threading.Lock()
        self._counter = SampleCounter(timing)
        self._markers: list[RawMarker] = []
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(read,), name=name, daemon=True)
        self._thread.start()

    def rest(self) -> None:
        """Until just before the next poll: the samples are then fresh, and the processor wakes only once."""
        least = REST_SECONDS / 5  # polls jitter
        time.sleep(least + (self._polled - _LEAD_SECONDS - self.clock() - least) % self._rest_seconds)

    def deliver(self, pieces: Sequence[Piece], stamp: float) -> None:
        with self._lock:
            self._counter.add(pieces, stamp)

    def mark(self, time: float, label: str, is_target: bool | None) -> None:
        with self._lock:
            self._markers.append(RawMarker(time, label, is_target, in_samples=False))

    def restart(self) -> None:
        with self._lock:
            self._counter.restart()

    def poll(self, now: float, link: LinkState) -> Reading:
        self._polled = self.clock()
        if not self._stopwatch.compare(now):
            return Reading()
        failure, offset = self._failure, self._stopwatch.offset
        with self._lock:
            reading, markers, self._markers = self._counter.take(), self._markers, []
        if failure and not reading.blocks:
            raise MindpinError(
                f"{self.name}: reading failed ({failure}). Check the amplifier and start again."
            ) from failure
        return Reading(
            tuple(Block(first, samples, stamp + offset) for first, samples, stamp in reading.blocks),
            tuple(RawMarker(each.at + offset, each.label, each.is_target, False) for each in markers),
            reading.restarted,
            poll_seconds=self._rest_seconds,
        )

    def close(self) -> None:
        self.closed.set()
        self._thread.join(_CLOSING_SECONDS)

    def _run(self, read: Callable[["ThreadedSource"], None]) -> None:
        try:
            read(self)
        except Exception as error:  # or the collector would go on, recording nothing
            self._failure = error
