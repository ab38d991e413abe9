"""Opening a recording of any format."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.core.limits import MAX_RATE, MIN_RATE, check_rate
from mindpin.core.options import ReadOptions
from mindpin.core.records import Floats, Layout, Recording, Samples
from mindpin.core.times import time_zone
from mindpin.formats import brainvision, edf, mne_files, units, xdf, xdf_chunks
from mindpin.formats.contents import (
    MAX_DAYS,
    Channel,
    Contents,
    Event,
    MarkerSource,
    Standing,
    no_samples,
    not_eeg,
)
from mindpin.formats.marker_sources import choose_sources, is_called
from mindpin.formats.markers import MISSING, asked_labels, classed_markers, is_flaw, is_stimulus
from mindpin.formats.picking import eeg_rate, pick_channels
from mindpin.formats.side_files import side_facts, with_side_facts
from mindpin.formats.stretches import Integers, overlapping
from mindpin.formats.tables import eeg as table
from mindpin.formats.tables.delimited import is_text
from mindpin.formats.tables.events import events_file, read_events

log = logging.getLogger(__name__)

_PIECE = 1 << 16  # samples read at once, for all channels in turn
_MAX_TABLE_BYTES = 4 << 30
_SHOWN_LABELS = 12

_FORMATS: tuple[tuple[Callable[[bytes], bool], Callable[[Path, ReadOptions], Contents]], ...] = (
    (edf.is_edf, edf.read_edf),
    (brainvision.is_header, brainvision.read_brainvision),
    (lambda head: head.startswith(xdf_chunks.MAGIC), xdf.read_xdf),
    (lambda head: head.startswith(mne_files.FIF_MAGIC), mne_files.read_fif),
    (lambda head: head.startswith(mne_files.MATLAB_MAGIC), mne_files.read_eeglab),
)
_MISTAKES = {
    **dict.fromkeys((".eeg", ".vmrk", ".amrk"), "only part of a BrainVision recording. Name its .vhdr file"),
    ".fdt": "only part of an EEGLAB recording. Name its .set file",
    **dict.fromkeys((".gz", ".xdfz", ".zip"), "compressed. Unpack it first"),
    **dict.fromkeys((".xls", ".xlsx", ".ods"), "a spreadsheet. Save it as CSV first"),
}


class _Markers(NamedTuple):
    taken: list[MarkerSource]
    others: list[MarkerSource]
    events: list[Event]  # in order: those taken, and the notes of sources that hold no stimuli
    flaws: list[Event]


def open_recording(path: Path, options: ReadOptions) -> Recording:
    """The asked channels under the asked names, then EOG, in µV. Samples that the file lacks are NaN."""
    contents, markers = _opened(path, options)
    for source in markers.taken:
        if source.fault:
            raise MindpinError(f"{path}: {source.fault}")
    eeg, eog = pick_channels(path, contents.channels, options)
    channels = [*eeg.values(), *eog.values()]
    rate = max(channel.rate for channel in eeg.values())
    check_rate(rate, str(path))
    if options.rate is not None and not math.isclose(options.rate, rate, rel_tol=1e-4):
        log.warning(
            f"{path}: its header says {rate:g} samples a second, so --rate {options.rate:g} is not used."
        )
    scales = units.scales(path, channels, len(eeg), contents.duration, options.unit)
    unsound = [flaw for flaw in markers.flaws if flaw.label not in MISSING]
    spans = np.concatenate([_spans(unsound, channel.name, rate) for channel in eeg.values()])
    return Recording(
        name=path.stem,
        layout=Layout(tuple(eeg), tuple(eog), _true_rate(contents, rate)),
        start=contents.start,
        length=round(contents.duration * rate),
        markers=classed_markers(path, markers.events, rate, options),
        read=_reader(contents, channels, scales, rate, markers.flaws),
        unsound=tuple(sorted({(first, stop) for first, stop in spans.tolist()})),
    )


def describe_recording(path: Path, options: ReadOptions, chosen: bool = False) -> dict[str, Any]:
    """What `info --json` prints: every marker, and every channel or only the `chosen` ones."""
    contents, markers = _opened(path, options)
    channels = list(contents.channels)
    names = [channel.name for channel in channels]
    if chosen:
        eeg, eog = pick_channels(path, channels, options)
        channels, names = list(eeg.values()), [*eeg, *eog]
    rate = max(channel.rate for channel in channels) if chosen else eeg_rate(channels)
    judged = [channel for channel in channels if channel.rate == rate][:8]
    units.scales(path, judged, 8, contents.duration, options.unit)  # for its warnings
    for source in markers.taken:
        if source.fault:
            log.warning(f"{path}: {source.fault}")
    stimuli = classed_markers(path, markers.events, rate, options, is_strict=False)
    return {
        "kind": "recording",
        "channels": names,
        "rate": round(rate, 6),
        "true_rate": round(_true_rate(contents, rate), 6),
        "samples": round((contents.duration - contents.paused) * rate),
        "lost_samples": round(contents.paused * rate),
        "cuts_and_bad_spans": sum(flaw.label not in MISSING for flaw in markers.flaws),
        "stimuli": len(stimuli),
        "targets": sum(marker.is_target is True for marker in stimuli),
        "markers_from": [source.name for source in markers.taken],
        "markers": dict(Counter(event.label for event in markers.events)),
        "other_markers": {
            source.name: dict(Counter(event.label for event in source.events).most_common(_SHOWN_LABELS))
            for source in markers.others
        },
    }


def _true_rate(contents: Contents, rate: float) -> float:
    return rate if contents.speed == 1 else min(max(round(rate * contents.speed, 6), MIN_RATE), MAX_RATE)


def _opened(path: Path, options: ReadOptions) -> tuple[Contents, _Markers]:
    time_zone(options.tz)
    if options.rate is not None:
        check_rate(options.rate, "--rate")
    contents = _read(path, options)
    if not contents.channels or contents.duration <= 0:
        raise no_samples(path)
    if contents.duration > MAX_DAYS * 86_400:
        raise MindpinError(f"{path}: it spans more than {MAX_DAYS} days. Check its times, or split it.")
    if contents.is_cyton:
        log.warning(
            f"{path}: a Cyton wired as OpenBCI advises, with the scalp on N pins and the reference on SRB2, "
            f"records the scalp's negative. If this one was, give --invert {path.stem}."
        )
    markers = _markers(path, contents, options)
    triggers = {source.column for source in markers.taken}
    channels = tuple(channel for channel in contents.channels if channel.column not in triggers)
    if not channels:
        raise no_samples(path)
    return replace(contents, channels=with_side_facts(channels, side_facts(path))), markers


def _read(path: Path, options: ReadOptions) -> Contents:
    """By what the file begins with, since suffixes mislead."""
    head = first_bytes(path, 1 << 16)
    if not head:
        raise no_samples(path)
    for fits, read in _FORMATS:
        if fits(head):
            return read(path, options)
    if path.suffix.casefold() in _MISTAKES:
        raise MindpinError(f"{path}: this is {_MISTAKES[path.suffix.casefold()]}.")
    if not is_text(head):
        raise not_eeg(path)
    if path.stat().st_size > _MAX_TABLE_BYTES:
        raise MindpinError(
            f"{path}: this is over the limit of {_MAX_TABLE_BYTES >> 30} GB for a table. "
            "Split it, or convert it to EDF."
        )
    return table.read_table(path, options)


def _markers(path: Path, contents: Contents, options: ReadOptions) -> _Markers:
    """An events file takes the place of the recording's own markers, as BIDS has it."""
    own, asked = list(contents.sources), options.events
    if asked is not None and Path(asked).is_file():
        file: Path | None = Path(asked)
        options = replace(options, events=None)
    elif any(is_called(asked, source.name, source.alias) for source in own):
        file = None
    else:
        file = events_file(path, has_markers=any(source.events and source.standing for source in own))
        if file and asked is None:
            log.info(f"{path}: markers are taken from {file.name}.")
    listed = read_events(file, eeg_rate(contents.channels), contents.listed_onset) if file else []
    taken = choose_sources(file or path, listed or own, options)
    passed = [
        source for source in listed + own if source.events and not any(source is each for each in taken)
    ]
    notes = [
        source
        for source in passed
        if not listed and source.standing == Standing.DECLARED and not any(map(is_stimulus, source.events))
    ]
    events = [event for source in taken + notes if not source.fault for event in source.events]
    inside = sorted(
        (event for event in events if 0 <= event.onset < contents.duration), key=lambda e: e.onset
    )
    if outside := len(events) - len(inside):
        log.warning(f"{path}: {outside} of its markers lie outside its samples and are left out.")
    others = [source for source in passed if not any(source is each for each in notes)]
    return _Markers(taken, others, inside, _flaws(contents, listed, options))


