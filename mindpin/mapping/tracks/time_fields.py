"""Which fields of a table's rows hold the fix's own time, and how to read them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from statistics import median

from mindpin.core.errors import MindpinError
from mindpin.core.times import unix_time
from mindpin.formats.tables.dates import is_day_first, plain_text, read_time
from mindpin.formats.tables.delimited import Row, is_blank
from mindpin.mapping.tracks.names import DATE, OF_HANDLING, OF_THE_FIX, TIME, words

_ZONE = re.compile(r"(?:utc|gmt) ?(?:([+-])([01]?\d):?([0-5]\d)?(?!\d))?", re.IGNORECASE)
_SERIAL_DAY = re.compile(r"([3-6]\d{4}(?:[.,]\d+)?)")  # days since 1900, as spreadsheets count them
_PACKED_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:[.,]\d+)?)")
_PIECES = ({"year"}, {"month"}, {"day"}, {"hour", "hours"}, {"minute", "min"}, {"second", "sec", "seconds"})
_MOST_NAMES = 12  # of times that are paired with dates
_ZONE_STEP = 900  # seconds
_YEAR = 365 * 86_400


@dataclass(frozen=True)
class TimeField:
    columns: tuple[int, ...]
    text: Callable[[Row], str]
    zone: tzinfo | None = None
    day_first: bool | None = None

    def read(self, row: Row) -> datetime | str:
        """The text itself where it is no time."""
        text = self.text(row)
        time = read_time(text, self.day_first)
        if time is None:
            return "" if is_blank(text) else text
        return time if time.tzinfo or self.zone is None else time.replace(tzinfo=self.zone)


@dataclass(frozen=True)
class _Trial:
    field: TimeField
    times: dict[int, datetime]  # by row, where there is one

    @property
    def distinct(self) -> int:
        return len(set(self.times.values()))

    @property
    def is_zoned(self) -> bool:
        return all(time.tzinfo for time in self.times.values())

    @property
    def has_seconds(self) -> bool:
        return any(time.second for time in self.times.values())

    def ahead_of(self, other: "_Trial") -> list[float]:
        """Seconds, for each row that has both. Naive times count as UTC."""
        return [
            unix_time(time) - unix_time(other.times[k]) for k, time in self.times.items() if k in other.times
        ]


def find_time(names: Row, rows: Sequence[Row], is_nmea: bool) -> TimeField:
    """The field that reads best in `rows`, a sample. The fix's own time goes before a logger's or a server's.

    `is_nmea` says that the rows are NMEA's fields, whose dates are DDMMYY and whose times are UTC.
    """
    named = [k for k, name in enumerate(names) if words(name) & TIME]
    # Under another name, a long number is likelier an id than a time.
    others = [k for k in range(len(names)) if k not in named and any(":" in row[k] for row in rows)]
    trials = [trial for field in _fields(names, rows, named, others, is_nmea) if (trial := _try(field, rows))]
    if not trials:
        filled = [k for k in named if not all(is_blank(row[k]) for row in rows)][:2]
        return TimeField(tuple(filled), lambda row: " ".join(row[k].strip() for k in filled))
    fullest = max(trials, key=lambda trial: (trial.distinct, trial.is_zoned))

    def merit(trial: _Trial) -> tuple[float, ...]:
        own = [words(names[k]) for k in trial.field.columns]
        # GPS time may count from 1980, or be a rollover early.
        is_far = abs(median(trial.ahead_of(fullest) or [0])) > _YEAR
        return (
            2 * len(trial.times) > max(len(each.times) for each in trials),
            trial.distinct > 1,
            trial.has_seconds,
            not any(each & OF_HANDLING for each in own),
            not is_far if any(each & OF_THE_FIX for each in own) else True,
            all(each & OF_THE_FIX for each in own),
            trial.field.columns[-1] not in others,
            not any("device" in each for each in own),
            trial.is_zoned,
            len({each & {"utc", "gmt", "local"} for each in own}) == 1,
            trial.distinct,
        )

    best = max(trials, key=merit)
    field = replace(best.field, day_first=is_day_first(map(best.field.text, rows)))
    if len(field.columns) == 2 and all(
        re.fullmatch(r"\d{5,6}", plain_text(row[field.columns[0]])) for row in rows
    ):
        _check_packed_dates(best, [trial for trial in trials if trial.field.columns == field.columns], rows)
    zoned = [trial for trial in trials if trial.is_zoned and trial.distinct > 1]
    return field if best.is_zoned or not zoned else replace(field, zone=_zone_by(best, max(zoned, key=merit)))


def _fields(
    names: Row, rows: Sequence[Row], named: list[int], others: list[int], is_nmea: bool
) -> Iterator[TimeField]:
    """Each column alone, each date with each time of day, and year to second in columns of their own."""
    dates = [k for k in named if words(names[k]) & (DATE | {"datetime"})][:_MOST_NAMES]
    for k in (*named, *others):
        yield TimeField((k,), _alone(k, k in dates), _zone_in(names[k]))
    for a in dates:
        for b in (b for b in (*named, *others)[:_MOST_NAMES] if b != a):
            zone = _zone_in(names[b]) or _zone_in(names[a])
            if not _are_packed_clocks([plain_text(row[b]) for row in rows]):
                yield TimeField((a, b), _paired(a, b), zone)
                continue
            for year_first in _orders(names, a, is_nmea):
                yield TimeField((a, b), _packed(a, b, year_first), zone or (UTC if is_nmea else None))
    pieces = [next((k for k, name in enumerate(names) if words(name) & piece), -1) for piece in _PIECES]
    if min(pieces) >= 0:
        yield TimeField(tuple(pieces), _pieced(pieces), _zone_in(names[pieces[3]]))


def _try(field: TimeField, rows: Sequence[Row]) -> _Trial | None:
    # Whether the day comes first is settled for the chosen field alone.
    day_first, month_first = replace(field, day_first=True), replace(field, day_first=False)
    times = {}
    for k, row in enumerate(rows):
        time = day_first.read(row)
        if isinstance(time, datetime) or (
            "/" in time and isinstance(time := month_first.read(row), datetime)
        ):
            times[k] = time
    return _Trial(field, times) if times else None


def _zone_in(name: str) -> tzinfo | None:
    """The one in a name such as `Time (UTC+2)`. EXIF defines its GPS stamps as UTC."""
    if re.search(r"gps(date|time)stamp$", name.casefold()) and "GPS" in name:
        return UTC
    match = _ZONE.search(name) if words(name) & {"utc", "gmt"} else None
    if match is None:
        return None
    sign, hours, minutes = match.groups("0")
    return timezone(timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if sign == "-" else 1))


def _zone_by(naive: _Trial, zoned: _Trial) -> tzinfo | None:
    """The zone that brings the times within minutes of another column's, if one does in nearly every row."""
    ahead = naive.ahead_of(zoned)
    steps = Counter(round(each / _ZONE_STEP) for each in ahead if abs((each + 450) % _ZONE_STEP - 450) < 180)
    for step, count in steps.most_common(1):
        if count > 0.9 * len(ahead) and abs(step) <= 14 * 4:
            return timezone(timedelta(seconds=step * _ZONE_STEP))
    return None


