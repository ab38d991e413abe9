"""The straight line under a cloud of delayed measurements.

A delay only ever adds to a time stamp, so the truth lies along the cloud's lower edge, however heavy the
tail above it. The edge is kept as convex hulls of short pieces, which need a few points each.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

Point = tuple[float, float]

PIECE_SECONDS = 15.0
WINDOW_PIECES = 12
LONG_GAP_SECONDS = 60.0  # a fit reaches across one only where it has to


class FittedLine(NamedTuple):
    x: float
    y: float
    slope: float

    def at(self, x: float) -> float:
        return self.y + self.slope * (x - self.x)


@dataclass
class _Piece:
    start: float
    era: int
    hull: list[Point] = field(default_factory=list)

    @property
    def end(self) -> float:
        return self.hull[-1][0]


class Envelope:
    """`slope_limits(span)` are the least and the greatest slope to believe from `span` seconds of points."""

    def __init__(self, slope_limits: Callable[[float], tuple[float, float]]) -> None:
        self._slope_limits = slope_limits
        self._pieces: list[_Piece] = []
        self._era = 0
        self._joined: tuple[tuple[int, int], list[Point]] | None = None  # the last window, and its hull
        self.newest = float("-inf")

    def __bool__(self) -> bool:
        return bool(self._pieces)

    def add(self, x: float, y: float) -> None:
        """A point that is older than the newest is passed over: it is one among thousands."""
        if x <= self.newest:
            return
        self.newest, self._joined = x, None
        pieces = self._pieces
        if not pieces or x - pieces[-1].start >= PIECE_SECONDS or pieces[-1].era != self._era:
            pieces.append(_Piece(x, self._era))
        _extend_hull(pieces[-1].hull, ((x, y),))

    def step(self) -> None:
        """The truth has jumped: later points share no line with earlier ones."""
        self._era += 1

    def forget_old(self) -> None:
        del self._pieces[:-WINDOW_PIECES]
        self._joined = None

    def line_near(self, x: float) -> FittedLine:
        hull = self._hull_near(x)
        span = hull[-1][0] - hull[0][0]
        slope = 0.0
        if span > 0:
            # Of all lines under the points, the hull's edge at their middle is closest to them on average.
            right = min(bisect_right(hull, (hull[0][0] + span / 2,)), len(hull) - 1) or 1
            (x0, y0), (x1, y1) = hull[right - 1], hull[right]
            least, most = self._slope_limits(span)
            slope = max(least, min(most, (y1 - y0) / (x1 - x0)))
        return FittedLine(x, min(y + slope * (x - at) for at, y in hull), slope)

    def span_near(self, x: float) -> float:
        """From the first to the last of the points that `line_near` rests on."""
        hull = self._hull_near(x)
        return hull[-1][0] - hull[0][0]

    def era_near(self, x: float) -> tuple[float, float]:
        """The first and last point between the steps before and after x."""
        pieces = self._pieces
        era = pieces[self._piece_at(x)].era
        first, stop = (find(pieces, era, key=lambda piece: piece.era) for find in (bisect_left, bisect_right))
        return pieces[first].start, pieces[stop - 1].end

    def gap_round(self, x: float) -> tuple[float, float]:
        """The ends of the gap between two pieces that x lies in, or x twice."""
        pieces, at = self._pieces, self._piece_at(x)
        return (pieces[at].end, pieces[at + 1].start) if pieces[at].end < x < self.newest else (x, x)

    def _piece_at(self, x: float) -> int:
        return max(0, bisect_right(self._pieces, x, key=lambda piece: piece.start) - 1)

    def _hull_near(self, x: float) -> list[Point]:
        window = self._window(x)
        if self._joined is None or self._joined[0] != window:
            hull: list[Point] = []
            for piece in self._pieces[window[0] : window[1] + 1]:
                _extend_hull(hull, piece.hull)
            self._joined = window, hull
        return self._joined[1]

    def _window(self, x: float) -> tuple[int, int]:
        """The first and last piece to fit: those round x or, in a long gap, those on both sides of it."""
        pieces = self._pieces
        low = high = self._piece_at(x)
        if x > pieces[low].end and LONG_GAP_SECONDS <= self._gap_after(low) < math.inf:
            high += 1
        low, high = self._widened(low, high)
        before, after = self._gap_after(low - 1), self._gap_after(high)
        if pieces[high].end - pieces[low].start < LONG_GAP_SECONDS and min(before, after) < math.inf:
            # So short a stretch gives no slope. The nearest one across a gap does.
            return self._widened(low - (before <= after), high + (before > after))
        return low, high

    def _widened(self, low: int, high: int) -> tuple[int, int]:
        while high - low + 1 < WINDOW_PIECES:
            earlier = self._gap_after(low - 1) < LONG_GAP_SECONDS
            later = self._gap_after(high) < LONG_GAP_SECONDS
            if not (earlier or later):
                break
            low, high = low - earlier, high + later
        return low, high

    def _gap_after(self, index: int) -> float:
        """Infinite past either end, and at a step."""
        pieces = self._pieces
        if not 0 <= index < len(pieces) - 1 or pieces[index].era != pieces[index + 1].era:
            return math.inf
        return pieces[index + 1].start - pieces[index].hull[-1][0]


def _extend_hull(hull: list[Point], points: Iterable[Point]) -> None:
    for point in points:
        x, y = point
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2], hull[-1]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append(point)
