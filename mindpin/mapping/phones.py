"""What phone apps send: Traccar Client, OsmAnd, GPSLogger, OwnTracks and Overland."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl

from mindpin.core.limits import MAX_NAME_LENGTH
from mindpin.core.records import Fix
from mindpin.core.times import unix_time
from mindpin.formats.tables.dates import read_time

MAX_BODY_BYTES = 2_000_000  # Overland's largest batch is about 600 kB
_LAST_TIME = 2.0**33  # the year 2242
_ZONE_AFTER_SPACE = re.compile(r"(:[\d.,]+) (\d\d(?::?\d\d)?)$")  # in a query, a + arrives as a space

# The apps' own words for each thing. Earlier ones win.
_DEVICE = ("id", "deviceid", "device_id", "device", "tid", "topic")
_TIME = ("timestamp", "tst", "time")
_LATITUDE = ("lat", "latitude")
_LONGITUDE = ("lon", "longitude")
_ACCURACY = ("accuracy", "acc", "horizontal_accuracy")


@dataclass(frozen=True)
class Report:
    device: str | None
    fixes: tuple[Fix, ...]
    unusable: int
    reply: str  # JSON that the app takes for an acknowledgement

    @property
    def is_empty(self) -> bool:
        return not (self.fixes or self.unusable)


def read_report(query: Mapping[str, str], body: bytes) -> Report:
    """Never refuses: an app that is not acknowledged sends the same thing for ever."""
    text = body.decode("utf-8-sig", errors="replace").strip()
    try:
        document = json.loads(text) if text.startswith(("{", "[")) else dict(parse_qsl(text))
    except (ValueError, RecursionError):
        return Report(_device(query), (), 1, "[]")
    points = [{**point, **query} for point in _points(document)]
    fixes = [_fix(point) for point in points if _first(point, _LATITUDE + _LONGITUDE) is not None]
    return Report(
        device=_device(points[0] if points else query),
        fixes=tuple(fix for fix in fixes if fix is not None),
        unusable=fixes.count(None),
        reply='{"result":"ok"}' if isinstance(document, dict) and "locations" in document else "[]",
    )


def _points(document: Any) -> Iterator[dict[str, Any]]:
    """Each position in the document, as flat fields."""
    for item in _objects(document):
        if "locations" in item:
            for feature in _objects(item["locations"]):
                pair = _object(feature.get("geometry")).get("coordinates")
                lon, lat = pair[:2] if isinstance(pair, list) and len(pair) >= 2 else ("", "")
                yield {**_object(feature.get("properties")), "lat": lat, "lon": lon}
        elif "location" in item:
            for location in _objects(item["location"]):
                yield {**item, **location, **_object(location.get("coords"))}
        elif item.get("_type", "location") == "location":  # OwnTracks' waypoints have positions too
            yield item


def _objects(value: Any) -> list[dict[str, Any]]:
    return [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)]


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _first(fields: Mapping[str, Any], names: tuple[str, ...]) -> Any:
    return next((fields[name] for name in names if fields.get(name) is not None), None)


def _device(fields: Mapping[str, Any]) -> str | None:
    name = "".join(filter(str.isprintable, str(_first(fields, _DEVICE) or "")))
    return name.strip()[:MAX_NAME_LENGTH] or None


def _fix(fields: Mapping[str, Any]) -> Fix | None:
    time = _time(_first(fields, _TIME))
    lat, lon, accuracy = (_number(_first(fields, names)) for names in (_LATITUDE, _LONGITUDE, _ACCURACY))
    if time is None or lat is None or lon is None:
        return None
    if not (0 < time < _LAST_TIME and abs(lat) <= 90 and abs(lon) <= 180) or lat == lon == 0:
        return None
    return Fix(time, lat, lon, accuracy if accuracy is not None and accuracy > 0 else None)


def _number(value: Any) -> float | None:
    try:
        number = float(str(value))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _time(value: Any) -> float | None:
    if (number := _number(value)) is not None:
        return number if number < _LAST_TIME else number / 1000
    moment = read_time(_ZONE_AFTER_SPACE.sub(r"\1+\2", str(value).strip()[:100]))
    return None if moment is None else unix_time(moment)
