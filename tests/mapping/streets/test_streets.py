"""From an extract to shapes and names."""

import bz2
import gzip
import lzma
import random
import zipfile

import numpy as np
import osmium
import pytest
import shapely

from mindpin.core.errors import MindpinError
from mindpin.mapping.geo import Circle, distance, wrap
from mindpin.mapping.streets import extract, nearby
from mindpin.mapping.streets.features import read_streets
from mindpin.mapping.streets.names import Names
from mindpin.mapping.streets.region import WORLD, project
from mindpin.mapping.walk import TrackSegment
from tests.mapping.streets.extracts import Town, small_town, square
from tests.mapping.walks import AWKWARD, position


def track(*places):
    return [TrackSegment(np.arange(len(places)), *np.transpose(places))]


WALK = track(position(0), position(600))


def read(town, folder, lines=WALK, hidden=()):
    return read_streets(town.write(folder / "town.osm"), lines, hidden)


def summary(streets):
    return sorted((each.kind, each.name, each.shape.normalize().wkt) for each in streets.features)


def covers(shape, east, north):
    return shapely.contains_xy(shape, *project(*position(east, north)))


def named(streets, name):
    return shapely.union_all([each.shape for each in streets.features if each.name == name])


def as_pbf(path):
    with osmium.SimpleWriter(str(path.with_suffix(".pbf"))) as writer:
        osmium.apply(str(path), writer)
    return path.with_suffix(".pbf")


def test_it_keeps_what_is_near_and_joins_outlines(tmp_path):
    streets = read(small_town(), tmp_path)
    kinds = {each.name: each.kind for each in streets.features if each.name}
    assert kinds == {
        "Rue de l'Été": "street",
        "Long Road": "major",
        "Home Close": "street",
        "Our House": "building",
        "Mill Park": "green",
        "Old Mill": "landmark",
        "Swan Lake": "water",
    }
    lake = named(streets, "Swan Lake")
    assert [covers(lake, east, 90) for east in (10, 50, 120, 200)] == [False, True, False, True]
    assert not streets.notice


def test_every_way_of_saving_a_file_gives_the_same(tmp_path, monkeypatch):
    plain = small_town().write(tmp_path / "plain.osm")
    expected, text = summary(read_streets(plain, WALK, ())), plain.read_bytes()
    forms = {
        "a.osm.gz": gzip.compress(text),
        "a.osm.bz2": bz2.compress(text[:500]) + bz2.compress(text[500:]),  # as parallel packers write it
        "a.osm.xz": lzma.compress(text),
        "map (1)": b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"),
        "misnamed.osm": as_pbf(plain).read_bytes(),
    }
    for name, content in forms.items():
        (tmp_path / name).write_bytes(content)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README", "hello")
        archive.write(plain, "a.osm")
    small_town(sign=-1).write(tmp_path / "edited.osm", ways_first=True)
    for name in (*forms, "a.zip", "edited.osm"):
        assert summary(read_streets(tmp_path / name, WALK, ())) == expected, name
    monkeypatch.setattr(extract, "PIECE_BYTES", 700)
    monkeypatch.setattr(extract, "PIECE_BLOBS", 1)
    for name in ("plain.osm", "plain.pbf"):
        assert summary(read_streets(tmp_path / name, WALK, ())) == expected, name


def test_a_damaged_file_is_refused_in_words(tmp_path):
    plain = small_town().write(tmp_path / "plain.osm")
    chance, bad = random.Random(1), tmp_path / "bad"
    for whole in (plain.read_bytes(), as_pbf(plain).read_bytes(), gzip.compress(plain.read_bytes())):
        for _ in range(4):
            bad.write_bytes(whole[: chance.randrange(len(whole) - 10)])
            with pytest.raises(MindpinError, match=r"--streets .*bad"):
                read_streets(bad, WALK, ())
    for content in (b"", b"<gpx></gpx>", chance.randbytes(5000)):
        bad.write_bytes(content)
        with pytest.raises(MindpinError, match="not an OpenStreetMap extract"):
            read_streets(bad, WALK, ())


def test_things_with_no_node_near_are_found_though_few_nodes_are_held(tmp_path, monkeypatch):
    town = Town()
    for east in range(200):
        town.node((50_000 + 1000 * east, 0))
    town.way([(-90_000, -9000), (300, -5000), (300, 5000), (90_000, 9000)], highway="trunk", name="Straight")
    town.multipolygon([square(-6000, -6000, 6000, 6000)], landuse="forest", name="All round")
    monkeypatch.setattr(nearby, "HELD_NODES", 20)
    monkeypatch.setattr(extract, "PIECE_BYTES", 4000)
    streets = read(town, tmp_path)
    assert covers(named(streets, "All round"), 300, 0)
    assert named(streets, "Straight").distance(shapely.points(project(*position(300)))) < 2


