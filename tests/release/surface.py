"""All that a program can rely on, gathered from the mindpin that is installed.

`python -m tests.release.surface > tests/release/VERSION.json` writes it down at a release. Add a file for
each release, and never change an earlier one.
"""

import csv
import inspect
import json
import shutil
import tempfile
from pathlib import Path

import typer

import mindpin
from mindpin.cli._application import application
from tests.commands import mindpin as run

FORMATS_V1 = Path(__file__).parents[1] / "formats_v1"


def command_line():
    """For each command, its arguments in order, and every spelling of an option with what it takes."""
    found = {}
    for name, command in typer.main.get_command(application([])).commands.items():
        options = [each for each in command.params if each.param_type_name == "option"]
        found[name] = {
            "arguments": [
                "many" if each.nargs == -1 else "one" for each in command.params if each not in options
            ],
            "required": [each.name for each in command.params if each.required],
            "options": {
                spelling: "switch" if each.is_flag else "repeated" if each.multiple else "value"
                for each in options
                for spelling in (*each.opts, *each.secondary_opts)
            },
        }
    return found


def python_api():
    """For each public callable and method, its parameters; for each class, its other members too."""
    found = {}
    for name in mindpin.__all__:
        thing = getattr(mindpin, name)
        if not (inspect.isclass(thing) and issubclass(thing, Exception)):
            found[name] = _parameters(thing)
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith(("_", "set_")):
                found[f"{name}.{member}"] = _parameters(value) if inspect.isfunction(value) else []
        found.setdefault(name, [])
    return found


def _parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def outputs(folder):
    """The keys of what commands print and write, as paths such as `subjects.ann.received`."""
    session = shutil.copy(FORMATS_V1 / "walk.mindpin", folder)
    for name in ("moments.csv", "moments.geojson", "eeg.edf"):
        run("export", session, "-o", folder / name, *(("--subject", "ann") if "edf" in name else ("--all",)))
    (folder / "track.csv").write_text(
        "time,lat,lon\n2026-05-28T12:00:00Z,48,16\n2026-05-28T12:00:01Z,48,16\n"
    )
    printed = {
        "info session": ("info", session),
        "info recording": ("info", folder / "eeg.edf"),
        "info track": ("info", folder / "track.csv"),
        "find": ("find", session, "--all"),
        "devices": ("devices",),
        "evaluate": ("evaluate", _labelled_table(folder), "--rate", 100, "--events", "marker"),
    }
    found = {name: _paths(json.loads(run(*words, "--json").stdout)) for name, words in printed.items()}
    found["devices"] = {
        path for path in found["devices"] if "." not in path
    }  # the rest depends on the computer
    found["info recording"] = {path for path in found["info recording"] if "." not in path}
    found["geojson"] = _paths(json.loads((folder / "moments.geojson").read_text("utf-8")))
    with (folder / "moments.csv").open(encoding="utf-8-sig") as file:
        return {name: sorted(paths) for name, paths in found.items()} | {"csv": next(csv.reader(file))}


def _labelled_table(folder):
    import numpy as np

    samples = np.random.default_rng(0).normal(0, 10, (9000, 2))
    labels = {row: "target" if row % 400 == 0 else "nontarget" for row in range(200, 8800, 100)}
    rows = [f"{cz:.2f},{pz:.2f},{labels.get(row, '')}\n" for row, (cz, pz) in enumerate(samples)]
    (folder / "ann.csv").write_text("Cz,Pz,marker\n" + "".join(rows))
    return folder / "ann.csv"


def _paths(value, prefix=""):
    if isinstance(value, list):
        return {path for each in value for path in _paths(each, prefix)}
    if isinstance(value, dict):
        return {
            path for key, each in value.items() for path in (prefix + key, *_paths(each, f"{prefix}{key}."))
        }
    return set()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        whole = {"commands": command_line(), "api": python_api(), "outputs": outputs(Path(scratch))}
    print(
        "{\n"
        + ",\n".join(
            f'"{part}": {{\n'
            + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
            + "\n}"
            for part, entries in whole.items()
        )
        + "\n}"
    )
