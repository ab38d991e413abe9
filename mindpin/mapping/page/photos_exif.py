"""When and where a photo was taken, by its EXIF."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

from mindpin.core.times import unix_time
from mindpin.formats.tables.dates import read_time

log = logging.getLogger(__name__)

_AGREEING = 10.0  # seconds by which a right clock and the latest GPS fix may differ
_DAY = 86_400
_ROLLOVER = 1024 * 7 * _DAY
_STAMPS = (
    (Base.DateTimeOriginal, Base.SubsecTimeOriginal, Base.OffsetTimeOriginal),
    (Base.DateTimeDigitized, Base.SubsecTimeDigitized, Base.OffsetTimeDigitized),
)
_XMP_TAKEN = re.compile(rb"(?:exif:DateTimeOriginal|photoshop:DateCreated)(?:=[\"']|>)([^\"'<]{16,40})")


class Photo(NamedTuple):
    path: Path
    camera: str
    taken: datetime  # by the camera's clock; naive where it named no zone
    fixed: datetime | None  # the time of the latest GPS fix, which may be long before
    position: tuple[float, float] | None


def read_photo(path: Path) -> Photo | None:
    """None if it does not say when it was taken."""
    with Image.open(path) as image:
        exif, xmp = image.getexif(), image.info.get("xmp")
        tags, gps = {**exif, **exif.get_ifd(IFD.Exif)}, exif.get_ifd(IFD.GPSInfo)
    texts = defaultdict(str, {tag: each.strip(" :\0") for tag, each in tags.items() if isinstance(each, str)})
    written = _XMP_TAKEN.search(xmp) if isinstance(xmp, bytes) else None
    fixed = _gps_time(gps)
    taken = _camera_time(texts) or (read_time(written[1].decode("latin-1")) if written else None) or fixed
    camera = " ".join(filter(None, (texts[tag] for tag in (Base.Make, Base.Model, Base.BodySerialNumber))))
    return Photo(path, camera, taken, fixed, _position(gps)) if taken else None


def times_taken(photos: Sequence[Photo], zone: tzinfo) -> list[tuple[float, Path]]:
    """Unix time for each photo, in order. GPS corrects the clock of each camera, a day at a time."""
    days: dict[tuple[str, date], list[Photo]] = defaultdict(list)
    for photo in photos:
        days[photo.camera, photo.taken.date()].append(photo)
    times, warnings = [], {}
    for (camera, day), own in days.items():
        ahead, is_sure = _clock_error(own, zone)
        times += [(unix_time(photo.taken, zone) - ahead * is_sure, photo.path) for photo in own]
        if ahead:
            warnings[camera] = (
                f"--photos: on {day} the clock of {camera or 'the camera'} was {_duration(abs(ahead))} "
                f"{'ahead of' if ahead > 0 else 'behind'} GPS time, "
                + (
                    "so its photos are timed by GPS."
                    if is_sure
                    else "but the fix may be old. The clock is used."
                )
            )
    for warning in warnings.values():
        log.warning("%s", warning)
    return sorted(times)


def _clock_error(photos: Sequence[Photo], zone: tzinfo) -> tuple[float, bool]:
    """Seconds by which one camera's clock was ahead of GPS, and whether that is sure enough to correct.

    An old fix makes the clock seem ahead, never behind. So one photo that agrees clears the clock, and of the
    photos that share a fix only the first counts.
    """
    by_fix: dict[datetime, list[float]] = defaultdict(list)
    for photo in photos:
        if photo.fixed and not _is_misdated(photo.taken, photo.fixed):
            by_fix[photo.fixed].append(unix_time(photo.taken, zone) - unix_time(photo.fixed))
    errors = [min(each) for each in by_fix.values()]
    if not errors or min(map(abs, errors)) <= _AGREEING:
        return 0.0, True
    ahead = median_low(errors)
    if ahead < 0:
        return ahead, True
    if len(errors) > 1:
        return ahead, sum(abs(error - ahead) <= _AGREEING for error in errors) > 1
    # With one fix to go by: a phone names its zone, and sets its own clock.
    [shared] = by_fix.values()
    return ahead, max(shared) - ahead <= _AGREEING and not any(photo.taken.tzinfo for photo in photos)


def _is_misdated(taken: datetime, fixed: datetime) -> bool:
    """Some phones write local time as GPS time, or a date that is a week rollover early."""
    is_local = taken.utcoffset() and abs(unix_time(taken.replace(tzinfo=UTC)) - unix_time(fixed)) <= _AGREEING
    return bool(is_local) or abs(unix_time(taken) - unix_time(fixed) - _ROLLOVER) < _DAY


def _camera_time(texts: dict[int, str]) -> datetime | None:
    for stamp, fraction, offset in ((texts[tag] for tag in tags) for tags in _STAMPS):
        # DateTime and OffsetTime are of the last edit, which may have been in another zone.
        if texts[Base.DateTime] in (stamp, ""):
            offset = offset or texts[Base.OffsetTime]
        if (
            taken := read_time(f"{stamp}.{fraction or 0}{offset}")
            or read_time(stamp + offset)
            or read_time(stamp)
        ):
            return taken
    return None


def _gps_time(gps: dict[int, Any]) -> datetime | None:
    with suppress(KeyError, TypeError, ValueError, ZeroDivisionError, OverflowError):
        midnight = read_time(gps[GPS.GPSDateStamp].strip(" \0") + " 00:00:00Z")
        hours, minutes, seconds = map(float, gps[GPS.GPSTimeStamp])
        if midnight and hours + minutes + seconds:  # zeros stand for no fix
            return midnight + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return None


def _position(gps: dict[int, Any]) -> tuple[float, float] | None:
    def angle(value: GPS, hemisphere: GPS) -> float:
        degrees = sum(float(part) / 60**place for place, part in enumerate(gps[value]))
        return -degrees if str(gps.get(hemisphere, "")).upper().startswith(("S", "W")) else degrees

    try:
        return angle(GPS.GPSLatitude, GPS.GPSLatitudeRef), angle(GPS.GPSLongitude, GPS.GPSLongitudeRef)
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        return None


def _duration(seconds: float) -> str:
    days, rest = divmod(round(seconds), _DAY)
    amounts = {"d": days, "h": rest // 3600, "min": rest // 60 % 60, "s": rest % 60}
    return " ".join(f"{amount:,} {unit}" for unit, amount in amounts.items() if amount)
