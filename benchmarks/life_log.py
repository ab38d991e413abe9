"""The map beside plain folium markers, a year of walks, and how well places are told from noise.

All of the data is made up. Every build and search is a process of its own.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from mindpin.mapping.entries import read_sessions
from mindpin.mapping.geo import distance
from mindpin.mapping.page.leaflet import leaflet_assets
from mindpin.mapping.places import find_places
from mindpin.mapping.walk import read_walk
from mindpin.store.notes import Note, add_note
from mindpin.store.session import Session
from tests.browsing import guarded_page, launched
from tests.commands import command_line
from tests.mapping.walks import DAY, START, position, street_route, write_scanned_walk

PLAIN_FOLIUM = """
import sqlite3, sys, time as clock, folium
began = clock.perf_counter()
db = sqlite3.connect(sys.argv[1])
track = db.execute("SELECT lat, lon FROM fixes ORDER BY time").fetchall()
chart = folium.Map(track[0], tiles=None, zoom_start=14)
folium.PolyLine(track).add_to(chart)
for time, label, chance, *place in db.execute("SELECT time, label, probability, lat, lon FROM moments"):
    if place[0] is not None:
        folium.Marker(place, popup=f"{time} {label} {chance:.2f}").add_to(chart)
chart.save(sys.argv[2])
print(clock.perf_counter() - began)
"""
OURS = """
import pathlib, sys, time as clock, folium
from mindpin.mapping.page import write_map
began = clock.perf_counter()
write_map([pathlib.Path(sys.argv[1])], pathlib.Path(sys.argv[2]))
print(clock.perf_counter() - began)
"""
# Offline there is no jQuery, which folium's popups call only to turn HTML into an element.
JQUERY = "const $ = (html) => [document.createRange().createContextualFragment(html).firstChild];"
PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def run(command: list[str]) -> tuple[float, float]:
    """Seconds, and the most memory in MB."""
    began, most = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            most = max(most, process.memory_info().rss)
            time.sleep(0.01)
    assert process.returncode == 0, command
    return time.perf_counter() - began, most / 1e6


def timed_script(script: str, *paths: Path) -> tuple[float, float]:
    """The seconds that it prints, and those from its start to its exit."""
    began = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", script, *paths])
    return float(printed), time.perf_counter() - began


def on_screen(browser, path: Path, then: str | None = None) -> float:
    """Seconds from opening the file until it is painted, and has answered the key `then`."""
    with guarded_page(browser) as page:
        began = time.perf_counter()
        page.goto(path.as_uri(), timeout=600_000)
        if then:
            page.keyboard.press(then)
            page.wait_for_selector("#detail h2")
        page.evaluate(PAINTED)
        assert page.errors == []
        return time.perf_counter() - began


def ten_thousand(folder: Path, browser) -> None:
    random, seconds = np.random.default_rng(1), 15_000
    firing = np.isin(np.arange(seconds), random.choice(seconds - 1, 10_000, replace=False))
    session = folder / "long.mindpin"
    write_scanned_walk(session, random, street_route(random, seconds), START, false_alarms=60 * firing)
    ours, plain = folder / "ours.html", folder / "plain.html"
    print("| 10,000 moments | build, s | with Python's start and imports, s | page, MB | on screen, s |")
    print("|---|---|---|---|---|")
    for name, script, page in (("mindpin", OURS, ours), ("folium markers with popups", PLAIN_FOLIUM, plain)):
        build, whole = min(timed_script(script, session, page) for _ in range(2))
        size = page.stat().st_size / 1e6
        if page == plain:
            css, js = leaflet_assets()
            offline = f"<head><style>{css}</style><script>{js};{JQUERY}</script>"
            page.write_text(page.read_text("utf-8").replace("<head>", offline, 1), "utf-8")
        print(f"| {name} | {build:.2f} | {whole:.2f} | {size:.1f} | {on_screen(browser, page):.2f} |")


def write_year(folder: Path) -> None:
    """365 sessions with just over 100,000 moments, all detections, a million fixes and a note each."""
    random, seconds = np.random.default_rng(2), 2740
    habits = [street_route(random, seconds) for _ in range(4)]
    planted = [route[at] for route in habits for at in (900, 2100)]
    folder.mkdir()
    for day in range(365):
        route = habits[day % 4] if day % 3 else street_route(random, seconds)
        firing = np.isin(np.arange(seconds), random.choice(seconds - 1, 274, replace=False))
        path = folder / f"walk-{day:03}.mindpin"
        write_scanned_walk(path, random, route, START + day * DAY, planted, false_alarms=60 * firing)
        with Session.open(path) as session:
            add_note(session, Note(START + day * DAY + 600, "a kite" if day % 10 else "a heron"))


def year(folder: Path, browser) -> None:
    write_year(folder / "year")
    page = folder / "year.html"
    took, memory = run(command_line("map", folder / "year", "-o", page))
    usable = on_screen(browser, page, "ArrowRight")
    print("\n| a year | build, s | memory, MB | page, MB | usable, s |\n|---|---|---|---|---|")
    print(f"| mindpin map | {took:.1f} | {memory:.0f} | {page.stat().st_size / 1e6:.1f} | {usable:.2f} |")
    searches = {
        "within 50 m of a place": ["--near", "{},{}".format(*position(0, 240)), "--within", "50"],
        "one week": ["--from", "2026-10-01", "--to", "2026-10-07"],
        "a word": ["--text", "heron"],
        "probability from 0.98": ["--min-probability", "0.98"],
        "no filter: prints all 100,000": [],
    }
    print("\n| find over that year | s |\n|---|---|")
    for name, options in searches.items():
        took = min(run(command_line("find", folder / "year", "--json", *options))[0] for _ in range(3))
        print(f"| {name} | {took:.2f} |")


def places(folder: Path, logs: int = 20) -> None:
    print("\n| passes | planted places found | logs with a false place |\n|---|---|---|")
    random = np.random.default_rng(3)
    for passes in (5, 10, 20):
        found = false = 0
        for log in range(logs):
            route = np.column_stack([np.arange(900) * 1.3, np.zeros(900)])
            planted = route[random.integers(50, 850)]
            paths = [folder / f"{passes}-{log}-{day}.mindpin" for day in range(passes)]
            for day, path in enumerate(paths):
                write_scanned_walk(path, random, route, START + day * DAY, [planted])
            walks = read_sessions(paths, lambda session, name: read_walk(session, name, None))
            apart = [distance(place.lat, place.lon, *position(*planted)) for place in find_places(walks)]
            found += any(metres <= 25 for metres in apart)
            false += any(metres > 25 for metres in apart)
        print(f"| {passes} | {found} of {logs} | {false} of {logs} |")


def chromium() -> str | None:
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, launched(chromium()) as browser:
        ten_thousand(Path(folder), browser)
        year(Path(folder), browser)
        places(Path(folder))


if __name__ == "__main__":
    main()
