"""FIF and EEGLAB, through MNE."""

import html
import re
import struct
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.core.records import Floats
from mindpin.formats.contents import (
    MAX_DAYS,
    Channel,
    Contents,
    Event,
    MarkerSource,
    Standing,
    cuts_before,
    epoched,
    library_errors,
    no_samples,
    warn_cut_off,
)
from mindpin.formats.markers.sources import standing_of
from mindpin.formats.markers.triggers import Trigger, is_trigger, runs_of, trigger_sources
from mindpin.formats.stretches import Stretches
from mindpin.formats.units import microvolts_in

_BOUNDARIES = ("boundary", "-99", "-99.0")  # EEGLAB's, and ERPLAB's among numbered events
_SUMMED_LINES = ("STI 014", "STI101")
_VALUES_AT_ONCE = 1 << 20
_FIF_TAG = struct.Struct(">8xii")  # after its kind and type: the size of its data, and the next tag's place


def read_fif(path: Path, options: ReadOptions) -> Contents:
    import mne

    with library_errors(path, "a continuous FIF recording"):
        _check_tags_end(path)
        with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
            warnings.simplefilter("always")
            try:
                raw = mne.io.read_raw_fif(path, on_split_missing="warn")
            except ValueError:
                if mne.what(path) in ("epochs", "evoked"):
                    raise epoched(path) from None
                raise
        length = _readable_length(raw)
        if length < raw.n_times or any(re.search("Invalid tag|Split", str(each.message)) for each in caught):
            warn_cut_off(path)
        date = raw.info["meas_date"]
        start = None if date is None else date.timestamp() + raw.first_time
        return raw_contents(path, raw, length, start, options, {})


def _check_tags_end(path: Path) -> None:
    """Each tag says where the next one is, and MNE follows a damaged chain in circles."""
    seen, place = set(), 0
    with path.open("rb") as file:
        while place >= 0 and len(tag := file.read(_FIF_TAG.size)) == _FIF_TAG.size:
            size, following = _FIF_TAG.unpack(tag)
            if place in seen or size < 0:
                raise ValueError(f"it is damaged at byte {place}")
            seen.add(place)
            place = following or place + len(tag) + size
            file.seek(max(place, 0))


def read_eeglab(path: Path, options: ReadOptions) -> Contents:
    import mne

    with library_errors(path, "a continuous EEGLAB set"):
        try:
            raw = mne.io.read_raw_eeglab(path, verbose="error")
        except FileNotFoundError:
            raise MindpinError(
                f"{path}: its samples are in {path.stem}.fdt, which is not beside it. Copy both files."
            ) from None
        except NotImplementedError:
            raise MindpinError(
                f"{path}: this set is in MATLAB's 7.3 format. Run `pip install pymatreader`, "
                "or save it from EEGLAB in version 6."
            ) from None
        except TypeError as error:
            if "number of trials" in str(error):
                raise epoched(path) from None
            raise
        length = _readable_length(raw)
        if length < raw.n_times:
            warn_cut_off(path)
        contents = raw_contents(path, raw, length, None, options, dict.fromkeys(raw.ch_names, "uV"))
        return _with_boundaries(path, contents, length, float(raw.info["sfreq"]))


def _with_boundaries(path: Path, contents: Contents, length: int, rate: float) -> Contents:
    """A boundary stands half a sample before the first row after a cut. Its duration is what was cut out."""
    import mne

    notes, *others = contents.sources
    bounds = [event for event in notes.events if event.label.casefold() in _BOUNDARIES]
    if any(event.onset + event.duration > (length - 2) / rate for event in bounds):
        with suppress(OSError, ValueError):  # in a recording, MNE shortens what would pass its end
            bounds = [
                each
                for each in _events(mne.read_annotations(path), 0)
                if each.label.casefold() in _BOUNDARIES
            ]
    removed = {0: 0}
    for event in bounds:
        if 0 < (row := int(event.onset * rate + 0.75)) < length:
            seconds = event.duration if 0 < event.duration < MAX_DAYS * 86_400 else 0
            removed[row] = removed.get(row, 0) + round(seconds * rate)
    rows = sorted(removed)
    stretches = Stretches.of(rows, rows + np.cumsum([removed[row] for row in rows]), length)
    notes = replace(
        notes, events=tuple(each for each in notes.events if each.label.casefold() not in _BOUNDARIES)
    )
    return spread_contents(replace(contents, sources=(notes, *others)), stretches, rows, rate)


