"""`mindpin merge`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    session: Annotated[Path, Argument(metavar="SESSION", help="The session to add to, or to make.")],
    spools: Annotated[list[Path], Argument(metavar="SPOOL", help="Spool files, or folders of them.")],
    subject: Annotated[str | None, Option(metavar="NAME", help="Store the data under this name.")] = None,
    clock_offset: Annotated[
        float | None,
        Option(metavar="SECONDS", help="The hub's clock minus the collector's, if the two never met."),
    ] = None,
    force: Annotated[bool, Option("--force", help="Also take spools of another session or time.")] = False,
) -> None:
    """Add what collectors spooled, and the hub never got, to a session."""
    from mindpin.run.add_spools import merge_spools

    merged = merge_spools(session, spools, subject=subject, clock_offset=clock_offset, force=force)
    for path, name, seconds, moved in merged:
        added = f"{seconds:.1f} s of {name} added" if seconds else f"nothing new of {name}"
        print(f"{path}: {added}{'; its times now follow --clock-offset' if moved else ''}")
    if any(each.seconds or each.moved for each in merged):
        print(f"To score the whole, run: mindpin process {session}")
