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
from mindpin.formats.contents import Standing, not_eeg
from mindpin.formats.markers import words_of
from mindpin.formats.markers.sources import is_called, standing_of
from mindpin.formats.tables.dates import is_time
from mindpin.formats.tables.delimited import (
    Row,
    is_blank,
    is_comment,
    is_number,
    to_numbers,
    uses_decimal_comma,
)
from mindpin.formats.tables.heading import Heading, read_heading
from mindpin.formats.timing.counters import COUNTER_NAME, is_helper
from mindpin.formats.timing.stamps import UNIX_TIMES
from mindpin.formats.units import unit_name

log = logging.getLogger(__name__)

EPOCH_NAME = re.compile(r"(epoch|segment)[ _]?(index|id|num|number|no)?", re.IGNORECASE)

_TIME_NAME = re.compile(r"time|^(t|s|ms|secs?|seconds|millis\w*|unix.*|date.*)\s*($|[(\[_])", re.IGNORECASE)
_ROW_NUMBER_NAME = re.compile(r"(row)?[ _]?(index|idx|num|number|no)?s?|unnamed: 0", re.IGNORECASE)
_UNIT_IN_NAME = re.compile(r"(.+?)(?:\s*[(\[]\s*(\w+)\s*[)\]]|[ _/](\w+))")
_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bsrate|\bsfreq|\bfs\b)\D{0,12}(\d+(?:\.\d+|,\d\d?\b)?)", re.I
)
_RATE_IN_NAME = re.compile(r"time\W*(\d+(?:\.\d+)?) ?hz", re.IGNORECASE)
_STATED_CHANNELS = re.compile(r"number of channels\D{0,5}(\d{1,3})", re.IGNORECASE)
_CHANNELS_BY_TIME_COLUMN = {13: 4, 22: 8, 30: 16}


@dataclass(frozen=True)
class Columns:
    first_row: int
    names: Row
    units: Row
    signals: list[int]
    markers: dict[int, Standing]  # every column that may hold markers
    helpers: dict[int, str]  # counters and flags, by the names that say which they are
    time: int | None
    time_is_text: bool
    decimal_comma: bool
    rate: float | None
    has_spare: bool  # the last column is not in the file's top, but its first markers may begin it
    is_cyton: bool


def find_columns(path: Path, rows: Sequence[Row], options: ReadOptions, eeg_count: int | None) -> Columns:
    """`eeg_count` is the number of EEG channels, if a side file gives it."""
    heading = read_heading(path, rows)
    width = heading.width
    body = [row + [""] * (width - len(row)) for row in rows[heading.rows :] if not is_comment(row)]
    comma = uses_decimal_comma(body[:200])
    if comma is None:
        log.warning(f"{path}: the comma in numbers such as 1,234 is taken for a decimal sign.")
    cells = [[row[i] for row in body] for i in range(width)]
    kinds = [_kind(column) for column in cells]
    numbers = {i: to_numbers(cells[i], comma is not False) for i in range(width) if kinds[i] == "number"}
    names, units = _names_and_units(heading)

    picks = parse_picks(options.channels)
    asked = {find_channel(pick.name, names) for pick in picks}
    times, counters = _clocks({i: each for i, each in numbers.items() if i not in asked}, heading.names)
    time = next(iter(times), kinds.index("time") if "time" in kinds else None)
    unnamed = _unnamed_markers(heading, kinds, numbers, time, bool(counters))
    numbered = {pick.column for pick in picks}
    markers = {
        i: Standing.NAMED if i == unnamed and i not in numbered else standing_of(names[i])
        for i in range(width)
        if i != time and i not in asked and kinds[i] != "time"
    }
    markers = {
        i: standing
        for i, standing in markers.items()
        if standing or i not in numbers or is_called(options.events, names[i], str(i + 1))
    }
    helpers = {
        i: "counter" if i in counters else names[i]
        for i in numbers
        if (i in counters or is_helper(names[i]) or EPOCH_NAME.fullmatch(names[i]))
        and i not in (*asked, *times)
    }
    signals = [i for i in range(width) if i in numbers or (i in asked and kinds[i] == "empty")]
    signals = [
        i for i in signals if i not in (*times, *helpers, *markers) and not _describes_events(names[i])
    ]
    # BrainFlow writes no header. Where its time stamp stands tells OpenBCI's boards apart, and so their EEG.
    board = _CHANNELS_BY_TIME_COLUMN.get(time or 0) if counters and not heading.names else None
    signals = signals[: eeg_count or _openbci_count(heading.title, len(signals)) or board]
    _check_for_text(path, options, names, cells, [i for i in range(width) if kinds[i] == "text"])
    if not signals:
        raise not_eeg(path)
    # The OpenBCI GUI once wrote a row of zeros in the header's place.
    zeros = time in numbers and _unix_like(numbers[time]) and not any(each[0] for each in numbers.values())
    rate = _STATED_RATE.search(heading.title) or _RATE_IN_NAME.search(" ".join(names))
    if has_spare := bool(heading.names) and not any(markers.values()):
        names, units, markers = (
            [*names, f"column {width + 1}"],
            [*units, ""],
            markers | {width: Standing.NAMED},
        )
    return Columns(
        first_row=heading.rows + bool(zeros),
        names=names,
        units=units,
        signals=signals,
        markers=markers,
        helpers=helpers,
        time=time,
        time_is_text=time not in numbers,
        decimal_comma=comma is not False,
        rate=(float(rate[1].replace(",", ".")) or None) if rate else None,
        has_spare=has_spare,
        is_cyton=(bool(board) or "OpenBCI" in heading.title) and len(signals) > 4,  # a Ganglion has four
    )


def _unnamed_markers(
    heading: Heading, kinds: Row, numbers: dict[int, Floats], time: int | None, counts: bool
) -> int | None:
    """The column of codes that has no name: the last, or the one before a last column of times."""
    last = max((i for i, kind in enumerate(kinds) if kind != "empty"), default=0)
    if heading.names:
        column = None if heading.names[last] else last
    elif time is not None and time > 1 and time == last - 1 and last in numbers:
        return last  # BrainFlow's
    else:
        column = last if time != last else None if counts else last - 1
    if column not in numbers or len(numbers) < 2:
        return None
    codes = np.nan_to_num(numbers[column])
    return column if not (codes % 1).any() and (codes == 0).mean() > 0.6 else None


def _describes_events(name: str) -> bool:
    """Such as `Event Duration`."""
    return bool(words_of(name) & {"event", "marker"})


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
    counters = [
        i for i, name in named.items() if COUNTER_NAME.fullmatch(name) or _ROW_NUMBER_NAME.fullmatch(name)
    ]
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


def _openbci_count(title: str, columns: int) -> int | None:
    """OpenBCI's EEG is followed by its accelerometer and pins."""
    if "OpenBCI" not in title:
        return None
    if stated := _STATED_CHANNELS.search(title):
        return int(stated[1])
    return columns - 3 if columns - 3 in _CHANNELS_BY_TIME_COLUMN.values() else None
