"""Streets and names in the page."""

import json
import random

import numpy as np
import pytest
from playwright.sync_api import expect

from mindpin.core.records import Fix
from mindpin.mapping.geo import Circle
from mindpin.mapping.page import MapOptions, render_map, streets
from mindpin.mapping.streets.features import read_streets
from mindpin.mapping.streets.region import project, units_per_metre
from mindpin.mapping.walk import TrackSegment
from mindpin.run.demo import park
from tests.commands import mindpin, refusal
from tests.mapping.page.looking import colour_at, expect_listed, show, unpacked
from tests.mapping.streets.extracts import Town, small_town, square
from tests.mapping.walks import AWKWARD, DAY, START, eastward, moment, position, write_session

WATER, GREEN, LAND, SURE_PIN = (0xCB, 0xDE, 0xEA), (0xDF, 0xE9, 0xD0), (0xF3, 0xF1, 0xEB), (0xAD, 0x3A, 0x06)
# Names are painted, so the page is made to keep a list of what it paints.
KEEP_TEXTS = """
window.texts = [];
const { fillText } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
  texts.push(text);
  fillText.call(this, text, ...rest);
};
"""


@pytest.fixture
def walk(tmp_path):
    return write_session(tmp_path / "walk.mindpin", [moment(START + t) for t in (100, 300, 500)], eastward())


@pytest.fixture
def town(tmp_path):
    return small_town().write(tmp_path / "town.osm")


def test_streets_are_drawn_offline_with_their_names_and_credit(page, walk, town):
    page.add_init_script(KEEP_TEXTS)
    show(page, walk, streets=town)
    expect(page.locator(".leaflet-control-attribution")).to_have_text("© OpenStreetMap contributors")
    places = [(40, 60), (130, 75), (590, -50), (100, -120), (100, -60), (100, 0)]
    assert [colour_at(page, position(*each)) for each in places] == [
        WATER,
        LAND,
        GREEN,
        WATER,
        LAND,
        SURE_PIN,
    ]
    assert {"Long Road", "Rue de l'Été", "Mill Park"} <= set(page.evaluate("texts"))
    assert page.blocked == []


def test_search_finds_moments_and_places_by_street_and_feature(page, tmp_path, town):
    for day in range(6):
        start = START + day * DAY
        moments = [
            moment(start + k, 0.9 if k == 500 or (k, day) == (100, 0) else 0.1) for k in range(0, 600, 2)
        ]
        write_session(tmp_path / f"{day}.mindpin", moments, eastward(start=start), span=(start, start + 600))
    show(page, tmp_path, streets=town)
    page.click("#tab-places")
    expect(page.locator("#list .place")).to_contain_text("Long Road · Old Mill · Mill Park")
    page.fill("#text", "rue ete")
    expect(page.locator("#tab-places")).to_have_text("Places 0")
    page.click("#tab-moments")
    expect_listed(page, ["10:01:40"])
    page.fill("#text", "old mill")
    expect_listed(page, ["10:08:20"] * 6)
    expect(page.locator("#tab-places")).to_have_text("Places 1")
    page.click("#list .moment")
    expect(page.locator("#detail dl")).to_contain_text("Long Road · Old Mill · Mill Park")


def test_awkward_names_stay_text(page, walk, tmp_path):
    town = small_town()
    town.node((100, 2), tourism="museum", name=" ".join(AWKWARD)[:120])
    show(page, walk, streets=town.write(tmp_path / "awkward.osm"))
    expect(page.locator("#list .moment").first).to_contain_text(" ".join(AWKWARD)[:100])
    assert page.locator("#injected").count() == 0


def test_an_extract_of_elsewhere_leaves_the_grid_and_says_so(page, walk, tmp_path):
    elsewhere = small_town(place=lambda east, north: position(east + 90_000, north))
    show(page, walk, streets=elsewhere.write(tmp_path / "elsewhere.osm"))
    expect(page.locator("#map-notice")).to_contain_text("misses the track")
    assert colour_at(page, position(100)) == SURE_PIN


def test_the_demos_park_says_that_it_is_made_up(page, tmp_path):
    park.write_park(tmp_path / "park.osm")
    fixes = [Fix(START + 5 * index, *place) for index, place in enumerate(park.ROUTE)]
    path = write_session(tmp_path / "a.mindpin", [moment(START + 150)], fixes)
    show(page, path, streets=tmp_path / "park.osm")
    expect(page.locator(".leaflet-control-attribution")).to_have_text("Made-up streets: not a real place")
    expect(page.locator("#list .moment")).to_contain_text("Pond Walk")
    assert "OpenStreetMap contributors" not in (tmp_path / "map.html").read_text("utf-8")


def test_hidden_names_are_nowhere_in_the_file(walk, town):
    secrets = ("Home Close", "Our House")
    assert all(name in render_map([walk], MapOptions(streets=town)) for name in secrets)
    html = render_map([walk], MapOptions(streets=town, hide_near=(Circle(*position(300), 60),)))
    assert [name for name in (*secrets, "Far Lane", "Long Road") if name in html] == ["Long Road"]


def test_past_the_size_limit_far_buildings_go_first(walk, tmp_path, monkeypatch, said):
    town = small_town()
    for east in range(0, 600, 4):
        town.way(square(east, 500, east + 3, 510), building="yes")
    options = MapOptions(streets=town.write(tmp_path / "dense.osm"))
    monkeypatch.setattr(streets, "MAX_BYTES", 4000)
    packed = unpacked(render_map([walk], options))["streets"]
    assert len(json.dumps(packed, separators=(",", ":"))) < 4200
    assert [len(row) - 1 for row in packed["shapes"] if row[0] == "building"] == [1]
    assert "buildings 300 m" in said.text


@pytest.mark.slow
def test_from_the_command_line(walk, town, tmp_path):
    output = tmp_path / "a.html"
    mindpin("map", walk, "-o", output, "--streets", town)
    assert "Long Road" in output.read_text("utf-8")
    assert "no such file" in refusal("map", walk, "-o", output, "--streets", tmp_path / "absent.osm")
    assert "Long Road" in output.read_text("utf-8")


@pytest.mark.parametrize("seed", range(4))
def test_tangled_shapes_give_a_page_with_nothing_hidden_in_it(tmp_path, seed):
    chance, town = random.Random(seed), Town()
    tags = [
        *({"natural": kind} for kind in ("water", "coastline", "wood")),
        *({key: "pedestrian", "area": "yes"} for key in ("highway", "building", "tourism")),
        {"highway": "path"},
    ]

    def scribble():
        points = [
            (chance.randrange(-8, 14) * 100, chance.randrange(-8, 8) * 100)
            for _ in range(chance.randrange(7))
        ]
        return points + points[: chance.choice([0, 1, 1])]

    for _ in range(15):
        town.way(scribble(), name="a", **chance.choice(tags))
        town.multipolygon([scribble(), scribble()], [scribble()], name="b", **chance.choice(tags))
    town.nodes += ['<node id="1"/>', '<node id="2" lat="95" lon="200"/>']
    home = Circle(*position(300, 200), 100)
    lines = [TrackSegment(np.arange(2), *np.transpose([position(0), position(600)]))]
    packed = streets.pack_streets(read_streets(town.write(tmp_path / "a.osm"), lines, [home]))
    points = np.vstack(
        [np.cumsum(np.concatenate(row[1:]).reshape(-1, 2), axis=0) for row in packed["shapes"]]
    )
    centre = project(home.lat, home.lon)
    assert np.hypot(*(points - centre).T).min() > 100 * units_per_metre(centre[1])
