"""Times and labels from a list, a spreadsheet, or an export of Audacity, BORIS or ELAN."""

import logging
import math
import re
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from mindpin.core.errors import MindpinError
from mindpin.core.labels import known_class
from mindpin.formats.markers import plain_label
from mindpin.formats.tables import dates
from mindpin.formats.tables.delimited import (
    is_blank,
    to_numbers,
    uses_decimal_comma,
)
from mindpin.formats.tables.stimulus_rows import (
    DATE,
    TIME_NAMES,
    UNIT,
    header_and_body,
    holds_time,
    no_times,
    time_rank,
)

log = logging.getLogger(__name__)

UNLABELLED = "stimulus"

_LABEL_NAMES = (
    *("trial type", "label", "behavior", "behaviour", "annotation", "stimulus", "event", "marker"),
    *("class", "name", "event type", "type", "value", "code", "description", "text"),
)
_TIMECODE = re.compile(r"\d\d?:\d\d:\d\d[:;]\d\d")


class TimedLabel(NamedTuple):
    at: datetime | float  # a clock time, which may lack its zone, or seconds
    label: str


class StimulusTable(NamedTuple):
    rows: list[TimedLabel]
    may_be_times_of_day: bool  # the seconds were written as h:mm:ss


def read_stimulus_table(path: Path, asked_labels: Collection[str] = ()) -> StimulusTable:
    """`asked_labels` are those of --target and --nontarget, which can show where the labels are."""
    names, body = header_and_body(path)
    columns = [[row[k].strip() if k < len(row) else "" for row in body] for k in range(len(names))]
    place = _time_column(path, names, columns)
    cells = [dates.plain_text(cell) for cell in columns[place]]
    if days := next((each for each in columns[max(place - 1, 0) : place] if DATE.fullmatch(each[0])), None):
        cells = [f"{day} {cell}" if ":" in cell else cell for day, cell in zip(days, cells, strict=True)]
    times = _times(path, cells, names[place], _in_milliseconds(names, columns, place))
    sources = _label_columns(names, columns, place, asked_labels)
    labels = [
        next((each[k] for each in sources if not is_blank(each[k])), UNLABELLED) for k in range(len(body))
    ]
    rows = [TimedLabel(time, label) for time, label in zip(times, labels, strict=True) if time is not None]
    if 2 * len(rows) < len(times):
        raise no_times(path)
    if unread := [cell for cell, time in zip(cells, times, strict=True) if time is None]:
        log.warning(
            f"{path}: {len(unread)} row(s) have no time that can be read, such as {unread[0][:40]!r}."
        )
    return StimulusTable(rows, any(cell.count(":") > 1 for cell in cells))


def _is_of_times(cells: Sequence[str]) -> bool:
    filled = list(islice((cell for cell in cells if not is_blank(cell)), 200))
    return 2 * sum(map(holds_time, filled)) > len(filled)


def _time_column(path: Path, names: list[str], columns: list[list[str]]) -> int:
    def unlikeliness(k: int) -> tuple[object, ...]:
        cells = columns[k]
        counts_rows = all(map(str.isdecimal, cells)) and all(int(b) - int(a) == 1 for a, b in pairwise(cells))
        rank = time_rank(names[k]) or (len(TIME_NAMES), counts_rows)
        return bool(_TIMECODE.fullmatch(cells[0])), len(cells) > 1 and len(set(cells)) == 1, rank

    candidates = [k for k, cells in enumerate(columns) if _is_of_times(cells)]
    if not candidates:
        raise no_times(path)
    place = min(candidates, key=unlikeliness)
    if _TIMECODE.fullmatch(columns[place][0]) or re.search("frame|sample", names[place]):
        raise MindpinError(
            f"{path}: {columns[place][0]!r} counts frames or samples, whose rate is unknown. "
            "Export the times in seconds."
        )
    if names[place] and len(candidates) > 1 and time_rank(names[place]) is None:
        log.warning(f"{path}: taking the times from {names[place][:40]!r}. To choose, name a column 'time'.")
    return place


def _in_milliseconds(names: list[str], columns: list[list[str]], place: int) -> bool:
    """ELAN writes a tier and then begin, end and duration, by choice in whole milliseconds with no header."""
    spans = columns[place : place + 3]
    if (
        names[place]
        or not place
        or len(spans) < 3
        or not all(cell.isdecimal() for each in spans for cell in each)
    ):
        return False
    return all(int(end) - int(begin) == int(length) for begin, end, length in zip(*spans, strict=True))


def _times(path: Path, cells: list[str], name: str, in_milliseconds: bool) -> list[datetime | float | None]:
    unit = UNIT.search(name)
    scale = 0.001 if in_milliseconds or (unit and unit["ms"]) else 60 if unit and unit["min"] else 1
    says_utc = re.search(r"\butc\b(?! \d)", name)  # not as in `Time (UTC+2)`
    numbers = to_numbers(cells, uses_decimal_comma([cells]) is not False).tolist()
    try:
        day_first = dates.is_day_first(cells)
    except MindpinError as error:
        raise MindpinError(f"{path}: {error}") from None

    def time_of(cell: str, number: float) -> datetime | float | None:
        if moment := dates.read_time(cell, day_first):
            return moment.replace(tzinfo=UTC) if says_utc and not moment.tzinfo else moment
        seconds = dates.to_seconds(cell, UTC) if ":" in cell else number * scale
        return seconds if math.isfinite(seconds) else None

    return list(map(time_of, cells, numbers))


def _label_columns(
    names: list[str], columns: list[list[str]], place: int, asked: Collection[str]
) -> list[list[str]]:
    """A row's label is the first of these that is not blank."""
    named = [names.index(name) for name in _LABEL_NAMES if name in names]
    others = [*range(place + 1, len(columns)), *range(place)]
    worded = [k for k in others if not _is_of_times(columns[k]) and not DATE.fullmatch(columns[k][0])]
    # Codes may end a row with no header. A lone number after the time could be the stimulus's end instead.
    last = len(columns) - 1
    is_coded = (
        last > place and not names[last] and all(cell.isdecimal() and len(cell) < 4 for cell in columns[last])
    )
    found = named or [k for k in worded if any(columns[k])] or ([last] if is_coded else [])

    def unlikeliness(k: int) -> tuple[bool, bool]:
        labels = set(map(plain_label, set(columns[k])))
        return labels.isdisjoint(map(plain_label, asked)), all(known_class(label) is None for label in labels)

    telling = [k for k in worded if k not in found and unlikeliness(k) != (True, True)]
    return [columns[k] for k in sorted(found + telling, key=unlikeliness)]
