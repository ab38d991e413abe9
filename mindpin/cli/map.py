"""mindpin map"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mindpin.core.errors import MindpinError


def command(
    sessions: Annotated[list[Path], Argument(metavar="SESSION", help="Sessions, or folders of them.")],
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE.html", help="The page.")] = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The page's heading.")] = None,
    tz: Annotated[
        str | None, Option(metavar="ZONE", help="Zone of local times. Default: each session's own, else UTC.")
    ] = None,
    streets: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Draw streets and names from an OpenStreetMap extract: .osm or .osm.pbf."
        ),
    ] = None,
    photos: Annotated[
        Path | None, Option(metavar="DIR", help="Put the photo nearest in time beside each moment.")
    ] = None,
    tiles: Annotated[
        str | None,
        Option(
            metavar="URL|FILE.mbtiles", help="A base map: an address with {z}/{x}/{y}, or a file to embed."
        ),
    ] = None,
    hide_near: Annotated[
        list[str] | None,
        Option(metavar="LAT,LON,METRES", help="Leave this area out of the file. May be given several times."),
    ] = None,
    serve: Annotated[
        bool,
        Option(
            "--serve",
            help="Serve the page on localhost until Ctrl-C, to write notes in it and see all its EEG.",
        ),
    ] = False,
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", help="For --serve. Default: any free port.")
    ] = 0,
) -> None:
    """Write the life log as one page that opens offline."""
    from mindpin.mapping.geo import parse_circle
    from mindpin.mapping.page import MapOptions, MapPage, write_map
    from mindpin.run.moment_eeg import session_eeg

    hidden = tuple(parse_circle(text, "--hide-near") for text in hide_near or [])
    options = MapOptions(title, tz, photos, tiles, hidden, streets, session_eeg)
    if not (output or serve):
        raise MindpinError("the page has nowhere to go. Give -o FILE.html, or --serve.")
    page = write_map(sessions, output, options) if output else MapPage(sessions, options)
    if output:
        print(output)
    if serve:
        from mindpin.mapping.page.server import PageServer

        with PageServer(page, port) as server, suppress(KeyboardInterrupt):
            print(f"http://127.0.0.1:{server.server_port}/", flush=True)
            server.serve_forever()
