"""The commands, gathered under one name. Only the one that is asked for is loaded."""

import importlib
from typing import Annotated, Any

import typer

from mindpin.cli._config import with_config
from mindpin.core.version import VERSION

COMMANDS = (
    *("demo", "hub", "collect", "devices", "mark", "merge"),
    *("train", "process", "evaluate", "report"),
    *("track", "map", "find", "note", "export", "withdraw", "info"),
)


def application(first_word: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback(context_settings={"obj": _every_command})(_root)
    for name in [word for word in first_word if word in COMMANDS] or COMMANDS:
        command = importlib.import_module(f"mindpin.cli.{name}").command
        app.command(name, short_help=command.__doc__.splitlines()[0])(with_config(command))
    return app


def _every_command() -> dict[str, Any]:
    group: Any = typer.main.get_command(application([]))
    return dict(group.commands)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mindpin {VERSION}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Find the moments that mattered to a group, from their EEG, and pin them to a map."""
