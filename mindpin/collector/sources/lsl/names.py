"""Which LSL stream NAME or NAME@HOST means. Amplifiers of one make all give their streams the same name."""

import logging
import socket
import time
from collections.abc import Iterable
from typing import Any

from mindpin.core.errors import MindpinError

log = logging.getLogger(__name__)

SEARCH_SECONDS = 8
_ANSWER_SECONDS = 2  # even after one stream has answered, another of its name may yet


def streams_named(asked: str, seen: Iterable[Any]) -> list[Any]:
    """NAME is a name or a source id, and may itself hold an @. HOST may be `localhost`."""
    name, _, host = asked.rpartition("@")
    return [
        found
        for found in seen
        if asked in (found.name(), found.source_id())
        or (name and name in (found.name(), found.source_id()) and is_on(found, host))
    ]


def is_on(found: Any, host: str) -> bool:
    """A host's name counts with or without its domain."""
    asked = (socket.gethostname() if host.casefold() == "localhost" else host).casefold()
    actual = found.hostname().casefold()
    return asked == actual or asked == actual.partition(".")[0] or actual == asked.partition(".")[0]


def find_stream(resolver: Any, asked: str) -> Any:
    """The one stream that `asked` can mean."""
    for waited in range(1, SEARCH_SECONDS + 1):
        time.sleep(1)
        seen = resolver.results()
        if (named := streams_named(asked, seen)) and waited >= _ANSWER_SECONDS:
            return _only(asked, named)
    there = ", ".join(sorted({f"{found.name()}@{found.hostname()}" for found in seen})) or "none"
    raise MindpinError(
        f"lsl:{asked}: no such stream (found: {there}). "
        "Start the amplifier's program, and check the firewall."
    )


def _only(asked: str, named: list[Any]) -> Any:
    if len(named) > 1:
        choices = sorted(_choice(found, named) for found in named)
        raise MindpinError(
            f"lsl:{asked}: {len(named)} streams have this name. Choose one: {', '.join(choices)}."
        )
    found = named[0]
    if is_on(found, "localhost") or asked not in (found.name(), found.source_id()):
        log.info("Reading the LSL stream %s on %s.", found.name(), found.hostname())
    else:
        log.warning(
            f"lsl:{asked} comes from another computer, {found.hostname()}, and may be another person's EEG. "
            f"Write lsl:{asked}@{found.hostname()} if it is the right one, or lsl:{asked}@localhost if not."
        )
    return found


def _choice(found: Any, named: list[Any]) -> str:
    """What to type for this stream alone."""
    for name in (found.name(), found.source_id()):
        if len(streams_named(spec := f"{name}@{found.hostname()}", named)) == 1:
            return f"lsl:{spec}" + (" (this computer)" if is_on(found, "localhost") else "")
    return f"one on {found.hostname()} that its program must first rename"
