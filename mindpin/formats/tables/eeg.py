"""EEG in text tables: the OpenBCI GUI's, BrainFlow's, muse-lsl's, and others with a row a sample."""

import logging
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.core.limits import MIN_RATE
from mindpin.core.options import ReadOptions
from mindpin.core.progress import progress
from mindpin.core.records import Floats
from mindpin.core.text import read_lines
from mindpin.core.times import time_zone
from mindpin.formats.contents import Channel, Contents, Event, MarkerSource, cuts_before, epoched, not_eeg
from mindpin.formats.markers import words_of
from mindpin.formats.markers.triggers import Trigger, runs_of, trigger_sources
from mindpin.formats.stretches import PIECE
from mindpin.formats.tables.body import Body
from mindpin.formats.tables.columns import EPOCH_NAME, Columns, find_columns
from mindpin.formats.tables.delimited import Row, is_text, split_rows
from mindpin.formats.timing.counters import count_rows
from mindpin.formats.timing.lines import rough_period
from mindpin.formats.timing.stamps import UNIX_TIMES, Timing, even_timing, fit_timing

log = logging.getLogger(__name__)

_MAX_BYTES = 4 << 30
MAX_COLUMNS = 2000
_TOP_ROWS, _TOP_CELLS = 2000, 300_000  # the most that the columns are judged by
_TIME_UNITS = {
    "seconds": (1.0, r"s|secs?|seconds?"),
    "milliseconds": (1e-3, r"ms|msecs?|milli\w*"),
    "microseconds": (1e-6, r"[uμ]s|usecs?|micro\w*"),
    "nanoseconds": (1e-9, r"ns|nano\w*"),
}
_OPENVIBE_COLUMN = {"event", "id"}
# OpenViBE's codes for the starts and ends of runs, trials and rests; all but that of a stimulus's start.
_OPENVIBE_REMARKS = frozenset(map(str, [*range(32769, 32779), *range(32780, 32800)]))


def read_table(path: Path, options: ReadOptions, side_rate: float | None, eeg_count: int | None) -> Contents:
    """`side_rate` and `eeg_count` are what a file beside it says of the rate and the number of channels."""
    if not is_text(first_bytes(path, 1 << 16)):
        raise not_eeg(path)
    if path.stat().st_size > _MAX_BYTES:
        raise MindpinError(
            f"{path}: this is over the limit of {_MAX_BYTES >> 30} GB for a table. "
            "Split it, or convert it to EDF."
        )
    with np.errstate(all="ignore"):
        with path.open("rb") as file, progress(f"Reading {path.name}", path.stat().st_size) as advance_to:
            rows = split_rows(path, read_lines(path, file, advance_to))
            top = list(_top(path, rows))
            columns = find_columns(path, top, options, eeg_count)
            stated_rate = options.rate or columns.rate or side_rate
            if columns.time is None and stated_rate is None:
                raise MindpinError(
                    f"{path}: this table has no time column and states no rate. If it is EEG, give --rate, "
                    "such as --rate 250."
                )
            body = Body(path, chain(top[columns.first_row :], rows), columns, time_zone(options.tz))
        unit = _time_unit(path, body, columns, stated_rate)
        timing = _timing(path, body, columns, stated_rate, unit)
    stretches, rate = timing.stretches, timing.rate
    if rate < MIN_RATE:
        raise MindpinError(
            f"{path}: at {rate:.3g} rows a second, this table is not EEG, which has at least {MIN_RATE:g}. "
            "If its times mislead, give --rate."
        )
    return Contents(
        channels=tuple(
            Channel(columns.names[i], i, columns.units[i], rate, stretches.spread(body.numbers.reader(i)))
            for i in columns.signals
        ),
        start=_start(path, body, columns, timing, unit),
        duration=stretches.length / rate,
        sources=_sources(body, columns, timing, unit),
        paused=stretches.lost / rate,
        flaws=cuts_before(timing.cuts, stretches, rate),
        speed=timing.speed,
        is_cyton=columns.is_cyton,
    )


def _top(path: Path, rows: Iterator[Row]) -> Iterator[Row]:
    cells = 0
    for count, row in enumerate(rows, 1):
        if len(row) > MAX_COLUMNS:
            raise MindpinError(
                f"{path}: a row of {len(row):,} cells is over the limit of {MAX_COLUMNS:,}. "
                "Save it with a row for each sample, and a column for each channel."
            )
        yield row
        cells += len(row)
        if count == _TOP_ROWS or cells > _TOP_CELLS:
            return


