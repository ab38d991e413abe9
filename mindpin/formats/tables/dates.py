"""Dates and times, as devices, programs and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo

from mindpin.core.errors import MindpinError
from mindpin.core.times import unix_time

_FIRST_YEAR, _LAST_YEAR = 1980, 2200  # GPS began in 1980; an unset clock says 1970 or year 1
_UNIX_SECONDS = (3.2e8, 7e9)  # the same years
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LOOKALIKES = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))} | {ord("−"): ord("-")}

_HALF = r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
_CLOCK = (
    r"(?P<hour>\d\d?)(?P<joint>:|[-.](?=\d\d[-.]\d))(?P<minute>\d\d?)"
    rf"(?:(?P=joint)(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?)?{_HALF}"
)
_PACKED_CLOCK = r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?"
# After an offset, a Z or the zone's name adds nothing: +02:00Z, +0200 CEST, +02:00[Europe/Vienna].
_ZONE = (
    r"\s*(?P<utc>z+|utc|gmt|\(utc\))?\s*"
    r"(?:(?P<offset>[+-]\d\d?(?::?\d\d)?)\s*(?:[a-z]{1,5}|[(\[][^()\[\]]*[)\]])?|(?<=z)\[\w+\])?"
)
_DATES = (
    r"(?P<year>\d{4})[-/.:年] ?(?P<month>\d\d?)[-/.:月] ?(?P<day>\d\d?)[.日]?",
    r"(?P<day>\d\d?)\.\s?(?P<month>\d\d?)\.\s?(?P<year>\d{4}|\d\d)",
    r"(?P<one>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)[-./ ]+(?P<month>[a-z]{3,9})[-./, ]+(?P<year>\d{4}|\d\d)",
    r"(?P<month>[a-z]{3,9})\.? +(?P<day>\d\d?),? (?P<year>\d{4})",
    r"(?P<year>\d{4})[-/ ](?P<month>[a-z]{3,9})[-/ ](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
)
_WEEKDAY = r"(?:[a-z]{3,9},? )??"
_FORMS = [
    *(re.compile(rf"{_WEEKDAY}{date}(?:t|,?\s+(?:at\s)?|_){_CLOCK}{_ZONE}") for date in _DATES),
    *(re.compile(rf"{date}(?:t|\s+|_|-|){_PACKED_CLOCK}{_ZONE}") for date in (_DATES[-1], _DATES[0])),
    *(re.compile(rf"{_CLOCK},? +{date}{_ZONE}") for date in _DATES[:3]),
    # C and Java put the year last.
    re.compile(rf"{_WEEKDAY}(?P<month>[a-z]{{3}}) +(?P<day>\d\d?) {_CLOCK}{_ZONE} (?P<year>\d{{4}})"),
]
_CLOCK_ALONE = re.compile(
    rf"(?:(?P<hour>\d\d?):)?(?P<minute>\d\d?):(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?{_HALF}"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d|\d{8}T\d{4}")
# With an exponent, fewer than ten digits have lost the seconds.
_UNIX = re.compile(r"\d{9,19}(?:[.,]\d+)?|\d[.,]\d{9,}[eE]\+?\d\d?")
_DAY_OR_MONTH = re.compile(r"\s*(\d\d?)[-/](\d\d?)[-/]\d\d")


def read_time(value: object, day_first: bool | None = None) -> datetime | None:
    """A date with a time of day, or Unix time in seconds or a finer unit. Naive where it names no zone.

    None for anything else, for the years of an unset clock, and for 04/05/2026 unless `day_first` is given.
    """
    text = plain_text(value)
    try:
        moment = _iso(text) or _unix(text) or _dated(_parts(text), day_first)
    except (ValueError, OverflowError):
        return None
    return moment if moment and _FIRST_YEAR <= moment.year <= _LAST_YEAR else None


def is_time(cell: str) -> bool:
    """Whether the cell is a clock time, with or without a date. A plain number is not."""
    text = plain_text(cell)
    if not text[-1:] or text.replace(".", "", 1).isdecimal():
        return False
    return bool(_ISO.match(text) or _parts(text) or _CLOCK_ALONE.fullmatch(text.casefold()))


def to_seconds(cell: str, zone: tzinfo, day_first: bool | None = None) -> float:
    """Unix time for a date and time; NaN for what is no time.

    Where the date is absent or could be read two ways, the seconds since midnight. Alone, 12:30 is minutes
    and seconds.
    """
    text = plain_text(cell)
    try:
        if moment := _iso(text):
            return unix_time(moment, zone)
        alone = _CLOCK_ALONE.fullmatch(text.casefold())
        parts = alone.groupdict("") if alone else _parts(text)
        if not parts:
            return math.nan
        is_certain = len(parts.get("year", "")) == 4 or parts.get("month", "").isalpha()
        moment = _dated(parts, day_first) if is_certain else None
        return unix_time(moment, zone) if moment else _since_midnight(parts)
    except (ValueError, OverflowError):
        return math.nan


def is_day_first(dates: Iterable[str]) -> bool | None:
    """Whether dates such as 04/05/2026 begin with the day, going by those that leave no doubt."""
    doubtful = None
    for date in dates:
        if match := _DAY_OR_MONTH.match(date):
            one, other = int(match[1]), int(match[2])
            if max(one, other) > 12:
                return one > 12
            if one != other:
                doubtful = date
    if doubtful:
        raise MindpinError(
            f"the date in {doubtful.strip()!r} could begin with the day or with the month. "
            "Write dates as year-month-day."
        )
    return None


def plain_text(value: object) -> str:
    """Without padding, or the apostrophe that marks text in a spreadsheet. Full-width signs become ASCII."""
    text = str(value).strip().lstrip("'")
    return text if text.isascii() else text.translate(_LOOKALIKES)


def _iso(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text) if _ISO.match(text) else None
    except ValueError:
        return None


def _unix(text: str) -> datetime | None:
    if not _UNIX.fullmatch(text):
        return None
    earliest, latest = _UNIX_SECONDS
    number = float(text.replace(",", "."))
    for unit in (1, 1e3, 1e6, 1e9):
        if earliest < number / unit < latest:
            return datetime.fromtimestamp(number / unit, UTC)
    return None


def _parts(text: str) -> dict[str, str]:
    """The named groups of the first form that fits; empty if none does."""
    if not 10 <= len(text) <= 100:
        return {}
    lowered = text.casefold()
    match = next(filter(None, (form.fullmatch(lowered) for form in _FORMS)), None)
    return match.groupdict("") if match else {}


def _since_midnight(parts: dict[str, str]) -> float:
    hour = int(parts["hour"] or 0)
    if parts.get("half"):
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    return hour * 3600 + int(parts["minute"]) * 60 + float(f"{parts['second'] or 0}.{parts['fraction']}")


def _dated(parts: dict[str, str], day_first: bool | None) -> datetime | None:
    if not parts:
        return None
    if "one" in parts:
        one, other = int(parts["one"]), int(parts["other"])
        if day_first is None and one != other and max(one, other) <= 12:
            return None
        day, month = (one, other) if day_first or one > 12 else (other, one)
    else:
        day, name = int(parts["day"]), parts["month"]
        month = int(name) if name.isdecimal() else _MONTHS.index(name[:3]) + 1
    # 24:00:00 and a leap second are real times, which datetime alone would refuse.
    seconds = _since_midnight(parts)
    if seconds > 86_401 or int(parts["minute"]) > 59 or int(parts["second"] or 0) > 60:
        raise ValueError("no such time of day")
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    offset = re.sub(r"^([+-])(\d(?::?\d\d)?)$", r"\g<1>0\2", parts["offset"]) or ("Z" if parts["utc"] else "")
    return datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T00:00{offset}") + timedelta(seconds=seconds)
