"""The rows of an EEG table, read a batch at a time into numbers and markers."""

import logging
import re
from array import array
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import compress, groupby, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mindpin.core.records import Floats
from mindpin.formats.contents import Standing, check_marker_count, no_samples
from mindpin.formats.markers.triggers import Runs, is_measurement
from mindpin.formats.tables.columns import Columns
from mindpin.formats.tables.dates import to_seconds
from mindpin.formats.tables.delimited import Row, is_blank, is_comment, is_number, to_numbers
from mindpin.formats.tables.spill import Spill

log = logging.getLogger(__name__)

_CELLS_AT_ONCE = 50_000
_MAX_LABELS = 100_000  # different ones in a column
_TOTALS = re.compile(r"(grand |sub)?total|sum\b|mean\b|average", re.IGNORECASE)


class MarkerColumn:
    """The rows at which a column's text changes, and the rows that hold only its text."""

    def __init__(self) -> None:
        self._starts, self._codes = array("q"), array("i")
        self._labels = {"": 0}
        self.own_rows: list[tuple[int, float, str]] = []  # the next sample's row, the time and the label

    def add(self, cells: Sequence[str], first: int) -> None:
        codes = {
            cell: self._labels.setdefault(_label(cell), len(self._labels)) for cell in dict.fromkeys(cells)
        }
        for cell, run in groupby(cells):
            if not self._codes or self._codes[-1] != codes[cell]:
                self._starts.append(first)
                self._codes.append(codes[cell])
            first += len(list(run))

    def is_measurement(self, rows: int) -> bool:
        return is_measurement(len(self._starts), rows) or len(self._labels) > _MAX_LABELS

    def runs(self, count: int) -> Runs:
        """A 0 means no marker, but in a column that is nearly all empty it was written as a label."""
        runs = Runs(np.array(self._starts, np.int64), np.array(self._codes, float), count, list(self._labels))
        zeros = runs.codes == self._labels.get("0", 0)
        if 4 * runs.lengths[zeros].sum() < runs.lengths[runs.codes == 0].sum():
            return runs
        if all(re.fullmatch(r"(0|-?[1-9][0-9]{0,14})?", label) for label in runs.labels):
            numbers = np.array([float(label or 0) for label in runs.labels])
            return runs.with_codes(numbers[runs.codes.astype(int)])._replace(labels=())
        return runs.with_codes(np.where(zeros, 0, runs.codes))


class Body:
    """`numbers` has the signals, the time and the helpers by their columns; `markers` the other columns."""

    def __init__(self, path: Path, rows: Iterator[Row], columns: Columns, zone: tzinfo) -> None:
        self._columns, self._zone = columns, zone
        self._damaged = self._unreadable = 0
        self._example = ""
        self.numbers = Spill(path)
        self.markers = {i: MarkerColumn() for i in columns.markers}
        while batch := list(islice(rows, 1 + _CELLS_AT_ONCE // len(columns.names))):
            self._add(self._full_rows(batch))
            check_marker_count(path, sum(len(each.own_rows) for each in self.markers.values()))
        if not self.numbers.count:
            raise no_samples(path)
        if self._damaged:
            log.warning(
                f"{path}: {self._damaged} rows have too many or too few cells, and count as missing samples."
            )
        if self._unreadable:
            log.warning(
                f"{path}: {self._unreadable} cells such as {self._example[:30]!r} are not numbers, "
                "and count as missing."
            )

    def _full_rows(self, batch: list[Row]) -> list[Row]:
        """Rows of one width. A damaged one is emptied, so that the rest keep their places."""
        columns = self._columns
        width, needed = len(columns.names), max(columns.signals[-1], columns.time or 0) + 1
        widths = set(map(len, batch))
        if all(each.isdecimal() or each == "-" for each in {row[0][:1] for row in batch}):
            if widths == {width} and not columns.has_spare:
                return batch
            if needed <= min(widths) and max(widths) < width:
                return [row + [""] * (width - len(row)) for row in batch]
        rows = []
        for row in batch:
            if is_comment(row) or (row[0].lstrip()[:1].isalpha() and _is_caption(row)):
                continue
            is_split = columns.has_spare and len(row) == width and not _is_code(row[-1])
            if len(row) < needed or is_split or "".join(row[width:]).strip():
                self._damaged += 1
                row = []
            rows.append((row + [""] * width)[:width])
        return rows

    def _add(self, rows: list[Row]) -> None:
        if not rows:
            return
        columns = self._columns
        cells = list(zip(*rows, strict=True))
        values: dict[int, NDArray[np.floating]] = {i: self._signal(cells[i]) for i in columns.signals}
        is_empty = np.all([np.isnan(each) for each in values.values()], axis=0)
        values |= {i: to_numbers(cells[i], columns.decimal_comma) for i in columns.helpers}
        marked = {i: cells[i] for i in self.markers}
        if columns.time is not None:
            values[columns.time] = times = self._times(cells[columns.time])
            if is_empty.any():
                kept = self._take_marker_rows(rows, times, is_empty)
                values = {i: each[kept] for i, each in values.items()}
                marked = {i: tuple(compress(each, kept)) for i, each in marked.items()}
        first = self.numbers.count
        self.numbers.add(values)
        for i, each in marked.items():
            self.markers[i].add(each, first)
            if self.markers[i].is_measurement(self.numbers.count):
                del self.markers[i]

    def _signal(self, cells: Sequence[str]) -> NDArray[np.float32]:
        values = to_numbers(cells, self._columns.decimal_comma).astype(np.float32)
        for k in np.flatnonzero(np.isnan(values)).tolist():
            if not is_blank(cells[k]):
                self._unreadable += 1
                self._example = self._example or cells[k]
        return values

    def _times(self, cells: Sequence[str]) -> Floats:
        if not self._columns.time_is_text:
            return to_numbers(cells, self._columns.decimal_comma)
        seconds = {cell: to_seconds(cell, self._zone) for cell in set(cells)}
        return np.array([seconds[cell] for cell in cells])

    def _take_marker_rows(
        self, rows: list[Row], times: Floats, is_empty: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        """A row with a time, a marker and no signal is no sample. Gives the rows that are."""
        kept, taken = np.ones(len(rows), bool), 0
        for k in np.flatnonzero(is_empty & np.isfinite(times)).tolist():
            for i, column in self.markers.items():
                label = _label(rows[k][i])
                is_held = k > 0 and not is_empty[k - 1] and rows[k][i] == rows[k - 1][i]
                if label not in ("", "0") and not is_held and self._columns.markers[i] > Standing.NONE:
                    column.own_rows.append((self.numbers.count + k - taken, float(times[k]), label))
                    kept[k] = False
            taken += not kept[k]
        return kept


def _is_caption(row: Row) -> bool:
    """A repeated header, or a footer such as a spreadsheet's totals."""
    if _TOTALS.match(row[0].strip()):
        return True
    return not (is_blank(row[0]) or any(map(is_number, row)))


def _is_code(cell: str) -> bool:
    """Anything but a fraction, which would be a signal that a stray delimiter pushed along."""
    return not is_number(cell) or _label(cell).lstrip("-").isdecimal()


def _label(cell: str) -> str:
    label = re.sub(r"^(-?\d+)[.,]0*$", r"\1", cell.strip())
    if is_blank(label):
        return ""
    if re.fullmatch(r"-?0+(\.0*e\+0+)?", label):
        return "0"
    return f"{float(label):.15g}" if re.fullmatch(r"-?\d\.\d+e\+\d\d", label) else label  # numpy's savetxt
