"""Garmin's FIT, through the optional fitdecode."""

import logging
from bisect import bisect_right
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import IO, Any, NamedTuple

from mindpin.core.errors import MindpinError, import_extra
from mindpin.mapping.tracks.points import MAX_POINTS, Points
from mindpin.mapping.tracks.source import Source
from mindpin.mapping.tracks.values import SEMICIRCLE

log = logging.getLogger(__name__)

_FIT_EPOCH = 631_065_600  # 1989-12-31, in Unix time
_FIRST_DATE = 0x10000000  # a smaller time counts seconds since the device was switched on
_POINT_KINDS = ("record", "gps_metadata")  # a camera may have its positions only in the second


class _Point(NamedTuple):
    seconds: float | None
    lat: float | None
    lon: float | None
    accuracy: float | None


def read_fit(source: Source) -> Points:
    found: dict[str, list[_Point]] = {kind: [] for kind in _POINT_KINDS}
    ties: list[tuple[float, float]] = []  # seconds since switching on, and what to add for FIT's own time
    for count, message in enumerate(_messages(source)):
        if message.name in found:
            found[message.name].append(_point(message))
        if message.name in ("timestamp_correlation", "gps_metadata") and (tie := _tie(message)):
            # A correlation has fractions of a second, so a position's whole second serves only without one.
            ties += [tie] if message.name == "timestamp_correlation" or not ties else []
        if count % 4096 == 0:
            source.advance(count)
    ties.sort()
    points = Points(source)
    placed = (each for each in found.values() if any(point.lat is not None for point in each))
    for seconds, lat, lon, accuracy in next(placed, found["record"]):
        if seconds is not None and seconds < _FIRST_DATE:
            if not ties:
                raise MindpinError(
                    "its times count from when the device was switched on, and no timestamp_correlation "
                    "message ties them to UTC. Export it as GPX from the device's own program."
                )
            seconds += ties[max(0, bisect_right(ties, seconds, key=lambda tie: tie[0]) - 1)][1]
        time = "" if seconds is None else datetime.fromtimestamp(_FIT_EPOCH + seconds, UTC)
        points.add(time, lat, lon, accuracy)
    return points


def count_messages(file: IO[bytes]) -> int:
    """Up to just past MAX_POINTS. Stepping over them is some hundred times quicker than decoding them."""
    count = 0
    while count <= MAX_POINTS and (header := file.read(12))[8:] == b".FIT":  # files may be chained
        file.read(max(header[0] - 12, 0))
        left = int.from_bytes(header[4:8], "little")
        sizes = [0] * 16
        while left > 0 and count <= MAX_POINTS and (first := file.read(1)):
            kind = first[0]
            if kind & 0xC0 == 0x40:  # a definition: three bytes for each field, the second being its size
                fields = file.read(3 * sum(file.read(5)[4:]))
                added = file.read(3 * sum(file.read(1))) if kind & 0x20 else b""
                sizes[kind & 15] = sum(fields[1::3]) + sum(added[1::3])
                left -= 6 + len(fields) + bool(kind & 0x20) + len(added)
            else:
                left -= 1 + len(file.read(sizes[kind >> 5 & 3 if kind & 0x80 else kind & 15]))
            count += 1
        file.read(2)  # the checksum
    return count


def _messages(source: Source) -> Iterator[Any]:
    fit = import_extra("fitdecode", "fit", "Reading FIT")
    with source.open() as file:
        options = {"check_crc": fit.CrcCheck.DISABLED, "error_handling": fit.ErrorHandling.IGNORE}
        try:
            for frame in fit.FitReader(file, processor=None, **options):
                if frame.frame_type == fit.FIT_FRAME_DATA:
                    yield frame
        except MemoryError:
            raise
        except Exception as error:  # on damaged bytes fitdecode raises errors of many kinds besides its own
            log.warning("%s: damaged or cut off (%s). The points before that are used.", source.path, error)


def _number(message: Any, field: str) -> float | None:
    value = message.get_value(field, fallback=None)
    return value if isinstance(value, int | float) and abs(value) <= 2**32 else None


def _seconds(message: Any, field: str) -> float | None:
    whole = _number(message, field)
    fraction = (_number(message, f"{field}_ms") or 0) / 1000 or _number(message, f"fractional_{field}") or 0
    return None if whole is None else whole + fraction


def _point(message: Any) -> _Point:
    lat, lon = (_number(message, field) for field in ("position_lat", "position_long"))
    accuracy = _number(message, "gps_accuracy")
    return _Point(
        _seconds(message, "timestamp"), lat and lat * SEMICIRCLE, lon and lon * SEMICIRCLE, accuracy
    )


def _tie(message: Any) -> tuple[float, float] | None:
    is_position = message.name == "gps_metadata"
    fields = ("timestamp", "utc_timestamp") if is_position else ("system_timestamp", "timestamp")
    since_start, utc = (_seconds(message, field) for field in fields)
    if since_start is None or utc is None or not since_start < _FIRST_DATE <= utc:
        return None
    return since_start, utc - since_start
