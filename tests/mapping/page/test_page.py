"""The page in Chromium, with the network blocked."""

import csv
import io
import json

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from mindpin.core.records import Evidence, Fix
from mindpin.mapping.exports import record
from mindpin.mapping.search import search
from mindpin.store.notes import Note
from tests.browsing import downloaded
from tests.mapping.page.looking import colour_at, expect_listed, pixel_of, show
from tests.mapping.page.pictures import tile_of, write_photo, write_tiles
from tests.mapping.walks import AWKWARD, DAY, START, eastward, moment, position, write_session

NIGHT = START + 12.5 * 3600  # 00:30 on 5 July in Vienna
DETECTIONS = ["12:01:40", "12:05:00", "12:09:10", "00:30:00", "12:00:50"]
SURE_PIN, EEG_TRACK, STRONG_EVIDENCE = (0xAD, 0x3A, 0x06), (0x4F, 0x86, 0xB0), (0x12, 0x3D, 0x73)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    folder = tmp_path_factory.mktemp("log")
    moments = [
        moment(START + 100, 0.95, abstained={"cai": "blink"}),
        moment(START + 200, 0.1, "nontarget"),
        moment(START + 300, 0.6, "nontarget", {"cai": 0.4}),
        moment(START + 550, 0.7),
    ]
    evidence = [
        Evidence(int(START) + t, 0 if 350 < t < 450 else 2, 9 if 140 < t < 160 else t % 2) for t in range(600)
    ]
    notes = [Note(START + 300, "=A grey heron")]
    write_session(
        folder / "canal.mindpin", moments, eastward(500), notes, evidence=evidence, tz="Europe/Vienna"
    )
    for name, start, north in (("night", NIGHT - 50, 100), ("park", START + 3 * DAY, 200)):
        fixes, span = eastward(100, start, north), (start, start + 100)
        write_session(folder / f"{name}.mindpin", [moment(start + 50)], fixes, span=span, tz="Europe/Vienna")
    write_photo(folder / "heron.jpg", "2026:07:04 12:05:03")
    return folder


def pins_on_timeline(page, colour):
    """The columns of the timeline that hold that colour."""
    pixels = np.array(Image.open(io.BytesIO(page.locator("#timeline canvas").screenshot())).convert("RGB"))
    return np.flatnonzero((pixels == colour).all(axis=2).any(axis=0))


def expect_chosen(page, time, place):
    expect(page.locator("#detail h2")).to_have_text(time)
    expect(page.locator("#list [aria-current=true] time")).to_have_text(time)
    ring = page.locator("path.chosen").bounding_box()
    centre = (ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2)
    assert centre == pytest.approx(pixel_of(page, place), abs=2)
    assert len(pins_on_timeline(page, (0x1F, 0x2A, 0x33)))


def test_it_draws_the_walk_and_asks_the_network_for_nothing(page, log):
    show(page, log / "canal.mindpin")
    expect(page.locator("#summary")).to_have_text(
        "Sat 4 Jul 2026 · 3 people · 3 detections in 4 moments · 1 with no position"
    )
    expect(page.locator("#list .moment").last).to_contain_text("no position")
    expect(page.locator(".leaflet-control-scale")).to_contain_text(" m")
    assert colour_at(page, position(100)) == SURE_PIN
    assert colour_at(page, position(150)) == EEG_TRACK
    assert colour_at(page, position(400)) != EEG_TRACK
    page.click("#colour-evidence")
    assert colour_at(page, position(150)) == STRONG_EVIDENCE
    assert colour_at(page, position(250)) not in (STRONG_EVIDENCE, EEG_TRACK)
    assert page.blocked == []


def test_map_timeline_and_list_follow_one_another(page, log):
    show(page, log / "canal.mindpin")
    assert not len(pins_on_timeline(page, (0x1F, 0x2A, 0x33)))
    page.mouse.click(*pixel_of(page, position(300)))
    expect_chosen(page, "12:05:00", position(300))
    page.click("#timeline canvas", position={"x": pins_on_timeline(page, SURE_PIN).mean(), "y": 40})
    expect_chosen(page, "12:01:40", position(100))
    page.evaluate("life_map.setView([10, 10], 17, {animate: false}) && 0")
    page.click("#list .moment >> nth=1")
    expect_chosen(page, "12:05:00", position(300))
    assert page.evaluate("(place) => life_map.getBounds().contains(place)", list(position(300)))


