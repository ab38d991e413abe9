"""Telling a track's format from its first bytes, and its size before it is read."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from mindpin.core.text import decode_text
from mindpin.mapping.tracks.fit import count_messages, read_fit
from mindpin.mapping.tracks.json_tracks import read_json
from mindpin.mapping.tracks.markup.gpx import read_gpx
from mindpin.mapping.tracks.markup.kml import read_kml
from mindpin.mapping.tracks.markup.tcx import read_tcx
from mindpin.mapping.tracks.nmea import SENTENCE, read_nmea
from mindpin.mapping.tracks.points import MAX_POINTS, Points
from mindpin.mapping.tracks.source import Source
from mindpin.mapping.tracks.table import find_header, read_table

_BLANK_LINE = "\n\n"  # taken off the count
_SLACK = 100  # marks that are no points, as in a header
_JSON_START = r"(?m)^ *[\[{]|\t\{\""  # or a line of OwnTracks' Recorder


class Kind(NamedTuple):
    recognise: Callable[[str], object]
    read: Callable[[Source], Points]
    marks: dict[str, int]  # lower-case texts that come with points, and how often at most for each point
    allowance: int = 1  # times the limit on size


def _json(keys: str) -> Callable[[str], object]:
    return lambda text: re.search(_JSON_START, text) and re.search(keys, text, re.IGNORECASE)


_FIT = Kind(lambda text: None, read_fit, {})
_TEXT_KINDS = (
    Kind(re.compile(r"<(?:\w+:)?gpx[\s>]").search, read_gpx, {"lat=": 1, "trkpt": 2, "time>": 3}),
    Kind(
        re.compile(r"<(?:\w+:)?TrainingCenterDatabase[\s>]").search,
        read_tcx,
        {"<trackpoint": 1, "trackpoint": 2},
    ),
    Kind(
        re.compile(r"<(?:\w+:)?kml[\s>]").search,
        read_kml,
        {"coord>": 2, "when>": 2, "placemark": 2, ",": 2},
    ),
    Kind(
        re.compile(
            r'"type"\s*:\s*"(?:Feature|FeatureCollection|Point|LineString)"|"coordinates"\s*:\s*\['
        ).search,
        read_json,
        {"[": 1, '"feature"': 1, "{": 5},
    ),
    # Takeout has no way to export one day, and most of each record is about other things.
    Kind(_json(r'"latitudeE7"'), read_json, {'"latitudee7"': 1}, allowance=5),
    Kind(
        _json(r'"(?:\w*lat|\w*latitude|latlng|semanticSegments|timeline\w+|rawSignals|_type)"\s*:|"geo:'),
        read_json,
        {'lat"': 1, 'latitude"': 1, 'latlng"': 1, 'late7"': 1, '"point"': 1, "{": 5},
    ),
    Kind(SENTENCE.search, read_nmea, {"rmc,": 1, "gga,": 1, "gll,": 1, "gns,": 1, "zda,": 1}),
    Kind(lambda text: find_header(text.split("\n")), read_table, {"\n": 1, _BLANK_LINE: 1}),
)


def find_kind(source: Source) -> Kind | None:
    head = source.head()
    if head[8:12] == b".FIT":
        return _FIT
    text = decode_text(head).replace("\0", "")  # Columbus loggers pad their cells with zeros
    return next((kind for kind in _TEXT_KINDS if kind.recognise(text)), None)


def measure(source: Source, kind: Kind, most_size: float) -> tuple[float, int]:
    """The unpacked size over the kind's allowance, and about how many points there are, erring low.

    This only counts, so it is quick. It stops once the size passes `most_size`, or the points MAX_POINTS.
    """
    size, points = 0.0, 0
    if kind is _FIT:
        with source.open() as file:
            while size <= most_size and (data := file.read(1 << 20)):
                size += len(data)
            file.seek(0)
            return size, 0 if size > most_size else count_messages(file)
    counts = Counter[str]()
    for block in map(str.lower, source.blocks()):
        size += len(block) / kind.allowance
        counts.update({mark: block.count(mark) for mark in kind.marks})
        points = max(counts[mark] // each for mark, each in kind.marks.items()) - counts[_BLANK_LINE]
        if size > most_size or points > MAX_POINTS + _SLACK:
            break
    return size, max(points - _SLACK, 0)
