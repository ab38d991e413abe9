"""Unix time, and the ways people write it."""

import sys
import time
from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from mindpin.core.errors import MindpinError

FIRST_TRUE_START = datetime(1985, 1, 3, tzinfo=UTC).timestamp()  # an anonymised EDF says 1985-01-01
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def _elapsed() -> float:
    """Seconds on a clock that never steps, and that runs on while the laptop sleeps."""
    if hasattr(time, "CLOCK_BOOTTIME"):  # Linux, whose monotonic clock stops in sleep
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":  # there perf_counter and monotonic stop in sleep
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.perf_counter()  # Windows, whose monotonic clock ticks only every 16 ms


class SteadyClock:
    """Unix time that never steps: the wall clock when it was made, plus the time since."""

    def __init__(self) -> None:
        self.anchor = time.time() - _elapsed()

    def __call__(self) -> float:
        return self.anchor + _elapsed()


def iso_time(seconds: float) -> str:
    """ISO 8601, UTC, to the millisecond."""
    moment = _EPOCH + timedelta(milliseconds=round(seconds * 1000))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def time_zone(name: str | None) -> tzinfo:
    """The zone that --tz names. Without one it is UTC, so that results do not depend on the machine."""
    if name is None:
        return UTC
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        spellings = {known.casefold(): known for known in available_timezones()}
    if name.strip().casefold() not in spellings:
        raise MindpinError(f"--tz {name}: no such time zone. Use a name such as Europe/Amsterdam.")
    return ZoneInfo(spellings[name.strip().casefold()])


def unix_time(moment: datetime, zone: tzinfo = UTC) -> float:
    """`zone` is used only where the time carries none."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


def parse_time(text: str, option: str, zone: tzinfo, day_end: bool = False) -> float:
    """A date alone means that day's first millisecond or, with `day_end`, its last."""
    written = text.strip().upper()
    try:
        if len(written) > len("2026-05-28") or "T" in written:
            return unix_time(datetime.fromisoformat(written), zone)
        day = date.fromisoformat(written) + timedelta(days=day_end)
        return unix_time(datetime(day.year, day.month, day.day), zone) - (0.001 if day_end else 0)
    except (ValueError, OverflowError):
        raise MindpinError(
            f"{option} {text}: cannot read this time. "
            "Write 2026-05-28, 2026-05-28T20:26 or 2026-05-28T18:26:40Z."
        ) from None
