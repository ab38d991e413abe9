"""`mindpin withdraw`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mindpin.core.errors import MindpinError
from mindpin.core.wording import counted

_OUT_OF_REACH = (
    "model files that were trained on them, or on these sessions: train those again",
    "exports, maps, reports and anonymous copies that were made before",
    "spools on their laptop, and the recordings that the sessions were made from",
    "other sessions, backups, and what a disk keeps of deleted files",
    "the group's route, and notes that speak of them by another name",
)


def command(
    sessions: Annotated[list[Path], Argument(metavar="SESSION", help="Sessions, or folders of them.")],
    subject: Annotated[str, Option(metavar="NAME", help="The person who leaves.")],
    yes: Annotated[bool, Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Remove a person from sessions for good, and score the others again."""
    from mindpin.collector.delivery.leftovers import default_folder, find_leftovers
    from mindpin.run.withdraw import find_holdings, withdraw

    holdings = find_holdings(sessions, subject)
    for holding in holdings:
        _print_list(f"From {holding.session}, this removes {subject}:", holding.parts())
    print("The others stay whole, and are scored again. It cannot be undone.", flush=True)
    if not (yes or _agrees(f"Withdraw {subject} from {counted(len(holdings), 'session')}? [y/N] ")):
        raise MindpinError("nothing was changed. Answer y, or give --yes.")
    for holding in holdings:
        print(withdraw(holding, subject), flush=True)

    left = [*_OUT_OF_REACH, *(f"the spool {path}" for path in find_leftovers(default_folder(), subject))]
    named = (each.session for each in holdings if subject.casefold() in each.session.stem.casefold())
    left += [f"the name of the file {path}" for path in named if len(subject) > 1]
    _print_list(f"{subject} is withdrawn. This cannot reach:", left)


def _agrees(question: str) -> bool:
    try:
        return input(question).strip().casefold() in ("y", "yes")
    except EOFError:
        print()
        return False


def _print_list(heading: str, items: list[str]) -> None:
    print(heading, *(f"  - {item}" for item in items), sep="\n")
