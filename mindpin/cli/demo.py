"""`mindpin demo`."""

import logging
import sys
from pathlib import Path
from typing import Annotated

from typer import Option


def command(
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="Where the session, model, map and report go.")
    ] = Path("mindpin-demo"),
    no_open: Annotated[bool, Option("--no-open", help="Open no browser.")] = False,
    live: Annotated[bool, Option("--live", help="Show the live page during the walk.")] = False,
    seconds: Annotated[int, Option(metavar="N", min=10, max=3600, help="Length of the live part.")] = 20,
) -> None:
    """Take three simulated people for a walk, and open their map and report."""
    print(
        "All data in this demo is simulated: it shows how mindpin runs, not how well it detects.", flush=True
    )
    from mindpin.core.progress import progress
    from mindpin.processor.model import save_model
    from mindpin.run.demo import walk

    logging.getLogger("mindpin").setLevel(logging.WARNING)
    output.mkdir(parents=True, exist_ok=True)
    session = walk.new_session_path(output)
    _step(f"Calibrating {len(walk.WALKERS)} walkers on {walk.CALIBRATION_SECONDS // 60} minutes of tones.")
    model = walk.calibrate()
    save_model(model, session.with_suffix(".model"))
    with walk.demo_hub(session, model, seconds) as hub:
        if live:
            print(f"Live page: {hub.page_url}", flush=True)
            _open(hub.page_url, no_open)
        route = walk.route_ending_in(seconds)
        _step(
            f"Walking live for the last {seconds} s of {(route.end - route.start) / 60:.0f} minutes, "
            f"over UDP on loopback with {walk.LOSS:.0%} loss."
        )
        with progress("Walking", seconds) as advance_to:
            lost = walk.go_walking(hub, route, seconds, advance_to)
        _step("Simulating the rest of the walk, where attention drops at a market, and scoring all of it.")
        walk.add_earlier_part(session, route, seconds)
        hub.finish()
    _step("Drawing the map and the report.")
    from mindpin.run.demo.pages import write_pages

    pages = write_pages(session)
    found = walk.tally(session)
    print(
        f"Hits: {found.hits} of {found.targets} targets",
        f"False alarms: {found.false_alarms} of {found.others} other tones",
        f"P300's size: {pages.sizes}",
        f"Link: {lost:.1%} of datagrams were lost on the way",
        f"Session: {session}",
        f"Map: {pages.map}",
        f"Report: {pages.report}",
        sep="\n",
    )
    for page in (pages.report, pages.map):
        _open(page.resolve().as_uri(), no_open)


def _step(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _open(url: str, no_open: bool) -> None:
    import webbrowser

    if not no_open and not webbrowser.open(url):
        _step(f"No browser was found. Open {url} yourself.")
