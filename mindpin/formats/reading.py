"""Opening a recording of any format."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.core.limits import check_rate
from mindpin.core.options import ReadOptions
from mindpin.core.records import Floats, Layout, Recording, Samples
from mindpin.core.times import time_zone
from mindpin.formats import brainvision, edf, mne_files, units, xdf
from mindpin.formats.contents import MAX_DAYS, Channel, Contents, Event, no_samples, not_eeg
from mindpin.formats.markers import MISSING, classed_markers
from mindpin.formats.picking import pick_channels
from mindpin.formats.tables import eeg as table
from mindpin.formats.tables.delimited import is_text
from mindpin.formats.tables.events import events_file, read_events

log = logging.getLogger(__name__)

_PIECE = 1 << 16  # samples read at once, for all channels in turn
_MAX_TABLE_BYTES = 4 << 30

_FORMATS: tuple[tuple[Callable[[bytes], bool], Callable[[Path, ReadOptions], Contents]], ...] = (
    (edf.is_edf, edf.read_edf),
    (brainvision.is_header, brainvision.read_brainvision),
    (lambda head: head.startswith(xdf.MAGIC), xdf.read_xdf),
    (lambda head: head.startswith(mne_files.FIF_MAGIC), mne_files.read_fif),
    (lambda head: head.startswith(mne_files.MATLAB_MAGIC), mne_files.read_eeglab),
)
_MISTAKES = {
    **dict.fromkeys((".eeg", ".vmrk"), "only part of a BrainVision recording. Name its .vhdr file"),
    ".fdt": "only part of an EEGLAB recording. Name its .set file",
    **dict.fromkeys((".gz", ".xdfz", ".zip"), "compressed. Unpack it first"),
    **dict.fromkeys((".xls", ".xlsx", ".ods"), "a spreadsheet. Save it as CSV first"),
}


def open_recording(path: Path, options: ReadOptions) -> Recording:
    """The asked channels under the asked names, then EOG, in µV. Samples that the file lacks are NaN."""
    contents = _contents(path, options)
    eeg, eog = pick_channels(path, contents.channels, options)
    channels = [*eeg.values(), *eog.values()]
    rate = max(channel.rate for channel in eeg.values())
    check_rate(rate, str(path))
    if options.rate is not None and not math.isclose(options.rate, rate, rel_tol=1e-4):
        log.warning(
            f"{path}: its header says {rate:g} samples a second, so --rate {options.rate:g} is not used."
        )
    scales = units.scales(path, channels, len(eeg), contents.duration, options.unit)
    return Recording(
        name=path.stem,
        layout=Layout(tuple(eeg), tuple(eog), rate),
        start=contents.start,
        length=round(contents.duration * rate),
        markers=classed_markers(path, contents.events, rate, options),
        read=_reader(contents, channels, scales, rate),
    )


def describe_recording(path: Path, options: ReadOptions, chosen: bool = False) -> dict[str, Any]:
    """What `info --json` prints: every marker, and every channel or only the `chosen` ones."""
    contents = _contents(path, options)
    channels = list(contents.channels)
    names = [channel.name for channel in channels]
    if chosen:
        eeg, eog = pick_channels(path, channels, options)
        channels, names = list(eeg.values()), [*eeg, *eog]
    rate = Counter(channel.rate for channel in channels).most_common(1)[0][0]
    units.scales(path, channels[:8], 8, contents.duration, options.unit)  # for its warnings
    return {
        "kind": "recording",
        "channels": names,
        "rate": round(rate, 6),
        "samples": round((contents.duration - contents.paused) * rate),
        "markers": dict(Counter(event.label for event in contents.events)),
    }


def _contents(path: Path, options: ReadOptions) -> Contents:
    time_zone(options.tz)
    if options.rate is not None:
        check_rate(options.rate, "--rate")
    contents = _read(path, options)
    if not contents.channels or contents.duration <= 0:
        raise no_samples(path)
    if contents.duration > MAX_DAYS * 86_400:
        raise MindpinError(f"{path}: it spans more than {MAX_DAYS} days. Check its times, or split it.")
    contents = _with_events_file(path, contents, options)
    inside = [event for event in contents.events if 0 <= event.onset < contents.duration]
    if outside := len(contents.events) - len(inside):
        log.warning(f"{path}: {outside} of its markers lie outside its samples and are left out.")
    return replace(contents, events=tuple(sorted(inside, key=lambda event: event.onset)))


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


def _with_events_file(path: Path, contents: Contents, options: ReadOptions) -> Contents:
    """An events file takes the place of the recording's own markers, as BIDS has it."""
    if options.events is None:
        source = events_file(path, has_markers=bool(contents.events))
    elif Path(options.events).is_file():
        source = Path(options.events)
    elif options.events.strip().casefold() in map(str.casefold, contents.event_sources):
        return contents
    else:
        raise MindpinError(
            f"--events {options.events}: there is no such file, and {path} has no such column, channel "
            "or marker stream. Check the name."
        )
    if source is None:
        return contents
    if options.events is None:
        log.info(f"{path}: markers are taken from {source.name}.")
    listed = read_events(source, contents.channels[0].rate, options)
    gaps = [event for event in contents.events if event.label in MISSING]
    # The recording's own gaps know their channels; the copies of them in an events file do not.
    return replace(
        contents, events=(*(event for event in listed if not (gaps and event.label in MISSING)), *gaps)
    )


def _reader(
    contents: Contents, channels: Sequence[Channel], scales: Sequence[float], rate: float
) -> Callable[[int, int], Samples]:
    length = round(contents.duration * rate)
    gaps = [_gaps(contents.events, channel.name, rate) for channel in channels]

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
            for low, high in spans[(spans[:, 0] < stop) & (spans[:, 1] > first)] - first:
                row[max(0, low) : high] = np.nan
        return samples

    return read


def _gaps(events: Sequence[Event], channel: str, rate: float) -> NDArray[np.int64]:
    """Rows of first and stop."""
    spans = [
        (event.onset, event.onset + event.duration)
        for event in events
        if event.label in MISSING and channel in (event.channels or (channel,))
    ]
    return np.rint(np.reshape(spans, (-1, 2)) * rate).astype(np.int64)


def _at_rate(channel: Channel, duration: float, rate: float, first: int, stop: int) -> Floats:
    """Linear interpolation is enough here: only EOG is ever thinned, and only its slow swings are used."""
    if channel.rate == rate:
        return channel.read(first, stop)
    places = np.arange(first, stop) * (channel.rate / rate)
    high = min(max(1, round(duration * channel.rate)), math.floor(places[-1]) + 2)
    low = min(math.floor(places[0]), high - 1)
    return np.interp(places, np.arange(low, high), channel.read(low, high))