def _flaws(contents: Contents, listed: Sequence[MarkerSource], options: ReadOptions) -> list[Event]:
    """Cuts, bad spans and filling, whichever source the stimuli are taken from."""

    def found(sources: Sequence[MarkerSource]) -> list[Event]:
        events = [event for source in sources if source.standing for event in source.events]
        labels = set(filter(is_flaw, {event.label for event in events}))
        labels -= asked_labels(options.target, labels) | asked_labels(options.nontarget, labels)
        return [event for event in events if event.label in labels and abs(event.onset) < 1e9]

    own = [*contents.flaws, *found(contents.sources)]
    # The recording's own spans know their channels; the copies of them in an events file do not.
    labels = {event.label for event in own}
    flaws = own + [event for event in found(listed) if event.label not in labels]
    # A cut's duration, if it has one, is that of what was cut out. One at the very start cuts nothing.
    flaws = [each if each.label.casefold().startswith("bad") else each._replace(duration=0) for each in flaws]
    return list(dict.fromkeys(each for each in flaws if each.duration or each.onset > 0))


def _reader(
    contents: Contents,
    channels: Sequence[Channel],
    scales: Sequence[float],
    rate: float,
    flaws: Sequence[Event],
) -> Callable[[int, int], Samples]:
    length = round(contents.duration * rate)
    gaps = [_spans(flaws, channel.name, rate) for channel in channels]

    def read(first: int, stop: int) -> Samples:
        stop = max(first, min(stop, length))
        samples = np.empty((len(channels), stop - first), np.float32)
        with np.errstate(all="ignore"):
            for low in range(first, stop, _PIECE):
                high = min(stop, low + _PIECE)
                for row, channel, scale in zip(samples, channels, scales, strict=True):
                    row[low - first : high - first] = scale * _at_rate(
                        channel, contents.duration, rate, low, high
                    )
        samples[np.isinf(samples)] = np.nan
        for row, spans in zip(samples, gaps, strict=True):
            for low, high in overlapping(spans, first, stop):
                row[low:high] = np.nan
        return samples

    return read


def _spans(flaws: Sequence[Event], channel: str, rate: float) -> Integers:
    """First and stop (span, 2) of the flaws that concern a channel. A cut takes one sample."""
    own = [flaw for flaw in flaws if channel in (flaw.channels or (channel,))]
    seconds = np.reshape([(flaw.onset, flaw.onset + flaw.duration) for flaw in own], (-1, 2))
    spans = np.rint(seconds * rate).astype(np.int64)
    spans[:, 1] = np.maximum(spans[:, 1], spans[:, 0] + 1)
    return spans


def _at_rate(channel: Channel, duration: float, rate: float, first: int, stop: int) -> Floats:
    """Linear interpolation is enough here: only EOG is ever thinned, and only its slow swings are used."""
    if channel.rate == rate:
        return channel.read(first, stop)
    places = np.arange(first, stop) * (channel.rate / rate)
    high = min(max(1, round(duration * channel.rate)), math.floor(places[-1]) + 2)
    low = min(math.floor(places[0]), high - 1)
    return np.interp(places, np.arange(low, high), channel.read(low, high))
