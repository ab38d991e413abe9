"""One clock: from an amplifier's sample count to its collector's time, and on to the hub's."""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mindpin.core.records import Floats, RawMarker, RoundTrip, Stream
from mindpin.hub.timeline.envelope import Envelope, FittedLine
from mindpin.store import ordered, raw
from mindpin.store.session import Session

log = logging.getLogger(__name__)

STEP_SECONDS = 0.05  # a disagreement with the fit that delay alone does not explain ...
STEP_PATIENCE = 5.0  # ... once it has lasted this long, which a stalled sender's flush does not
REFIT_SECONDS = 2.0
LONGEST_TRIP_SECONDS = 5.0  # in a longer one, the clocks drift apart on the way


class SampleLine(NamedTuple):
    """Sample i lies at origin + i / rate."""

    origin: float
    rate: float


class Offset:
    """The hub's time minus a collector's, drift and all, from their round trips.

    The way out bounds it from above and the way back from below. The middle is right if the quickest trips
    take as long each way; half of any difference between the ways remains as an error.
    """

    def __init__(self) -> None:
        self._out, self._back = Envelope(_drift_limits), Envelope(_drift_limits)
        self._bounds: tuple[FittedLine, FittedLine] | None = None

    def __bool__(self) -> bool:
        return bool(self._out)

    def add(self, trip: RoundTrip) -> None:
        if trip.sent <= self._out.newest or trip.returned - trip.sent > LONGEST_TRIP_SECONDS:
            return
        most, least = trip.hub_received - trip.sent, trip.hub_sent - trip.returned
        if self._bounds is not None:
            out, back = (line.at(trip.sent) for line in self._bounds)
            if least > out + STEP_SECONDS or most < -back - STEP_SECONDS:
                self._out.step()
                self._back.step()
                self._bounds = None
        self._out.add(trip.sent, most)
        self._back.add(trip.returned, -least)
        if self._bounds is None or trip.sent - self._bounds[0].x > 5 * REFIT_SECONDS:
            self._bounds = self._out.line_near(trip.sent), self._back.line_near(trip.sent)

    def line_near(self, local: float) -> FittedLine:
        out, back = self._out.line_near(local), self._back.line_near(local)
        return FittedLine(local, (out.y - back.y) / 2, (out.slope - back.slope) / 2)

    def forget_old(self) -> None:
        self._out.forget_old()
        self._back.forget_old()


class StreamTimes:
    """When each of a stream's samples and markers happened, on the session's clock."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.offset = Offset()
        self._rate = stream.layout.rate
        self._lag = Envelope(_rate_error_limits)  # stamp minus count / nominal rate, against the latter
        self._recent = FittedLine(float("-inf"), float("inf"), 0.0)
        self._late: list[tuple[float, float]] = []
        self._line = None if stream.origin is None else SampleLine(stream.origin, self._rate)
        self._fitted_for = float("inf")
        # Spread over the streams, so that hundreds are not all fitted again in the same instant.
        self._refit_after = REFIT_SECONDS * (1 + stream.uid[-1] / 256)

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

    def line_at_sample(self, index: float) -> SampleLine:
        if self.stream.origin is not None:
            return SampleLine(self.stream.origin, self._rate)
        x = index / self._rate
        lag = self._lag.line_near(x)
        offset = self._offset_near(x + lag.y)
        rate = self._rate / ((1 + lag.slope) * (1 + offset.slope))
        return SampleLine(x + lag.y + offset.y - index / rate, rate)

    def line_at_time(self, time: float) -> SampleLine:
        """Like `line_at_sample`, and cheap when called for times close to one another."""
        if self._line is None:
            self._line = self.line_at_sample(self._lag.newest * self._rate)
        if self.stream.origin is None:
            age = time - self._line.origin
            if abs(time - self._fitted_for) > min(self._refit_after, age / 20):
                self._line = self.line_at_sample(age * self._line.rate)
                self._fitted_for = time
        return self._line

    def of_sample(self, index: float) -> float:
        origin, rate = self.line_at_sample(index)
        return origin + index / rate

    def of_samples(self, indices: ArrayLike) -> Floats:
        wanted = np.asarray(indices, dtype=float)
        if self.stream.origin is not None:
            return self.stream.origin + wanted / self._rate
        spacing = REFIT_SECONDS * self._rate
        before = np.unique(np.floor(wanted / spacing))
        knots = np.union1d(before, before + 1) * spacing
        return np.interp(wanted, knots, [self.of_sample(knot) for knot in knots]) if knots.size else wanted

    def of_marker(self, marker: RawMarker) -> float:
        return self.of_sample(marker.at) if marker.in_samples else marker.at + self._offset_near(marker.at).y

    def _offset_near(self, local: float) -> FittedLine:
        return self.offset.line_near(local) if self.offset else FittedLine(local, 0.0, 0.0)

    def forget_old(self) -> None:
        self._lag.forget_old()
        self.offset.forget_old()


def stream_times(session: Session) -> dict[int, StreamTimes]:
    """The clocks of all streams that hold samples, fitted to the whole session."""
    with ordered.snapshot(session):
        spans = ordered.sample_spans(session)
        times = {key: StreamTimes(stream) for key, stream in raw.streams(session).items()}
        for key, trip in ordered.round_trips(session):
            times[key].offset.add(trip)
    for key in spans:
        if times[key].stream.origin is None:
            for first, count, stamp in ordered.block_headers(session, key):
                times[key].add_stamp(first + count - 1, stamp)
    _lend_offsets(times)
    return {key: times[key] for key in spans if times[key].known}


def _lend_offsets(times: dict[int, StreamTimes]) -> None:
    """A stream that never reached the hub takes the offset of its laptop's nearest stream that did."""
    measured = {key: each for key, each in times.items() if each.offset}
    for key, each in times.items():
        if key in measured or each.stream.origin is not None or not each.known:
            continue
        siblings = [other for other in measured if times[other].stream.subject == each.stream.subject]
        if siblings:
            each.offset = times[min(siblings, key=lambda other: abs(other - key))].offset
        else:
            log.warning(
                "%s's clock was never compared with the hub's; their times rest on their laptop's clock.",
                each.stream.subject,
            )


def _drift_limits(span: float) -> tuple[float, float]:
    # A few seconds of round trips say nothing about drift. 500 ppm is the most that a time daemon slews.
    return (0.0, 0.0) if span < 10 else (-500e-6, 500e-6)


def _rate_error_limits(span: float) -> tuple[float, float]:
    # Crystals err by under 1%; in time, a rate that was simply given wrong shows too.
    # A slow one is believed from the stamps that make a step, or it would be taken for step after step.
    if span < 1:
        return 0.0, 0.0
    return -0.01 if span < 10 else -0.5, 0.01 if span < STEP_PATIENCE / 2 else 0.5
