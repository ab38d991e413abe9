"""EEG in text tables: the OpenBCI GUI's, BrainFlow's, muse-lsl's, and others with a row a sample."""

import logging
import math
import re
from collections.abc import Iterator
from datetime import tzinfo
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mindpin.core.errors import MindpinError
from mindpin.core.labels import known_class
from mindpin.core.limits import MIN_RATE
from mindpin.core.options import ReadOptions
from mindpin.core.records import Floats
from mindpin.core.times import time_zone
from mindpin.formats.contents import Channel, Contents, Event, code_changes, held, no_samples
from mindpin.formats.stamps import Timing, even_timing, fit_timing, rough_period
from mindpin.formats.tables.columns import UNIX_TIMES, Columns, find_columns
from mindpin.formats.tables.delimited import (
    Row,
    is_blank,
    is_comment,
    is_number,
    read_rows,
    to_numbers,
    to_seconds,
)

log = logging.getLogger(__name__)

_BATCH = 2000
_TOTALS = re.compile(r"(grand |sub)?total|sum\b|mean\b|average", re.IGNORECASE)
_TIME_UNITS = {
    "seconds": (1.0, r"s|secs?|seconds?"),
    "milliseconds": (1e-3, r"ms|msecs?|milli\w*"),
    "microseconds": (1e-6, r"[uμ]s|usecs?|micro\w*"),
    "nanoseconds": (1e-9, r"ns|nano\w*"),
}


def read_table(path: Path, options: ReadOptions) -> Contents:
    rows = read_rows(path)
    top = list(islice(rows, _BATCH))
    with np.errstate(all="ignore"):
        columns = find_columns(path, top, options)
        stated_rate = options.rate or columns.rate
        if columns.time is None and stated_rate is None:
            raise MindpinError(
                f"{path}: this table has no time column and states no rate. If it is EEG, give --rate, "
                "such as --rate 250."
            )
        body = _sample_rows(path, chain(top[columns.first_row :], rows), columns)
        values, labels = _parse(path, body, columns, time_zone(options.tz))
        timing, start = _timing(path, values, columns, stated_rate)
    stretches, rate = timing.stretches, timing.rate
    if rate < MIN_RATE:
        raise MindpinError(
            f"{path}: at {rate:.3g} rows a second, this table is not EEG, which has at least {MIN_RATE:g}. "
            "If its times mislead, give --rate."
        )
    return Contents(
        channels=tuple(
            Channel(columns.names[i], i, columns.units[i], rate, stretches.spread(held(values[i])))
            for i in columns.signals
        ),
        start=start,
        duration=stretches.length / rate,
        events=_events(path, values, labels, columns, timing),
        paused=stretches.lost / rate,
        event_sources=(*columns.names, *(str(i + 1) for i in columns.markers)),
    )


def _sample_rows(path: Path, rows: Iterator[Row], columns: Columns) -> Iterator[Row]:
    """Rows of the full width. A damaged one is emptied, so that the rest keep their places."""
    width, needed = len(columns.names), max(columns.signals[-1], columns.time or 0) + 1
    damaged = 0
    for row in rows:
        if is_comment(row) or (row[0].lstrip()[:1].isalpha() and _is_caption(row)):
            continue
        if len(row) < needed or (len(row) > width and "".join(row[width:]).strip()):
            damaged += 1
            yield [""] * width
        else:
            yield row + [""] * (width - len(row))
    if damaged:
        log.warning(f"{path}: {damaged} rows have too many or too few cells, and count as missing samples.")


def _is_caption(row: Row) -> bool:
    """A repeated header, or a footer such as a spreadsheet's totals."""
    if _TOTALS.match(row[0].strip()):
        return True
    return not (is_blank(row[0]) or any(map(is_number, row)))


def _parse(
    path: Path, rows: Iterator[Row], columns: Columns, zone: tzinfo
) -> tuple[dict[int, NDArray[np.floating]], dict[str, int]]:
    """The numbers in each column. Markers become codes, by the table of labels that is also returned."""
    timed = [] if columns.time is None else [columns.time]
    parts: dict[int, list[NDArray[np.floating]]] = {
        i: [] for i in (*columns.signals, *columns.markers, *columns.texts, *timed)
    }
    labels: dict[str, int] = {}
    unreadable: list[str] = []
    while batch := list(islice(rows, _BATCH)):
        cells = list(zip(*batch, strict=False))
        for i, part in parts.items():
            if i == columns.time and columns.time_is_text:
                part.append(np.array([to_seconds(cell, zone) for cell in cells[i]]))
            elif i == columns.time:
                part.append(to_numbers(cells[i], columns.decimal_comma))
            elif i in columns.signals:
                part.append(to_numbers(cells[i], columns.decimal_comma).astype(np.float32))
                unreadable += [
                    cells[i][k] for k in np.flatnonzero(np.isnan(part[-1])) if not is_blank(cells[i][k])
                ]
            else:
                codes = {cell: _code(cell, labels) for cell in dict.fromkeys(cells[i])}
                part.append(np.array([codes[cell] for cell in cells[i]], np.float32))
    if not parts[columns.signals[0]]:
        raise no_samples(path)
    if unreadable:
        log.warning(
            f"{path}: {len(unreadable)} cells such as {unreadable[0][:30]!r} are not numbers, "
            "and count as missing."
        )
    return {i: np.concatenate(parts.pop(i)) for i in list(parts)}, labels


