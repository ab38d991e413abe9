"""Markers from a BIDS events.tsv, or a table like it."""

import logging
import math
import re
from pathlib import Path

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.core.labels import known_class
from mindpin.core.options import ReadOptions
from mindpin.formats.contents import Event
from mindpin.formats.markers import plain_label
from mindpin.formats.tables.delimited import (
    Row,
    is_blank,
    is_comment,
    read_rows,
    to_numbers,
    uses_decimal_comma,
)

log = logging.getLogger(__name__)

_LABEL_COLUMNS = ("trial_type", "value", "label", "event_type", "type", "marker", "event", "description")
_UNLABELLED = "stimulus"


def events_file(path: Path, has_markers: bool) -> Path | None:
    """The events file that lies beside a recording."""
    stem = path.stem.casefold()
    names = [f"{stem.removesuffix('_eeg')}_events.tsv", *(f"{stem}{joint}events.tsv" for joint in "_.-")]
    if not has_markers:
        names.append("events.tsv")
    beside = {other.name.casefold(): other for other in path.parent.glob("*.[tT][sS][vV]") if other != path}
    return next((beside[name] for name in names if name in beside), None)


def read_events(path: Path, rate: float, options: ReadOptions) -> list[Event]:
    first_bytes(path)
    header, rows = _table(path)

    def column(name: str) -> list[str]:
        return [row[header.index(name)].strip() if name in header else "" for row in rows]

    def numbers(name: str) -> list[float]:
        return to_numbers(column(name), uses_decimal_comma([column(name)]) is not False).tolist()

    onsets, samples, durations = map(numbers, ("onset", "sample", "duration"))
    named = [column(name) for name in _LABEL_COLUMNS if name in header]
    named.sort(key=lambda labels: _rank(labels, options))
    events = []
    for k, (onset, sample, duration) in enumerate(zip(onsets, samples, durations, strict=True)):
        label = next((labels[k] for labels in named if not is_blank(labels[k])), _UNLABELLED)
        onset = onset if math.isfinite(onset) else sample / rate
        if math.isfinite(onset):
            events.append(Event(onset, label, duration if 0 < duration < 1e9 else 0.0))
    if len(events) < len(rows):
        log.warning(
            f"{path}: {len(rows) - len(events)} rows have no onset that can be read, and are left out."
        )
    return events


def _table(path: Path) -> tuple[Row, list[Row]]:
    rows = list(read_rows(path))
    headers = ([_column_name(cell) for cell in row] for row in rows[:50])
    found = next(((k, names) for k, names in enumerate(headers) if {"onset", "sample"} & {*names}), None)
    if found is None:
        raise MindpinError(
            f"{path}: there is no column named onset. An events file needs one, in seconds from the first "
            "sample, and the labels in trial_type or value."
        )
    k, header = found
    body = [row for row in rows[k + 1 :] if row != rows[k] and not is_comment(row)]
    return header, [row + [""] * (len(header) - len(row)) for row in body]


def _column_name(cell: str) -> str:
    name = re.sub(r"\s*[(\[](s|sec|seconds)[)\]]$", "", cell.strip().casefold())
    return re.sub(r"[\s-]+", "_", name).replace("trialtype", "trial_type")


def _rank(labels: list[str], options: ReadOptions) -> tuple[bool, bool]:
    """First the column that holds what --target names, then one whose labels need no option."""
    plain = set(map(plain_label, labels))
    asked = set(map(plain_label, (options.target or "").split(",")))
    return not (options.target and plain & asked), all(known_class(label) is None for label in plain)
