"""What `mindpin map` puts into the file, and what it keeps out."""

import base64
import io
import sqlite3
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

from mindpin.core.errors import MindpinError
from mindpin.core.records import Fix
from mindpin.mapping.geo import Circle, distance
from mindpin.mapping.page import MapOptions, render_map, tiles
from mindpin.store.notes import Note
from tests.commands import mindpin, refusal, started
from tests.mapping.page.looking import unpacked
from tests.mapping.page.pictures import tile_of, write_photo, write_tiles
from tests.mapping.walks import DAY, START, eastward, moment, position, write_session

HOME = Circle(*position(300), 50)


def content(path, **options):
    return unpacked(render_map([path], MapOptions(**options)))


def lines(walk):
    """Each as rows of seconds from the start, latitude and longitude."""
    return [np.cumsum(line, axis=1).T / (1, 1e6, 1e6) - (START, 0, 0) for line in walk["lines"]]


def seconds(walk):
    return [row[0] / 1000 - START for row in walk["moments"]]


def photo_seconds(data):
    """For each moment, when its photo was taken."""
    indices = [row[11] if len(row) > 9 else None for row in data["walks"][0]["moments"]]
    return [None if index is None else data["photos"][index]["time"] / 1000 - START for index in indices]


@pytest.fixture
def walk(tmp_path):
    moments = [moment(START + second) for second in (100, 240, 290, 500)]
    notes = [Note(START + 290, "our door"), Note(START + 310, "our garden")]
    return write_session(tmp_path / "walk.mindpin", moments, eastward(), notes, tz="Europe/Vienna")


def test_a_pause_breaks_the_line_and_the_date_line_does_not(tmp_path):
    fixes = [Fix(START + t, -16.8, lon) for t, lon in ((0, 179.999), (100, -179.999), (1900, -179.998))]
    [data] = content(write_session(tmp_path / "a.mindpin", fixes=fixes))["walks"]
    assert [line[:, 2].tolist() for line in lines(data)] == [[179.999, 180.001], [180.002]]


@pytest.mark.slow
def test_hiding_leaves_nothing_of_the_area(walk, tmp_path):
    mindpin("map", walk, "-o", tmp_path / "a.html", "--hide-near", "{},{},{}".format(*HOME))
    page = (tmp_path / "a.html").read_text("utf-8")
    [data] = unpacked(page)["walks"]
    assert seconds(data) == [100, 240, 500]
    before, after = lines(data)
    assert (before[0, 0], after[-1, 0]) == (0, 600)
    assert 50 < min(distance(*HOME[:2], lat, lon) for _, lat, lon in [*before, *after]) < 56
    assert set(data["evidence"][0][1][250:350]) == {" "}
    assert [secret for secret in ("our door", "our garden", f"{HOME.lon:.4f}"[:-1]) if secret in page] == []


def test_no_line_crosses_the_area_between_sparse_fixes(tmp_path):
    path = write_session(tmp_path / "a.mindpin", fixes=eastward(every=200))
    [data] = content(path, hide_near=(HOME,))["walks"]
    assert [line[:, 0].tolist() for line in lines(data)] == [[0, 200], [400, 600]]


def test_what_has_no_position_while_the_track_ends_at_home_is_hidden(tmp_path):
    moments = [moment(START + second) for second in (-50, 100, 550)]
    path = write_session(tmp_path / "a.mindpin", moments, eastward(300), [Note(START + 500, "in the bath")])
    assert seconds(content(path, hide_near=(HOME,))["walks"][0]) == [-50, 100]


def test_a_session_spent_at_home_and_a_place_there_vanish(tmp_path):
    for day in range(8):
        start = START + day * DAY
        moments = [moment(start + k, 0.9 if k == 300 else 0.1) for k in range(0, 600, 5)]
        write_session(tmp_path / f"{day}.mindpin", moments, eastward(start=start), span=(start, start + 600))
    write_session(tmp_path / "sofa.mindpin", [moment(START + 300)], eastward()[290:310])
    assert len(content(tmp_path)["places"]) == 1
    page = render_map([tmp_path], MapOptions(hide_near=(HOME,)))
    assert unpacked(page)["places"] == []
    assert "sofa" not in page


def test_an_area_that_hides_nothing_is_questioned(walk, caplog):
    content(walk, hide_near=(Circle(HOME.lon, HOME.lat, 50),))
    assert "latitude comes first" in caplog.text


