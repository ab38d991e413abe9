"""One stored stream on the timeline's grid, read in pieces of any length and in any order."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mindpin.core.records import TIMELINE_RATE, Floats, Samples
from mindpin.hub.timeline import repair
from mindpin.hub.timeline.clocks import SampleLine, StreamTimes
from mindpin.hub.timeline.kernel import kernel_reach, kernel_weights
from mindpin.store import ordered
from mindpin.store.session import Session

Flags = NDArray[np.bool_]

_KNOT_SECONDS = 8.0  # between fits of the clock
_JUMP_SECONDS = 0.01  # two neighbouring fits that differ by more have a step between them


class StoredSamples:
    """`columns` are the stream's channels that are wanted, in their order."""

    def __init__(self, session: Session, key: int, times: StreamTimes, columns: Sequence[int]) -> None:
        self._session, self._key, self._columns = session, key, list(columns)
        self._layout = times.stream.layout
        runs = np.array(ordered.sample_runs(session, key))
        self._first, self._stop = int(runs[0, 0]), int(runs[-1, 1])
        gaps = runs.ravel()[1:-1].reshape(-1, 2).tolist()
        self._short_gaps = [
            (low, high) for low, high in gaps if repair.is_short(high - low, self._layout.rate)
        ]

        lines = _clock_lines(times, self._first, self._stop)
        knots = np.array(list(lines))
        self._origins, self._rates = np.array(list(lines.values())).T
        self._from_times = np.maximum.accumulate(self._origins + knots / self._rates)
        self._limits = np.r_[knots[1:] + _JUMP_SECONDS * self._layout.rate, self._stop]
        # A run is cut where the clock steps, since any time may pass there.
        stepped = np.abs(self._from_times[1:] - self._origins[:-1] - knots[1:] / self._rates[:-1]) > 1
        cuts = [knot for knot in knots[1:][stepped] if ((runs[:, 0] < knot) & (knot < runs[:, 1])).any()]
        runs = np.sort(np.r_[runs.ravel(), cuts, cuts]).reshape(-1, 2)
        line = np.searchsorted(knots, runs - (0, 1), "right") - 1
        self.runs: Floats = self._origins[line] + runs / self._rates[line]  # (run, 2): start and end times

    def read(self, first: int, stop: int) -> tuple[Floats, Flags]:
        """The timeline's samples first:stop in µV, (channel, sample), and flags of the repaired ones."""
        rate, count = self._layout.rate, stop - first
        positions, outside = self._positions(first, -(-count // TIMELINE_RATE))
        # At a whole-number rate, every second meets the grid alike and can use the first one's weights.
        repeats = len(self._rates) == 1 and self._rates[0].is_integer()
        whole = np.floor(positions[:1] if repeats else positions)
        fractions = positions[: len(whole)] - whole
        centres = whole.astype(np.intp)
        if repeats:
            centres = centres + int(self._rates[0]) * np.arange(len(positions))[:, None]

        reach = kernel_reach(rate)
        low = int(centres.min()) + 1 - reach
        window, filled = self._samples(low, int(centres.max()) + reach + 1)
        taps = centres - (low + reach - 1)
        values = np.zeros((len(window), *taps.shape))
        for tap, weights in enumerate(kernel_weights(fractions, rate)):
            for row, samples in zip(values, window, strict=True):
                term = samples[tap:].take(taps)
                term *= weights
                row += term
        values = values.reshape(len(window), -1)[:, :count]
        values[:, np.flatnonzero(outside[:count])] = np.nan
        if not filled.any():
            return values, np.zeros(count, bool)
        return values, filled[centres - low + (fractions > 0.5)].ravel()[:count] & ~np.isnan(values[0])

    def _positions(self, first: int, seconds: int) -> tuple[Floats, Flags]:
        """Fractional sample numbers (second, sample), and flat flags of those outside the stream."""
        times = np.arange(first, first + seconds * TIMELINE_RATE) / TIMELINE_RATE
        if len(self._rates) == 1:
            positions = (times - self._origins[0]) * self._rates[0]
            outside = positions >= self._stop
        else:
            line = np.searchsorted(self._from_times[1:], times, "right")
            positions = (times - self._origins[line]) * self._rates[line]
            outside = positions >= self._limits[line]
            positions = np.minimum(positions, self._limits[line])
        return positions.reshape(seconds, -1), outside | (positions < self._first - 0.5)

    def _samples(self, low: int, high: int) -> tuple[Floats, Flags]:
        """The stream's samples low:high with short gaps filled, and which those are.

        Its first and last sample stand in for those before and after it.
        """
        rate, gaps = self._layout.rate, self._short_gaps
        gaps = gaps[bisect_right(gaps, low, key=lambda gap: gap[1]) : bisect_left(gaps, (high,))]
        history = round(repair.HISTORY_SECONDS * rate)
        margin = round((repair.MAX_GAP_SECONDS + repair.CONTEXT_SECONDS) * rate)
        start = min(low, gaps[0][0] - history) if gaps else low
        received = self._received(start, max(high, gaps[-1][1] + margin) if gaps else high)
        samples, filled = received.astype(float), np.zeros(received.shape[1], bool)
        for first, stop in ((first - start, stop - start) for first, stop in gaps):
            around = received[:, first - history : stop + margin].astype(float)
            samples[:, first:stop] = repair.fill_gap(around, history, history + stop - first, rate).astype(
                "f4"
            )
            filled[first:stop] = True
        samples = samples[:, low - start : high - start]
        if low < self._first < high:
            samples[:, : self._first - low] = samples[:, self._first - low, None]
        if low < self._stop < high:
            samples[:, self._stop - low :] = samples[:, self._stop - low - 1, None]
        return samples, filled[low - start : high - start]

    def _received(self, low: int, high: int) -> Samples:
        samples, _ = ordered.read_samples(self._session, self._key, low, high, len(self._layout.channels))
        samples = samples[self._columns]
        samples[np.isinf(samples)] = np.nan
        return samples


def _clock_lines(times: StreamTimes, first: int, stop: int) -> dict[int, SampleLine]:
    """By sample number, in order: the line that holds from there on."""
    lines = {first: times.line_at_sample(first)}
    if times.stream.origin is not None:
        return lines

    def reach(low: int, high: int, line: SampleLine) -> None:
        before = lines[low]
        apart = abs(line.origin + high / line.rate - before.origin - high / before.rate)
        if apart > _JUMP_SECONDS and high - low > 1:  # find the sample at which the clock stepped
            middle = (low + high) // 2
            reach(low, middle, times.line_at_sample(middle))
            reach(middle, high, line)
        lines[high] = line

    spacing = round(_KNOT_SECONDS * times.stream.layout.rate)
    for low in range(first, stop - 1, spacing):
        high = min(low + spacing, stop - 1)
        reach(low, high, times.line_at_sample(high))
    return lines
