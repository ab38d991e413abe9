"""Choosing the fields of a table's rows, or of JSON objects, by what they mean."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

from mindpin.formats.tables.dates import plain_text
from mindpin.formats.tables.delimited import Row, is_blank
from mindpin.mapping.locate import MAX_ACCURACY
from mindpin.mapping.tracks.fields import names as meaning
from mindpin.mapping.tracks.fields.names import Words, words
from mindpin.mapping.tracks.fields.times import TimeField, find_time
from mindpin.mapping.tracks.points import MAX_DEVICES, VOID, Points
from mindpin.mapping.tracks.values import SEMICIRCLE, read_degrees, read_number

log = logging.getLogger(__name__)

_NO_FIX = frozenset({"v", "void", "invalid", "no fix", "nofix", "no_fix", "not valid", "fix not available"})
_FALSE = frozenset({"0", "0.0", "false", "f", "no", "n", "none", "falsch", "faux", "falso", "onwaar"})
_SIDE = re.compile(r"north|south|east|west|[nsew]")
_SIDES = re.compile(rf"(?:(?:{_SIDE.pattern})[ /,]*){{1,2}}")


@dataclass(frozen=True)
class _Axis:
    names: Words
    positive: str
    negative: str
    most: float  # degrees


_AXES = (_Axis(meaning.LAT, "n", "s", 90), _Axis(meaning.LON, "e", "w", 180))


@dataclass(frozen=True)
class _Angle:
    axis: _Axis
    column: int
    scale: float = 1.0  # degrees for each unit; negative where the name says south or west
    side: int | None = None  # the column of the hemisphere
    has_minutes: bool = False  # 3326.4 is 33° 26.4′, as in NMEA
    sixtieths: tuple[int, ...] = ()  # the columns of minutes and seconds, beside whole degrees

    def read(self, row: Row) -> float | None:
        angle = read_degrees(" ".join(row[k] for k in (self.column, *self.sixtieths)))
        if angle is None:
            return None
        if self.scale == 1e-7 and 2**31 < angle < 2**32:  # Google has written negative ones as unsigned
            angle -= 2**32
        if self.has_minutes:
            degrees, minutes = divmod(abs(angle), 100)
            angle = (degrees + minutes / 60) * (-1 if angle < 0 else 1)
        angle = angle / round(1 / self.scale) if 1e-7 <= self.scale < 1 else angle * self.scale
        if self.side is None or angle <= 0:
            return angle
        sides = _sides(row[self.side])
        return -angle if self.axis.negative in sides else angle if self.axis.positive in sides else None


@dataclass(frozen=True)
class Fields:
    time: TimeField
    lat: _Angle
    lon: _Angle
    accuracies: list[tuple[int, float]]  # columns, with metres for each unit
    voids: list[tuple[int, frozenset[str]]]  # columns, with the values that mean no fix
    device: int | None
    age: int | None

    @property
    def columns(self) -> set[int | None]:
        """Those that make the time and the position."""
        angles = (k for each in (self.lat, self.lon) for k in (each.column, each.side, *each.sixtieths))
        return {*self.time.columns, *angles}

    def add(self, row: Row, points: Points, kind: str = "") -> None:
        """Points of one `kind` and one device form a track."""
        for column, values in self.voids:
            if plain_text(row[column]).casefold() in values:
                points.drop(VOID)
                return
        metres = [(read_number(row[column]) or 0) * scale for column, scale in self.accuracies]
        device = kind if self.device is None else kind + row[self.device].strip()
        age = None if self.age is None else read_number(row[self.age])
        points.add(
            self.time.read(row), self.lat.read(row), self.lon.read(row), max(metres, default=0), device, age
        )


def has_position(names: Sequence[str]) -> bool:
    lats, lons = ([name for name in names if meaning.is_angle(name, axis.names)] for axis in _AXES)
    return bool(lats and lons) and len({*lats, *lons}) > 1


def find_fields(names: Row, rows: Sequence[Row]) -> Fields:
    """For names that `has_position`, judged on a sample of rows that are as long as `names`."""
    lat, lon = _with_hemispheres([_find_angle(axis, names, rows) for axis in _AXES], names, rows)
    is_nmea = _are_minutes(lat, lon, rows)
    if is_nmea and lat.side is None and not any(re.search("[NS]", row[lat.column]) for row in rows):
        log.warning("The track's angles are too large for degrees, so 3326.4 is taken for 33° 26.4′.")
    devices = (k for k, name in enumerate(names) if meaning.is_device(name))
    return Fields(
        time=find_time(names, rows, is_nmea),
        lat=replace(lat, has_minutes=is_nmea),
        lon=replace(lon, has_minutes=is_nmea),
        accuracies=_accuracies(names, rows),
        voids=[(k, values) for k, name in enumerate(names) if (values := _void_values(name, k, rows))],
        device=next((k for k in devices if len({row[k] for row in rows}) <= _most_devices(rows)), None),
        age=next((k for k, name in enumerate(names) if meaning.is_age(name)), None),
    )


def _most_devices(rows: Sequence[Row]) -> float:
    """More than this, and the column numbers rows and not devices."""
    return min(MAX_DEVICES, max(1, len(rows) / 2))


def _angles(column: int, rows: Sequence[Row]) -> list[float]:
    return [angle for row in rows if (angle := read_degrees(row[column])) and angle == angle]


def _find_angle(axis: _Axis, names: Row, rows: Sequence[Row]) -> _Angle:
    """Of several, the one with numbers whose name says least else: `lat` before `home_lat`."""

    def merit(column: int) -> tuple[float, ...]:
        angles, own = _angles(column, rows), words(names[column])
        unexplained = own - axis.names - meaning.OF_THE_FIX - meaning.UNITS - {"n", "s", "e", "w"}
        in_degrees = bool(angles) and median(map(abs, angles)) <= axis.most
        return bool(angles), not unexplained, len(set(angles)) > 1, in_degrees, -len(unexplained)

    column = max((k for k, name in enumerate(names) if meaning.is_angle(name, axis.names)), key=merit)
    name, angles = names[column], _angles(column, rows)
    sides = {word[0] for word in words(name) if _SIDE.fullmatch(word)}
    is_whole = bool(angles) and median(map(abs, angles)) > axis.most
    if is_whole and (power := re.search(r"e([5-7])\b", name.casefold())):
        return _Angle(axis, column, float(f"1e-{power[1]}"))
    if is_whole and ("semicircles" in words(name) or name in ("position_lat", "position_long")):  # FIT's
        return _Angle(axis, column, SEMICIRCLE)
    if words(name) & meaning.RADIANS:
        return _Angle(axis, column, math.degrees(1))
    says_negative = axis.negative in sides and axis.positive not in sides
    sign = -1.0 if says_negative and min(angles, default=0) > 0 else 1.0
    sixtieths = (
        k
        for unit in meaning.SIXTIETHS
        for k, other in enumerate(names)
        if k != column and words(other) & axis.names and words(other) & unit
    )
    return _Angle(axis, column, sign, sixtieths=() if any(each % 1 for each in angles) else tuple(sixtieths))


def _sides(cell: str) -> set[str]:
    """The hemispheres that the cell names, as letters."""
    text = plain_text(cell).casefold()
    return {side[0] for side in _SIDE.findall(text)} if _SIDES.fullmatch(text) else set()


def _with_hemispheres(angles: list[_Angle], names: Row, rows: Sequence[Row]) -> list[_Angle]:
    """N and S could be a heading too, so the column's name must say, or E and W must have one also."""

    def find(angle: _Angle) -> tuple[bool, int | None]:
        letters, found = {angle.axis.positive, angle.axis.negative}, []
        for k, name in enumerate(names):
            cells = [_sides(row[k]) for row in (*rows[:50], *rows[-50:]) if not is_blank(row[k])]
            own = words(name)
            is_named = bool(own & (angle.axis.names | meaning.HEMISPHERE)) or letters <= {w[0] for w in own}
            fitting = [sides for sides in cells if sides & letters and (is_named or len(sides) == 1)]
            if len(fitting) > 0.8 * len(cells):
                found.append((is_named, k > angle.column, -abs(k - angle.column), k))
        return (max(found)[0], max(found)[-1]) if found else (False, None)

    found = [find(angle) for angle in angles]
    is_signed = any(min(_angles(angle.column, rows), default=0) < 0 for angle in angles)
    if not is_signed and (False, None) in found and any(is_named for is_named, _ in found):
        log.warning("Only one of the track's angles has its hemisphere. The other is taken as north or east.")
    both = not is_signed and all(column is not None for _, column in found)
    return [
        replace(angle, side=column) if is_named or both else angle
        for angle, (is_named, column) in zip(angles, found, strict=True)
    ]