def spread_contents(contents: Contents, stretches: Stretches, cuts: list[int], rate: float) -> Contents:
    """From contents whose times count the stored rows, to those with the pauses between the stretches."""

    def placed(onset: float) -> float:
        return stretches.place_of(round(onset * rate, 3)) / rate if stretches.lost else float(onset)

    return replace(
        contents,
        channels=tuple(replace(each, read=stretches.spread(each.read)) for each in contents.channels),
        duration=stretches.length / rate,
        sources=tuple(
            replace(source, events=tuple(each._replace(onset=placed(each.onset)) for each in source.events))
            for source in contents.sources
        ),
        paused=stretches.lost / rate,
        flaws=(
            *(each._replace(onset=placed(each.onset)) for each in contents.flaws),
            *cuts_before(cuts, stretches, rate),
        ),
        listed_onset=placed,
    )


def raw_contents(
    path: Path, raw: Any, length: int, start: float | None, options: ReadOptions, units: dict[str, str]
) -> Contents:
    """MNE gives volts. They go back to the file's own `units`, which is what --unit corrects."""
    if length == 0:
        raise no_samples(path)
    rate = float(raw.info["sfreq"])
    step = max(1, _VALUES_AT_ONCE // len(raw.ch_names))

    @lru_cache(1)  # the channels ask for the same samples in turn
    def read_all(first: int, stop: int) -> Floats:
        with library_errors(path, "EEG"):
            return raw.get_data(start=first, stop=stop, verbose="error")

    def read(row: int, scale: float, first: int, stop: int) -> Floats:
        return np.concatenate(
            [scale * read_all(low, min(stop, low + step))[row] for low in range(first, stop, step)]
        )

    channels, triggers = [], []
    for i, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        unit = "" if kind in ("misc", "stim") else units.get(name, "V")
        values = partial(read, i, 1e6 / microvolts_in(unit) if unit else 1.0)
        channels.append(Channel(name, i, unit, rate, values, kind == "eog", is_bad=name in raw.info["bads"]))
        if (kind == "stim" or is_trigger(name, options.events)) and (runs := runs_of(values, length)):
            standing = max(standing_of(name), Standing.NAMED if kind == "stim" else Standing.NONE)
            triggers.append(Trigger(name, runs.with_codes(runs.codes.round(3)), standing, i))
    if any(trigger.name in _SUMMED_LINES for trigger in triggers):
        triggers = [
            each if each.name in _SUMMED_LINES else each._replace(standing=Standing.NONE) for each in triggers
        ]
    notes = MarkerSource("annotations", _events(raw.annotations, raw.first_time))
    sources = (notes, *trigger_sources(triggers, rate, lambda rows: rows / rate))
    return Contents(tuple(channels), start, length / rate, sources)


def _events(notes: Any, zero: float) -> tuple[Event, ...]:
    return tuple(
        Event(
            float(onset - zero),
            _unescaped(label),
            float(np.nan_to_num(duration)),
            channels=tuple(some),
        )
        for onset, duration, label, some in zip(
            notes.onset, notes.duration, notes.description, notes.ch_names, strict=True
        )
    )


def _unescaped(label: str) -> str:
    """FIF is Latin-1, and MNE writes other letters as XML does."""
    return re.sub(r"&#\d{3,6};", lambda found: html.unescape(found[0]), str(label))


def _readable_length(raw: Any) -> int:
    """MNE believes the header of a file that is cut off, and fails only on reaching the cut."""

    def readable(count: int) -> bool:
        try:
            raw.get_data(start=count - 1, stop=count, verbose="error")
        except (ValueError, RuntimeError, OSError, AssertionError):
            return False
        return True

    low, high = 0, int(raw.n_times)
    if readable(high):
        return high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if readable(middle) else (low, middle)
    return low
