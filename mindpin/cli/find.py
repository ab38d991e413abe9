"""mindpin find"""

import json
import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mindpin.cli._options import Json, Tz
from mindpin.core.errors import MindpinError

log = logging.getLogger(__name__)
DEFAULT_METRES = 100.0


def command(
    sessions: Annotated[list[Path], Argument(metavar="SESSION", help="Sessions, or folders of them.")],
    near: Annotated[str | None, Option(metavar="LAT,LON", help="Only moments near this place.")] = None,
    within: Annotated[
        float | None, Option(metavar="METRES", help=f"How near. Default: {DEFAULT_METRES:g}.")
    ] = None,
    start: Annotated[str | None, Option("--from", metavar="TIME", help="From this time or day on.")] = None,
    end: Annotated[
        str | None, Option("--to", metavar="TIME", help="Up to this time, or this day's end.")
    ] = None,
    text: Annotated[str, Option(metavar="WORDS", help="Words in the label or the note.")] = "",
    min_probability: Annotated[
        float | None, Option(metavar="0..1", help="Only moments at least this probable.")
    ] = None,
    everything: Annotated[bool, Option("--all", help="Every stimulus, not only the detections.")] = False,
    tz: Tz = None,
    as_json: Json = False,
) -> None:
    """Find moments by place, time, text and confidence."""
    from mindpin.mapping.exports import record
    from mindpin.mapping.geo import parse_circle
    from mindpin.mapping.search import describe, search

    if within is not None and near is None:
        raise MindpinError("--within needs a place. Add --near LAT,LON.")
    circle = (
        None if near is None else parse_circle(near, "--near", DEFAULT_METRES if within is None else within)
    )
    found = search(
        sessions,
        near=circle,
        start=start,
        end=end,
        text=text,
        min_probability=min_probability,
        everything=everything,
        tz=tz,
        with_attention=as_json,
    )
    if as_json:
        print(json.dumps([record(entry) for entry, _ in found]))
    elif found:
        print(describe(found))
    else:
        log.info("No moment matches.%s", "" if everything else " --all searches the other stimuli too.")
