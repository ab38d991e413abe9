"""Tracks in JSON: GeoJSON, Google's Timeline and Takeout, OwnTracks, and any objects that name a position."""

import re
from collections.abc import Iterator
from datetime import timedelta
from functools import lru_cache
from itertools import repeat
from typing import Any

from mindpin.core.errors import MindpinError
from mindpin.formats.tables.dates import read_time
from mindpin.mapping.tracks.fields import has_position
from mindpin.mapping.tracks.fields.records import Record, Records, repeats_position
from mindpin.mapping.tracks.json_objects import damaged, read_objects
from mindpin.mapping.tracks.points import INVALID, Points
from mindpin.mapping.tracks.source import Source
from mindpin.mapping.tracks.values import read_number

_MAX_MINUTES = 1e6
_LINES = ("LineString", "MultiPoint", "MultiLineString")
_LINE_TIMES = ("coordtimes", "times", "timestamps", "time")
_PAIR_KEYS = ("point", "latlng", "latlon")
_PAIR = re.compile(r"(?:geo:)?\s*(-?\d+(?:\.\d+)?)[^\d,]{0,3},\s*(-?\d+(?:\.\d+)?)")
# Google's guesses at places and routes, which are no fixes.
_GUESSES = {
    *("visit", "placeVisit", "activity", "userLocationProfile", "startLocation", "endLocation"),
    *("waypointPath", "transitPath", "parkingEvent", "inferredLocation", "placeAggregates"),
    *("userEditedSemanticSegment", "inferredSemanticSegment"),
}
_PATH = "path"  # Google's, timed to the minute, and so a track apart from its raw fixes


def read_json(source: Source) -> Points:
    records, is_damaged = Records(Points(source)), False
    for value in read_objects(source.blocks()):
        is_damaged |= value is None
        for record, kind in _records(value, {}):
            records.add(record, kind)
    points = records.finish()
    if is_damaged and not points.has_fixes:
        raise damaged()
    points.drop(INVALID, is_damaged)
    return points


@lru_cache(maxsize=4096)
def _names_position(keys: tuple[str, ...]) -> bool:
    return has_position(keys)


def _records(node: Any, outer: Record) -> Iterator[tuple[Record, str]]:
    """Each position, with the plain values beside it and in `outer`, the object round it; and its kind."""
    if isinstance(node, list):
        for each in node:
            if isinstance(each, dict):
                yield from _records(each, {})
        return
    if not isinstance(node, dict):
        return
    # OwnTracks has waypoints too, and gpsd's GST gives errors in metres as `lat` and `lon`.
    if node.get("_type", "location") != "location" or node.get("class") == "GST":
        return
    if "geometry" in node or ("type" in node and ("coordinates" in node or "geometries" in node)):
        properties = node.get("properties")
        geometry = node.get("geometry", node) or {"type": "Point"}
        yield from zip(_features(geometry, properties if isinstance(properties, dict) else {}), repeat(""))
        return
    own = _plain(node)
    if _names_position(tuple(own)):
        yield outer | own, ""
    elif pair := _pair(own):
        yield outer | own | pair, ""
    else:
        for key, inner in node.items():
            if key == "timelinePath" and isinstance(inner, list):
                yield from zip(_path(inner, node.get("startTime")), repeat(_PATH))
            elif key not in _GUESSES:
                yield from _records(inner, own)


def _plain(node: Record) -> Record:
    return {key: value for key, value in node.items() if not isinstance(value, dict | list)}


def _pair(record: Record) -> Record | None:
    """Takes a position such as `geo:48.2,16.3` or `48.2°, 16.3°` out of the record."""
    for key in (key for key in record if key.casefold() in _PAIR_KEYS):
        if found := _PAIR.match(str(record[key])):
            del record[key]
            return {"lat": found[1], "lon": found[2]}
    return None


def _path(steps: list[Any], start: Any) -> Iterator[Record]:
    """Android gives each point a time, and iOS its minutes since the segment's start."""
    began = read_time(start)
    for step in (_plain(step) for step in steps if isinstance(step, dict)):
        minutes = read_number(step.get("durationMinutesOffsetFromStartTime"))
        time = step.get("time")
        if began and minutes is not None and abs(minutes) < _MAX_MINUTES:
            time = began + timedelta(minutes=minutes)
        yield {"time": time, **(_pair(step) or {"lat": None, "lon": None})}


def _features(geometry: Any, properties: Record) -> Iterator[Record]:
    if not isinstance(geometry, dict):
        return
    for each in _list(geometry.get("geometries")):
        yield from _features(each, properties)
    kind, positions = geometry.get("type"), geometry.get("coordinates")
    if kind == "Point":
        own = {key: value for key, value in _plain(properties).items() if not repeats_position(key)}
        yield own | _position(positions)
    elif kind in _LINES:
        inner = properties.get("coordinateProperties")
        along = {**(inner if isinstance(inner, dict) else {}), **properties}
        lists = {key.strip().casefold(): _flat(value) for key, value in along.items() if _list(value)}
        flat = (
            [each for line in _list(positions) for each in _list(line)]
            if kind == _LINES[2]
            else _list(positions)
        )
        times = next((lists[key] for key in _LINE_TIMES if key in lists), None)
        if times and len(times) != len(flat):
            raise MindpinError(
                f"a line has {len(flat)} positions but {len(times)} times, so they cannot be paired. "
                "Export the track again, as GPX."
            )
        columns = {
            key: each for key, each in lists.items() if len(each) == len(flat) and not repeats_position(key)
        }
        columns = {key: each for key, each in columns.items() if each is not times} | (
            {"time": times} if times else {}
        )
        for k, position in enumerate(flat):
            yield {key: each[k] for key, each in columns.items()} | _position(position)


def _position(position: Any) -> Record:
    lon, lat, _, fourth, *_ = *_list(position), None, None, None, None
    is_time = fourth is not None and read_time(fourth)  # some put it there
    return {"lat": lat, "lon": lon} | ({"t": fourth} if is_time else {})


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _flat(values: list[Any]) -> list[Any]:
    return [each for value in values for each in _list(value) or [value]]
