"""Straight lines through a file's time stamps, broken where the stamps step. Memory does not grow with it."""

from typing import NamedTuple

import numpy as np

from mindpin.core.records import Floats
from mindpin.formats.stretches import PIECE, Flags, Integers, Reader, Stretches, pieces
from mindpin.formats.timing.counters import Count

_WILD = 1.0  # seconds; no jitter puts one stamp this far from both its neighbours
_LONG_BURST = 0.03  # seconds
_COUNTED_LEAST = 0.1  # seconds; beside a counter, a smaller step is the stamps' own error
_MARGIN = 1 << 14  # rows looked at on each side of a piece
_FITTED = 100_000  # stamps


class Lines(NamedTuple):
    """time = levels[k] + period * counted place, where line k + 1 begins at rows[k]."""

    period: float
    doubt: float  # the share of `period` by which jitter alone could have moved it
    levels: Floats
    rows: Integers


class _Points(NamedTuple):
    rows: Integers
    places: Floats
    times: Floats
    burst: float = 0.0  # seconds, if these are the last rows of bursts

    def only(self, kept: Flags | Integers) -> "_Points":
        return _Points(self.rows[kept], self.places[kept], self.times[kept], self.burst)


def fit_lines(stamps: Reader, count: Count) -> Lines | None:
    """None where the stamps do not advance."""
    stretches, total = count.stretches, int(count.stretches.stops[-1])
    firsts = np.unique(np.linspace(0, max(0, total - PIECE), 5).astype(int)).tolist()
    tried = (_points(stamps, stretches, first, min(total, first + PIECE)) for first in firsts)
    periods = [period for each in tried if (period := rough_period(each.times, each.places)) > 1e-7]
    if not periods:
        return None
    period = float(np.median(periods))

    kept, breaks = [], []
    for first, stop in pieces(total):
        points = _points(stamps, stretches, max(0, first - _MARGIN), min(total, stop + _MARGIN))
        found = _breaks(points, period, count)
        inside = (first <= points.rows) & (points.rows < stop)
        breaks += [_break_row(points, k, stretches) for k in found if inside[k]]
        sampled = np.arange(len(inside)) % (1 + int(inside.sum() * total / (stop - first)) // _FITTED) == 0
        sampled[[*found, *(k - 1 for k in found), *np.flatnonzero(inside)[:1]]] = True
        kept.append(points.only(inside & sampled)[:3])
    rows, places, times = map(np.concatenate, zip(*kept, strict=True))
    return _fitted(_Points(rows, places, times), np.unique(np.array(breaks, np.int64)), period)


def rough_period(times: Floats, places: Floats | None = None) -> float:
    """Seconds a sample, to about a percent, whatever the bursts and pauses. Both arrays are (stamp,)."""
    places = np.arange(len(times), dtype=float) if places is None else places
    if len(times) < 2:
        return 0.0
    steps = np.diff(times) / np.diff(places)
    if _is_regular(steps):
        return float(steps[np.abs(steps / np.median(steps) - 1) < 0.55].mean())
    lag = max(1, min(len(times) // 4, int(2048 / np.median(np.diff(places)))))
    return float(np.median((times[lag:] - times[:-lag]) / (places[lag:] - places[:-lag])))


def _is_regular(steps: Floats) -> bool:
    """Stamps that were counted out, not read from a clock, are never early, and late only after a loss."""
    usual = np.median(steps)
    early = np.sum(steps <= 0.45 * usual)
    return bool(usual > 0 and early < max(4, len(steps) / 1000) and np.mean(steps >= 1.55 * usual) < 0.1)


def _points(stamps: Reader, stretches: Stretches, first: int, stop: int) -> _Points:
    """The stamps that say when their own row was taken."""
    rows, times = np.arange(first, stop), stamps(first, stop)
    known = (np.abs(times) < 1e12) & stretches.holds(rows)
    if known.any() and np.median(times[known]) > 1e6:
        known &= times != 0  # on a clock so far on, it stands for no stamp
    points = _Points(rows, stretches.places_of(rows), times).only(known)
    before, here, after = points.times[:-2], points.times[1:-1], points.times[2:]
    off = np.abs(here - np.clip(here, np.minimum(before, after), np.maximum(before, after)))
    wild = np.flatnonzero((off > _WILD) & (np.abs(after - before) < _WILD)) + 1
    points = points.only(np.delete(np.arange(len(points.rows)), wild))

    # A burst is stamped when it arrives, which is the time of its last row.
    steps, period = np.diff(points.times), rough_period(points.times)
    ends = np.flatnonzero(np.abs(steps) > period)
    if period > 0 and len(ends) > 3 and np.mean(np.abs(steps) < period / 4) > 0.4:
        burst = float(np.median(steps[ends]))
        if burst > _LONG_BURST:
            return points.only(np.append(ends, len(steps)))._replace(burst=burst)
    return points


def _breaks(points: _Points, period: float, count: Count) -> list[int]:
    """The points from which stamps stay late, or early. Those that were only held up catch up again."""
    total = len(points.rows)
    if total < 2:
        return []
    lateness = points.times - points.times[0] - (points.places - points.places[0]) * period
    steps, spacing = np.diff(lateness), period * float(np.median(np.diff(points.places)))
    window = min(total, max(8, round((3 if points.burst else 1) / spacing)))
    least = _COUNTED_LEAST if count.cycle else 0.75 * period
    if points.burst or not _is_regular(np.diff(points.times) / np.diff(points.places)):
        spreads = np.ptp(lateness[: total // window * window].reshape(-1, window), axis=1)
        jitter = np.percentile(spreads, 50, method="lower")
        unseen = (count.cycle or 0) * period / 2  # the counter would have shown a shorter loss
        least = max(least, 2 * jitter, unseen, max(2 * _LONG_BURST, 3 * period) if points.burst else 0)
    skips = np.diff(points.places) > np.diff(points.rows)
    backward = (steps < -max(least, 0.02)) & ((np.diff(points.times) < 0) | skips)

    breaks = [0]
    for k in (np.flatnonzero((steps > least) | backward) + 1).tolist():
        step = steps[k - 1]
        before = lateness[max(breaks[-1], k - window) : k]
        after = lateness[k : k + window + int(min(abs(step) / spacing, total))]
        if step < 0:
            is_break = np.median(after[:window]) < before.min() - least * 0.75
        else:
            is_break = after.min() - np.median(before) > least * 0.75
        # A burst that a dropout or the file's end cut short is late by itself.
        is_short = 0 < step < points.burst and (k == total - 1 or steps[k] > least)
        if is_break and not is_short:
            breaks.append(k)
    return breaks[1:]


def _break_row(points: _Points, k: int, stretches: Stretches) -> int:
    """Where in a burst the break is: where the counter skips, else at its first row."""
    earlier, row = points.rows[k - 1 : k + 1].tolist()
    begun = int(stretches.rows[np.searchsorted(stretches.rows, row, "right") - 1])
    return max(begun, earlier + 1) if points.burst or begun > earlier else row


def _fitted(points: _Points, breaks: Integers, rough: float) -> Lines:
    """Least squares, with one slope for all lines. Stamps that were long held up lose their weight."""
    used, line = np.unique(np.searchsorted(breaks, points.rows, "right"), return_inverse=True)
    zero = points.times[0]
    times, weights = points.times - zero, np.ones(len(line))
    for _ in range(3):
        mean_place, mean_time = (
            np.bincount(line, weights * each) / np.bincount(line, weights) for each in (points.places, times)
        )
        x, y = points.places - mean_place[line], times - mean_time[line]
        moment, spread = float((weights * x) @ y), float((weights * x) @ x)
        period = moment / spread if moment > 0 else rough
        errors = np.abs(y - period * x)
        weights = np.where(errors <= 4 * np.median(errors) + period, 1, 1e-9)
    # Three standard errors of the slope. Neighbours share their jitter, so many count as a thousand.
    jitter, span = 1.5 * float(np.median(errors)), period * np.sqrt(spread / len(line))
    doubt = 3 * jitter / max(1e-9, span * np.sqrt(min(len(line), 1000)))
    return Lines(period, float(doubt), zero + mean_time - period * mean_place, breaks[used[1:] - 1])