def test_what_the_extract_cuts_off_is_not_made_up(tmp_path):
    town = Town()
    town.way([(0, 50), (100, 50), None, (300, 50), (400, 50)], highway="residential", name="Broken")
    town.multipolygon(
        [[(0, 100), (200, 100), (200, 300)], None], [square(100, 150, 150, 200)], natural="water"
    )
    town.multipolygon([square(300, 100, 400, 200), None], [square(450, 100, 500, 200)], landuse="forest")
    town.way([], highway="path")
    streets = read(town, tmp_path)
    assert len(named(streets, "Broken").geoms) == 2
    assert sorted(each.kind for each in streets.features) == ["stream", "street", "wood"]
    [wood] = [each.shape for each in streets.features if each.kind == "wood"]
    assert (covers(wood, 350, 150), covers(wood, 475, 150)) == (True, False)


@pytest.mark.parametrize("reach", [4000, 400])
@pytest.mark.parametrize("heading", [1, -1])
def test_the_sea_is_right_of_the_coast_even_of_one_that_is_cut_off(tmp_path, reach, heading):
    town = Town()
    town.way([(300 - reach, -100), (300, -100), (300 + reach, -100)][::heading], natural="coastline")
    island = -100 - 350 * heading
    town.way(square(250, island - 50, 350, island + 50), natural="coastline")
    sea = read(town, tmp_path).sea
    beyond = [-100 - heading * metres for metres in (-200, 100, 350, 1500)]
    assert [covers(sea, 300, north) for north in beyond] == [False, True, False, True]


def test_nothing_of_a_hidden_area_is_left(tmp_path):
    home = Circle(*position(300, -10), 120)
    streets = read(small_town(), tmp_path, hidden=[home])
    assert {"Home Close", "Our House"}.isdisjoint(each.name for each in streets.features)
    assert covers(streets.sea, 300, -140)
    assert not covers(streets.sea, 300, -120)
    shapes = shapely.segmentize([streets.sea, *(each.shape for each in streets.features)], 100)
    x, y = shapely.get_coordinates(shapes).T / WORLD
    lat, lon = np.degrees(np.arctan(np.sinh((0.5 - y) * 2 * np.pi))), (x - 0.5) * 360
    assert 120 < min(distance(*home[:2], *place) for place in zip(lat, lon, strict=True)) < 126


def test_an_extract_that_misses_the_walk_or_part_of_it_says_so(tmp_path, caplog):
    assert "misses the track" in read(small_town(), tmp_path, track((52.0, 4.0), (52.001, 4.0))).notice
    assert "holds latitude 48.199 to 48.227" in caplog.text
    assert "track lies at latitude 52.000 to 52.001" in caplog.text
    assert "covers only 3" in read(small_town(), tmp_path, track(position(0), position(0, 9000))).notice
    assert "misses the track" in read(Town(), tmp_path).notice


def test_a_walk_over_the_date_line_has_streets_on_both_sides(tmp_path):
    town = Town(place=lambda east, north: (-16.8 + north / 1e5, wrap(180 + east / 1e5)))
    town.way([(-300, 9), (-10, 9)], highway="path", name="Today")
    town.way([(10, 9), (300, 9)], highway="path", name="Yesterday")
    streets = read(town, tmp_path, track((-16.8, 179.999), (-16.8, 180.001)))
    assert Names(streets.features).at(np.full(2, -16.8), np.array([179.999, -179.999])) == [
        "Today",
        "Yesterday",
    ]


def test_a_position_is_named_by_its_street_the_nearest_thing_and_the_area_round_it(tmp_path):
    names = Names(read(small_town(), tmp_path).features)
    places = [(-60, 0), (100, 0), (500, 0), (120, 300), (500, 500), (np.nan, np.nan)]
    assert names.at(*np.transpose([position(*place) for place in places])) == [
        "Rue de l'Été",
        "Rue de l'Été · Swan Lake",
        "Long Road · Old Mill · Mill Park",
        "near Swan Lake",
        "",
        "",
    ]


def test_any_name_comes_through_whole(tmp_path):
    town, texts = Town(), [*AWKWARD, "50% a=b,c@d N M x y"]
    for index, text in enumerate(texts):
        town.node((index, 5), amenity="cafe", name=text)
        town.way([(index, 9), (index, 19)], highway="path", name=text)
    assert [each.name for each in read(town, tmp_path).features] == texts * 2


def test_monaco_has_the_roads_that_osmium_finds_and_its_harbour(data):
    path = data / "maps" / "monaco.osm.pbf"
    streets = read_streets(path, track((43.7312, 7.4205), (43.7394, 7.4272)), ())
    expected = {
        way.tags["name"]
        for way in osmium.FileProcessor(path).with_locations()
        if way.is_way() and "name" in way.tags and way.tags.get("highway") in ("primary", "residential")
        if any(distance(node.lat, node.lon, 43.7353, 7.4238) < 500 for node in way.nodes)
    }
    assert len(expected) > 20
    assert expected <= {each.name for each in streets.features}
    harbour, palace = project([43.7350, 43.7313], [7.4250, 7.4200])
    assert shapely.contains_xy(streets.sea, [harbour, palace]).tolist() == [True, False]
