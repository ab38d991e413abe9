"""Which way up a stream's EEG is stored. The name of its source is the record of that."""

import logging
from collections.abc import Collection, Iterable
from pathlib import Path

from mindpin.core.records import Stream

log = logging.getLogger(__name__)

# A name, and not a new field, since hubs and spools of every version pass it on unchanged.
CYTON = "cyton-upright"
UPSIDE_DOWN_CYTON = "cyton"  # as version 0.1 recorded it
INVERTED = "-inverted"  # after an amplifier's name, with `collect --invert`


def upside_down(streams: Iterable[Stream]) -> list[str]:
    """The people with a stream that is known to hold the scalp's negative."""
    return list(dict.fromkeys(stream.subject for stream in streams if stream.source == UPSIDE_DOWN_CYTON))


def warn_of_polarity(session: Path, streams: Iterable[Stream], invert: Collection[str]) -> None:
    """Say whose EEG will be upside down once the people in `invert` are turned over."""
    streams = list(streams)
    negative = upside_down(streams)
    upright = {each.subject for each in streams if each.source == CYTON or each.source.endswith(INVERTED)}
    if mixed := [name for name in negative if name in upright]:
        log.warning(
            f"{session}: part of the EEG of {', '.join(mixed)} is from mindpin 0.1, which stored a Cyton "
            "upside down, and part is upright. One part scores wrongly, with or without --invert."
        )
    if forgotten := [name for name in negative if name not in upright and name not in invert]:
        log.warning(
            f"{session}: mindpin 0.1 stored the Cyton EEG of {', '.join(forgotten)} upside down. Give "
            f'--invert "{",".join([*invert, *forgotten])}", and train again any model that learnt from it.'
        )
    if twice := [name for name in invert if name in upright and name not in negative]:
        log.warning(
            f"{session}: the EEG of {', '.join(twice)} was turned upright as it was recorded, and --invert "
            "turns it over again. Unless that is meant, take the name out, or give --invert none."
        )
