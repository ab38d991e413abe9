"""Amplifiers and their stand-ins, each behind `collector.interface.Source`."""

import importlib
from dataclasses import asdict
from typing import NamedTuple

from mindpin.collector.interface import Source
from mindpin.collector.polarity import INVERTED
from mindpin.collector.sources.inverted import InvertedSource
from mindpin.collector.sources.options import SourceOptions
from mindpin.core.errors import MindpinError


class _Kind(NamedTuple):
    usage: str
    module: str  # has open_KIND(argument, options), and is imported only when asked for
    options: tuple[str, ...]  # those that it takes, besides the common ones


_COMMON_OPTIONS = ("subject", "channels", "eog", "invert")
_LIVE = ("play", "listen")
_KINDS = {
    "simulated": _Kind("simulated", "simulated", (*_LIVE, "rate", "seed")),
    "replay": _Kind("replay:FILE", "recorded", ("rate", "target", "nontarget", "tz", "unit", "events")),
    "cyton": _Kind("cyton:PORT", "cyton", (*_LIVE, "gain", "eog_referenced")),
    "serial": _Kind("serial:PORT", "lines", (*_LIVE, "rate", "baud", "scale")),
    "lsl": _Kind("lsl:NAME", "lsl", (*_LIVE, "rate", "target", "nontarget", "unit", "markers")),
    "brainflow": _Kind("brainflow:BOARD", "brainflow", (*_LIVE, "unit")),
}


def open_source(spec: str, options: SourceOptions) -> Source:
    """Open SOURCE as it was typed, such as `cyton:COM3`."""
    name, _, argument = spec.partition(":")
    name = name.casefold()
    kind = _KINDS.get(name)
    if kind is None:
        usages = ", ".join(kind.usage for kind in _KINDS.values())
        raise MindpinError(f"{spec}: no such source. Give one of {usages}.")
    if bool(argument) != (":" in kind.usage):
        raise MindpinError(f"{spec}: write this source as {kind.usage}.")
    given = asdict(options)
    given |= given.pop("reading")
    for option, value in given.items():
        if value is not None and value is not False and option not in _COMMON_OPTIONS + kind.options:
            takers = " and ".join(other.usage for other in _KINDS.values() if option in other.options)
            flag = option.replace("_", "-")
            raise MindpinError(f"--{flag} does not apply to {kind.usage}, only to {takers}. Leave it out.")
    module = importlib.import_module(f"{__name__}.{kind.module}")
    source: Source = getattr(module, f"open_{name}")(argument, options)
    if not options.invert or name == "replay":  # a replay turns its recording over itself
        return source
    return InvertedSource(source, source.name if name == "simulated" else source.name + INVERTED)
