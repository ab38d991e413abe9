"""GPX 1.0 and 1.1. Routes and waypoints count only in a file with no track."""

from collections.abc import Iterable

import gpxpy
from gpxpy.gpx import GPXException

from mindpin.formats.tables.dates import read_time
from mindpin.mapping.tracks.markup import document
from mindpin.mapping.tracks.points import Point, read_point

_MAX_PARSED = 4_000_000  # characters; gpxpy's tree takes some twenty times the file's size


def read_gpx(text: str) -> Iterable[Point]:
    return _parsed(text) or _salvaged(text)


def _parsed(text: str) -> list[Point]:
    """The track, if gpxpy can read all of it. It refuses a file for one bad point, and drops odd times."""
    if len(text) > _MAX_PARSED:
        return []
    try:
        points = list(gpxpy.parse(text).walk(only_points=True))
    except (GPXException, ValueError):
        return []
    if not all(read_time(point.time) for point in points):
        return []
    return [Point(point.time, point.latitude, point.longitude) for point in points]


def _salvaged(text: str) -> list[Point]:
    root = document(text)
    track, route, waypoints = (
        [
            read_point(each.text("time"), each.attribute("lat"), each.attribute("lon"))
            for each in root.all(tag)
        ]
        for tag in ("trkpt", "rtept", "wpt")
    )
    return track or route + waypoints
