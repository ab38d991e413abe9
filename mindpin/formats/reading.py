"""Opening a recording of any format."""

import logging
import math
import pkgutil
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.core.limits import MAX_RATE, MIN_RATE, check_rate
from mindpin.core.options import ReadOptions
from mindpin.core.records import Floats, Layout, Recording, Samples
from mindpin.core.text import decode_text
from mindpin.core.times import time_zone
from mindpin.formats import units
from mindpin.formats.annotations import Annotations, gather_annotations
from mindpin.formats.contents import (
    MAX_DAYS,
    Channel,
    Contents,
    Event,
    Standing,
    no_samples,
)
from mindpin.formats.edf.reading import is_edf
from mindpin.formats.markers import MISSING, classed_markers, is_stimulus
from mindpin.formats.picking import eeg_rate, pick_channels
from mindpin.formats.side_files import side_facts, with_side_facts
from mindpin.formats.stretches import Integers, overlapping

log = logging.getLogger(__name__)

_PIECE = 1 << 16  # samples read at once, for all channels in turn
_SHOWN_LABELS = 12

_BRAINVISION_TITLE = re.compile(r"\s*([;#].*\n\s*)*Brain ?Vision [\w -]*Header File", re.IGNORECASE)
# How each kind of file begins, and its reader, which is imported only for such a file.
_FORMATS: tuple[tuple[Callable[[bytes], object], str], ...] = (
    (is_edf, "edf.reading:read_edf"),
    (lambda head: _BRAINVISION_TITLE.match(decode_text(head)), "brainvision:read_brainvision"),
    (lambda head: head.startswith(b"XDF:"), "xdf.reading:read_xdf"),
    (lambda head: head.startswith(b"\0\0\0\x64\0\0\0\x1f"), "mne_files:read_fif"),
    (lambda head: head.startswith(b"MATLAB "), "mne_files:read_eeglab"),
)
_MISTAKES = {
    **dict.fromkeys((".eeg", ".vmrk", ".amrk"), "only part of a BrainVision recording. Name its .vhdr file"),
    ".fdt": "only part of an EEGLAB recording. Name its .set file",
    **dict.fromkeys((".gz", ".xdfz", ".zip"), "compressed. Unpack it first"),
    **dict.fromkeys((".xls", ".xlsx", ".ods"), "a spreadsheet. Save it as CSV first"),
}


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


def _opened(path: Path, options: ReadOptions) -> tuple[Contents, Annotations]:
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
    markers = gather_annotations(path, contents, options)
    triggers = {source.column for source in markers.taken}
    declared = (source for source in contents.sources if source.standing == Standing.DECLARED)
    if not any(is_stimulus(event) for source in declared for event in source.events):
        triggers |= {source.column for source in contents.sources if source.standing == Standing.NAMED}
    channels = tuple(channel for channel in contents.channels if channel.column not in triggers)
    if not channels:
        raise no_samples(path)
    return replace(contents, channels=with_side_facts(channels, side_facts(path))), markers


def _read(path: Path, options: ReadOptions) -> Contents:
    """By what the file begins with, since suffixes mislead."""
    head = first_bytes(path, 1 << 16)
    if not head:
        raise no_samples(path)
    for fits, reader in _FORMATS:
        if fits(head):
            return pkgutil.resolve_name(f"mindpin.formats.{reader}")(path, options)
    if path.suffix.casefold() in _MISTAKES:
        raise MindpinError(f"{path}: this is {_MISTAKES[path.suffix.casefold()]}.")
    from mindpin.formats.tables.eeg import read_table

    side = side_facts(path)
    return read_table(path, options, side.rate, len(side.channels) if side.is_complete else None)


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
