"""From the points that a file holds to the fixes that can be used."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import NamedTuple

from mindpin.core.errors import MindpinError
from mindpin.core.records import Fix
from mindpin.core.times import unix_time
from mindpin.formats.tables.dates import read_time
from mindpin.mapping.geo import is_position
from mindpin.mapping.tracks.values import read_degrees

MAX_POINTS = 2_000_000


class Point(NamedTuple):
    time: datetime | None
    lat: float | None
    lon: float | None


UNREADABLE = Point(None, None, None)


@dataclass(frozen=True)
class Track:
    fixes: list[Fix]  # in time order; several may share a time
    untimed: int  # points dropped for want of a time
    invalid: int  # points dropped for want of a position
    zoneless: int  # fixes whose time named no zone


def read_point(time: object, lat: object, lon: object) -> Point:
    return Point(read_time(time), read_degrees(lat), read_degrees(lon))


def gather(points: Iterable[Point], zone: tzinfo) -> Track:
    fixes: list[Fix] = []
    untimed = invalid = zoneless = 0
    for count, (time, lat, lon) in enumerate(points):
        if count == MAX_POINTS:
            raise MindpinError(f"it has over {MAX_POINTS:,} points. Export only the day of the recording.")
        if lat is None or lon is None or not is_position(lat, lon):
            invalid += 1
        elif time is None:
            untimed += 1
        else:
            seconds = unix_time(time, zone)
            if time.tzinfo is None:
                zoneless += 1
                if fixes and seconds < fixes[-1].time - 60:  # the hour that comes twice in autumn
                    seconds = unix_time(time.replace(fold=1), zone)
            fixes.append(Fix(seconds, lat, lon))
    fixes.sort(key=lambda fix: fix.time)
    return Track(fixes, untimed, invalid, zoneless)
