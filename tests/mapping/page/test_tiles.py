"""Which way an MBTiles file counts its rows."""

import base64
import sqlite3
from contextlib import closing

import pytest

from mindpin.core.records import Fix
from mindpin.mapping.page.tiles import base_map
from mindpin.mapping.walk import read_walk
from mindpin.store.session import Session
from tests.mapping.page.pictures import tile_of, write_tiles
from tests.mapping.walks import LAT, LON, START, write_session


def embedded(tiles, folder, lat=LAT, lon=LON):
    path = write_session(folder / "walk.mindpin", fixes=[Fix(START, lat, lon)], evidence=[])
    with Session.open(path) as session:
        return base_map(str(tiles), [read_walk(session, "walk", None)], ())["images"]


@pytest.mark.parametrize("scheme", ["xyz", "tms", None])
@pytest.mark.parametrize("from_north", [False, True])
def test_the_tiles_decide_whatever_the_file_says(tmp_path, caplog, scheme, from_north):
    world = [(1, x, y) for x in (0, 1) for y in (0, 1)]
    town = tile_of(LAT, LON, 16)
    path = write_tiles(tmp_path / "a.mbtiles", [*world, town], from_north=from_north, scheme=scheme)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE tiles SET tile_data = ? WHERE tile_row = ?", (b"\x89PNGnorth", 1 - from_north))
    images = embedded(path, tmp_path)
    assert "{}/{}/{}".format(*town) in images
    assert base64.b64decode(images["1/1/0"].partition(",")[2]).endswith(b"north")
    assert ("seem to count from the north" in caplog.text) == (from_north and scheme != "xyz")


def test_a_file_with_no_metadata(tmp_path):
    path = write_tiles(tmp_path / "a.mbtiles", [tile_of(LAT, LON, 16)])
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("DROP TABLE metadata")
    assert len(embedded(path, tmp_path)) == 1


def test_the_awkward_tiles(data, tmp_path):
    images = embedded(data / "awkward/tracks/xyz_rows.mbtiles", tmp_path, -33.43974, -70.64963)
    assert "{}/{}/{}".format(*tile_of(-33.43974, -70.64963, 18)) in images