def _code(cell: str, labels: dict[str, int]) -> int:
    label = re.sub(r"^(-?\d+)[.,]0*$", r"\1", cell.strip())
    if is_blank(label):
        return 0
    if re.fullmatch(r"-?0+(\.0*e\+0+)?", label):
        label = "0"
    elif re.fullmatch(r"-?\d\.\d+e\+\d\d", label):  # numpy's savetxt
        label = f"{float(label):.15g}"
    return labels.setdefault(label, len(labels) + 1)


def _at_rest(codes: NDArray[np.floating], labels: dict[str, int]) -> NDArray[np.floating]:
    """A 0 means no marker, but in a column that is nearly all empty it was written as a label."""
    zeros = codes == labels.get("0", 0)
    return codes if 4 * zeros.sum() < (codes == 0).sum() else np.where(zeros, 0, codes)


def _events(
    path: Path,
    values: dict[int, NDArray[np.floating]],
    labels: dict[str, int],
    columns: Columns,
    timing: Timing,
) -> tuple[Event, ...]:
    names = ["", *labels]
    found = {
        i: [(row, names[int(code)]) for row, code in code_changes([_at_rest(values[i], labels)])]
        for i in (*columns.markers, *columns.texts)
        if i != columns.time
    }
    classed = [i for i in found if any(known_class(label) is not None for _, label in found[i])]
    named = [i for i in columns.markers if found.get(i)]
    candidates = [i for i in named if i in classed] or named or classed
    if not candidates:
        return ()
    chosen = candidates[0]
    if len({*named, *classed}) > 1:
        log.warning(
            f"{path}: markers are taken from {columns.names[chosen]!r}. Choose another column with --events."
        )
    return tuple(Event(timing.stretches.place_of(row) / timing.rate, label) for row, label in found[chosen])


def _timing(
    path: Path, values: dict[int, NDArray[np.floating]], columns: Columns, rate: float | None
) -> tuple[Timing, float | None]:
    if columns.time is None:
        assert rate is not None
        return even_timing(len(values[columns.signals[0]]), rate), None
    stamps = values[columns.time].astype(float)
    if not columns.time_is_text:
        stamps *= _time_unit(
            path, f"{columns.names[columns.time]} {columns.units[columns.time]}", stamps, rate
        )
    timing = fit_timing(path, stamps, rate)
    start = float(timing.starts[0])
    if not np.nansum(stamps % 1):
        start += (1 - timing.period) / 2  # cut to whole seconds, stamps are this early on average
    if UNIX_TIMES[0] < start < UNIX_TIMES[1]:
        return timing, start
    if columns.time_is_text:
        log.warning(
            f"{path}: its times have no date, or one that could be read in two ways, so its start is "
            "unknown. To place it on a track, write them as 2025-08-30 10:40:00.000."
        )
    return timing, None


def _time_unit(path: Path, name: str, stamps: Floats, rate: float | None) -> float:
    """Seconds for each unit of the time column."""
    stamps = stamps[np.isfinite(stamps)]
    middle = np.median(stamps) if len(stamps) else 0.0
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    for seconds, spelling in _TIME_UNITS.values():
        if any(re.fullmatch(spelling, word) for word in words):
            return seconds
    step = rough_period(stamps)
    if not step > 0:
        return next((s for s, _ in _TIME_UNITS.values() if middle * s < UNIX_TIMES[1]), 1.0)
    if UNIX_TIMES[0] < middle < UNIX_TIMES[1] and step <= 60:
        return 1.0
    if rate and abs(step - 1) < 0.01:
        return 1 / rate  # a count of samples
    # The units are a thousandfold apart, and the rates of EEG much less.
    unit = min(_TIME_UNITS, key=lambda unit: abs(math.log(step * _TIME_UNITS[unit][0] * (rate or 300))))
    seconds = _TIME_UNITS[unit][0]
    if seconds != 1 and rate is None and not UNIX_TIMES[0] < middle * seconds < UNIX_TIMES[1]:
        log.warning(
            f"{path}: {name.strip()!r} is taken to be in {unit}. If the rate comes out wrong, give --rate."
        )
    return seconds
