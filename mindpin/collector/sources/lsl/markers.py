"""The LSL marker streams beside an EEG stream."""

import logging
import math
from contextlib import suppress
from types import ModuleType
from typing import Any

from mindpin.collector.sources.lsl.inlet import Inlet
from mindpin.collector.sources.lsl.names import streams_named
from mindpin.collector.sources.options import SourceOptions
from mindpin.collector.sources.threaded import RETRY_SECONDS, ThreadedSource
from mindpin.core.labels import known_class
from mindpin.core.limits import MAX_LABEL_LENGTH
from mindpin.core.options import ReadOptions
from mindpin.formats.contents import Event
from mindpin.formats.markers import is_stimulus, plain_label

log = logging.getLogger(__name__)


class MarkerStreams:
    """They may come and go at any time: an experiment's script often starts after the recording."""

    def __init__(self, pylsl: ModuleType, resolver: Any, options: SourceOptions, home: str) -> None:
        self._home = home  # the amplifier's host
        self._passed_over: set[str] = set()
        self._pylsl, self._resolver, self._reading = pylsl, resolver, options.reading
        self._names = None if options.markers is None else [n.strip() for n in options.markers.split(",")]
        self._inlets: dict[str, Inlet] = {}
        self._last: dict[str, str | float] = {}
        self._looked_at = -math.inf

    def forward(self, feed: ThreadedSource) -> None:
        if feed.clock() - self._looked_at > RETRY_SECONDS / 4:
            self._join()
            self._looked_at = feed.clock()
        for uid, inlet in list(self._inlets.items()):
            try:
                samples, times = inlet.pull(feed.clock)
            except RuntimeError:
                del self._inlets[uid]
                continue
            except UnicodeDecodeError:
                log.warning("a marker from the LSL stream %s is not UTF-8, and is lost.", inlet.info.name())
                continue
            for (value, *_), at in zip(samples, times.tolist(), strict=True):
                previous, self._last[uid] = self._last.get(uid), value
                if value == previous and inlet.info.nominal_srate():
                    continue  # a trigger line holds its code for many samples
                label = value.strip()[:MAX_LABEL_LENGTH] if isinstance(value, str) else f"{value:.15g}"
                is_target = _class_of(label, self._reading)
                if is_target is not None or (value and label and is_stimulus(Event(0, label))):
                    feed.mark(at, label, _otherwise(self._reading) if is_target is None else is_target)

    def _join(self) -> None:
        seen = self._resolver.results()
        if self._names:
            wanted = [found for name in self._names for found in streams_named(name, seen)]
        else:
            wanted = [found for found in seen if found.type().casefold() in ("marker", "markers")]
        for found in wanted:
            if self._is_ambiguous(found, wanted):
                self._inlets.pop(found.uid(), None)
            elif found.uid() not in self._inlets:
                with suppress(RuntimeError):
                    self._inlets[found.uid()] = Inlet(self._pylsl, found)
                    log.info("Taking markers from the LSL stream %s on %s.", found.name(), found.hostname())

    def _is_ambiguous(self, found: Any, wanted: list[Any]) -> bool:
        """Where several computers offer one name, only the amplifier's own is known to be this person's."""
        name, host = found.name(), found.hostname()
        rivals = {other.hostname() for other in wanted if other.name() == name} - {host}
        is_chosen = any(each != name and streams_named(each, [found]) for each in self._names or ())
        came_first = found.uid() in self._inlets and self._home not in rivals
        if not rivals or is_chosen or came_first or host == self._home:
            return False
        if found.uid() not in self._passed_over:
            self._passed_over.add(found.uid())
            log.warning(
                f"several computers have an LSL stream {name}, so the markers of the one on {host} are "
                f"left out. To take them, give --markers {name}@{host}."
            )
        return True


def _class_of(label: str, reading: ReadOptions) -> bool | None:
    for asked, is_target in ((reading.target, True), (reading.nontarget, False)):
        if asked and plain_label(label) in map(plain_label, asked.split(",")):
            return is_target
    return known_class(label)


def _otherwise(reading: ReadOptions) -> bool | None:
    """With --target alone, every other stimulus is a non-target."""
    return False if reading.target and not reading.nontarget else None