def test_a_moment_shows_everything_about_it(page, log):
    show(page, log / "canal.mindpin", photos=log)
    page.click("#list .moment >> nth=0")
    detail = page.locator("#detail")
    for words in ("Sat 4 Jul 2026", "Europe/Vienna", "95%", "48.20000° N, 16.30135° E", "2 of 3 took part"):
        expect(detail).to_contain_text(words)
    expect(detail.locator(".share")).to_have_text(["ana+2.21", "ben+0.74", "caiabstained: blink"])
    heights = [
        detail.locator(f"polyline.{name}").evaluate("(line) => line.getBBox().height")
        for name in ("measured", "expected")
    ]
    assert heights[0] / heights[1] == pytest.approx(0.95, abs=0.01)
    page.keyboard.press("ArrowRight")
    expect(detail.locator("blockquote")).to_have_text("=A grey heron")
    expect(detail.locator("figure")).to_have_text("Taken 3 s after")
    expect(detail.locator("figure img")).to_have_js_property("naturalHeight", 320)


def test_a_link_leads_back_to_its_moment_even_one_that_is_not_shown(page, log):
    show(page, log)
    page.click("#show-everything")
    page.click("#list .moment >> nth=1")
    link = page.locator("#detail a").evaluate("(link) => link.href")
    assert link == page.url
    page.goto("about:blank")
    page.goto(link)
    expect_chosen(page, "12:03:20", position(200))


def test_each_filter(page, log):
    show(page, log)
    expect_listed(page, DETECTIONS)
    settings = [
        (lambda: page.select_option("#day", "Sun 5 Jul 2026"), ["00:30:00"]),
        (lambda: page.select_option("#session", "park"), ["12:00:50"]),
        (lambda: page.select_option("#person", "cai"), ["12:05:00"]),
        (lambda: page.select_option("#label", "nontarget"), ["12:05:00"]),
        (lambda: page.fill("#probability", "91"), ["12:01:40"]),
        (lambda: page.fill("#text", "HERON gr"), ["12:05:00"]),
        (lambda: page.fill("#text", "(stork"), []),
    ]
    for change, times in settings:
        change()
        expect_listed(page, times)
        page.click("#reset")
    assert colour_at(page, position(100)) == SURE_PIN
    page.fill("#text", "heron")
    assert colour_at(page, position(100)) == EEG_TRACK
    page.click("#reset")
    page.click("#show-everything")
    expect_listed(page, [DETECTIONS[0], "12:03:20", *DETECTIONS[1:]])


def test_stepping_by_day_and_by_moment_from_the_keyboard(page, log):
    show(page, log)
    for key, times in (("PageDown", DETECTIONS[:3]), ("PageDown", ["00:30:00"]), ("PageUp", DETECTIONS[:3])):
        page.keyboard.press(key)
        expect_listed(page, times)
    for key, time in (("ArrowRight", "12:01:40"), ("ArrowRight", "12:05:00"), ("ArrowLeft", "12:01:40")):
        page.keyboard.press(key)
        expect(page.locator("#detail h2")).to_have_text(time)
    page.keyboard.press("Escape")
    expect(page.locator("#detail")).to_be_hidden()
    page.keyboard.press("Escape")
    page.click("#timeline canvas", position={"x": 750, "y": 50})
    expect_listed(page, ["12:00:50"])


def download(page, suffix):
    return downloaded(page, page.locator(f"#download-{suffix}")).path().read_bytes().decode()


def test_what_is_shown_downloads_as_it_would_export(page, log):
    show(page, log)
    page.select_option("#session", "canal")
    expected = [pytest.approx(record(entry), abs=1e-4) for entry, _ in search([log / "canal.mindpin"])]
    features = json.loads(download(page, "geojson"))["features"]
    assert [feature["properties"] for feature in features] == expected
    assert features[0]["geometry"]["coordinates"] == pytest.approx(position(100)[::-1], abs=1e-6)
    rows = list(csv.DictReader(io.StringIO(download(page, "csv"))))
    assert list(rows[0]) == list(features[0]["properties"])
    assert [(row["note"], row["lat"]) for row in rows] == [("", "48.2"), ("'=A grey heron", "48.2"), ("", "")]


