"""XDF, as LabRecorder writes it."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from mindpin.core.channels import find_channel, parse_picks
from mindpin.core.options import ReadOptions
from mindpin.core.records import Floats
from mindpin.core.times import time_zone, unix_time
from mindpin.formats.contents import Channel, Contents, Event, MarkerSource, Standing, cuts_before, no_samples
from mindpin.formats.markers.sources import column_events, is_called
from mindpin.formats.markers.triggers import Trigger, channel_triggers, runs_of, trigger_sources
from mindpin.formats.stretches import held
from mindpin.formats.timing.counters import count_rows, is_helper
from mindpin.formats.timing.stamps import UNIX_TIMES, Timing, fit_timing
from mindpin.formats.xdf.clocks import is_lone_jump, unwitnessed_gaps, without_jumps
from mindpin.formats.xdf.streams import OTHER_CLOCK, Stream, XdfFile, load_streams

log = logging.getLogger(__name__)

_SAMPLED = 0.05  # seconds; values that come more often than this are a signal, not one for each stimulus


def read_xdf(path: Path, options: ReadOptions) -> Contents:
    file = load_streams(path)
    eeg, first_column = _eeg_stream(path, file.streams, options)
    columns = [(first_column + i, each.name, held(eeg.values[:, i])) for i, each in enumerate(eeg.channels)]
    helpers = {name: read for _, name, read in columns if is_helper(name)}
    signals = [read for _, name, read in columns if name not in helpers]
    with np.errstate(all="ignore"):
        count = count_rows(path, len(eeg.times), signals, helpers, held(eeg.times))
        # A counter that never wraps shows every loss, so any other step in the stamps is the clock's.
        is_sure = count.is_counted and count.cycle is None
        is_jump = (lambda jump: True) if is_sure else partial(is_lone_jump, file, eeg)
        timing = fit_timing(path, held(eeg.times), count, eeg.rate or options.rate, is_jump)
        stretches, rate = timing.stretches, timing.rate
        sources = [
            source
            for stream in file.streams
            if stream is not eeg and (_holds_markers(stream) or is_called(options.events, stream.name))
            for source in _stream_sources(stream, eeg, timing)
        ]
        if gaps := unwitnessed_gaps(file, eeg, timing):
            log.warning(
                f"{path}: the time stamps of all streams step forward, by {sum(gaps):.3g} s in all. That is "
                "taken for a pause, as when a laptop sleeps. If the clock jumped, later times are that late."
            )
    triggers = channel_triggers(columns, len(eeg.times), options.events)
    sources += trigger_sources(triggers, rate, lambda rows: stretches.places_of(rows) / rate)
    return Contents(
        channels=tuple(
            Channel(name, column, each.unit, rate, stretches.spread(read), is_eog=each.kind.upper() == "EOG")
            for (column, name, read), each in zip(columns, eeg.channels, strict=True)
        ),
        start=_start(file, timing.start, options),
        duration=stretches.length / rate,
        sources=_named_apart(sources),
        paused=stretches.lost / rate,
        flaws=cuts_before(timing.cuts, stretches, rate),
        speed=timing.speed,
        is_cyton=bool(re.search("obci|openbci", eeg.name, re.IGNORECASE)) and len(columns) in (8, 16),
    )


def _eeg_stream(path: Path, streams: Sequence[Stream], options: ReadOptions) -> tuple[Stream, int]:
    """Columns are counted on through the EEG streams, so that --channels can choose among them."""
    numeric = [stream for stream in streams if not stream.is_text]
    typed = [stream for stream in numeric if stream.kind.upper() in ("EEG", "EXG")]
    regular = [stream for stream in numeric if stream.rate and not _holds_markers(stream)]
    candidates = typed or sorted(regular, key=lambda stream: -(stream.rate or 0))
    if not candidates:
        raise no_samples(path)
    names = [[channel.name for channel in stream.channels] for stream in candidates]
    firsts = [0, *accumulate(map(len, names))]
    pick = parse_picks(options.channels)[0]
    if pick.column is None:
        fitting = [k for k in range(len(names)) if find_channel(pick.name, names[k]) is not None]
    else:
        fitting = [k for k in range(len(names)) if firsts[k] <= pick.column < firsts[k + 1]]
    chosen = fitting[0] if fitting else 0
    if len(candidates) > 1:
        titles = [
            f"{stream.name!r} (columns {firsts[k] + 1} to {firsts[k + 1]})"
            for k, stream in enumerate(candidates)
        ]
        log.warning(
            f"{path}: reading the stream {titles.pop(chosen)}. For {' or '.join(titles)}, "
            "give its columns in --channels."
        )
    return candidates[chosen], firsts[chosen]


def _holds_markers(stream: Stream) -> bool:
    words = stream.kind if stream.rate else f"{stream.kind} {stream.name}"
    return stream.is_text or bool(re.search("marker|event|trigger|stim", words, re.IGNORECASE))


def _stream_sources(stream: Stream, eeg: Stream, timing: Timing) -> list[MarkerSource]:
    """A source for each of its channels."""
    times = without_jumps(stream, eeg, timing)
    onsets = np.array([timing.onset_at(time) for time in times.tolist()])
    names = [each.name for each in stream.channels]
    if _is_sampled(stream):
        found = ((name, runs_of(held(stream.values[:, i]), len(times))) for i, name in enumerate(names))
        triggers = [Trigger(name, runs, Standing.DECLARED) for name, runs in found if runs]
        sources = trigger_sources(triggers, stream.rate or 1 / _SAMPLED, onsets.take)
    else:
        columns = {name: _labels(stream.values[:, i].tolist()) for i, name in enumerate(names)}
        events = column_events([Event(onset, "") for onset in onsets.tolist()], columns)
        sources = [MarkerSource(name, each) for name, each in events.items()]
    fault = _clock_fault(stream, onsets, timing)
    if len(names) == 1:
        return [replace(each, name=stream.name, alias=names[0], fault=fault) for each in sources]
    return [
        replace(each, name=f"{stream.name}/{each.name}", alias=stream.name, fault=fault) for each in sources
    ]


def _is_sampled(stream: Stream) -> bool:
    """Whether it has a value at every tick. Many state a rate, and still send one only for each stimulus."""
    if stream.is_text or len(stream.times) < 2:
        return False
    ticks = 1.5 / stream.rate if stream.rate and stream.rate >= 10 else 0.0
    usual = np.ptp(stream.times) / len(stream.times) if ticks else np.percentile(np.diff(stream.times), 75)
    return bool(usual < max(ticks, _SAMPLED))


def _labels(values: Sequence[str | float]) -> list[str]:
    """A 0 after every code only ends it. Any other 0 is a code."""
    labels = [value.strip() if isinstance(value, str) else f"{value:.15g}" for value in values]
    following = [later for label, later in pairwise(labels) if label != "0"]
    ends = following.count("0")
    only_ends = ends >= 0.9 * len(following) and labels.count("0") <= 1.1 * ends + 1
    return ["" if label == "nan" or (label == "0" and only_ends) else label for label in labels]


def _clock_fault(stream: Stream, onsets: Floats, timing: Timing) -> str:
    if np.abs(onsets).min() < OTHER_CLOCK + timing.stretches.length / timing.rate:
        return ""
    clocks = (
        "Unix time" if time > UNIX_TIMES[0] else "LSL's clock"
        for time in (timing.start or 0, stream.times[0])
    )
    return (
        "the time stamps of the EEG ({}) and of the marker stream {name!r} ({}) are on different clocks, and "
        "nothing in the file ties the two together. Give the stimuli in seconds from the first sample with "
        "--events FILE, or go without them with --events none."
    ).format(*clocks, name=stream.name)


def _named_apart(sources: Sequence[MarkerSource]) -> tuple[MarkerSource, ...]:
    seen = Counter[str]()
    named = []
    for source in sources:
        seen[source.name] += 1
        named.append(
            source if seen[source.name] == 1 else replace(source, name=f"{source.name} {seen[source.name]}")
        )
    return tuple(named)


def _start(file: XdfFile, first: float | None, options: ReadOptions) -> float | None:
    """LSL's clock counts from a boot. Only the header's date, if any, ties the first stamp to the world."""
    if first is None or UNIX_TIMES[0] < first < UNIX_TIMES[1]:
        return first
    with suppress(ValueError, OverflowError):
        began = unix_time(datetime.fromisoformat(file.date), time_zone(options.tz))
        earliest = min(
            (float(stream.times[0]) for stream in file.streams if _is_sampled(stream)), default=first
        )
        return began + (first - earliest if abs(first - earliest) < OTHER_CLOCK else 0)
    return None
