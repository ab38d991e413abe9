"""XDF, as LabRecorder writes it, through pyxdf."""

import io
import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from typing import Any

from mindpin.core.channels import find_channel, parse_picks
from mindpin.core.options import ReadOptions
from mindpin.core.times import time_zone, unix_time
from mindpin.formats.contents import (
    Channel,
    Contents,
    Event,
    code_changes,
    held,
    is_trigger_name,
    library_errors,
    no_samples,
    warn_cut_off,
)
from mindpin.formats.stamps import fit_timing
from mindpin.formats.tables.columns import UNIX_TIMES

log = logging.getLogger(__name__)

MAGIC = b"XDF:"
_SAMPLES_TAG = 3

Stream = dict[str, Any]


def read_xdf(path: Path, options: ReadOptions) -> Contents:
    import pyxdf

    whole = _whole_bytes(path)
    with path.open("rb") as file, library_errors(path, "XDF"), _silenced("pyxdf"):
        cut_off = whole < path.stat().st_size
        # pyxdf's own smoothing would spread a dropout of under two seconds over the whole recording.
        streams, header = pyxdf.load_xdf(
            io.BytesIO(file.read(whole)) if cut_off else file, dejitter_timestamps=False
        )
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    eeg, first_column = _eeg_stream(path, streams, options)
    if cut_off:
        warn_cut_off(path)
    timing = fit_timing(path, eeg["time_stamps"], _rate(eeg) or options.rate)
    stretches, rate = timing.stretches, timing.rate

    events = [
        Event(timing.onset_at(time), label)
        for stream in streams
        if stream is not eeg and _holds_markers(stream, options.events)
        for time, label in _labels(stream)
    ]
    channels = []
    for i, (name, unit, kind) in enumerate(_channels(eeg)):
        samples = eeg["time_series"][:, i]
        if not events and is_trigger_name(name, options.events):
            events = [
                Event(stretches.place_of(row) / rate, f"{code:.15g}") for row, code in code_changes([samples])
            ]
        else:
            read = stretches.spread(held(samples))
            channels.append(Channel(name, first_column + i, unit, rate, read, is_eog=kind.upper() == "EOG"))
    return Contents(
        channels=tuple(channels),
        start=_start(header, streams, float(timing.starts[0]), options),
        duration=stretches.length / rate,
        events=tuple(events),
        paused=stretches.lost / rate,
        event_sources=(
            *(_field(stream["info"], "name") for stream in streams),
            *(name for name, _, _ in _channels(eeg)),
        ),
    )


def _whole_bytes(path: Path) -> int:
    """Where the last sound chunk ends. pyxdf fails on a cut one, and allocates what a damaged count says."""
    size, end = path.stat().st_size, len(MAGIC)
    with path.open("rb") as file:
        while end < size:
            file.seek(end)
            head = file.read(24)
            length, skip = _counted(head)
            stop = end + skip + length
            is_samples = head[skip : skip + 2] == bytes([_SAMPLES_TAG, 0])
            if length < 2 or stop > size or (is_samples and not 0 <= _counted(head[skip + 6 :])[0] <= length):
                break
            end = stop
    return end


def _counted(data: bytes) -> tuple[int, int]:
    """An integer that follows its own size in bytes, or -1; and the bytes that both take."""
    if not data or data[0] not in (1, 4, 8):
        return -1, 0
    return int.from_bytes(data[1 : 1 + data[0]], "little"), 1 + data[0]


@contextmanager
def _silenced(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _children(node: Any, *names: str) -> list[Any]:
    """pyxdf gives XML as dicts of lists, with None for an empty element."""
    nodes = [node]
    for name in names:
        nodes = [child for each in nodes if isinstance(each, dict) for child in each.get(name, ())]
    return nodes


def _field(node: Any, name: str) -> str:
    return next((text.strip() for text in _children(node, name) if isinstance(text, str)), "")


def _rate(stream: Stream) -> float | None:
    rate = float(_field(stream["info"], "nominal_srate"))
    return rate if 0 < rate < math.inf else None


def _channels(stream: Stream) -> list[tuple[str, str, str]]:
    """The name, unit and type of each."""
    count = stream["time_series"].shape[1]
    described = _children(stream["info"], "desc", "channels", "channel") + [None] * count
    return [
        (
            _field(node, "label") or _field(node, "name") or f"column {i + 1}",
            _field(node, "unit"),
            _field(node, "type"),
        )
        for i, node in enumerate(described[:count])
    ]


def _eeg_stream(path: Path, streams: list[Stream], options: ReadOptions) -> tuple[Stream, int]:
    """Columns are counted on through the EEG streams, so that --channels can choose among them."""
    numeric = [stream for stream in streams if not isinstance(stream["time_series"], list)]
    typed = [stream for stream in numeric if _field(stream["info"], "type").upper() in ("EEG", "EXG")]
    regular = sorted(filter(_rate, numeric), key=lambda stream: -(_rate(stream) or 0))
    candidates = typed or [stream for stream in regular if not _holds_markers(stream, None)]
    if not candidates:
        raise no_samples(path)
    names = [[name for name, _, _ in _channels(stream)] for stream in candidates]
    firsts = [0, *accumulate(map(len, names))]
    pick = parse_picks(options.channels)[0]
    if pick.column is None:
        fitting = [k for k in range(len(names)) if find_channel(pick.name, names[k]) is not None]
    else:
        fitting = [k for k in range(len(names)) if firsts[k] <= pick.column < firsts[k + 1]]
    chosen = fitting[0] if fitting else 0
    if len(candidates) > 1:
        titles = [
            f"{_field(stream['info'], 'name')!r} (columns {firsts[k] + 1} to {firsts[k + 1]})"
            for k, stream in enumerate(candidates)
        ]
        log.warning(
            f"{path}: reading the stream {titles.pop(chosen)}. For {' or '.join(titles)}, "
            "give its columns in --channels."
        )
    return candidates[chosen], firsts[chosen]


def _holds_markers(stream: Stream, asked: str | None) -> bool:
    if asked is not None:
        return _field(stream["info"], "name").casefold() == asked.casefold()
    kind = _field(stream["info"], "type")
    return isinstance(stream["time_series"], list) or bool(re.search("marker|event|trigger|stim", kind, re.I))


def _labels(stream: Stream) -> list[tuple[float, str]]:
    times, series = stream["time_stamps"].tolist(), stream["time_series"]
    if isinstance(series, list):
        return [(time, row[0]) for time, row in zip(times, series, strict=False) if row and row[0].strip()]
    codes = code_changes([series[:, 0]]) if _rate(stream) else enumerate(series[:, 0].tolist())
    return [(times[row], f"{code:.15g}") for row, code in codes if code]


def _start(header: Any, streams: list[Stream], first: float, options: ReadOptions) -> float | None:
    """LSL's clock counts from a boot. Only the header's date, if any, ties the first stamp to the world."""
    if UNIX_TIMES[0] < first < UNIX_TIMES[1]:
        return first
    with suppress(ValueError, OverflowError):
        began = datetime.fromisoformat(_field((header or {}).get("info"), "datetime"))
        earliest = min(float(stream["time_stamps"][0]) for stream in streams if _rate(stream))
        return unix_time(began, time_zone(options.tz)) + (
            first - earliest if abs(first - earliest) < 86_400 else 0
        )
    return None
