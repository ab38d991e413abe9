"""From the points that a file holds to the fixes that can be used."""

import math
from array import array
from collections import Counter
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import Fix, Floats
from mindpin.core.times import unix_time
from mindpin.formats.tables.dates import read_time
from mindpin.mapping.geo import is_position
from mindpin.mapping.locate import MAX_ACCURACY
from mindpin.mapping.tracks.source import Source
from mindpin.mapping.tracks.values import read_degrees

MAX_POINTS = 2_000_000
MAX_DEVICES = 200
METRES_PER_HDOP = 4.0  # about the error of a range to one satellite

# Why a point is left out, as the end of "3 with ...".
UNTIMED = "no time"
INVALID = "no valid position"
VOID = "a mark that the fix is not valid"
STALE = "a position that only repeats an ageing fix"
VAGUE = f"an accuracy worse than {MAX_ACCURACY:g} m"


@dataclass(frozen=True)
class Track:
    parts: list[Floats]  # for each device or file, (fix, 4): time, lat, lon, accuracy or NaN, in time order
    dropped: Counter[str]  # by reason
    zoneless: int  # fixes whose time named no zone
    odd_time: str | None  # the first that could not be read

    @property
    def times(self) -> Floats:
        """Of every fix, in order. Several may be equal."""
        return np.sort(np.concatenate([np.empty(0), *(part[:, 0] for part in self.parts)]))

    @property
    def fixes(self) -> list[Fix]:
        return sorted((fix for part in self.parts for fix in to_fixes(part)), key=lambda fix: fix.time)


def to_fixes(part: Floats) -> list[Fix]:
    rows = part.tolist()
    return [Fix(time, lat, lon, None if math.isnan(metres) else metres) for time, lat, lon, metres in rows]


def too_many_points() -> MindpinError:
    return MindpinError(
        f"over the limit of {MAX_POINTS:,} points for a track. Export only the recording's day."
    )


class Points:
    """Takes a file's points one by one. Keeps those that can be used, and counts the others."""

    def __init__(self, source: Source) -> None:
        self.count = 0
        self.dropped = Counter[str]()
        self._source = source
        self._devices: dict[str, array[float]] = {}
        self._ages: dict[str, tuple[float, float, float]] = {}  # with the position, of each device's last
        self._zoneless = 0
        self._odd_time: str | None = None

    @property
    def has_fixes(self) -> bool:
        return bool(self._devices)

    def add_written(self, time: object, lat: object, lon: object, accuracy: float | None = None) -> None:
        self.add(read_time(time) or str(time or ""), read_degrees(lat), read_degrees(lon), accuracy)

    def add(
        self,
        time: datetime | str,
        lat: float | None,
        lon: float | None,
        accuracy: float | None = None,
        device: str = "",
        age: float | None = None,
    ) -> None:
        """A `time` that could not be read comes as its text. `accuracy` is in metres; `age` in any unit."""
        if lat is None or lon is None or not is_position(lat, lon):
            self.drop(INVALID)
        elif isinstance(time, str):
            self._odd_time = self._odd_time or time.strip() or None
            self.drop(UNTIMED)
        elif accuracy and accuracy > MAX_ACCURACY:
            self.drop(VAGUE)
        elif age is not None and self._is_stale(device, lat, lon, age):
            self.drop(STALE)
        else:
            if device not in self._devices and len(self._devices) >= MAX_DEVICES:
                raise MindpinError(f"over the limit of {MAX_DEVICES} devices. Export only the group's.")
            numbers = self._devices.get(device) or self._devices.setdefault(device, array("d"))
            seconds = unix_time(time, self._source.zone)
            if time.tzinfo is None:
                self._zoneless += 1
                if numbers and seconds < numbers[-4] - 60:  # the hour that comes twice in autumn
                    seconds = unix_time(time.replace(fold=1), self._source.zone)
            numbers.extend((seconds, lat, lon, accuracy if accuracy and accuracy > 0 else math.nan))
            self._count(1)

    def _is_stale(self, device: str, lat: float, lon: float, age: float) -> bool:
        """With no fix, many loggers write the last one again, under the time of writing."""
        before = self._ages.get(device)
        self._ages[device] = (lat, lon, age)
        return before is not None and before[:2] == (lat, lon) and age > before[2]

    def drop(self, reason: str, count: int = 1) -> None:
        self.dropped[reason] += count
        self._count(count)

    def track(self) -> Track:
        parts = [np.frombuffer(numbers).reshape(-1, 4) for numbers in self._devices.values()]
        ordered = [part[np.argsort(part[:, 0], kind="stable")] for part in parts]
        return Track(ordered, +self.dropped, self._zoneless, self._odd_time)

    def _count(self, more: int) -> None:
        self.count += more
        if self.count > MAX_POINTS:
            raise too_many_points()
        if self.count % 4096 == 0:
            self._source.advance(self.count)
