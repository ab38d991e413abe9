"""Markers from a BIDS events.tsv, or a table like it."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.core.records import Floats
from mindpin.formats.contents import MAX_MARKERS, Event, MarkerSource, Standing, check_marker_count
from mindpin.formats.markers.sources import LABEL_COLUMNS, column_events, standing_of
from mindpin.formats.tables.delimited import (
    is_blank,
    is_comment,
    read_rows,
    to_numbers,
    uses_decimal_comma,
)

log = logging.getLogger(__name__)

_UNLABELLED = "stimulus"
_TIMES = {"onset", "onset_(ms)", "onset_ms", "sample"}
_AGREED = 0.02  # seconds


def read_events(path: Path, rate: float, placed: Callable[[float], float]) -> list[MarkerSource]:
    """A source for each column of labels. `placed` takes the file's seconds to the recording's."""
    table = _table(path)
    onsets, durations = _onsets(path, table, rate), _numbers(table, "duration")
    timed = np.flatnonzero(np.isfinite(onsets)).tolist()
    if len(timed) < len(onsets):
        log.warning(
            f"{path}: {len(onsets) - len(timed)} rows have no onset that can be read, and are left out."
        )
    rows = [
        Event(placed(onsets[k]), "", float(durations[k]) if 0 < durations[k] < 1e9 else 0.0) for k in timed
    ]

    labels = {
        name: [cells[k] for k in timed] for name, cells in table.items() if name not in (*_TIMES, "duration")
    }
    usual = [name for name in LABEL_COLUMNS if name in labels]
    # Each of the usual columns fills the gaps in the others.
    filling = [next(filter(None, (labels[name][k] for name in usual)), _UNLABELLED) for k in range(len(rows))]
    columns = {
        name: [own or other for own, other in zip(labels[name], filling, strict=True)] for name in usual
    }
    columns = (columns or {"onset": filling}) | {name: labels[name] for name in labels if name not in usual}
    return [
        MarkerSource(name, events, Standing.DECLARED if name in (*usual, "onset") else standing_of(name))
        for name, events in column_events(rows, columns).items()
    ]


def _table(path: Path) -> dict[str, list[str]]:
    """Each named column's cells, with blanks made empty."""
    first_bytes(path)
    rows = read_rows(path)
    heading = next((row for row in islice(rows, 50) if _TIMES & set(map(_column_name, row))), None)
    if heading is None:
        raise MindpinError(
            f"{path}: there is no column named onset. An events file needs one, in seconds from the first "
            "sample, and the labels in trial_type or value."
        )
    names = list(map(_column_name, heading))
    table: dict[str, list[str]] = {name: [] for name in names if name}
    places = {name: names.index(name) for name in table}
    texts: dict[str, str] = {}  # so that each label is held once
    body = (row for row in rows if row != heading and not is_comment(row))
    for count, row in enumerate(islice(body, MAX_MARKERS + 1), 1):
        check_marker_count(path, count)
        for name, i in places.items():
            cell = row[i].strip() if i < len(row) and not is_blank(row[i]) else ""
            table[name].append(cell if name in _TIMES else texts.setdefault(cell, cell))
    return table


def _column_name(cell: str) -> str:
    name = re.sub(r"\s*[(\[](s|sec|seconds)[)\]]$", "", cell.strip().casefold())
    return re.sub(r"[\s-]+", "_", name).replace("trialtype", "trial_type")


def _numbers(table: Mapping[str, Sequence[str]], name: str) -> Floats:
    if name not in table:
        return np.full(max(map(len, table.values())), np.nan)
    return to_numbers(table[name], uses_decimal_comma([list(table[name][:1000])]) is not False)


def _onsets(path: Path, table: Mapping[str, Sequence[str]], rate: float) -> Floats:
    """Seconds for each row: its onset, or its sample where that is the same time more exactly."""
    in_ms = next((name for name in table if name in _TIMES and "ms" in name), None)
    onsets = _numbers(table, in_ms) / 1000 if in_ms else _numbers(table, "onset")
    samples = _numbers(table, "sample")
    whole = [re.sub(r"(?<=\d)[.,](?=\d\d\d\b)", "", cell) for cell in table.get("sample", ())]
    if (samples[np.isfinite(samples)] % 1).any() and all(cell.isdecimal() or not cell for cell in whole):
        samples = to_numbers(whole, False)  # the signs parted thousands
    seconds = samples / rate
    both = np.isfinite(onsets) & np.isfinite(seconds)
    if both.any():
        with np.errstate(all="ignore"):
            steps = (
                step
                for step in (1, 0.1, 0.01)
                if np.allclose(np.sin(np.pi * onsets[both] / step), 0, atol=1e-5)
            )
            rounding, apart = next(steps, 0.0), np.abs(onsets - seconds)[both].max()
        is_rounded = 1.5 / rate < apart <= rounding + 1 / rate
        if is_rounded or (apart > 1 and np.abs(onsets - samples)[both].max() <= 1):
            log.info(
                f"{path}: its onsets are {'rounded' if is_rounded else 'in samples'}, so `sample` is used."
            )
            return np.where(np.isfinite(seconds), seconds, onsets)
        if apart > _AGREED + 1 / rate:
            log.warning(
                f"{path}: onset and sample differ by up to {apart:.3g} s at {rate:g} samples a second. "
                "The onsets are used; if the samples are right, delete the onset column."
            )
    return np.where(np.isfinite(onsets), onsets, seconds)
