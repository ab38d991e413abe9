"""One clock: from an amplifier's sample count to its collector's time, and on to the hub's."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mindpin.core.boot import ClockMark
from mindpin.core.records import Floats, RawMarker, RoundTrip, Stream
from mindpin.hub.timeline.envelope import Envelope, FittedLine
from mindpin.hub.timeline.offset import STEP_SECONDS, Offset, is_given
from mindpin.store import ordered, raw
from mindpin.store.extent import raw_extent
from mindpin.store.session import Session

STEP_PATIENCE = 5.0  # seconds for which stamps must stay late to be a step; a stalled sender's do not
REFIT_SECONDS = 2.0


class SampleLine(NamedTuple):
    """Sample i lies at origin + i / rate."""

    origin: float
    rate: float


class StreamTimes:
    """When each of a stream's samples and markers happened, on the session's clock."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.offset = Offset()
        self.given = False  # whether the offset is only the user's word
        self._rate = stream.layout.rate
        self._lag = Envelope(_rate_error_limits)  # stamp minus count / nominal rate, against the latter
        self._recent = FittedLine(float("-inf"), float("inf"), 0.0)
        self._late: list[tuple[float, float]] = []
        self._line = None if stream.origin is None else SampleLine(stream.origin, self._rate)
        self._offset_line = FittedLine(0.0, 0.0, 0.0)
        self._fitted_for = float("inf")
        # Spread over the streams, so that hundreds are not all fitted again in the same instant.
        self._patience = 1 + stream.uid[-1] / 256

    @property
    def known(self) -> bool:
        return self.stream.origin is not None or bool(self._lag)

    @property
    def synchronised(self) -> bool:
        return self.stream.origin is not None or bool(self.offset)

    def add_stamp(self, index: int, stamp: float | None) -> None:
        """Sample `index` existed at the collector's time `stamp`."""
        x = index / self._rate
        if stamp is None or self.stream.origin is not None or x <= self._lag.newest:
            return
        lag = stamp - x
        recent = self._recent
        if self._lag and lag - recent.y - recent.slope * (x - recent.x) > STEP_SECONDS:
            self._add_late(x, lag)
            return
        self._late.clear()
        self._lag.add(x, lag)
        if x - recent.x > REFIT_SECONDS:
            self._recent = self._lag.line_near(x)

    def _add_late(self, x: float, lag: float) -> None:
        """Stamps that stay late mean that the amplifier dropped samples without counting them."""
        late = self._late
        late.append((x, lag))
        if x + lag - sum(late[0]) > STEP_PATIENCE and x - late[0][0] > STEP_PATIENCE / 2:
            self._lag.step()
            for point in late:
                self._lag.add(*point)
            late.clear()
            self._recent = self._lag.line_near(x)

    def collector_time(self, index: float) -> float:
        x = index / self._rate
        return x + self._lag.line_near(x).y

    def line_at_sample(self, index: float) -> SampleLine:
        if self.stream.origin is not None:
            return SampleLine(self.stream.origin, self._rate)
        return self._lines_at(index)[0]

    def _lines_at(self, index: float) -> tuple[SampleLine, FittedLine]:
        """The samples' line, and the offset that went into it."""
        x = index / self._rate
        lag = self._lag.line_near(x)
        offset = self._offset_near(x + lag.y)
        rate = self._rate / ((1 + lag.slope) * (1 + offset.slope))
        return SampleLine(x + lag.y + offset.y - index / rate, rate), offset

    def line_at_time(self, time: float) -> SampleLine:
        """Like `line_at_sample`, and cheap when called for times close to one another."""
        if self._line is None:
            self._line = self.line_at_sample(self._lag.newest * self._rate)
        if self.stream.origin is None:
            age = time - self._line.origin
            if abs(time - self._fitted_for) > self._patience * min(REFIT_SECONDS, age / 20):
                self._line, self._offset_line = self._lines_at(age * self._line.rate)
                self._fitted_for = time
        return self._line

    def of_sample(self, index: float) -> float:
        origin, rate = self.line_at_sample(index)
        return origin + index / rate

    def of_samples(self, indices: ArrayLike) -> Floats:
        """Unix seconds, in the shape of `indices`."""
        wanted = np.asarray(indices, dtype=float)
        if self.stream.origin is not None:
            return self.stream.origin + wanted / self._rate
        spacing = REFIT_SECONDS * self._rate
        before = np.unique(np.floor(wanted / spacing))
        knots = np.union1d(before, before + 1) * spacing
        return np.interp(wanted, knots, [self.of_sample(knot) for knot in knots]) if knots.size else wanted

    def of_marker(self, marker: RawMarker) -> float:
        return self.of_sample(marker.at) if marker.in_samples else marker.at + self._offset_near(marker.at).y

    def of_fresh_marker(self, marker: RawMarker) -> float:
        """Like `of_marker`, but by the lines of the last `line_at_time` if those are close enough in time."""
        if line := self._line:
            at = marker.at
            time = line.origin + at / line.rate if marker.in_samples else at + self._offset_line.at(at)
            if abs(time - self._fitted_for) < 3 * REFIT_SECONDS:
                return time
        return self.of_marker(marker)

    def _offset_near(self, local: float) -> FittedLine:
        return self.offset.line_near(local) if self.offset else FittedLine(local, 0.0, 0.0)

    def forget_old(self) -> None:
        self._lag.forget_old()
        self.offset.forget_old()


