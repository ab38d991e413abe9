"""Too much is refused before any point is read, and the rest is read in little memory."""

import gzip
import json
import tracemalloc
import zipfile

import pytest

from mindpin.core.errors import MindpinError
from mindpin.mapping import tracks
from mindpin.mapping.tracks import points, read_track
from tests.mapping.tracks.samples import GPX, ROWS, TIMES, feature, fit, nmea, read, rows

TOO_MANY = points.MAX_POINTS + 1000
RUNS = {
    "gpx": ("<gpx>", '<trkpt lat="1" lon="1"/>'),
    "tcx": ("<TrainingCenterDatabase>", "<Trackpoint></Trackpoint>"),
    "kml": ("<kml><Placemark><coordinates>", "1,1,0 "),
    "track.kml": ("<kml><Track>", "<coord>1 1</coord>"),
    "geojson": ('{"type": "LineString", "coordinates": [', "[1,1],"),
    "takeout": ('{"locations": [', '{"latitudeE7":1},'),
    "rec": ("", '{"lat":1,"lon":1}\n'),
    "nmea": ("", "$GPRMC,1\n"),
    "csv": ("time,lat,lon\r", "1,1,1\r"),
}


@pytest.fixture
def nothing_is_read(monkeypatch):
    monkeypatch.setattr(points.Points, "__init__", lambda *_: pytest.fail("the points were read"))


@pytest.mark.parametrize("name", RUNS)
def test_too_many_points_are_refused_by_counting(tmp_path, nothing_is_read, name):
    start, point = RUNS[name]
    packed = gzip.compress(start.encode()) + gzip.compress(point.encode() * (TOO_MANY // 50)) * 50
    with pytest.raises(MindpinError, match=r"a\.gz: over the limit of 2,000,000 points"):
        read(tmp_path, "a.gz", packed)


@pytest.mark.slow
def test_so_are_too_many_messages_of_fit(tmp_path, nothing_is_read):
    with pytest.raises(MindpinError, match="over the limit of 2,000,000 points"):
        read(tmp_path, "a.fit", fit((20, [(3, "B")], [(1,)] * TOO_MANY)))


def test_points_that_the_count_missed_are_refused_while_reading(tmp_path, monkeypatch):
    monkeypatch.setattr(points, "MAX_POINTS", 3)
    with pytest.raises(MindpinError, match="over the limit of 3 points"):
        read(tmp_path, "a.nmea", nmea(["RMC"]))


def test_the_size_limit_holds_for_all_that_a_file_unpacks_to(tmp_path, monkeypatch, nothing_is_read):
    monkeypatch.setattr(tracks, "MAX_BYTES", 10_000)
    with pytest.raises(MindpinError, match="over the limit"):
        read(tmp_path, "a.gpx.gz", gzip.compress(GPX.encode() + b" " * 10_000))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("a.gpx", "b.gpx"):
            archive.writestr(name, GPX + " " * 5000)
    with pytest.raises(MindpinError, match="over the limit"):
        read_track(tmp_path / "a.zip")


@pytest.mark.parametrize("name", ["gpx", "geojson"])
def test_a_file_is_never_held_whole(tmp_path, name):
    if name == "gpx":
        text = GPX.replace("</time>", f"</time><desc>{'x' * 4_000_000}</desc><!--{'<' * 2_000_000}-->")
    else:
        padding = [{"type": "Note", "text": "x" * 100_000}] * 240
        places = [feature("Point", [lon, lat], time=TIMES[k]) for k, (_, lat, lon) in enumerate(ROWS)]
        text = json.dumps({"type": "FeatureCollection", "features": padding + places})
    (tmp_path / "a").write_text(text)
    tracemalloc.start()
    try:
        assert rows(read_track(tmp_path / "a")) == ROWS
        assert tracemalloc.get_traced_memory()[1] < len(text) / 3
    finally:
        tracemalloc.stop()
