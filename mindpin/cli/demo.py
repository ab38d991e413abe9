"""`mindpin demo`."""

import logging
import sys
from pathlib import Path
from typing import Annotated

from typer import Option


def command(
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="Where the session, model and map go.")
    ] = Path("mindpin-demo"),
    no_open: Annotated[bool, Option("--no-open", help="Open no browser.")] = False,
    live: Annotated[bool, Option("--live", help="Show the live page during the walk.")] = False,
    seconds: Annotated[int, Option(metavar="N", min=10, max=3600, help="Length of the walk.")] = 35,
) -> None:
    """Take three simulated people for a walk, and open their map."""
    print(
        "All data in this demo is simulated: it shows how mindpin runs, not how well it detects.", flush=True
    )
    from rich.console import Console
    from rich.progress import Progress

    from mindpin.mapping.page import MapOptions, write_map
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
        _step(f"Walking for {seconds} s, over UDP on loopback with {walk.LOSS:.0%} loss.")
        console = Console(stderr=True)
        with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
            task = bar.add_task("Walking", total=seconds)
            lost = walk.go_walking(hub, seconds, lambda done: bar.update(task, completed=done))
        _step("Scoring the whole walk, and drawing its map.")
        hub.finish()
    page = session.with_suffix(".html")
    write_map([session], page, MapOptions(title="A simulated walk"))
    found = walk.tally(session)
    print(
        f"Hits: {found.hits} of {found.targets} targets",
        f"False alarms: {found.false_alarms} of {found.others} other tones",
        f"Link: {lost:.1%} of datagrams were lost on the way",
        f"Session: {session}",
        f"Map: {page}",
        sep="\n",
    )
    _open(page.resolve().as_uri(), no_open)


def _step(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _open(url: str, no_open: bool) -> None:
    import webbrowser

    if not no_open and not webbrowser.open(url):
        _step(f"No browser was found. Open {url} yourself.")
