"""The hub's time minus a collector's, from their round trips, and how well it is known."""

from typing import NamedTuple

from mindpin.core.records import RoundTrip
from mindpin.hub.timeline.envelope import LONG_GAP_SECONDS, Envelope, FittedLine

STEP_SECONDS = 0.05  # a disagreement with the fit that delay alone does not explain
LONGEST_TRIP_SECONDS = 5.0  # in a longer one, the clocks drift apart on the way

_REFIT_SECONDS = 10.0
_MOST_DRIFT = 500e-6  # what a time daemon may slew
_CRYSTAL_DRIFT = 100e-6  # between two ordinary laptops
_UNLIKELY_DRIFT = 200e-6
_WANDER = 1e-6  # error per second out of contact, if the drift changes by 4 ppm halfway
_FIT_ERROR = 0.002  # seconds, at each end of a stretch of round trips


class Certainty(NamedTuple):
    basis: str  # measured, bridged or extrapolated
    error: float | None  # seconds, an estimate of the worst; None if a clock jumped at an unknown time


def given_trip(local: float, offset: float) -> RoundTrip:
    """How --clock-offset is stored: as a round trip that took no time, which no real one does."""
    return RoundTrip(local, local + offset, local + offset, local)


def is_given(trip: RoundTrip) -> bool:
    return trip.sent == trip.returned


class Offset:
    """The way out bounds the offset from above, and the way back from below.

    The middle is right if the quickest trips take as long each way; half of any difference between the ways
    remains as an error. Out of contact, the offset runs straight from the contact before to the one after.
    """

    def __init__(self) -> None:
        self._out, self._back = Envelope(_drift_limits), Envelope(_drift_limits)
        self._bounds: tuple[FittedLine, FittedLine] | None = None

    def __bool__(self) -> bool:
        return bool(self._out)

    def add(self, trip: RoundTrip) -> None:
        latest = self._out.newest
        if trip.sent <= latest or trip.returned - trip.sent > LONGEST_TRIP_SECONDS:
            return
        most, least = trip.hub_received - trip.sent, trip.hub_sent - trip.returned
        if self._bounds is not None:
            # The fitted drift is not carried across a silence: a short contact says too little about it.
            out, back = (line.at(latest) for line in self._bounds)
            allowed = STEP_SECONDS + _MOST_DRIFT * (trip.sent - latest)
            if least > out + allowed or most < -back - allowed:
                self._out.step()
                self._back.step()
                self._bounds = None
        drifted = _MOST_DRIFT * (
            trip.returned - trip.sent
        )  # so that both bounds hold for the time of sending
        self._out.add(trip.sent, most + drifted)
        self._back.add(trip.sent, drifted - least)
        if self._bounds is None or trip.sent - self._bounds[0].x > _REFIT_SECONDS:
            self._bounds = self._out.line_near(trip.sent), self._back.line_near(trip.sent)

    def line_near(self, local: float) -> FittedLine:
        """Seconds to add to the collector's time `local`, and their change per second."""
        first, last = self._out.era_near(local)
        edge = min(max(local, first), last)
        out, back = self._out.line_near(edge), self._back.line_near(edge)
        y, slope = (out.y - back.y) / 2, (out.slope - back.slope) / 2
        if edge != local:
            slope = self._lasting_drift(edge, slope)[0]
        return FittedLine(local, y + slope * (local - edge), slope)

    def _lasting_drift(self, edge: float, fitted: float) -> tuple[float, float]:
        """The drift to go on with past the last contact, and its error.

        It is fitted × c² / (c² + e²), where c is a crystal's drift and e the error of the fit.
        """
        span = self._out.span_near(edge)
        weight = (_CRYSTAL_DRIFT * span) ** 2 / ((_CRYSTAL_DRIFT * span) ** 2 + (2 * _FIT_ERROR) ** 2)
        return fitted * weight, _CRYSTAL_DRIFT * (1 - weight) ** 0.5 + 4 * _WANDER

    def certainty(self, local: float) -> Certainty:
        first, last = self._out.era_near(local)
        before, after = self._out.gap_round(local)
        edge = min(max(local, first), last)
        half_trip = max(0.0, self._out.line_near(edge).y + self._back.line_near(edge).y) / 2
        if abs(local - edge) > LONG_GAP_SECONDS / 2:
            if local > last and self._out.newest > last:
                return Certainty("bridged", None)
            return Certainty("extrapolated", half_trip + self._lasting_drift(edge, 0)[1] * abs(local - edge))
        if edge != local or after - before < LONG_GAP_SECONDS:
            return Certainty("measured", half_trip)
        if abs(self.line_near(local).slope) > _UNLIKELY_DRIFT:
            return Certainty("bridged", None)
        return Certainty("bridged", half_trip + 2 * _WANDER * min(local - before, after - local))

    def forget_old(self) -> None:
        self._out.forget_old()
        self._back.forget_old()


def _drift_limits(span: float) -> tuple[float, float]:
    # A few seconds of round trips say nothing about drift.
    return (0.0, 0.0) if span < 10 else (-_MOST_DRIFT, _MOST_DRIFT)
