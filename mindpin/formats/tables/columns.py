"""What each column of an EEG table is for, judged from the top of the file."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mindpin.core.channels import find_channel, parse_picks
from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.core.records import Floats
from mindpin.formats.contents import is_trigger_name, not_eeg
from mindpin.formats.tables.delimited import (
    Row,
    is_blank,
    is_comment,
    is_number,
    is_time,
    to_numbers,
    uses_decimal_comma,
)
from mindpin.formats.tables.heading import Heading, read_heading
from mindpin.formats.units import unit_name

log = logging.getLogger(__name__)

UNIX_TIMES = (3e8, 5e9)  # 1979 to 2128: no clock that counts from a boot gets this far

_TIME_NAME = re.compile(r"time|^(t|s|ms|secs?|seconds|millis\w*|unix.*|date.*)\s*($|[(\[_])", re.IGNORECASE)
_COUNTER_NAME = re.compile(
    r"(sample|packet|package|row)?[ _]?(index|idx|counter|num|number|no)?s?|unnamed: 0", re.IGNORECASE
)
_UNIT_IN_NAME = re.compile(r"(.+?)(?:\s*[(\[]\s*(\w+)\s*[)\]]|[ _/](\w+))")
_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bsrate|\bsfreq|\bfs\b)\D{0,12}(\d+(?:\.\d+|,\d\d?\b)?)", re.I
)
_STATED_CHANNELS = re.compile(r"number of channels\D{0,5}(\d{1,3})", re.IGNORECASE)
# BrainFlow writes no header. Where its time stamp stands tells OpenBCI's boards apart, and so their EEG.
_CHANNELS_BY_TIME_COLUMN = {13: 4, 22: 8, 30: 16}


@dataclass(frozen=True)
class Columns:
    first_row: int
    names: Row
    units: Row
    signals: list[int]
    markers: list[int]  # those that are named like markers
    texts: list[int]  # those that may turn out to hold markers
    time: int | None
    time_is_text: bool
    decimal_comma: bool
    rate: float | None


def find_columns(path: Path, rows: Sequence[Row], options: ReadOptions) -> Columns:
    heading = read_heading(path, rows)
    width, has_header = heading.width, bool(heading.names)
    body = [row + [""] * (width - len(row)) for row in rows[heading.rows :] if not is_comment(row)]
    comma = uses_decimal_comma(body[:200])
    if comma is None:
        log.warning(f"{path}: the comma in numbers such as 1,234 is taken for a decimal sign.")
    cells = [[row[i] for row in body] for i in range(width)]
    kinds = [_kind(column) for column in cells]
    numbers = {i: to_numbers(cells[i], comma is not False) for i in range(width) if kinds[i] == "number"}
    names, units = _names_and_units(heading)

    asked = {find_channel(pick.name, names) for pick in parse_picks(options.channels)}
    times, counters = _clocks({i: each for i, each in numbers.items() if i not in asked}, heading.names)
    time = next(iter(times), kinds.index("time") if "time" in kinds else None)
    # BrainFlow writes no header, and ends with its time stamp and a marker.
    bare_time = time if not has_header and time is not None and time > 1 else None
    if options.events is not None:
        markers = [
            i for i in range(width) if options.events.strip().casefold() in (names[i].casefold(), f"{i + 1}")
        ]
    elif bare_time == width - 2 and width - 1 in numbers:
        markers = [width - 1]
    else:
        markers = [i for i in range(width) if is_trigger_name(names[i]) and i not in asked]
    signals = [i for i in range(width) if i in numbers or (i in asked and kinds[i] == "empty")]
    signals = [i for i in signals if i not in (*times, *counters, *markers)]
    signals = signals[: _eeg_count(heading.title, len(signals), bare_time if counters else None)]
    _check_for_text(path, options, names, cells, [i for i in range(width) if kinds[i] == "text"])
    if not signals:
        raise not_eeg(path)
    # The OpenBCI GUI once wrote a row of zeros in the header's place.
    zeros = time in numbers and _unix_like(numbers[time]) and not any(each[0] for each in numbers.values())
    rate = _STATED_RATE.search(heading.title)
    return Columns(
        first_row=heading.rows + bool(zeros),
        names=names,
        units=units,
        signals=signals,
        markers=markers,
        texts=[i for i in range(width) if kinds[i] in ("text", "empty") and i not in (*markers, *signals)],
        time=time,
        time_is_text=time not in numbers,
        decimal_comma=comma is not False,
        rate=(float(rate[1].replace(",", ".")) or None) if rate else None,
    )


def _check_for_text(path: Path, options: ReadOptions, names: Row, cells: list[Row], texts: list[int]) -> None:
    """A wanted column that is no signal would otherwise be reported as absent."""
    for pick in parse_picks(options.channels):
        if pick.column is None and (i := find_channel(pick.name, names)) in texts:
            example = next(cell for cell in cells[i] if not (is_number(cell) or is_blank(cell)))
            raise MindpinError(
                f"{path}: the column {names[i]!r} holds text such as {example.strip()[:30]!r}. "
                "Save it with plain numbers, such as -12.5."
            )


def _kind(cells: Sequence[str]) -> str:
    kinds = Counter[str]()
    for cell in cells[:: max(1, len(cells) // 200)]:
        if is_number(cell) or cell.strip().casefold() == "nan":
            kinds["number"] += 1
        elif not is_blank(cell):
            kinds["time" if is_time(cell) else "text"] += 1
    return kinds.most_common(1)[0][0] if kinds else "empty"


def _names_and_units(heading: Heading) -> tuple[Row, Row]:
    names, units = heading.names or [""] * heading.width, list(heading.units)
    names = [name or f"column {i + 1}" for i, name in enumerate(names)]
    for i, name in enumerate(names):
        if (found := _UNIT_IN_NAME.fullmatch(name)) and unit_name(found[2] or found[3]):
            names[i], units[i] = found[1], found[2] or found[3]
    return names, units


def _clocks(numbers: dict[int, Floats], header: Row) -> tuple[list[int], list[int]]:
    """The columns of times, Unix time first, and those that count rows."""
    named = {i: header[i] for i in numbers if header and header[i]}
    times = [i for i in numbers if _TIME_NAME.search(named.get(i, "")) or _unix_like(numbers[i])]
    counters = [i for i, name in named.items() if _COUNTER_NAME.fullmatch(name)]
    if 0 in numbers and 0 not in (*times, *counters):
        if _counts(numbers[0]):
            counters.append(0)
        elif not times and (np.diff(numbers[0]) > 0).mean() > 0.95:
            times.append(0)
    return sorted(times, key=lambda i: not _unix_like(numbers[i])), counters


def _unix_like(values: Floats) -> bool:
    middle = np.sort(values)[len(values) // 2]
    near = np.abs(values - middle) < 1e-4 * middle
    return near.mean() > 0.5 and any(UNIX_TIMES[0] < middle / 1000**k < UNIX_TIMES[1] for k in range(4))


def _counts(values: Floats) -> bool:
    """Cyton's counter goes up by one, the Daisy's by two, and Ganglion's at every other sample."""
    steps = np.diff(values)
    return np.isin(steps, (0, 1, 2)).mean() > 0.9 and (steps > 0).mean() > 0.4


def _eeg_count(title: str, columns: int, brainflow_time: int | None) -> int:
    """OpenBCI's EEG is followed by its accelerometer and pins."""
    if "OpenBCI" in title:
        if stated := _STATED_CHANNELS.search(title):
            return int(stated[1])
        if columns - 3 in _CHANNELS_BY_TIME_COLUMN.values():
            return columns - 3
    return _CHANNELS_BY_TIME_COLUMN.get(brainflow_time or 0, columns)