def _are_minutes(lat: _Angle, lon: _Angle, rows: Sequence[Row]) -> bool:
    """Whether the angles are NMEA's DDMM.mmm: too large for degrees, and with hemispheres."""
    lats, lons = _angles(lat.column, rows), _angles(lon.column, rows)
    if not (lats and lons) or lat.scale != 1:
        return False
    has_sides = lat.side is not None or any(re.search("[NS-]", row[lat.column]) for row in rows)
    too_large = median(map(abs, lats)) > 90 or median(map(abs, lons)) > 180
    return (
        has_sides and too_large and all(abs(each) <= 18_000 and abs(each) % 100 < 60 for each in lats + lons)
    )


def _accuracies(names: Row, rows: Sequence[Row]) -> list[tuple[int, float]]:
    """Those in metres or, with none, the dilution of precision."""
    stated: list[tuple[int, float]] = []
    diluted: list[tuple[int, float]] = []
    for k, name in enumerate(names):
        scale = meaning.accuracy_scale(name)
        numbers = [number * scale for row in rows if (number := read_number(row[k]))] if scale else []
        # A short name such as hAcc may be in millimetres, or be an acceleration.
        if scale and ("accuracy" in words(name) or not numbers or median(numbers) <= MAX_ACCURACY):
            (diluted if "dop" in name.casefold() else stated).append((k, scale))
    filled = [(k, scale) for k, scale in stated if any(read_number(row[k]) for row in rows)]
    return stated if filled else stated + diluted


def _void_values(name: str, column: int, rows: Sequence[Row]) -> frozenset[str]:
    own = words(name)
    if "horizontal" in own and meaning.accuracy_scale(name):
        is_known = any((read_number(row[column]) or 0) > 0 for row in rows)
        return frozenset({"-1", "-1.0", "-1.000000"} if is_known else ())  # iOS's mark for no position
    if not meaning.is_validity(name):
        return frozenset()
    codes = {row[column].strip() for row in rows}
    if "fix" in own and "3" in codes:
        return _NO_FIX | _FALSE | {"1"}  # it counts dimensions, as NMEA's GSA does, and 1 is none
    if "status" in own and codes >= {"1", "3"}:  # gpsd's status 1 is a fix, and its mode 1 is none
        log.warning(
            "The track's %r of 1 is taken for a fix. If it means none, rename that to fix_type.", name
        )
    # A status of 0 often means that all is well, and so may a quality that is 0 throughout.
    is_set = any(plain_text(row[column]).casefold() not in _FALSE for row in rows)
    return (
        _NO_FIX | _FALSE
        if own & meaning.VALID or (is_set and own & (meaning.QUALITY - {"status"}))
        else _NO_FIX
    )
