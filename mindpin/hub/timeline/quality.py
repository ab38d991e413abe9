"""How well each person's samples are placed in time."""

import logging
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mindpin.core.boot import ClockMark
from mindpin.hub.timeline.clocks import StreamTimes, clock_marks, stream_times
from mindpin.store import ordered
from mindpin.store.session import Session

log = logging.getLogger(__name__)

DOUBTFUL_SECONDS = 0.02  # a third of the time within which people's markers count as one stimulus
_LOOK_EVERY = 30.0

_BASES = {  # the strongest first
    "file": "from the file's own start",
    "measured": "measured throughout",
    "bridged": "measured before and after a loss of contact",
    "extrapolated": "measured on one side of a loss of contact",
    "given": "given with --clock-offset",
    "assumed": "the laptop's own, never measured",
}
_MISALIGNED = "so their responses may not line up with the others'"


@dataclass(frozen=True)
class ClockQuality:
    basis: str  # the weakest of this person's streams
    error: float | None = None  # seconds, an estimate of the worst; None where it cannot be known
    unmeasured: float = 0.0  # seconds that were recorded out of contact with the hub
    doubt: str | None = None  # a sentence, if the error may matter

    def __str__(self) -> str:
        within = "" if self.error is None else f", within about {math.ceil(self.error * 1000)} ms"
        return _BASES[self.basis] + within


def clock_quality(session: Session) -> dict[str, ClockQuality]:
    """For each person who has samples."""
    with ordered.snapshot(session):
        times, spans = stream_times(session), ordered.sample_spans(session)
    marks = clock_marks(session)
    # With no hub and one laptop, that laptop's clock is the session's, and nothing has to line up with it.
    one_clock = session.get("hub") is None and _on_one_clock(times, marks)
    parts: dict[str, list[ClockQuality]] = defaultdict(list)
    for key, each in times.items():
        parts[each.stream.subject] += _stretches(each, spans[key])
    return {name: _weakest(name, stretches, one_clock) for name, stretches in parts.items()}


def warn_of_clocks(session: Session) -> None:
    """Log each doubt, once for each open session."""
    if not session.cache.get("warned_of_clocks"):
        session.cache["warned_of_clocks"] = True
        for quality in clock_quality(session).values():
            if quality.doubt:
                log.warning("%s", quality.doubt)


def _on_one_clock(times: dict[int, StreamTimes], marks: dict[int, ClockMark]) -> bool:
    if len({each.stream.subject for each in times.values()}) == 1:
        return True
    own = [marks.get(key) for key in times]
    return all(mark and own[0] and mark.boot and mark.boot == own[0].boot for mark in own)


def _stretches(times: StreamTimes, span: tuple[int, int]) -> list[ClockQuality]:
    if times.stream.origin is not None:
        return [ClockQuality("file")]
    seconds = (span[1] - span[0]) / times.stream.layout.rate
    if times.given or not times.offset:
        return [ClockQuality("given" if times.given else "assumed", None, seconds)]
    looks = np.linspace(*span, 2 + int(seconds / _LOOK_EVERY)).tolist()
    share = seconds / len(looks)
    found = (times.offset.certainty(times.collector_time(index)) for index in looks)
    return [ClockQuality(basis, error, 0.0 if basis == "measured" else share) for basis, error in found]


def _weakest(name: str, parts: list[ClockQuality], one_clock: bool) -> ClockQuality:
    basis = max((part.basis for part in parts), key=list(_BASES).index)
    errors = [part.error for part in parts if part.error is not None]
    worst, unmeasured = max(errors, default=0.0), sum(part.unmeasured for part in parts)
    doubt = None
    if basis == "assumed" and not one_clock:
        doubt = (
            f"{name}'s clock was never compared with the hub's for {_duration(unmeasured)} of EEG, "
            f"{_MISALIGNED}. If you know how far it was off, merge their spool again with --clock-offset."
        )
    elif any(part.basis == "bridged" and part.error is None for part in parts):
        doubt = (
            f"{name}'s clock or the hub's jumped while they were out of contact. When it did cannot be "
            f"known, {_MISALIGNED} for up to {_duration(unmeasured)}."
        )
    elif worst > DOUBTFUL_SECONDS:
        cause = f"they were out of contact with the hub for {_duration(unmeasured)}"
        doubt = (
            f"{name}'s times cannot be known to better than about {worst * 1000:.0f} ms, as "
            f"{cause if unmeasured else 'the network was slow'}, {_MISALIGNED}."
        )
    return ClockQuality(basis, worst if len(errors) == len(parts) else None, unmeasured, doubt)


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
