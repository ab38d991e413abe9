"""CSV and its kin: any table whose header names a latitude and a longitude."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import islice

from mindpin.core.errors import MindpinError
from mindpin.formats.tables.dates import is_day_first, read_time
from mindpin.mapping.tracks.points import Point
from mindpin.mapping.tracks.values import read_degrees

_DELIMITERS = ",;\t| "
_HEADER_WITHIN = 50  # lines
_TRIED_ROWS = 200
_ZONE = re.compile(r"(?:utc|gmt) ?(?:([+-])([01]?\d):?([0-5]\d)?(?!\d))?", re.IGNORECASE)
_SERIAL_DAY = re.compile(r"([3-6]\d{4}(?:[.,]\d+)?)( .+)?")  # days since 1900, as spreadsheets count them
_LAT, _LON = {"lat", "latitude"}, {"lon", "lng", "long", "longitude"}
_TIME = {"time", "timestamp", "datetime", "date", "utc", "gmt", "epoch", "unix", "when", "tst", "ts", "t"}


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    names: list[str]

    def columns(self, words: set[str]) -> list[int]:
        return [column for column, name in enumerate(self.names) if _words(name) & words]

    def zone(self, column: int) -> tzinfo | None:
        """The one in a name such as `Time (UTC+2)`."""
        match = _ZONE.search(self.names[column]) if _words(self.names[column]) & {"utc", "gmt"} else None
        if match is None:
            return None
        sign, hours, minutes = match.groups("0")
        return timezone(timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if sign == "-" else 1))


def find_header(text: str) -> Header | None:
    lines = [line[:10_000] for line in islice(io.StringIO(text), _HEADER_WITHIN)]
    candidates = (
        Header(number, delimiter, next(_rows([line], delimiter)))
        for delimiter in _DELIMITERS
        for number, line in enumerate(lines)
        if "lat" in line.casefold()
    )
    named = [
        header
        for header in candidates
        if header.columns(_LAT)
        and header.columns(_LON)
        and header.columns(_LAT)[0] != header.columns(_LON)[0]
    ]
    # A title or comment may mention both words too; the header is the one with numbers under it.
    return next((header for header in named if _has_numbers(header, lines)), named[0] if named else None)


def read_table(text: str) -> Iterator[Point]:
    header = find_header(text)
    assert header is not None
    lines = text.split("\n")[header.line + 1 :]
    rows = [row for row in _rows(lines, header.delimiter) if any(map(str.strip, row))]
    columns = _time_columns(header, rows[:: len(rows) // _TRIED_ROWS + 1])
    lat, lon = _angle_columns(header, _LAT, {"n", "s"}), _angle_columns(header, _LON, {"e", "w"})
    if not text.endswith("\n") and _is_cut_off(rows, {*columns, *lat, *lon}):
        rows[-1] = []
    times = _times(header, rows, columns)
    day_first = is_day_first(times)
    zone = next(filter(None, map(header.zone, columns)), None)
    for row, written in zip(rows, times, strict=True):
        time = read_time(written, day_first)
        if time and time.tzinfo is None:
            time = time.replace(tzinfo=zone)
        yield Point(time, read_degrees(_cells(row, lat)), read_degrees(_cells(row, lon)))


def _rows(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    """Each line is read alone, so that a stray quote costs one row and not the rest."""
    for line in lines:
        try:
            yield next(csv.reader([line.strip(" \n")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            yield []


def _is_cut_off(rows: list[list[str]], used: set[int]) -> bool:
    """Whether the last row stops early in a cell that matters. One digit fewer may be a dropped zero."""
    if len(rows) < 2 or (column := len(rows[-1]) - 1) > max(used):
        return False
    shortest = min(len(_cells(row, (column,))) for row in rows[-20:-1])
    return column < max(used) or len(_cells(rows[-1], (column,))) < shortest - 1


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def _cells(row: list[str], columns: tuple[int, ...]) -> str:
    return " ".join(row[column].strip().lstrip("'") for column in columns if column < len(row))


def _times(header: Header, rows: list[list[str]], columns: tuple[int, ...]) -> list[str]:
    cells = [_cells(row, columns) for row in rows]
    # Under a name with no `date` in it, a serial day cannot be told from seconds since midnight.
    is_dated = columns and columns[0] in header.columns({"date", "datetime"})
    return list(map(_without_serial_day, cells)) if is_dated else cells


def _without_serial_day(cell: str) -> str:
    match = _SERIAL_DAY.fullmatch(cell)
    if match is None or (match[1].isdecimal() and not match[2]):
        return cell
    milliseconds = round(float(match[1].replace(",", ".")) * 86_400_000)
    moment = datetime(1899, 12, 30) + timedelta(milliseconds=milliseconds)
    return f"{moment.date()}{match[2]}" if match[2] else moment.isoformat()


def _has_numbers(header: Header, lines: list[str]) -> bool:
    following = (row for row in _rows(lines[header.line + 1 :], header.delimiter) if any(row))
    columns = [header.columns(words)[:1] for words in (_LAT, _LON)]
    return any(all(read_degrees(_cells(row, (*each,))) for each in columns) for row in islice(following, 3))


def _angle_columns(header: Header, names: set[str], hemispheres: set[str]) -> tuple[int, ...]:
    """The angle's column, and the next too if that holds its hemisphere, as some loggers have it."""
    column = header.columns(names)[0]
    after = [_words(name) for name in header.names[column + 1 : column + 2]]
    return (column, column + 1) if after in ([hemispheres], [{"".join(sorted(hemispheres))}]) else (column,)


def _time_columns(header: Header, rows: list[list[str]]) -> tuple[int, ...]:
    """The column, or pair of date and time, that reads best. Times that say their zone are preferred."""
    named = header.columns(_TIME)
    dates = header.columns({"date", "day"})
    choices = [(column,) for column in named] + [(a, b) for a in dates for b in named if a != b]
    others = [(column,) for column in range(len(header.names)) if column not in named]

    def merit(columns: tuple[int, ...]) -> tuple[bool, int]:
        cells = _times(header, rows, columns)
        if columns in others:  # under another name a long number is likelier an id than a time
            cells = [cell for cell in cells if ":" in cell]
        times = {read_time(cell, True) or read_time(cell, False) for cell in cells} - {None}
        zoned = len(times) > 1 and (
            all(map(header.zone, columns)) or all(time and time.tzinfo for time in times)
        )
        return zoned, len(times)

    for candidates in (choices, others):
        best = max(candidates, key=merit, default=None)
        if best and merit(best)[1]:
            return best
    if example := next(filter(None, (_cells(row, (column,)) for column in named for row in rows)), None):
        raise MindpinError(
            f"cannot read {example[:40]!r} as a date and time. "
            "Write times as 2026-05-28T20:26:40Z, or as Unix time."
        )
    return ()
