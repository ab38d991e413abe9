"""GPX 1.0 and 1.1. Routes and waypoints count only in a file with no track."""

from mindpin.mapping.tracks.markup import attribute, read_records
from mindpin.mapping.tracks.points import INVALID, METRES_PER_HDOP, VOID, Points
from mindpin.mapping.tracks.source import Source
from mindpin.mapping.tracks.values import read_number

# Apps' extensions, in metres.
_ACCURACIES = ("accuracy", "hacc", "accuracy_horizontal", "horizontalaccuracy", "horizontal_accuracy")


def read_gpx(source: Source) -> Points:
    tracked, others = Points(source), Points(source)
    children = ("time", "timestamp", "fix", "hdop", *_ACCURACIES)
    for name, attributes, texts in read_records(source.blocks(), ("trkpt", "rtept", "wpt"), children):
        points = tracked if name == "trkpt" else others
        if texts is None:
            points.drop(INVALID)
        elif texts.get("fix", "").casefold() == "none":
            points.drop(VOID)
        else:
            lat, lon = attribute(attributes, "lat"), attribute(attributes, "lon")
            points.add_written(texts.get("time") or texts.get("timestamp"), lat, lon, _accuracy(texts))
    return tracked if tracked.count else others


def _accuracy(texts: dict[str, str]) -> float | None:
    for name in _ACCURACIES:
        if name in texts:
            return read_number(texts[name])
    return (read_number(texts["hdop"]) or 0) * METRES_PER_HDOP if "hdop" in texts else None
