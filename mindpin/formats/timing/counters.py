"""Which rows are samples, and how many are lost between them, by a file's counter and validity flag."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats
from mindpin.formats.stretches import PIECE, Flags, Integers, Reader, Stretches, pieces, spans_of

log = logging.getLogger(__name__)

COUNTER_NAME = re.compile(
    r"(eeg\.)?((sample|packet|package|frame|seq(uence)?)[ _.]?(index|idx|id|count(er)?|num(ber)?|no|nr)?"
    r"|counter|cnt)s?",
    re.IGNORECASE,
)
FLAG_NAME = re.compile(r"(eeg\.)?(is[ _]?)?(valid(ity|ation)?([ _]?indicator)?|interpolated)", re.IGNORECASE)

_CONTEXT = 4096  # rows; how far back a repeated row's original may be
_NEAR = 60  # rows; well inside any counter's cycle
_STILL_ROWS = 12  # no live EEG keeps all its channels unchanged for so long


@dataclass(frozen=True)
class Count:
    stretches: Stretches
    is_counted: bool = False  # the file has a counter that behaves like one
    cycle: int | None = None  # the samples after which it wraps round
    restarts: Integers = field(default_factory=lambda: np.zeros(0, np.int64))  # rows where it began again


class _Counter(NamedTuple):
    read: Reader
    step: float  # a Cyton with a Daisy counts in twos
    cycle: int | None


def is_helper(name: str) -> bool:
    """Whether a channel of this name counts the rows, or says which are valid."""
    return bool(COUNTER_NAME.fullmatch(name) or FLAG_NAME.fullmatch(name))


def count_rows(
    path: Path, count: int, signals: Sequence[Reader], helpers: Mapping[str, Reader], stamps: Reader | None
) -> Count:
    """Leave out filler and doubled rows, and make room for lost ones. `helpers` are found by their names."""
    counters = [read for name, read in helpers.items() if COUNTER_NAME.fullmatch(name)]
    flags = {name: read for name, read in helpers.items() if FLAG_NAME.fullmatch(name)}
    if not counters and not flags:
        signals, counters, flags = _unnamed_helpers(count, signals)
    digest = _digest(signals)
    filler = _flagged(path, count, flags) or _still(path, count, digest, len(signals))
    doubled = _doubled(count, digest, next(iter(counters), None), stamps, filler)
    if doubled.total:
        log.warning(f"{path}: {doubled.total:,} rows repeat earlier ones, and are left out.")
    dropped = filler.flags(0, min(count, 2 * PIECE)) | doubled.flags(0, min(count, 2 * PIECE))
    counter = next(filter(None, (_as_counter(read, ~dropped) for read in counters)), None)
    return _placed(count, filler, doubled, counter)


def _unnamed_helpers(
    count: int, signals: Sequence[Reader]
) -> tuple[Sequence[Reader], list[Reader], dict[str, Reader]]:
    """A Unicorn's rows often come with no names. They end in a counter, and a flag that is 1 for a sample."""
    if len(signals) >= 10 and count > 100:
        counts, flags = (read(0, min(count, PIECE)) for read in signals[-2:])
        if (np.diff(counts) == 1).mean() > 0.8 and np.isin(flags, (0, 1)).all() and flags.mean() > 0.8:

            def counter(first: int, stop: int) -> Floats:
                values = signals[-2](first, stop)
                return np.where(values < 2**24, values, np.nan)  # single precision counts no further

            return signals[:-2], [counter], {"the last column": signals[-1]}
    return signals, [], {}


class _Rows:
    """A set of rows, kept as spans so that it stays small."""

    def __init__(self, count: int = 0, test: Callable[[int, int], Flags] | None = None) -> None:
        found = [spans_of(test(first, stop)) + first for first, stop in pieces(count)] if test else []
        self._edges = np.concatenate([np.zeros((0, 2), np.int64), *found]).ravel()
        self.total = int((self._edges[1::2] - self._edges[::2]).sum())

    def __bool__(self) -> bool:
        return self.total > 0

    def flags(self, first: int, stop: int) -> Flags:
        return np.searchsorted(self._edges, np.arange(first, stop), "right") % 2 == 1


def _digest(signals: Sequence[Reader]) -> Reader:
    """One number for each row, equal only where all signals are. NaN for a row with no value."""

    def read(first: int, stop: int) -> Floats:
        total, empty = np.zeros(stop - first), np.ones(stop - first, bool)
        for k, signal in enumerate(signals):
            values = signal(first, stop)
            known = np.isfinite(values)
            total += np.where(known, values, 0) * np.log(k + np.pi)
            empty &= ~known
        return np.where(empty, np.nan, total)

    return read


def _flagged(path: Path, count: int, flags: Mapping[str, Reader]) -> _Rows:
    for name, read in flags.items():
        bad = int("interpolated" in name.casefold())
        rows = _Rows(count, lambda first, stop: np.rint(read(first, stop)) == bad)  # noqa: B023
        if rows.total == count:
            raise MindpinError(
                f"{path}: {name!r} says that no row is a valid sample. If they are, remove that column."
            )
        if rows:
            log.warning(
                f"{path}: {name!r} says that {rows.total:,} rows are not valid samples. They are left out."
            )
            return rows
    return _Rows()


