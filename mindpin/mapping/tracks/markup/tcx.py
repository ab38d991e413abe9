"""Garmin's Training Center XML."""

from mindpin.mapping.tracks.markup import read_records
from mindpin.mapping.tracks.points import Points
from mindpin.mapping.tracks.source import Source

_CHILDREN = ("time", "latitudedegrees", "longitudedegrees")


def read_tcx(source: Source) -> Points:
    points = Points(source)
    for _, _, texts in read_records(source.blocks(), ("trackpoint",), _CHILDREN):
        time, lat, lon = map((texts or {}).get, _CHILDREN)
        points.add_written(time, lat, lon)
    return points
