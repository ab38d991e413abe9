"""Opening a page, and reading its data and its pixels."""

import io
import json
import re
import threading
from contextlib import contextmanager

from PIL import Image
from playwright.sync_api import expect

from mindpin.mapping.page import MapOptions, MapPage, write_map
from mindpin.mapping.page.server import PageServer

expect.set_options(timeout=60_000)


def unpacked(html):
    return json.loads(re.search(r'id="data">(.*?)</script>', html)[1])


def show(page, source, fragment="", **options):
    output = (source if source.is_dir() else source.parent) / "map.html"
    write_map([source], output, MapOptions(**options))
    page.goto(output.as_uri() + fragment)


@contextmanager
def served(source, port=0, **options):
    with PageServer(MapPage([source], MapOptions(**options)), port) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


def expect_listed(page, times):
    expect(page.locator("#list time")).to_have_text(times)


def pixel_of(page, place):
    box = page.locator(".folium-map").bounding_box()
    point = page.evaluate("(place) => life_map.latLngToContainerPoint(place)", list(place))
    return box["x"] + point["x"], box["y"] + point["y"]


def colour_at(page, place):
    return Image.open(io.BytesIO(page.screenshot())).getpixel(tuple(map(int, pixel_of(page, place))))[:3]
