"""A recording in EDF, EDF+ or BDF: its channels, annotations, triggers and pauses."""

import logging
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.core.records import Floats
from mindpin.core.times import time_zone, unix_time
from mindpin.formats.contents import (
    MAX_DAYS,
    Channel,
    Contents,
    Event,
    MarkerSource,
    check_marker_count,
    cuts_before,
    no_samples,
    warn_cut_off,
)
from mindpin.formats.edf.records import (
    CHANNEL_SIGN,
    UTC_MARK,
    Records,
    Signal,
    field_number,
    field_text,
    read_signals,
)
from mindpin.formats.markers import is_flaw
from mindpin.formats.markers.triggers import channel_triggers, is_trigger, runs_of, trigger_sources
from mindpin.formats.stretches import Integers, Stretches
from mindpin.formats.timing.counters import count_rows, is_helper

log = logging.getLogger(__name__)

_START_SAMPLES = 16  # in which Status may still be settling
_ANNOTATION_LIST = re.compile(
    rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?\x14([^\x00]*)\x14\x00"
)


def is_edf(head: bytes) -> bool:
    return head.startswith(b"\xffBIOSEMI") or (
        head[:8].rstrip(b" \0") == b"0" and re.match(rb" *\d+[ \0]*$", head[184:192]) is not None
    )


