"""An EEG stream on Lab Streaming Layer."""

import logging
import math
import re
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np

from mindpin.collector.sources.counting import Piece, Timing
from mindpin.collector.sources.inverted import advise_inverting
from mindpin.collector.sources.lsl.inlet import Inlet
from mindpin.collector.sources.lsl.markers import MarkerStreams
from mindpin.collector.sources.lsl.names import find_stream
from mindpin.collector.sources.options import SourceOptions
from mindpin.collector.sources.threaded import REST_SECONDS, RETRY_SECONDS, SILENT_SECONDS, ThreadedSource
from mindpin.collector.sources.wiring import choose_wiring, unit_scale
from mindpin.core.errors import MindpinError, import_extra
from mindpin.core.records import Floats, Samples

log = logging.getLogger(__name__)

QUIET_SECONDS = 3.0
GAP_SECONDS = 0.03


def open_lsl(name: str, options: SourceOptions) -> ThreadedSource:
    source, reading = f"lsl:{name}", options.reading
    pylsl = _pylsl(source)
    resolver = pylsl.ContinuousResolver()
    found = find_stream(resolver, name)
    if found.channel_format() == pylsl.cf_string:
        raise MindpinError(f"{source}: this stream holds text, not EEG. Name the amplifier's stream.")
    rate = reading.rate or found.nominal_srate()
    if not rate:
        raise MindpinError(f"{source}: this stream states no sample rate. Give --rate.")
    try:
        first = Inlet(pylsl, found)
    except RuntimeError as error:
        raise MindpinError(f"{source}: the stream does not answer ({error}). Check the firewall.") from error
    layout, rows = choose_wiring(source, first.channel_field("label"), rate, reading)
    units = first.channel_field("unit")
    scales = np.array([[unit_scale(reading.unit, units[row])] for row in rows], np.float32)
    if not options.invert and re.search("obci|openbci", f"{found.name()} {found.source_id()}", re.IGNORECASE):
        advise_inverting(source)
    markers = MarkerStreams(pylsl, resolver, options, found.hostname())
    stream = _EegStream(source, pylsl, resolver, first)

    def read(feed: ThreadedSource) -> None:
        while not feed.closed.wait(REST_SECONDS):
            markers.forward(feed)
            samples, times = stream.pull(feed)
            if samples:
                _deliver(feed, np.array(samples, np.float32).T[list(rows)] * scales, times)

    return ThreadedSource("lsl", layout, Timing(rate, max(GAP_SECONDS, 2.5 / rate)), read)


class _EegStream:
    """Joined again when it ends or stays silent, but only under the same name, id and host."""

    def __init__(self, source: str, pylsl: ModuleType, resolver: Any, inlet: Inlet) -> None:
        self._source, self._pylsl, self._resolver = source, pylsl, resolver
        self._inlet: Inlet | None = inlet
        self._identity = _identity(inlet.info)
        self._heard_at: float | None = None
        self._joined_at = -math.inf
        self._has_warned = False

    def pull(self, feed: ThreadedSource) -> tuple[list[list[Any]], Floats]:
        now = feed.clock()
        try:
            samples, times = self._inlet.pull(feed.clock) if self._inlet else ([], np.empty(0))
        except RuntimeError:
            self._warn("the stream has stopped. Trying again every second.")
            self._inlet = None
            return [], np.empty(0)
        if samples and self._has_warned:
            self._has_warned = False
            log.info("%s: the stream is back.", self._source)
        if samples or self._heard_at is None:
            self._heard_at = now
        if now - self._heard_at > QUIET_SECONDS:
            self._warn(f"the stream is silent: no samples for {QUIET_SECONDS:g} s. Check the amplifier.")
        patience = SILENT_SECONDS if self._inlet else RETRY_SECONDS
        if now - max(self._heard_at, self._joined_at) > patience:
            self._joined_at = now
            self._join_again(feed)
        return samples, times

    def _warn(self, words: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning("%s: %s", self._source, words)

    def _join_again(self, feed: ThreadedSource) -> None:
        same = [found for found in self._resolver.results() if _identity(found) == self._identity]
        for found in sorted(same, key=lambda found: -found.created_at()):  # an old one may hang on, silent
            with suppress(RuntimeError):
                self._inlet = Inlet(self._pylsl, found)
                feed.restart()
                return


def _deliver(feed: ThreadedSource, samples: Samples, times: Floats) -> None:
    breaks = np.flatnonzero(np.diff(times) > GAP_SECONDS) + 1
    for part, part_times in zip(np.split(samples, breaks, axis=1), np.split(times, breaks), strict=True):
        feed.deliver([Piece(0, part)], float(part_times[-1]))


def _identity(found: Any) -> tuple[object, ...]:
    return found.name(), found.source_id(), found.hostname(), found.channel_count(), found.nominal_srate()


def _pylsl(source: str) -> ModuleType:
    try:
        return import_extra("pylsl", "lsl", source)
    except RuntimeError as error:
        raise MindpinError(
            f"{source}: pylsl cannot load its liblsl library. Install liblsl, or name it in PYLSL_LIB."
        ) from error
