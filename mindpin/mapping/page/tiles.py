"""The base map: a tile server's address, or the tiles of an MBTiles file that the walks need."""

import html
import logging
import re
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.core.records import Floats
from mindpin.mapping.geo import Circle, mercator
from mindpin.mapping.page.leaflet import data_url
from mindpin.mapping.walk import Walk

log = logging.getLogger(__name__)

MAX_TILE_BYTES = 20_000_000
_STREET_MAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_MAX_ZOOM = 21
_TRIED_TILES = 50  # at each zoom, to tell which way the rows count
_AROUND = 2  # tiles on each side of the way, so that the view is filled
_KINDS = {b"\x89PNG": "image/png", b"\xff\xd8": "image/jpeg", b"RIFF": "image/webp"}


def base_map(tiles: str | None, walks: Sequence[Walk], hidden: Sequence[Circle]) -> dict[str, Any]:
    """With no option, the page offers OpenStreetMap but asks it for nothing until the reader says so."""
    if tiles is not None and "://" not in tiles:
        return _embedded(Path(tiles), walks, hidden)
    url = tiles or _STREET_MAP
    holes = set(re.findall(r"\{-?(.*?)\}", url))
    if not (re.match(r"https?://[^/\[\s]", url) and {*"xyz"} <= holes <= {*"xyzsr"}):
        raise MindpinError(f"--tiles {tiles}: give an address such as {_STREET_MAP}, or an .mbtiles file.")
    host = (urlsplit(url).hostname or "").removeprefix("{s}.")
    credit = "© OpenStreetMap contributors" if host.endswith("openstreetmap.org") else f"Map: {host}"
    return {"url": url, "credit": credit, "on": tiles is not None}


def _embedded(path: Path, walks: Sequence[Walk], hidden: Sequence[Circle]) -> dict[str, Any]:
    first_bytes(path)
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as db:
            has_metadata = db.execute("SELECT 1 FROM sqlite_master WHERE name = 'metadata'").fetchone()
            metadata = dict(db.execute("SELECT name, value FROM metadata")) if has_metadata else {}
            way = _way(walks)
            says_xyz = str(metadata.get("scheme")).strip().casefold() == "xyz"
            images = _images(db, path, way, hidden, _counts_from_north(db, path, way, says_xyz))
    except sqlite3.Error as error:
        raise MindpinError(f"--tiles {path}: cannot be read as MBTiles ({error}). Export it again.") from None
    if not images:
        log.warning("--tiles %s: it has no tile along the walks, so the page has no base map.", path)
    credit = html.unescape(re.sub(r"<[^>]*>", "", str(metadata.get("attribution") or "")))
    return {"images": images, "credit": credit, "on": True}


def _counts_from_north(db: sqlite3.Connection, path: Path, way: Floats, says_xyz: bool) -> bool:
    """MBTiles counts rows from the south. Files that say `xyz` do either, so the tiles themselves decide."""
    south = north = 0  # tiles that lie on the way by one reading alone
    for zoom in _zooms(db):
        crossed = _crossed(way, zoom)
        for x, y in crossed[:: len(crossed) // _TRIED_TILES + 1]:
            by_south, by_north = (bool(_tile(db, zoom, x, row)) for row in (2**zoom - 1 - y, y))
            south, north = south + (by_south > by_north), north + (by_north > by_south)
    if north and not south and not says_xyz:
        log.warning(
            "--tiles %s: its rows seem to count from the north, and are read so. Check the map.", path
        )
        return True
    return says_xyz and north > south


def _zooms(db: sqlite3.Connection) -> list[int]:
    query = "SELECT 1 FROM tiles WHERE zoom_level = ? LIMIT 1"
    return [zoom for zoom in range(_MAX_ZOOM + 1) if db.execute(query, (zoom,)).fetchone()]


def _tile(db: sqlite3.Connection, zoom: int, column: int, row: int) -> Any:
    query = "SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?"
    found = db.execute(query, (zoom, column, row)).fetchone()
    return found and found[0]


def _images(
    db: sqlite3.Connection, path: Path, way: Floats, hidden: Sequence[Circle], from_north: bool
) -> dict[str, str]:
    """Whole zoom levels, from the coarsest on, for as long as they fit."""
    images: dict[str, str] = {}
    size = 0
    for zoom in _zooms(db):
        level = {}
        for x, y in _needed(way, zoom, hidden):
            if tile := _tile(db, zoom, x, y if from_north else 2**zoom - 1 - y):
                level[f"{zoom}/{x}/{y}"] = data_url(tile, _kind(tile, path))
                size += len(tile)
                if size > MAX_TILE_BYTES:
                    log.warning(
                        "--tiles: zoom %d and up would pass %d MB, and are left out.", zoom, size // 10**6
                    )
                    return images
        images |= level
    return images


def _kind(tile: object, path: Path) -> str:
    for magic, kind in _KINDS.items():
        if isinstance(tile, bytes) and tile.startswith(magic):
            return kind
    raise MindpinError(f"--tiles {path}: these are not raster tiles. Export them as PNG, JPEG or WebP.")


def _way(walks: Sequence[Walk]) -> Floats:
    """(2, point): x and y from 0 to 1 across the world, along the lines and also between sparse fixes."""
    points = [np.empty((2, 0))]
    for line in (line for walk in walks for line in walk.lines):
        times = np.union1d(line.time, np.arange(line.time[0], line.time[-1], 10))
        points.append(mercator(np.interp(times, line.time, line.lat), np.interp(times, line.time, line.lon)))
    return np.hstack(points)


def _crossed(way: Floats, zoom: int) -> list[tuple[int, int]]:
    """Column and row, from the north, of each tile that the way touches."""
    count = 2**zoom
    columns, rows = np.floor(way * count).astype(np.int64)
    return [divmod(key, count) for key in np.unique(columns % count * count + rows).tolist()]


def _needed(way: Floats, zoom: int, hidden: Sequence[Circle]) -> list[tuple[int, int]]:
    count, crossed = 2**zoom, _crossed(way, zoom)
    steps = range(-_AROUND, _AROUND + 1)
    tiles = {((x + dx) % count, y + dy) for x, y in crossed for dx in steps for dy in steps}
    for box in (area.box() for area in hidden):
        corners = mercator([box.north, box.south], [box.west, box.east + 360 * (box.east < box.west)])
        (left, right), (top, bottom) = np.floor(corners * count).tolist()
        tiles = {(x, y) for x, y in tiles if not (top <= y <= bottom and (x - left) % count <= right - left)}
    return sorted(tiles)