def _timing(path: Path, body: Body, columns: Columns, rate: float | None, unit: float) -> Timing:
    numbers = body.numbers
    stamps = None if columns.time is None else numbers.reader(columns.time, unit)
    helpers = {name: numbers.reader(i) for i, name in columns.helpers.items()}
    count = count_rows(path, numbers.count, list(map(numbers.reader, columns.signals)), helpers, stamps)
    if stamps is not None:
        timing = fit_timing(path, stamps, count, rate)
        # Unless an amplifier's counter runs on, a step back may be where another recording was appended.
        joins = [jump.row for jump in timing.jumps if not count.cycle]
    else:
        assert rate is not None
        timing = even_timing(count, rate)
        epochs = (
            runs_of(read, numbers.count) for name, read in helpers.items() if EPOCH_NAME.fullmatch(name)
        )
        joins = [row for runs in epochs if runs for row in runs.starts[1:].tolist()]
        if joins:
            log.warning(f"{path}: it holds {len(joins) + 1:,} epochs. No trial across two of them is scored.")
    return replace(timing, cuts=(*timing.cuts, *joins))


def _start(path: Path, body: Body, columns: Columns, timing: Timing, unit: float) -> float | None:
    if timing.start is not None and UNIX_TIMES[0] < timing.start < UNIX_TIMES[1]:
        is_whole = not np.nansum(_first_stamps(body, columns) * unit % 1)
        # Cut to whole seconds, the stamp of each second's last row is almost a second early.
        return timing.start + is_whole * (1 - timing.period / 2)
    if columns.time is not None and columns.time_is_text:
        log.warning(
            f"{path}: its times have no date, or one that could be read in two ways, so its start is "
            "unknown. To place it on a track, write them as 2025-08-30 10:40:00.000."
        )
    return None


def _first_stamps(body: Body, columns: Columns) -> Floats:
    if columns.time is None:
        return np.zeros(0)
    stamps = body.numbers.reader(columns.time)(0, min(PIECE, body.numbers.count))
    return stamps[np.isfinite(stamps)]


def _time_unit(path: Path, body: Body, columns: Columns, rate: float | None) -> float:
    """Seconds for each unit of the time column."""
    stamps = _first_stamps(body, columns)
    if _is_epoched(stamps):
        raise epoched(path)
    if columns.time is None or columns.time_is_text or not len(stamps):
        return 1.0
    name = f"{columns.names[columns.time]} {columns.units[columns.time]}".strip()
    words = words_of(name.casefold().replace("μ", "u")) | words_of(name.replace("µ", "u").replace("μ", "u"))
    for seconds, spelling in _TIME_UNITS.values():
        if any(re.fullmatch(spelling, word) for word in words):
            return seconds
    step, middle = rough_period(stamps), np.median(stamps)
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
        log.warning(f"{path}: {name!r} is taken to be in {unit}. If the rate comes out wrong, give --rate.")
    return seconds


def _is_epoched(stamps: Floats) -> bool:
    """Whether the times step far back again and again, always after as many rows."""
    steps = np.diff(stamps)
    if not len(steps) or not (usual := np.median(steps)) > 0:
        return False
    lengths = np.diff(np.flatnonzero(steps < -20 * usual), prepend=-1)
    return len(lengths) > 1 and not np.ptp(lengths) and 40 < lengths[0] < 8192


def _sources(body: Body, columns: Columns, timing: Timing, unit: float) -> tuple[MarkerSource, ...]:
    stretches, rate = timing.stretches, timing.rate
    triggers = [
        Trigger(columns.names[i], each.runs(body.numbers.count), columns.markers[i], i, alias=str(i + 1))
        for i, each in body.markers.items()
    ]

    def on_own_row(row: int, time: float, label: str) -> Event:
        """At its own time, unless that is far from its neighbours'."""
        by_row, by_time = stretches.place_of(row) / rate, timing.onset_at(time * unit)
        return Event(by_time if abs(by_time - by_row) < 2 else by_row, label)

    sources = []
    for source in trigger_sources(triggers, rate, lambda rows: stretches.places_of(rows) / rate):
        own_rows = [] if source.column is None else body.markers[source.column].own_rows
        events = sorted([*source.events, *(on_own_row(*each) for each in own_rows)])
        if words_of(source.name) == _OPENVIBE_COLUMN:  # it joins the codes of one sample with colons
            events = [
                Event(event.onset, code, is_remark=code in _OPENVIBE_REMARKS)
                for event in events
                for code in event.label.split(":")
            ]
        sources.append(replace(source, events=tuple(events)))
    return tuple(sources)
