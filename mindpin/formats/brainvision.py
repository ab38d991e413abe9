"""BrainVision. MNE reads the samples; the markers are read here, since it drops their segments' times."""

import logging
import re
from dataclasses import replace
from datetime import datetime, tzinfo
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import NamedTuple

from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.core.text import decode_text
from mindpin.core.times import time_zone, unix_time
from mindpin.formats.contents import (
    Contents,
    Event,
    MarkerSource,
    epoched,
    library_errors,
    no_samples,
    warn_cut_off,
)
from mindpin.formats.markers import is_flaw
from mindpin.formats.mne_files import raw_contents, spread_contents
from mindpin.formats.stretches import Stretches

log = logging.getLogger(__name__)

_MARKER = re.compile(
    r"^\s*Mk\d+\s*=([^,\n]*),([^,\n]*), *(\d{1,15}), *(\d{0,15})(?:, *(\d{0,5})[^,\n]*(?:, *(\d{20}))?)?",
    re.M,
)
_CUTS = ("New Segment", "DC Correction")
_HOUSEKEEPING = ("SyncStatus", "Time 0", "Bad Interval", *_CUTS)
_MAX_TEXT_BYTES = 50_000_000  # a million markers
_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


class _Marker(NamedTuple):
    kind: str
    label: str
    row: int
    size: int
    channel: int  # counted from 1; 0 for all
    time: float | None


def read_brainvision(path: Path, options: ReadOptions) -> Contents:
    import mne

    header = _read_text(path)
    if (
        _setting(header, "SegmentationType").upper() == "MARKERBASED"
        or _setting(header, "Averaged").upper() == "YES"
    ):
        raise epoched(path)
    is_ahdr = path.suffix.casefold() == ".ahdr"  # its data has one channel more than it lists
    data = _beside(path, _setting(header, "DataFile"), (".eeg", ".dat"))
    if data is None:
        raise MindpinError(
            f"{path}: its samples are in {_setting(header, 'DataFile') or path.stem + '.eeg'}, which is not "
            "beside it. Copy the .vhdr, .eeg and .vmrk files together."
        )
    if data.stat().st_size == 0:
        raise no_samples(path)
    with TemporaryDirectory() as folder, library_errors(path, "BrainVision"):
        # MNE takes only a plainly saved header, in a lower-case .vhdr, that names its files rightly.
        plain = Path(folder, "header.ahdr" if is_ahdr else "header.vhdr")
        settings = {"DataFile": data.resolve(), "MarkerFile": "", "Codepage": "UTF-8"}
        others = re.sub(rf"(?im)^({'|'.join(settings)})\s*=.*\n", "", header)
        lines = "".join(f"\n{key}={value}" for key, value in settings.items())
        plain.write_text(re.sub(r"(?i)\[Common Infos\]", lambda _: f"[Common Infos]{lines}", others), "utf-8")
        raw = mne.io.read_raw_brainvision(plain, verbose="error")
    frame = _SAMPLE_BYTES.get(_setting(header, "BinaryFormat"), 0) * (len(raw.ch_names) + is_ahdr)
    promised = _setting(header, "DataPoints")
    markers = _markers(path, _setting(header, "MarkerFile"), time_zone(options.tz))
    if (
        (frame and data.stat().st_size % frame)
        or (promised.isdecimal() and int(promised) > raw.n_times)
        or any(marker.row > raw.n_times for marker in markers)
    ):
        warn_cut_off(data)
    units = dict(zip(raw.ch_names, _units(header, len(raw.ch_names)), strict=True))
    contents = raw_contents(path, raw, int(raw.n_times), None, options, units)
    return _with_markers(contents, markers, int(raw.n_times), float(raw.info["sfreq"]))


def _read_text(path: Path) -> str:
    """Without comments, and without the quotes and no-break spaces that an editor may have added."""
    if path.stat().st_size > _MAX_TEXT_BYTES:
        raise MindpinError(
            f"{path}: this is over the limit of {_MAX_TEXT_BYTES // 10**6} MB. Split the recording."
        )
    text = decode_text(path.read_bytes(), path).replace("\xa0", " ").lstrip()
    text = re.sub(r"(?m)(^;|\A#).*\n", "", text)
    return re.sub(r'(?m)^(\w+ *= *)"(.*)"$', r"\1\2", text).lstrip()


def _setting(header: str, key: str) -> str:
    found = re.search(rf"(?im)^{key}[ \t]*=(.*)$", header)
    return found[1].strip() if found else ""


def _units(header: str, count: int) -> list[str]:
    fields = (_setting(header, f"Ch{i + 1}").split(",") for i in range(count))
    return [(entry[3].strip() if len(entry) > 3 else "") or "uV" for entry in fields]


def _beside(path: Path, named: str, suffixes: tuple[str, ...]) -> Path | None:
    """A file with the header's own stem comes first: people rename and copy the three, and edit none."""
    files = {other.name.casefold(): other for other in path.parent.iterdir() if other.is_file()}
    stated = PureWindowsPath(named.replace("$b", path.stem))
    names = [path.stem + stated.suffix, stated.name, *(path.stem + suffix for suffix in suffixes)]
    return next((files[name.casefold()] for name in names if name.casefold() in files), None)


def _markers(path: Path, named: str, zone: tzinfo) -> list[_Marker]:
    file = _beside(path, named, (".vmrk", ".amrk"))
    if file is None:
        if named:
            log.warning(
                f"{path}: its marker file {named} is not beside it, so it has no markers and no start time."
            )
        return []
    return [
        _Marker(
            kind.strip(),
            label.replace(r"\1", ","),
            max(0, int(row) - 1),
            int(size or 0),
            int(channel or 0),
            _time(date, zone),
        )
        for kind, label, row, size, channel, date in _MARKER.findall(_read_text(file))
    ]


def _time(digits: str, zone: tzinfo) -> float | None:
    try:
        return unix_time(datetime.strptime(digits, "%Y%m%d%H%M%S%f"), zone)
    except (ValueError, OverflowError):
        return None


def _with_markers(contents: Contents, markers: list[_Marker], length: int, rate: float) -> Contents:
    """A recording that was paused goes on with a New Segment, which gives the time."""
    segments = {m.row: m.time for m in markers if m.kind == "New Segment" and m.time and m.row < length}
    start = segments.get(0)
    rows, places = [0], [0]
    for row, time in sorted(segments.items()):
        if (
            start is not None
            and (place := round((time - start) * rate)) > places[-1] + row - rows[-1] + rate / 10
        ):
            rows.append(row)
            places.append(place)
    # MNE and others export every annotation as a Comment, and then those are all there is.
    has_stimuli = any(m.kind == "Stimulus" for m in markers)
    names = {channel.column + 1: (channel.name,) for channel in contents.channels}
    events, flaws = [], []
    for m in markers:
        is_remark = m.kind != "Stimulus" if has_stimuli else m.kind in _HOUSEKEEPING
        event = Event(m.row / rate, m.label or m.kind, m.size / rate, is_remark, names.get(m.channel, ()))
        if m.kind != "New Segment":
            events.append(event)
        if is_flaw(m.kind):
            flaws.append(event._replace(label=m.kind))
    sources = (MarkerSource("marker file", tuple(events)), *contents.sources[1:])
    cuts = [m.row for m in markers if m.kind in _CUTS and m.row < length]
    marked = replace(contents, start=start, sources=sources, flaws=tuple(flaws))
    return spread_contents(marked, Stretches.of(rows, places, length), cuts, rate)