def _alone(column: int, is_date: bool) -> Callable[[Row], str]:
    # Under a name with no `date` in it, a serial day cannot be told from seconds since midnight.
    return lambda row: _from_serial(row[column]) if is_date and not row[column].isdecimal() else row[column]


def _paired(day: int, clock: int) -> Callable[[Row], str]:
    def text(row: Row) -> str:
        # A spreadsheet may add midnight to a date.
        written = re.sub(r"[T ]0?0:00(:00)?$", "", _from_serial(row[day]))
        return f"{written} {plain_text(row[clock])}"

    return text


def _pieced(columns: list[int]) -> Callable[[Row], str]:
    def text(row: Row) -> str:
        year, month, day, hour, minute, second = (plain_text(row[k]) for k in columns)
        return f"{day}.{month}.{year} {hour}:{minute}:{second}"

    return text


def _packed(day: int, clock: int, year_first: bool) -> Callable[[Row], str]:
    """For HHMMSS, beside any date or one of six digits. A spreadsheet drops their leading zeros."""

    def text(row: Row) -> str:
        written = plain_text(row[day])
        if re.fullmatch(r"\d{5,6}", written):
            first, month, last = re.findall("..", written.zfill(6))
            written = f"20{first}-{month}-{last}" if year_first else f"20{last}-{month}-{first}"
        found = _packed_clock(plain_text(row[clock]))
        return f"{written} {':'.join(found.groups()) if found else row[clock]}"

    return text


def _packed_clock(cell: str) -> re.Match[str] | None:
    return _PACKED_CLOCK.fullmatch(re.sub(r"^\d+", lambda whole: whole[0].zfill(6), cell))


def _are_packed_clocks(cells: list[str]) -> bool:
    """Seconds since the start or since midnight would soon give one that ends in 60 to 99."""
    numbers = [cell for cell in cells if cell[:1].isdecimal()]
    fitting = sum(_packed_clock(cell) is not None for cell in numbers)
    return fitting > 0.98 * len(numbers) and any(re.match(r"\d{3}", cell) for cell in numbers)


def _orders(names: Row, day: int, is_nmea: bool) -> list[bool]:
    """Whether a date of six digits begins with the year; both where nothing says."""
    if "yymmdd" in words(names[day]) or [name.casefold() for name in names[:2]] == ["index", "tag"]:
        return [True]  # the second is the header of Columbus loggers
    return [False] if is_nmea or "ddmmyy" in words(names[day]) else [True, False]


def _check_packed_dates(best: _Trial, orders: list[_Trial], rows: Sequence[Row]) -> None:
    row = min(best.times)
    days = sorted({str(each.times[row].date()) for each in orders if len(each.times) == len(best.times)})
    if len(days) > 1:
        raise MindpinError(
            f"the date {rows[row][best.field.columns[0]].strip()} could be {' or '.join(days)}. "
            "Name its column `date (YYMMDD)` or `date (DDMMYY)`."
        )


def _from_serial(cell: str) -> str:
    text = plain_text(cell)
    if not _SERIAL_DAY.fullmatch(text):
        return text
    milliseconds = round(float(text.replace(",", ".")) * 86_400_000)
    return (datetime(1899, 12, 30) + timedelta(milliseconds=milliseconds)).isoformat()