def test_awkward_strings_stay_text(page, tmp_path):
    times = [START + 10 + 30 * index for index in range(len(AWKWARD))]
    moments = [
        moment(time, label=text, shares={text: 1.0}) for time, text in zip(times, AWKWARD, strict=True)
    ]
    path = write_session(tmp_path / "a.mindpin", moments, eastward(), map(Note, times, AWKWARD))
    show(page, path, title=" ".join(AWKWARD))
    expect(page.locator("h1")).to_have_text(" ".join(AWKWARD))
    for menu in ("#person", "#label"):
        assert set(AWKWARD) < set(page.locator(f"{menu} option").all_text_contents())
    for time, text in zip(times, AWKWARD, strict=True):
        pin = pixel_of(page, position(time - START))
        page.mouse.move(*pin)
        expect(page.locator(".leaflet-tooltip")).to_contain_text(text)  # first, since a click closes it
        page.mouse.click(*pin)
        expect(page.locator("#detail :is(blockquote, dd:nth-of-type(2), bdi)")).to_have_text([text] * 3)
    assert page.locator("#injected").count() == 0
    labels = [row["label"] for row in csv.DictReader(io.StringIO(download(page, "csv")))]
    assert labels == ["'" + text if text[0] in "=@" else text for text in AWKWARD]


def test_a_place_opens_its_moments(page, tmp_path):
    for day in range(6):
        start = START + day * DAY
        moments = [moment(start + k, 0.9 if k in (300, 30 * day) else 0.1) for k in range(0, 600, 2)]
        write_session(tmp_path / f"{day}.mindpin", moments, eastward(start=start), span=(start, start + 600))
    show(page, tmp_path)
    page.click("#tab-places")
    page.get_by_text("Detected on 6 of 6 passes").click()
    expect_listed(page, ["10:05:00"] * 6)


def test_a_long_list_turns_its_page_to_the_chosen_moment(page, tmp_path):
    show(page, write_session(tmp_path / "a.mindpin", [moment(START + k) for k in range(450)], eastward()))
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#list [aria-current=true]")).to_be_in_viewport()
    page.get_by_text("400 earlier").click()
    expect(page.locator("#list time").first).to_have_text("10:03:20")


@pytest.mark.parametrize(
    ("contents", "words", "listed"),
    [
        ({"moments": [moment(START, 0.1)], "fixes": eastward()}, "0 detections in 1 moment", 1),
        ({"moments": [moment(START, shares={}, waveform=None)]}, "No track", 1),
        ({"moments": [moment(START)], "fixes": eastward(0)}, "1 detection", 1),
        ({"fixes": eastward()}, "Nothing was scored", 0),
        ({"fixes": eastward(), "notes": [Note(START + 9, "a kite")], "evidence": []}, "a kite", 1),
        ({"evidence": []}, "No track and no moments", 0),
    ],
)
def test_sparse_sessions_make_sense(page, tmp_path, contents, words, listed):
    show(page, write_session(tmp_path / "a.mindpin", **contents))
    expect(page.locator("body")).to_contain_text(words, use_inner_text=True)
    for key in ("PageDown", "+", "ArrowRight"):
        page.keyboard.press(key)
    expect(page.locator("#list .moment")).to_have_count(listed)
    expect(page.locator("#detail h2")).to_have_count(listed)


def test_a_walk_over_the_date_line_is_short(page, tmp_path):
    fixes = [Fix(START, -16.8, 179.999), Fix(START + 200, -16.8, -179.999)]
    show(page, write_session(tmp_path / "a.mindpin", [moment(START + 150)], fixes))
    assert page.evaluate("life_map.getZoom()") > 16
    assert colour_at(page, (-16.8, 180.0005)) == SURE_PIN


def test_at_a_phones_width(page, log):
    page.set_viewport_size({"width": 360, "height": 740})
    show(page, log)
    page.click("#more-filters")
    page.select_option("#session", "canal")
    page.click("#list .moment >> nth=1")
    expect(page.locator("#detail h2")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_blocked_tiles_leave_the_map_whole(page, log):
    show(page, log / "canal.mindpin", tiles="https://tiles.invalid/{z}/{x}/{y}.png")
    expect(page.locator("#map-notice")).to_contain_text("did not load")
    assert colour_at(page, position(100)) == SURE_PIN
    assert {url.split("/")[2] for url in page.blocked} == {"tiles.invalid"}


def test_embedded_tiles_show_offline_with_coarse_ones_filling_in(page, log, tmp_path):
    tiles = write_tiles(
        tmp_path / "town.mbtiles", [tile_of(*position(450), 13), tile_of(*position(0, 30), 17)]
    )
    show(page, log / "canal.mindpin", tiles=str(tiles))
    expect(page.locator(".leaflet-control-attribution")).to_have_text("© Town survey")
    expect(page.locator(".leaflet-tile").last).to_have_css("opacity", "1")
    for east in (0, 450):
        red, green, _ = colour_at(page, position(east, 30))
        assert green > red + 50
    assert page.blocked == []
