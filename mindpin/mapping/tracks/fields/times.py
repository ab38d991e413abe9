"""Which fields of a table's rows hold the fix's own time, and how to read them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from statistics import median
from zoneinfo import ZoneInfo

from mindpin.core.errors import MindpinError
from mindpin.core.times import unix_time
from mindpin.formats.tables.dates import is_day_first, plain_text, read_time
from mindpin.formats.tables.delimited import Row, is_blank
from mindpin.mapping.tracks.fields import time_cells
from mindpin.mapping.tracks.fields.names import DATE, OF_HANDLING, OF_THE_FIX, TIME, is_zone, words

_ZONE = re.compile(r"(?:utc|gmt) ?(?:([+-])([01]?\d):?([0-5]\d)?(?!\d))?", re.IGNORECASE)
_PIECES = ({"year"}, {"month"}, {"day"}, {"hour", "hours"}, {"minute", "min"}, {"second", "sec", "seconds"})
_MOST_NAMES = 12  # of times that are paired with dates
_ZONE_STEP = 900  # seconds
_YEAR = 365 * 86_400
_LEAP_SECONDS = 18  # by which GPS time has been ahead of UTC since 2017


@dataclass(frozen=True)
class TimeField:
    columns: tuple[int, ...]
    text: Callable[[Row], str]
    zone: tzinfo | None = None
    day_first: bool | None = None
    zone_column: int | None = None

    def read(self, row: Row) -> datetime | str:
        """The text itself where it is no time."""
        text = self.text(row)
        time = read_time(text, self.day_first)
        if time is None:
            return "" if is_blank(text) else text
        if time.tzinfo:
            return time
        written = None if self.zone_column is None else _written_zone(row[self.zone_column])
        return time.replace(tzinfo=self.zone or written)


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
    ranked = sorted(trials, key=_merit(names, trials, others), reverse=True)
    best = ranked[0]
    field = replace(best.field, day_first=is_day_first(map(best.field.text, rows)))
    _check_packed_dates(best, [trial for trial in trials if trial.field.columns == field.columns], rows)
    zoned = [trial for trial in ranked if trial.is_zoned and trial.distinct > 1]
    if best.is_zoned:
        return field
    written = (k for k, name in enumerate(names) if is_zone(name) and any(_written_zone(r[k]) for r in rows))
    return replace(field, zone=_zone_by(best, zoned[0]) if zoned else None, zone_column=next(written, None))


def _merit(names: Row, trials: list[_Trial], unnamed: list[int]) -> Callable[[_Trial], tuple[float, ...]]:
    """The key by which the best reading is the greatest."""
    fullest = max(trials, key=lambda trial: (trial.distinct, trial.is_zoned))
    most = max(len(trial.times) for trial in trials)

    def is_handling(trial: _Trial) -> bool:
        return any(words(names[k]) & OF_HANDLING for k in trial.field.columns)

    rivals = [each for each in trials if each.distinct > 1 and each.has_seconds and not is_handling(each)]

    def merit(trial: _Trial) -> tuple[float, ...]:
        own = [words(names[k]) for k in trial.field.columns]
        leads = [median(trial.ahead_of(rival) or [0]) for rival in rivals[:_MOST_NAMES]]
        # GPS time may count from 1980, be a rollover early, or lack the leap seconds.
        is_far = abs(median(trial.ahead_of(fullest) or [0])) > _YEAR or _LEAP_SECONDS in map(round, leads)
        # Whatever is done with a fix comes after it.
        is_late = any(1 < lead < _ZONE_STEP / 2 for lead in leads)
        return (
            2 * len(trial.times) > most,
            trial.distinct > 1,
            trial.has_seconds,
            not is_handling(trial),
            not (is_far and any(each & OF_THE_FIX for each in own)),
            all(each & OF_THE_FIX for each in own),
            trial.field.columns[-1] not in unnamed,
            not is_late,
            not any("device" in each for each in own),
            trial.is_zoned,
            len({each & {"utc", "gmt", "local"} for each in own}) == 1,
            trial.distinct,
        )

    return merit


def _fields(
    names: Row, rows: Sequence[Row], named: list[int], others: list[int], is_nmea: bool
) -> Iterator[TimeField]:
    """Each column alone, each date with each time of day, and year to second in columns of their own."""
    dates = [k for k in named if words(names[k]) & (DATE | {"datetime"})][:_MOST_NAMES]
    for k in (*named, *others):
        if (
            names[k] == "timestamp"
            and "position_lat" in names
            and time_cells.are_fit_times([row[k] for row in rows])
        ):
            yield TimeField((k,), time_cells.since_fit_began(k))
            continue
        yield TimeField(
            (k,),
            time_cells.one_cell(k, k in dates or time_cells.are_serial_days([row[k] for row in rows])),
            _zone_in(names[k]),
        )
    for a in dates:
        for b in (b for b in (*named, *others)[:_MOST_NAMES] if b != a):
            zone = _zone_in(names[b]) or _zone_in(names[a])
            if not time_cells.are_packed_clocks([plain_text(row[b]) for row in rows]):
                yield TimeField((a, b), time_cells.date_and_clock(a, b), zone)
                continue
            for year_first in _orders(names, a, is_nmea):
                yield TimeField(
                    (a, b),
                    time_cells.date_and_packed_clock(a, b, year_first),
                    zone or (UTC if is_nmea else None),
                )
    pieces = [next((k for k, name in enumerate(names) if words(name) & piece), -1) for piece in _PIECES]
    if min(pieces) >= 0:
        yield TimeField(tuple(pieces), time_cells.year_to_second(pieces), _zone_in(names[pieces[3]]))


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


@lru_cache(maxsize=64)
def _written_zone(cell: str) -> tzinfo | None:
    """As `Asia/Tokyo` or `+09:00`. A bare number is none: programs disagree on its sign."""
    text = plain_text(cell)
    if re.fullmatch(r"(?i)(utc|gmt)? ?[+-]\d\d?:[0-5]\d|utc|gmt", text):
        return _zone_in(f"utc{text.lstrip('UTCGMutcgm ')}")
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(text) if "/" in text else None
    return None


def _zone_by(naive: _Trial, zoned: _Trial) -> tzinfo | None:
    """The zone that brings the times within minutes of another column's, if one does in nearly every row."""
    ahead = naive.ahead_of(zoned)
    steps = Counter(round(each / _ZONE_STEP) for each in ahead if abs((each + 450) % _ZONE_STEP - 450) < 180)
    for step, count in steps.most_common(1):
        if count > 0.9 * len(ahead) and abs(step) <= 14 * 4:
            return timezone(timedelta(seconds=step * _ZONE_STEP))
    return None


def _orders(names: Row, day: int, is_nmea: bool) -> list[bool]:
    """Whether a date of six digits begins with the year; both where nothing says."""
    if "yymmdd" in words(names[day]) or {"index", "tag"} <= {name.casefold() for name in names}:
        return [True]  # the second is the header of Columbus loggers
    return [False] if is_nmea or "ddmmyy" in words(names[day]) else [True, False]


def _check_packed_dates(best: _Trial, orders: list[_Trial], rows: Sequence[Row]) -> None:
    """`orders` are the readings of the same columns. Only a date of six digits has more than one."""
    row = min(best.times)
    days = sorted({str(each.times[row].date()) for each in orders if each.times.keys() == best.times.keys()})
    if len(days) > 1:
        raise MindpinError(
            f"the date {rows[row][best.field.columns[0]].strip()} could be {' or '.join(days)}. "
            "Name its column `date (YYMMDD)` or `date (DDMMYY)`."
        )