def read_edf(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        head = file.read(256)
        count = int(field_number(path, head[252:256], "number of signals", least=1, most=9999))
        table = file.read(256 * count)
    if len(table) < 256 * count:
        raise no_samples(path)
    width = 3 if head[0] == 0xFF else 2
    signals = read_signals(path, table, count, width)
    records = Records(path, 256 * (count + 1), signals[-1].columns.stop, width)
    promised = int(field_number(path, head[236:244], "number of records"))
    if records.count == 0 or all(signal.holds_annotations for signal in signals):
        raise no_samples(path)
    seconds = field_number(path, head[244:252], "length of a record", least=1e-6, most=1e8)
    # A recorder that was killed leaves the count at -1, or at an earlier value.
    if promised != records.count:
        warn_cut_off(path)

    onsets, events = _annotations(records, [signal for signal in signals if signal.holds_annotations])
    zero = onsets.get(0, 0.0)
    firsts, times = _stretches(path, onsets if head[193:197] == b"DF+D" else {}, seconds, signals)
    annotations = tuple(event._replace(onset=event.onset - zero) for event in events)
    sources = [MarkerSource("annotations", annotations)]
    signals = [signal for signal in signals if not signal.holds_annotations]
    fastest = max(signal.count for signal in signals)

    channels: list[Channel] = []
    flaws: list[Event] = []
    for count in sorted({signal.count for signal in signals}):
        rate, total = count / seconds, count * records.count
        own = {column: signal for column, signal in enumerate(signals) if signal.count == count}
        stretches = Stretches.of(firsts * count, np.rint(times * rate), total)
        if len(firsts) == 1 and len(own) == len(signals):
            stretches, cuts = _counted(path, records, signals, stretches)
        else:
            cuts = []
        cuts += [row for signal in own.values() for row in _resumptions(path, records, signal)]
        flaws += cuts_before(cuts, stretches, rate)
        coded = [(column, signal.label, partial(records.codes, signal)) for column, signal in own.items()]
        triggers = channel_triggers(coded, total, options.events)
        sources += trigger_sources(triggers, rate, partial(_onsets, stretches, rate))
        channels += [
            Channel(
                signal.label, column, signal.unit, rate, stretches.spread(partial(records.physical, signal))
            )
            for column, signal in own.items()
        ]
    start = _start(head, options)
    return Contents(
        channels=tuple(sorted(channels, key=lambda channel: channel.column)),
        start=None if start is None else start + zero,
        duration=stretches.length * seconds / fastest,
        sources=tuple(sources),
        paused=stretches.lost * seconds / fastest,
        flaws=tuple(flaws),
        is_cyton="openbci" in f"{path.name} {field_text(head[8:168])}".casefold() and len(signals) >= 8,
    )


def _onsets(stretches: Stretches, rate: float, rows: Integers) -> Floats:
    return stretches.places_of(rows) / rate


def _counted(
    path: Path, records: Records, signals: list[Signal], unbroken: Stretches
) -> tuple[Stretches, list[int]]:
    """The stretches and cuts that a channel with a counter or a validity flag shows, as Emotiv's have."""
    helpers = {each.label: partial(records.physical, each) for each in signals if is_helper(each.label)}
    if not helpers:
        return unbroken, []
    measured = [each for each in signals if each.label not in helpers and not is_trigger(each.label, None)]
    count = count_rows(
        path, unbroken.length, [partial(records.physical, each) for each in measured], helpers, None
    )
    return count.stretches, count.restarts.tolist()


def _resumptions(path: Path, records: Records, signal: Signal) -> list[int]:
    """The rows at which ActiView went on saving after a pause, which it marks by raising bit 16 of Status."""
    if signal.label != "Status" or not records.is_unscaled(signal):
        return []
    runs = runs_of(
        lambda first, stop: (records.digital(signal, first, stop) >> 16 & 1).astype(float),
        records.count * signal.count,
    )
    rows = [] if runs is None else runs.starts[(runs.codes == 1) & (runs.starts > _START_SAMPLES)].tolist()
    if rows:
        log.warning(
            f"{path}: the recording was paused {len(rows)} time{'s' * (len(rows) > 1)}, and the file does "
            "not say for how long. No trial across a pause is scored, and later times are early by as much."
        )
    return rows


def _annotations(records: Records, signals: list[Signal]) -> tuple[dict[int, float], list[Event]]:
    """The time of each record that gives one, and the events."""
    onsets: dict[int, float] = {}
    events = []
    for number, data in enumerate(_annotation_bytes(records, signals)):
        for onset, duration, texts in _ANNOTATION_LIST.findall(data):
            labels = texts.split(b"\x14")
            if not labels[0]:
                onsets.setdefault(number, float(onset))
            for text in filter(None, map(field_text, filter(None, labels))):
                label, sign, channel = text.partition(CHANNEL_SIGN)
                if not (sign and is_flaw(label)):
                    label, channel = text, ""
                events.append(
                    Event(float(onset), label, float(duration or 0), channels=(channel,) if channel else ())
                )
        check_marker_count(records.path, len(events))
    return onsets, events


def _annotation_bytes(records: Records, signals: list[Signal]) -> Iterator[bytes]:
    """Record by record."""
    for chunk in records.chunks(0, records.count if signals else 0):
        ends = np.zeros((len(chunk), 1), np.uint8)
        table = np.hstack([part for signal in signals for part in (chunk[:, signal.columns], ends)])
        data, size = table.tobytes(), table.shape[1]
        yield from (data[first : first + size].rstrip(b"\0") + b"\0" for first in range(0, len(data), size))


def _stretches(
    path: Path, onsets: dict[int, float], seconds: float, signals: list[Signal]
) -> tuple[NDArray[np.int64], Floats]:
    """The first record of each unbroken stretch, and its time."""
    firsts, times = [0], [0.0]
    sample = seconds / max(signal.count for signal in signals)
    for number, onset in onsets.items():
        time = onset - onsets.get(0, 0.0)
        late = time - (times[-1] + (number - firsts[-1]) * seconds)
        if late < -seconds / 2 or time > MAX_DAYS * 86_400:
            raise MindpinError(
                f"{path}: record {number + 1} claims the time {time:g} s, which is out of order or more than "
                f"{MAX_DAYS} days in. Export the file again."
            )
        if late > sample / 2:
            firsts.append(number)
            times.append(time)
    return np.array(firsts), np.array(times)


def _start(head: bytes, options: ReadOptions) -> float | None:
    recording = field_text(head[88:168])
    zone = UTC if UTC_MARK in recording else time_zone(options.tz)
    full_year = re.match(r"Startdate \d\d-\w{3}-(\d{4})", recording)
    try:
        day, month, hour, minute, second = (int(head[i : i + 2]) for i in (168, 171, 176, 179, 182))
        year = int(full_year[1]) if full_year else 1985 + (int(head[174:176]) - 85) % 100
        return unix_time(datetime(year, month, day, hour, minute, second), zone)
    except (ValueError, OverflowError):
        return None
