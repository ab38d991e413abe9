"""Ways to spread a time over a row's cells. Each gives a function from a row to text for `read_time`."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta

from mindpin.formats.tables.dates import plain_text
from mindpin.formats.tables.delimited import Row

_SERIAL_DAY = re.compile(r"([3-6]\d{4}(?:[.,]\d+)?)")  # days since 1900, as spreadsheets count them
_FIT_EPOCH = 631_065_600
_PACKED_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:[.,]\d+)?)")


def are_serial_days(cells: list[str]) -> bool:
    """Seconds since midnight may be as large, but they do not stay within a few units for a whole walk."""
    days = [float(cell.replace(",", ".")) for cell in map(plain_text, cells) if _SERIAL_DAY.fullmatch(cell)]
    return len(set(days)) > 2 and (max(days) - min(days)) / len(days) < 0.005


def one_cell(column: int, is_date: bool) -> Callable[[Row], str]:
    return lambda row: _from_serial(row[column]) if is_date and not row[column].isdecimal() else row[column]


def are_fit_times(cells: list[str]) -> bool:
    """Under FIT's own names, a Unix time before 2014 is likelier FIT's count of seconds, from 1989."""
    seconds = [int(cell) for cell in map(plain_text, cells) if cell.isdecimal() and len(cell) < 20]
    return bool(seconds) and max(seconds) < 1.4e9


def since_fit_began(column: int) -> Callable[[Row], str]:
    def text(row: Row) -> str:
        cell = plain_text(row[column])
        return str(int(cell) + _FIT_EPOCH) if cell.isdecimal() and 9 <= len(cell) <= 10 else cell

    return text


def date_and_clock(day: int, clock: int) -> Callable[[Row], str]:
    def text(row: Row) -> str:
        # A spreadsheet may add midnight to a date.
        written = re.sub(r"[T ]0?0:00(:00)?$", "", _from_serial(row[day]))
        return f"{written} {plain_text(row[clock])}"

    return text


def year_to_second(columns: list[int]) -> Callable[[Row], str]:
    def text(row: Row) -> str:
        year, month, day, hour, minute, second = (plain_text(row[k]) for k in columns)
        return f"{day}.{month}.{year} {hour}:{minute}:{second}"

    return text


def date_and_packed_clock(day: int, clock: int, year_first: bool) -> Callable[[Row], str]:
    """For HHMMSS, beside any date or one of six digits. A spreadsheet drops their leading zeros."""

    def text(row: Row) -> str:
        written = plain_text(row[day]).removesuffix(".0")
        if re.fullmatch(r"\d{5,6}", written):
            first, month, last = re.findall("..", written.zfill(6))
            written = f"20{first}-{month}-{last}" if year_first else f"20{last}-{month}-{first}"
        found = _packed_clock(plain_text(row[clock]))
        return f"{written} {':'.join(found.groups()) if found else row[clock]}"

    return text


def _packed_clock(cell: str) -> re.Match[str] | None:
    return _PACKED_CLOCK.fullmatch(re.sub(r"^\d+", lambda whole: whole[0].zfill(6), cell))


def are_packed_clocks(cells: list[str]) -> bool:
    """Seconds since the start or since midnight would soon give one that ends in 60 to 99."""
    numbers = [cell for cell in cells if cell[:1].isdecimal()]
    fitting = sum(_packed_clock(cell) is not None for cell in numbers)
    return fitting > 0.98 * len(numbers) and any(re.match(r"\d{3}", cell) for cell in numbers)


def _from_serial(cell: str) -> str:
    text = plain_text(cell)
    if not _SERIAL_DAY.fullmatch(text):
        return text
    milliseconds = round(float(text.replace(",", ".")) * 86_400_000)
    return (datetime(1899, 12, 30) + timedelta(milliseconds=milliseconds)).isoformat()