def _still(path: Path, count: int, digest: Reader, channels: int) -> _Rows:
    """Recorders fill a dropout with zeros, or with the last sample."""

    def test(first: int, stop: int) -> Flags:
        low = max(0, first - _STILL_ROWS)
        values = digest(low, min(count, stop + _STILL_ROWS))
        flags = np.zeros(len(values), bool)
        runs = spans_of(np.diff(values) == 0)
        for begin, end in runs[runs[:, 1] - runs[:, 0] >= _STILL_ROWS].tolist():
            flags[begin + (values[begin] != 0) : end + 1] = True
        return flags[first - low : stop - low]

    rows = _Rows(count, test) if channels > 1 else _Rows()
    if not rows or rows.total > count / 5:  # that much is a dead amplifier, which scoring reports
        return _Rows()
    log.warning(f"{path}: in {rows.total:,} rows no channel changes. They are taken for filler and left out.")
    return rows


def _doubled(
    count: int, digest: Reader, counter: Reader | None, stamps: Reader | None, filler: _Rows
) -> _Rows:
    """Rows with an earlier one's values and its count or, where each row has a time of its own, its time."""

    def test(first: int, stop: int) -> Flags:
        low = max(0, first - _CONTEXT)
        times = stamps(low, stop) if stamps else np.zeros(0)
        tests: list[tuple[list[Floats], int]] = []
        if counter:
            counts = counter(low, stop)
            tests += [([counts], _NEAR)] if (np.diff(counts) != 0).mean() > 0.4 else []
            tests += [([counts, times], _CONTEXT)] if tests and (np.diff(times) > 0).any() else []
        if stamps and (np.diff(times) <= 0).any() and (np.diff(times) != 0).mean() > 0.4:
            tests.append(([times], _CONTEXT))
        flags = np.zeros(stop - low, bool)
        values = np.where(filler.flags(low, stop), np.nan, digest(low, stop)) if tests else times
        for keys, reach in tests:
            order = np.lexsort([*keys, values])
            same = np.all([np.diff(key[order]) == 0 for key in (*keys, values)], axis=0)
            flags[order[1:][same & (np.diff(order) <= reach)]] = True
        return flags[first - low :]

    return _Rows(count, test) if count > 1 else _Rows()


def _as_counter(read: Reader, kept: Flags) -> _Counter | None:
    """None unless it goes up evenly, row by row. A count of packets, as the Ganglion's, does not."""
    values = np.rint(read(0, len(kept))[kept])
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    step = float(np.median(steps)) if len(steps) else 0.0
    if step not in (1, 2) or (steps == step).mean() < 0.7:
        return None
    believed = values[np.r_[steps == step, False] | np.r_[False, steps == step]]
    low, high = believed.min(), believed.max()
    cycle = None
    if ((values[:-1] == high) & (values[1:] == low)).sum() > 1:
        cycle = high - low + step
    elif (steps < -high / 2).any() and high + step > 0.97 * (power := 2 ** np.ceil(np.log2(max(1, high)))):
        cycle = power
    return _Counter(read, step, None if cycle is None else max(1, round(cycle / step)))


def _placed(count: int, filler: _Rows, doubled: _Rows, counter: _Counter | None) -> Count:
    firsts, stops, places, restarts = [], [], [], []
    last = np.array([[-1.0], [-1.0], [np.nan]])  # the latest kept row: its number, its turn and its lead
    repeats = lost = 0
    for first, stop in pieces(count):
        is_repeat = doubled.flags(first, stop)
        kept = ~(is_repeat | filler.flags(first, stop))
        rows = np.arange(first, stop)
        turns = rows - repeats - np.cumsum(is_repeat)  # its place, if nothing was lost
        repeats += int(is_repeat.sum())
        counts = np.rint(counter.read(first, stop)) // counter.step if counter else turns
        table = np.c_[last, np.array([rows, turns, counts - turns])[:, kept]]
        extra, is_restart = _losses(table[2], np.diff(table[1]), counter.cycle if counter else None)
        last = table[:, -1:]
        rows, turns = table[:2].astype(np.int64)
        begins = np.flatnonzero((np.diff(rows) > 1) | (extra > 0) | is_restart | (rows[:-1] < 0))
        firsts.append(rows[begins + 1])
        stops.append(rows[begins] + 1)
        places.append(turns[begins + 1] + lost + np.cumsum(extra)[begins])
        restarts.append(rows[1:][is_restart])
        lost += int(extra.sum())
    ends = np.append(np.concatenate(stops)[1:], int(last[0, 0]) + 1)
    stretches = Stretches(np.concatenate(firsts), ends, np.concatenate(places))
    return Count(stretches, counter is not None, counter.cycle if counter else None, np.concatenate(restarts))


def _losses(leads: Floats, turns: Floats, cycle: int | None) -> tuple[Integers, Flags]:
    """For each step between rows: the samples lost in it, and whether the counter began again.

    `leads` is the counter less the number of rows so far, which changes only at a loss; its unknown and lone
    wrong values are mended in place. `turns` is 1 for each step, plus the filler rows that it passes over.
    """
    if cycle:
        leads %= cycle
    leads[1:-1] = np.where(leads[:-2] == leads[2:], leads[2:], leads[1:-1])
    known = np.abs(leads) < 1e15
    leads[:] = leads[np.maximum.accumulate(np.where(known, np.arange(len(leads)), 0))]
    counted = np.clip(np.nan_to_num(np.diff(leads)), -1e12, 1e12) + turns
    if cycle:
        counted %= cycle
    return np.maximum(0, counted - turns).astype(np.int64), counted < 0