def stream_times(session: Session) -> dict[int, StreamTimes]:
    """The clocks of all streams that hold samples, fitted to the whole session."""
    with ordered.snapshot(session):
        extent = raw_extent(session)
        if session.cache.get("stream_times", (None,))[0] != extent:
            session.cache["stream_times"] = extent, _fit(session)
    return dict(session.cache["stream_times"][1])


def clock_marks(session: Session) -> dict[int, ClockMark]:
    """Which run of which laptop's clock each collector's stream was timed by."""
    clocks = {key: opening["clock"] for key, opening in raw.openings(session).items()}
    return {key: ClockMark(clock["anchor"], clock["boot"]) for key, clock in clocks.items()}


def _fit(session: Session) -> dict[int, StreamTimes]:
    streams = raw.streams(session)
    times = {key: StreamTimes(streams[key]) for key in ordered.sample_spans(session)}
    marks = clock_marks(session)
    ordered.index_round_trips(session)
    for keys in _sharing_a_clock(streams, marks):
        fitted = {key: times[key] for key in keys if key in times and streams[key].origin is None}
        trips = {key: ordered.round_trips(session, key) for key in keys} if fitted else {}
        for key, each in fitted.items():
            for first, count, stamp in ordered.block_headers(session, key):
                each.add_stamp(first + count - 1, stamp)
        _fit_offsets(fitted, trips, marks)
    return {key: each for key, each in times.items() if each.known}


def _sharing_a_clock(streams: dict[int, Stream], marks: dict[int, ClockMark]) -> list[list[int]]:
    """One person's streams from one laptop, between two of its restarts. Others have other offsets."""
    people: dict[str, list[list[int]]] = defaultdict(list)
    for key, stream in streams.items():
        groups = people[stream.subject]
        shared = (g for g in groups if key in marks and g[0] in marks and marks[key].same_boot(marks[g[0]]))
        if group := next(shared, None):
            group.append(key)
        else:
            groups.append([key])
    return [group for groups in people.values() for group in groups]


def _fit_offsets(
    times: dict[int, StreamTimes], trips: dict[int, list[RoundTrip]], marks: dict[int, ClockMark]
) -> None:
    """Streams on one clock pool their round trips. --clock-offset holds for one with none of its own."""
    anchors = {key: marks[key].anchor if key in marks else 0.0 for key in trips}
    pooled: dict[float, Offset] = {}
    for key, each in times.items():
        if trips[key] and all(map(is_given, trips[key])):
            each.given = True
            each.offset.add(trips[key][-1])
            continue
        anchor = anchors[key]
        if anchor not in pooled:
            pooled[anchor] = Offset()
            shifted = (
                RoundTrip(sent + (anchor - anchors[other]), got, answered, back + (anchor - anchors[other]))
                for other, theirs in trips.items()
                for sent, got, answered, back in theirs
            )
            for trip in sorted(trip for trip in shifted if not is_given(trip)):
                pooled[anchor].add(trip)
        each.offset = pooled[anchor]


def _rate_error_limits(span: float) -> tuple[float, float]:
    # Crystals err by under 1%; in time, a rate that was simply given wrong shows too.
    # A slow one is believed from the stamps that make a step, or it would be taken for step after step.
    if span < 1:
        return 0.0, 0.0
    return -0.01 if span < 10 else -0.5, 0.01 if span < STEP_PATIENCE / 2 else 0.5
