"""KML: gx:Track, or else placemarks with a time each."""

import re
from collections.abc import Iterator
from itertools import chain, repeat

from mindpin.core.errors import MindpinError
from mindpin.mapping.tracks.fields.names import TIME, accuracy_scale, words
from mindpin.mapping.tracks.fields.records import Record, Records, repeats_position
from mindpin.mapping.tracks.markup import Tag, attribute, read_tags
from mindpin.mapping.tracks.points import INVALID, MAX_POINTS, UNTIMED, Points, too_many_points
from mindpin.mapping.tracks.source import Source
from mindpin.mapping.tracks.values import read_number

_VIEWS = ("lookat", "camera")  # their times are those of the viewer
_NAMES = (
    *("placemark", "track", "when", "begin", "coord", "coordinates"),
    *("data", "simpledata", "simplearraydata", "value", *_VIEWS),
)
_MOST_VALUES = 200  # of one placemark


def read_kml(source: Source) -> Points:
    tracked, marked, drawn = Points(source), Records(Points(source)), Points(source)
    values: Record = {}
    key, position, in_view = "", None, False
    tags = read_tags(source.blocks(), _NAMES)
    for name, attributes, text in tags:
        if name == "track":
            _read_track(tags, tracked)
        elif name == "placemark":
            values, position, in_view = {}, None, False
        elif name.lstrip("/") in _VIEWS:
            in_view = name in _VIEWS
        elif name in ("when", "begin") and not in_view:
            values.setdefault("when", text.strip())
        elif name in ("data", "simpledata", "value"):
            key = attribute(attributes, "name") or key
            if name != "data" and len(values) < _MOST_VALUES and not repeats_position(key):
                values[key] = text.strip()
        elif name == "coordinates":
            positions = (re.sub(r",\s+", ",", text) if "," in text else text).split()
            if len(positions) == 1:
                position = position or positions[0]
            else:
                drawn.drop(UNTIMED, len(positions))
        elif name == "/placemark" and position:
            lon, lat, *_ = *position.split(","), None
            if values:
                marked.add(_with_one_time(values) | {"lat": lat, "lon": lon})
            else:
                drawn.add_written("", lat, lon)
            position = None
    # Beside timed points, a line only draws the same way again.
    return next((points for points in (tracked, marked.finish()) if points.count), drawn)


def _with_one_time(values: Record) -> Record:
    """KML's own time goes before any among the data."""
    if not values.get("when"):
        return values
    return {key: each for key, each in values.items() if key == "when" or not words(key) & TIME}


def _read_track(tags: Iterator[Tag], points: Points) -> None:
    """Takes the tags up to the track's end. OpenTracks leaves a position empty where it had none."""
    order = bytearray()  # w for each time and c for each position
    times: list[str] = []
    positions: list[str] = []
    accuracies: list[float] = []
    scale, is_closed = None, False
    for name, attributes, text in tags:
        if name in ("when", "coord"):
            order += name[:1].encode()
            (times if name == "when" else positions).append(text.strip())
        elif name == "simplearraydata":
            scale = None if accuracies else accuracy_scale(attribute(attributes, "name") or "")
        elif name == "value" and scale:
            accuracies.append((read_number(text) or 0) * scale)
        elif is_closed := name in ("/track", "/placemark"):
            break
        if max(len(times), len(positions), len(accuracies)) > MAX_POINTS:
            raise too_many_points()
    known = accuracies if len(accuracies) == len(positions) else []
    paired = zip(_times_of_positions(order, times, is_closed), positions, strict=True)
    for (time, position), accuracy in zip(paired, chain(known, repeat(None)), strict=False):
        # The standard parts them with spaces, but some write commas, as in <coordinates>.
        lon, lat, *_ = *(position.split() if " " in position else position.split(",")), None, None
        points.add_written(time, lat and lat.rstrip(","), lon and lon.rstrip(","), accuracy)
    points.drop(INVALID, max(0, len(times) - len(positions)))


def _times_of_positions(order: bytearray, times: list[str], is_closed: bool) -> Iterator[str]:
    """One for each position, empty where it has none.

    Where times and positions alternate, each position takes its neighbour. Where all the times come together,
    only their order pairs them, so a missing one would shift the rest.
    """
    times_first = not (order.startswith(b"c") and order.endswith(b"w"))
    is_listed = re.fullmatch(b"w+c+|c+w+", order)
    count = len(order) - len(times)
    if is_listed and len(times) != count and is_closed:
        raise MindpinError(
            f"a track has {count:,} positions but {len(times):,} times, so they cannot be paired. "
            "Export it again, as GPX."
        )
    if is_listed:
        yield from (times + [""] * (count - len(times)))[:count]
        return
    used = 0
    for run in re.finditer(b"(?P<w>w*)(?P<c>c*)" if times_first else b"(?P<c>c*)(?P<w>w*)", order):
        own, spare = times[used : used + len(run["w"])], [""] * (len(run["c"]) - 1)
        used += len(own)
        if len(own) == len(run["c"]):
            yield from own
        elif run["c"]:
            yield from (own[-1:] or [""]) + spare if times_first else spare + (own[:1] or [""])