def test_each_moment_gets_the_nearest_photo_upright_and_with_no_exif(walk, tmp_path, caplog):
    write_photo(tmp_path / "local.JPG", "2026:07:04 12:01:30", place=position(90))
    write_photo(tmp_path / "zoned.jpg", "2026:07:04 05:04:10", offset="-05:00")
    write_photo(tmp_path / "other-day.jpg", "2026:07:05 12:08:20")
    (tmp_path / "broken.jpg").write_text("not a picture")
    data = content(walk, photos=tmp_path)
    assert photo_seconds(data) == [90, 250, 250, 250, None]
    assert len(data["photos"]) == 2
    for photo in data["photos"]:
        saved = base64.b64decode(photo["image"].partition(",")[2])
        assert Image.open(io.BytesIO(saved)).size == (240, 320)
        assert b"Exif" not in saved
        assert b"private" not in saved
    assert "1 of 4 pictures" in caplog.text


def test_photos_taken_in_a_hidden_area_are_left_out(walk, tmp_path):
    write_photo(tmp_path / "by-time.jpg", "2026:07:04 12:04:20")
    write_photo(tmp_path / "by-place.jpg", "2026:07:04 12:04:00", place=HOME[:2])
    write_photo(tmp_path / "outside.jpg", "2026:07:04 12:08:00")
    data = content(walk, photos=tmp_path, hide_near=(HOME,))
    assert (photo_seconds(data), len(data["photos"])) == ([None, None, 480], 1)


def test_only_the_tiles_along_the_walk_are_embedded_and_none_of_a_hidden_area(walk, tmp_path):
    start, home, far = (tile_of(*place, 18) for place in (position(0), HOME[:2], position(0, 5000)))
    overview = tile_of(*HOME[:2], 10)
    path = str(write_tiles(tmp_path / "town.mbtiles", [start, home, far, overview]))
    embedded = content(walk, tiles=path)["tiles"]
    assert set(embedded["images"]) == {"{}/{}/{}".format(*tile) for tile in (start, home, overview)}
    assert embedded["credit"] == "© Town survey"
    assert list(content(walk, tiles=path, hide_near=(HOME,))["tiles"]["images"]) == [
        "{}/{}/{}".format(*start)
    ]


def test_tiles_past_the_limit_lose_their_finest_zoom(walk, tmp_path, monkeypatch, caplog):
    path = write_tiles(tmp_path / "town.mbtiles", [tile_of(*HOME[:2], zoom) for zoom in (15, 16)])
    with closing(sqlite3.connect(path)) as db:
        monkeypatch.setattr(
            tiles, "MAX_TILE_BYTES", len(db.execute("SELECT tile_data FROM tiles").fetchone()[0])
        )
    assert [key[:2] for key in content(walk, tiles=str(path))["tiles"]["images"]] == ["15"]
    assert "zoom 16 and up" in caplog.text


@pytest.mark.slow
def test_bad_options_name_their_cause(walk, tmp_path):
    vector = write_tiles(tmp_path / "vector.mbtiles", [tile_of(*HOME[:2], 15)], b"\x1f\x8b")
    causes = {
        MapOptions(tiles=str(vector)): "not raster tiles",
        MapOptions(tiles=str(walk)): "cannot be read as MBTiles",
        MapOptions(tiles="https://tiles.invalid/map.png"): "give an address such as",
        MapOptions(photos=tmp_path / "absent"): "no such folder",
        MapOptions(tz="Mars/Olympus"): "no such time zone",
    }
    for options, cause in causes.items():
        with pytest.raises(MindpinError, match=cause):
            render_map([tmp_path], options)
    assert "LAT,LON,METRES" in refusal("map", walk, "-o", tmp_path / "a.html", "--hide-near", "48.2,16.3")
    assert "would destroy it" in refusal("map", walk, "-o", walk)
    assert "-o FILE.html" in refusal("map", walk)


@pytest.mark.slow
def test_serving_answers_only_for_the_page_and_under_its_own_name(walk):
    with started("map", walk, "--serve") as server:
        address = urlsplit(server.stdout.readline().strip())
        assert address.hostname == "127.0.0.1"

        def get(path, **headers):
            with closing(HTTPConnection(address.netloc, timeout=60)) as connection:
                connection.request("GET", path, headers=headers)
                response = connection.getresponse()
                return response.status, response.read().decode()

        status, served = get("/")
        assert (status, unpacked(served)["walks"]) == (200, content(walk)["walks"])
        assert get("/walk.mindpin")[0] == 404
        assert get("/", Host="elsewhere.invalid")[0] == 403
        assert f"--port {address.port}" in refusal("map", walk, "--serve", "--port", address.port)
