"""The collector's status line: the link, the backlog and the state of each electrode."""

import logging
import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mindpin.collector.interface import LinkState, Reading, Source
from mindpin.core.quality import judge
from mindpin.core.records import Samples

log = logging.getLogger(__name__)

WINDOW_SECONDS = 2.0
REFRESH_SECONDS = 2.0
SILENT_SECONDS = 2.0
LOG_CHANGES_SECONDS = 10.0  # away from a terminal: at most this often, and only when something has changed
LOG_ANYWAY_SECONDS = 300.0
_MOST_LISTED = 6
_WITHOUT_EARS = ("simulated", "replay")
_UNIT_OPTIONS = {"lsl": "--unit {unit}", "brainflow": "--unit {unit}", "serial": "--scale {scale:.0f}"}
_LEAST_MICROVOLTS = 0.05  # from sample to sample; an amplifier's own noise is more


class Status(NamedTuple):
    connected: bool
    has_hub: bool
    trouble: tuple[tuple[str, str], ...]  # channel and verdict, for each that is not good
    silent: bool


class WatchedSource:
    """Passes a source through, and shows how things stand."""

    def __init__(self, source: Source, subject: str) -> None:
        self.layout, self.name = source.layout, source.name
        self.playback = getattr(source, "playback", None)  # the collector steers a replay itself
        self._source, self._subject = source, subject
        self._recent = [np.empty((len(source.layout.channels), 0), np.float32)]
        self._heard_at = self._logged_at = -math.inf
        self._due: float | None = None
        self._logged: Status | None = None
        self._lacks_tones = source.name not in _WITHOUT_EARS
        self._unit_option = _UNIT_OPTIONS.get(source.name.partition("-")[0])
        self._terminal = _TerminalLine() if sys.stderr is not None and sys.stderr.isatty() else None

    def poll(self, now: float, link: LinkState) -> Reading:
        reading = self._source.poll(now, link)
        if reading.blocks:
            self._recent += [block.samples for block in reading.blocks]
            self._heard_at = now
        if self._due is None:
            self._due = now + WINDOW_SECONDS
        elif now >= self._due:
            self._due = now + (REFRESH_SECONDS if self._terminal else LOG_CHANGES_SECONDS)
            self._show(now, link)
            if self._lacks_tones and link.runs_oddball and not reading.plays_tones:
                self._lacks_tones = False
                log.warning(
                    "the hub runs the oddball protocol, but this collector sounds no tones. Add --play."
                )
        return reading

    def close(self) -> None:
        if self._terminal:
            self._terminal.close()
        self._source.close()

    def _show(self, now: float, link: LinkState) -> None:
        window = np.hstack(self._recent)[:, -round(WINDOW_SECONDS * self.layout.rate) :]
        self._recent = [window]
        self._check_unit(window[: len(self.layout.eeg)])
        verdicts = zip(self.layout.channels, judge(window, self.layout.rate), strict=True)
        trouble = tuple((name, verdict) for name, verdict in verdicts if verdict != "good")
        status = Status(link.connected, link.has_hub, trouble, now - self._heard_at > SILENT_SECONDS)
        parts = _parts(self._subject, self.layout.channels, status, link.backlog)
        if self._terminal:
            self._terminal.show(parts)
        elif status != self._logged or now - self._logged_at >= LOG_ANYWAY_SECONDS:
            self._logged, self._logged_at = status, now
            log.info("%s", " | ".join(text for text, _ in parts))

    def _check_unit(self, eeg: Samples) -> None:
        """Warns once of (channel, sample) that varies, but far too little to be microvolts."""
        if self._unit_option is None or eeg.shape[1] < 2:
            return
        change = float(np.abs(np.diff(eeg)).mean(axis=1).max())
        if 0 < change < _LEAST_MICROVOLTS:
            unit, scale = ("V", 1e6) if change < _LEAST_MICROVOLTS / 100 else ("mV", 1e3)
            log.warning(
                f"the samples change by only {change:.1g} µV, so they read as flat. They are probably in "
                f"{unit}: if so, start again with {self._unit_option.format(unit=unit, scale=scale)}."
            )
            self._unit_option = None


def _parts(subject: str, channels: Sequence[str], status: Status, backlog: float) -> list[tuple[str, bool]]:
    """The line's pieces, each with whether it needs attention."""
    parts = [(subject, False)]
    if status.has_hub:
        parts.append(("link up" if status.connected else "link down", not status.connected))
        parts.append((f"backlog {backlog:.1f} s", backlog > SILENT_SECONDS))
    else:
        parts += [("no hub", False), (f"{backlog:.0f} s in the spool", False)]
    if status.silent:
        return [*parts, ("no samples from the amplifier", True)]
    trouble = dict(status.trouble)
    listed = channels if len(channels) <= _MOST_LISTED else list(trouble)
    parts += [(f"{name} {trouble.get(name, 'good')}", name in trouble) for name in listed]
    if unlisted := len(channels) - len(listed):
        parts.append((f"{unlisted} channels good", False))
    return parts


class _TerminalLine:
    """Redrawn in place. Messages appear above it."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.live import Live

        self._live = Live(console=Console(stderr=True), auto_refresh=False, redirect_stdout=False)

    def show(self, parts: list[tuple[str, bool]]) -> None:
        from rich.text import Text

        self._live.start()
        pieces = (Text(text, "bold reverse" if is_urgent else "") for text, is_urgent in parts)
        self._live.update(Text(" | ").join(pieces), refresh=True)

    def close(self) -> None:
        self._live.stop()
