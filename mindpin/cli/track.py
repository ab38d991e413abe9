"""mindpin track"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mindpin.cli._options import Tz
from mindpin.core.console import printable
from mindpin.core.errors import MindpinError


def command(
    path: Annotated[Path, Argument(metavar="SESSION", help="The session to add to.")],
    files: Annotated[
        list[Path] | None,
        Argument(metavar="FILE", help="GPX, TCX, FIT, KML, JSON, NMEA or CSV, or a zip of them."),
    ] = None,
    tz: Tz = None,
    clock_offset: Annotated[
        float | None,
        Option(
            metavar="SECONDS", help="How far the laptop's clock was ahead of GPS time; negative if behind."
        ),
    ] = None,
    replace: Annotated[
        bool, Option("--replace", help="Drop the track files that were added before.")
    ] = False,
) -> None:
    """Add track files to a session, and place its moments again."""
    from mindpin.core.times import time_zone
    from mindpin.mapping.join import attach_tracks, place_moments
    from mindpin.store.search import count_placed
    from mindpin.store.session import Session

    if not files and clock_offset is None and not replace:
        raise MindpinError(
            f"{path}: nothing to do. Name a track file after the session, or give --clock-offset."
        )
    with Session.open(path) as session:
        attach_tracks(session, files or [], time_zone(tz or session.get("tz")), clock_offset, replace)
        place_moments(session)
        placed, total = count_placed(session)
    print(f"{printable(path)}: {placed:,} of {total:,} moments have a position")
