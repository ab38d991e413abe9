"""What `map --streets` costs: on Monaco, in a dense town, and from extracts of growing size.

The peer is osmium's own way to give ways their positions, with every node held in memory.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import osmium

from benchmarks.life_log import chromium, on_screen, run
from benchmarks.shared import data_folder
from mindpin.core.records import Fix
from tests.browsing import launched
from tests.commands import command_line
from tests.mapping.walks import START, moment, position, street_route, write_session

PLAIN_OSMIUM = """
import sys, osmium
only_ways = osmium.filter.EntityFilter(osmium.osm.WAY)
ways = osmium.FileProcessor(sys.argv[1]).with_locations().with_filter(only_ways)
print(sum(abs(way.nodes[0].lat - 48.2) < 0.02 and abs(way.nodes[0].lon - 16.3) < 0.03 for way in ways))
"""
MONACO = [(43.7312, 7.4205), (43.7308, 7.4255), (43.7345, 7.4215), (43.7394, 7.4272), (43.7450, 7.4330)]
HOUSE = np.array([(0, 0), (14, 0), (14, 9), (8, 9), (8, 15), (0, 15)])  # metres
PLOT = 20  # metres


def town_lines(plots: int) -> Iterator[str]:
    """OPL for a square of plots, each with a house, and a named street along every sixth row of them."""
    random, across = np.random.default_rng(1), (np.arange(plots) - plots // 2) * PLOT

    def first_node(row: int, column: int) -> int:
        return 1 + (row * plots + column) * len(HOUSE)

    for row, north in enumerate(across):
        corners = (np.column_stack([across, np.full(plots, north)])[:, None] + HOUSE).reshape(-1, 2)
        lat, lon = position(*(corners + random.normal(0, 0.7, corners.shape)).T)
        places = enumerate(zip(lat.tolist(), lon.tolist(), strict=True), first_node(row, 0))
        yield "".join(f"n{key} x{x:.7f} y{y:.7f}\n" for key, (y, x) in places)
    for row in range(plots):
        ways = []
        for column in range(plots):
            first = first_node(row, column)
            if row % 6:
                tags, nodes = "building=yes", [*range(first, first + len(HOUSE)), first]
            else:
                tags, nodes = (
                    f"highway=residential,name=Row{row}",
                    [first, first_node(row, min(column + 1, plots - 1))],
                )
            ways.append(f"w{1 + row * plots + column} T{tags} N{','.join(f'n{node}' for node in nodes)}\n")
        yield "".join(ways)


def write_town(path: Path, nodes: int) -> Path:
    with osmium.SimpleWriter(osmium.io.File(str(path), "pbf,add_metadata=false")) as writer:
        for lines in town_lines(round((nodes / len(HOUSE)) ** 0.5)):
            osmium.apply(osmium.io.FileBuffer(lines.encode(), "opl"), writer)
    return path


def write_walk(path: Path, lat: np.ndarray, lon: np.ndarray) -> Path:
    fixes = [Fix(START + second, *place) for second, place in enumerate(zip(lat, lon, strict=True))]
    moments = [moment(START + second, 0.1 if second % 60 else 0.9) for second in range(len(fixes))]
    return write_session(path, moments, fixes, span=(START, START + len(fixes)))


def row(name: str, walk: Path, extract: Path, browser) -> None:
    bare, page = walk.with_name("bare.html"), walk.with_name("streets.html")
    run(command_line("map", walk, "-o", bare))
    took, memory = run(command_line("map", walk, "-o", page, "--streets", extract))
    peer_took, peer_memory = run([sys.executable, "-c", PLAIN_OSMIUM, str(extract)])
    more = (page.stat().st_size - bare.stat().st_size) / 1e6
    print(
        f"| {name} | {extract.stat().st_size / 1e6:.1f} | {took:.1f} | {memory:.0f} | {more:.2f} "
        f"| {on_screen(browser, page):.2f} | {peer_took:.1f} | {peer_memory:.0f} |",
        flush=True,
    )


def main() -> None:
    print("| extract | MB | build, s | memory, MB | page grows, MB | on screen, s | osmium, s | osmium, MB |")
    print("|---|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name, launched(chromium()) as browser:
        folder = Path(name)
        walk = write_walk(folder / "town.mindpin", *position(*street_route(np.random.default_rng(1), 3600).T))
        for millions in (1, 6, 20):
            extract = write_town(folder / f"{millions}.osm.pbf", millions * 10**6)
            row(f"{millions} million nodes", walk, extract, browser)
        along = np.linspace(0, len(MONACO) - 1, 2000)
        route = (np.interp(along, range(len(MONACO)), axis) for axis in np.transpose(MONACO))
        monaco = data_folder() / "maps" / "monaco.osm.pbf"
        row("Monaco", write_walk(folder / "monaco.mindpin", *route), monaco, browser)


if __name__ == "__main__":
    main()
