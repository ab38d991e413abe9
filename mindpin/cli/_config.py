"""--config: every command's options from one TOML file, so that a field kit is set up once."""

import datetime
import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_args, get_type_hints

from typer import Context, Option

from mindpin.core.errors import MindpinError

_MOST_BYTES = 1_000_000


def with_config(command: Callable[..., None]) -> Callable[..., None]:
    """The command with --config. Its context's `obj` gives every command by name, for checking the file."""

    @wraps(command)
    def configured(config: str | None = None, **options: Any) -> None:
        command(**options)

    option = Option(
        metavar="FILE.toml",
        envvar="MINDPIN_CONFIG",
        help="Options from a file. Those typed here win.",
        is_eager=True,
        callback=_apply,
    )
    kind: Any = Annotated[str | None, option]
    signature = inspect.signature(command)
    added = inspect.Parameter("config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
    configured.__dict__["__signature__"] = signature.replace(
        parameters=[*signature.parameters.values(), added]
    )
    configured.__annotations__ = {**command.__annotations__, "config": kind}
    return configured


def _apply(context: Context, typed: str | None) -> None:
    if typed:
        context.default_map = _defaults(Path(typed).expanduser(), context.command, context.obj)


def _defaults(path: Path, command: Any, every_command: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Keys at the top are for every command that has them, and those under [NAME] for that one."""
    document, ours = _read(path), _parameters(command)
    shared = {_key(key): value for key, value in document.items() if not isinstance(value, dict)}
    tables = {name: table for name, table in document.items() if isinstance(table, dict)}
    if set(shared) - set(ours) or set(tables) - {command.name}:  # only then are the other commands loaded
        known = {name: _parameters(each) for name, each in every_command().items()}
        _check(path, shared, {key for each in known.values() for key in each}, "no command has the option")
        _check(path, tables, known, "no command is called")
    own = {_key(key): value for key, value in tables.get(command.name, {}).items()}
    _check(path, own, ours, f"{command.name} has no option")
    chosen = {key: value for key, value in shared.items() if key in ours} | own
    types = get_type_hints(inspect.unwrap(command.callback))
    return {
        ours[key].name: _value(path, key, value, ours[key], _is_path(types[ours[key].name]))
        for key, value in chosen.items()
    }


def _is_path(kind: Any) -> bool:
    return kind is Path or any(map(_is_path, get_args(kind)))


def _read(path: Path) -> dict[str, Any]:
    import tomllib

    from mindpin.core.files import first_bytes
    from mindpin.core.text import decode_text

    data = first_bytes(path, _MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise MindpinError(f"{path}: this is over the limit of 1 MB for options. Name a TOML file.")
    try:
        return tomllib.loads(decode_text(data, path))
    except tomllib.TOMLDecodeError as error:
        raise MindpinError(
            f'{path}: this is not TOML: {error}. Write lines such as tz = "Europe/Amsterdam", '
            "and put a Windows path between single quotes."
        ) from None


def _key(written: str) -> str:
    return written.strip().lstrip("-").replace("_", "-").casefold()


def _parameters(command: Any) -> dict[str, Any]:
    """By long name: the positive form of a switch, the negative one, and an argument's."""
    return {
        _key(name): parameter
        for parameter in command.params
        for name in (*parameter.opts, *parameter.secondary_opts)
        if parameter.name != "config" and (name.startswith("--") or not name.startswith("-"))
    }


def _check(path: Path, written: Iterable[str], known: Iterable[str], fault: str) -> None:
    from difflib import get_close_matches

    for key in sorted(set(written) - set(known)):
        near = get_close_matches(key, list(known), 1)
        remedy = f"Write {near[0]} if that was meant." if near else "Remove it; --help lists what there is."
        raise MindpinError(f"{path}: {fault} {key}. {remedy}")


def _value(path: Path, key: str, value: Any, parameter: Any, is_path: bool) -> Any:
    """As if it had been typed, so that it is checked in the same way. Paths count from the file's folder."""
    if getattr(parameter, "is_flag", False):
        if not isinstance(value, bool):
            raise MindpinError(f"{path}: {key} is a switch. Write {key} = true or false, without quotes.")
        return value != (f"--{key}" in parameter.secondary_opts)
    values = value if isinstance(value, list) else [value]
    if any(isinstance(each, bool | dict | list) for each in values):
        raise MindpinError(f"{path}: {key} takes text or a number. Write it as on the command line.")
    words = [each.isoformat() if isinstance(each, datetime.date) else str(each) for each in values]
    if is_path:
        words = [str(path.parent / Path(word).expanduser()) for word in words]
    return words if parameter.multiple or parameter.nargs == -1 else ",".join(words)
