"""The files beside a recording: BIDS's events, channels and sidecar, and Neuroelectrics' .info."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from itertools import dropwhile, islice
from pathlib import Path
from typing import NamedTuple

from mindpin.core.files import first_bytes
from mindpin.core.text import decode_text
from mindpin.formats.contents import Channel
from mindpin.formats.units import unit_name

_MAX_BYTES = 1 << 20
_MAX_CHANNELS = 10_000


class Listed(NamedTuple):
    name: str
    unit: str = ""
    is_eog: bool = False
    is_bad: bool = False


class SideFacts(NamedTuple):
    channels: tuple[Listed, ...] = ()  # in the order of the recording's; a name may be empty
    rate: float | None = None
    unit: str = ""
    is_complete: bool = False  # the columns after these hold no EEG


def events_file(path: Path, has_markers: bool) -> Path | None:
    """The events file that lies beside a recording."""
    stem = path.stem.casefold()
    names = [f"{stem.removesuffix('_eeg')}_events.tsv", *(f"{stem}{joint}events.tsv" for joint in "_.-")]
    if not has_markers:
        names.append("events.tsv")
    beside = {other.name.casefold(): other for other in path.parent.glob("*.[tT][sS][vV]") if other != path}
    return next((beside[name] for name in names if name in beside), None)


def side_facts(path: Path) -> SideFacts:
    info = [file for suffix in (".info", ".INFO") if (file := path.with_suffix(suffix)).is_file()]
    if info and info[0] != path:
        return _read_info(decode_text(first_bytes(info[0], _MAX_BYTES)))
    if path.suffix.casefold() == ".easy":
        return SideFacts(unit="nV")
    listing = path.with_name(f"{path.stem.removesuffix('_eeg')}_channels.tsv")
    return SideFacts(
        _read_listing(listing) if listing.is_file() else (), _json_rate(path.with_suffix(".json"))
    )


def with_side_facts(channels: tuple[Channel, ...], facts: SideFacts) -> tuple[Channel, ...]:
    """They add names, units and kinds that the recording lacks, and overrule nothing that it states."""
    by_name = {each.name: each for each in facts.channels}
    in_order = len(facts.channels) == len(channels)
    described = []
    for k, channel in enumerate(channels):
        is_nameless = in_order and channel.name == f"column {channel.column + 1}"
        listed = facts.channels[k] if is_nameless else by_name.get(channel.name, Listed(""))
        described.append(
            replace(
                channel,
                name=listed.name or channel.name,
                unit=channel.unit or unit_name(listed.unit) or facts.unit,
                is_eog=channel.is_eog or listed.is_eog,
                is_bad=channel.is_bad or listed.is_bad,
            )
        )
    return tuple(described)


def _read_info(text: str) -> SideFacts:
    def value(key: str, form: str) -> str:
        found = re.search(rf"(?im)^\s*{key}\s*:[ \t]*({form})", text)
        return found[1] if found else ""

    names = {
        int(number): name for number, name in re.findall(r"(?im)^\s*Channel (\d{1,3})\s*:[ \t]*(\S+)", text)
    }
    count = int(value("Number of EEG channels", r"\d{1,3}") or max(names, default=0))
    return SideFacts(
        channels=tuple(Listed(names.get(k + 1, "")) for k in range(count)),
        rate=float(value("EEG sampling rate", r"\d+(?:\.\d+)?") or 0) or None,
        unit=unit_name(value("EEG units", r"\w+")) or ("nV" if count else ""),
        is_complete=count > 0,
    )


def _read_listing(path: Path) -> tuple[Listed, ...]:
    from mindpin.formats.tables.delimited import read_rows

    first_bytes(path)
    rows = dropwhile(lambda row: "name" not in (cell.strip().casefold() for cell in row), read_rows(path))
    header = next(rows, [])
    keys = [cell.strip().casefold() for cell in header]
    entries = (
        dict(zip(keys, map(str.strip, row), strict=False))
        for row in islice(rows, _MAX_CHANNELS)
        if len(row) > 1 or len(keys) == 1
    )
    return tuple(
        Listed(
            entry["name"],
            entry.get("units", ""),
            is_eog=entry.get("type", "").upper().endswith("EOG"),
            is_bad=entry.get("status", "").casefold() == "bad",
        )
        for entry in entries
        if "name" in entry
    )


def _json_rate(path: Path) -> float | None:
    if path.is_file():
        with suppress(ValueError, TypeError, KeyError, RecursionError, OverflowError):
            rate = float(json.loads(decode_text(first_bytes(path, _MAX_BYTES)))["SamplingFrequency"])
            return rate if 0 < rate < 1e9 else None
    return None
