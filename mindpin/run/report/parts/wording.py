"""Numbers and times as a report writes them."""

from datetime import datetime, tzinfo

from mindpin.core.times import FIRST_TRUE_START
from mindpin.core.wording import counted

NOTHING = "–"
TOO_LITTLE = "too little evidence"


def people(count: int) -> str:
    return counted(count, "person", "people")


def decimal(value: float | None, digits: int = 2) -> str:
    return NOTHING if value is None else f"{round(value, digits) + 0:.{digits}f}".replace("-", "−")


def percent(part: float, whole: float, digits: int = 0) -> str:
    """Rounding never makes some into none, or nearly all into all."""
    if not whole:
        return NOTHING
    step = 10.0**-digits
    share = 100 * part / whole
    return f"{min(max(share, step), 100 - step) if 0 < part < whole else share:.{digits}f}%"


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{minutes} min" if minutes < 120 else f"{minutes // 60} h {minutes % 60} min"


def is_dated(seconds: float) -> bool:
    return seconds >= FIRST_TRUE_START


def date_and_time(seconds: float, zone: tzinfo) -> str:
    if not is_dated(seconds):
        return "date unknown"
    moment = datetime.fromtimestamp(seconds, zone)
    return f"{moment.day} {moment:%B %Y, %H:%M %Z}"
