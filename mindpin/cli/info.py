"""`mindpin info`."""

import json
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from mindpin.cli import _options as shared
from mindpin.core.console import printable
from mindpin.core.options import DEFAULT_CHANNELS, ReadOptions
from mindpin.core.settings import Settings
from mindpin.core.times import time_zone
from mindpin.core.wording import counted


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A session, model, recording or track.")],
    as_json: shared.Json = False,
    channels: shared.Channels = None,
    eog: shared.Eog = None,
    rate: shared.Rate = None,
    target: shared.Target = None,
    nontarget: shared.Nontarget = None,
    tz: shared.Tz = None,
    unit: shared.Unit = None,
    events: shared.Events = None,
) -> None:
    """Say what a file holds."""
    from mindpin.run.describe import describe

    options = ReadOptions(channels or DEFAULT_CHANNELS, eog, rate, target, nontarget, tz, unit, events)
    facts = describe(file, options, chosen=bool(channels))
    if as_json:
        print(json.dumps(facts))
        return
    for line in _session_lines(facts, tz) if facts["kind"] == "session" else _lines(facts):
        print(printable(line, one_line=True))


def _session_lines(facts: dict[str, Any], tz: str | None) -> list[str]:
    zone, people = time_zone(tz or facts["tz"]), facts["subjects"]
    start = facts["start"] and datetime.fromisoformat(facts["start"]).astimezone(zone)
    model, settings = facts["model"], facts["settings"] or {}
    usual = Settings().to_json()
    shown = {
        "kind": "session",
        "start": f"{start:%Y-%m-%d %H:%M:%S} ({zone})" if start else "nothing was recorded",
        "length": timedelta(seconds=round(facts["seconds"])),
        "people": len(people),
        "subjects": {
            name: f"{_plain(each)}; clock: {facts['clocks'].get(name)}" for name, each in people.items()
        },
        "stimuli": f"{facts['stimuli']} scored, from {counted(facts['markers'], 'marker')}",
        "pins": f"{facts['pins']}, of which {facts['placed']} placed",
        "track": {name: counted(count, "fix", "fixes") for name, count in facts["tracks"].items()} or "none",
        "model": model["description"] if model else "none; it has not been processed",
        "options": [f"{name} {_plain(value)}" for name, value in settings.items() if value != usual[name]],
        "teaching": facts["teaching"],
        "chance": facts["verdict"],
    }
    return _lines(shown) + [f"warning: {warning}" for warning in facts["warnings"]]


def _lines(facts: dict[str, Any]) -> list[str]:
    lines = []
    for key, value in facts.items():
        if value in ("", [], {}, None):
            continue
        key = key.replace("_", " ")
        if isinstance(value, dict):
            lines += [f"{key}:", *(f"  {name}: {_plain(each)}" for name, each in value.items())]
        else:
            lines.append(f"{key}: {_plain(value)}")
    return lines


def _plain(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{count} {name}" for name, count in value.items())
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)
