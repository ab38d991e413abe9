"""The straight line under a cloud of delayed measurements.

A delay only ever adds to a time stamp, so the truth lies along the cloud's lower edge, however heavy the
tail above it. The edge is kept as convex hulls of short pieces, which need a few points each.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

Point = tuple[float, float]

PIECE_SECONDS = 15.0
WINDOW_PIECES = 12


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


class Envelope:
    """`slope_limits(span)` are the least and the greatest slope to believe from `span` seconds of points."""

    def __init__(self, slope_limits: Callable[[float], tuple[float, float]]) -> None:
        self._slope_limits = slope_limits
        self._pieces: list[_Piece] = []
        self._era = 0
        self.newest = float("-inf")

    def __bool__(self) -> bool:
        return bool(self._pieces)

    def add(self, x: float, y: float) -> None:
        """A point that is older than the newest is passed over: it is one among thousands."""
        if x <= self.newest:
            return
        self.newest = x
        pieces = self._pieces
        if not pieces or x - pieces[-1].start >= PIECE_SECONDS or pieces[-1].era != self._era:
            pieces.append(_Piece(x, self._era))
        _extend_hull(pieces[-1].hull, ((x, y),))

    def step(self) -> None:
        """The truth has jumped: later points share no line with earlier ones."""
        self._era += 1

    def forget_old(self) -> None:
        del self._pieces[:-WINDOW_PIECES]

    def line_near(self, x: float) -> FittedLine:
        hull: list[Point] = []
        for piece in self._window(x):
            _extend_hull(hull, piece.hull)
        span = hull[-1][0] - hull[0][0]
        slope = 0.0
        if span > 0:
            # Of all lines under the points, the hull's edge at their middle is closest to them on average.
            right = min(bisect_right(hull, (hull[0][0] + span / 2,)), len(hull) - 1) or 1
            (x0, y0), (x1, y1) = hull[right - 1], hull[right]
            least, most = self._slope_limits(span)
            slope = max(least, min(most, (y1 - y0) / (x1 - x0)))
        return FittedLine(x, min(y + slope * (x - at) for at, y in hull), slope)

    def _window(self, x: float) -> list[_Piece]:
        pieces = self._pieces
        low = high = max(0, bisect_right(pieces, x, key=lambda piece: piece.start) - 1)
        era = pieces[low].era
        while high - low + 1 < WINDOW_PIECES:
            earlier = low > 0 and pieces[low - 1].era == era
            later = high + 1 < len(pieces) and pieces[high + 1].era == era
            if not (earlier or later):
                break
            low, high = low - earlier, high + later
        return pieces[low : high + 1]


def _extend_hull(hull: list[Point], points: Iterable[Point]) -> None:
    for point in points:
        x, y = point
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2], hull[-1]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append(point)
