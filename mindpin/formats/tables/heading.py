"""The top of a table: its title lines, its header and a row of units, any of which may be absent."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from mindpin.formats.contents import not_eeg
from mindpin.formats.tables.dates import is_time
from mindpin.formats.tables.delimited import COMMENT_SIGNS, Row, is_blank, is_comment, is_number
from mindpin.formats.units import unit_name

_MAX_TITLE_ROWS = 500


class Heading(NamedTuple):
    rows: int  # that it takes up
    title: str
    names: Row  # empty if there is no header
    units: Row
    width: int


def read_heading(path: Path, rows: Sequence[Row]) -> Heading:
    later = rows[len(rows) // 2 :] or [[]]
    usual = Counter(map(len, later)).most_common(1)[0][0]
    values = Counter(map(_count_values, later)).most_common(1)[0][0]

    def holds_samples(row: Row) -> bool:
        least = values - (len(row) < usual and values == usual > 2)  # a column of codes may begin later
        return not is_comment(row) and len(row) >= usual - 1 and _count_values(row) >= max(1, least)

    pairs = enumerate(pairwise(rows[:_MAX_TITLE_ROWS]))
    first = next((k for k, pair in pairs if all(map(holds_samples, pair))), None)
    if first is None:
        raise not_eeg(path)
    # A marker column at the end may be left off the rows that have no marker.
    width = usual + any(len(row) == usual + 1 for row in rows[first:])
    if first == 0 and _is_numbered(rows[0]) and not _is_numbered(rows[1]):
        return Heading(1, "", [], [""] * width, width)

    names: Row = []
    units: Row = []
    end = None
    for k in reversed(range(first)):
        cells = _tidy(rows[k], usual)
        if _holds_units(cells):
            units, end = [cell.strip("()[]") for cell in cells], end or k + 1
        elif _is_header(cells, usual):
            names, end = _aligned(cells, rows[first : first + 2]), end or k + 1
            break
    # With no header to say where samples begin, a row that is mostly values is a damaged one, and no title.
    while not end and first and not is_comment(row := rows[first - 1]) and 2 * _count_values(row) > values:
        first -= 1
    width = max(width, min(len(names), usual + 1))
    title = "\n".join(" ".join(row) for row in rows[:first])
    return Heading(end or first, title, names and _padded(names, width), _padded(units, width), width)


def _count_values(row: Row) -> int:
    return sum(is_number(cell) or is_time(cell) or cell.strip().casefold() == "nan" for cell in row)


def _padded(cells: Row, width: int) -> Row:
    return (cells + [""] * width)[:width]


def _tidy(row: Row, width: int) -> Row:
    """Undo what splitting at spaces does to `# Time (s) Cz`."""
    cells: Row = []
    for cell in (cell.strip() for cell in row):
        if cells and len(row) > width and cell.startswith(("(", "[")):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    if cells[0] in COMMENT_SIGNS and len(cells) > width:
        return cells[1:]
    return [cells[0].lstrip("".join(COMMENT_SIGNS)).strip(), *cells[1:]]


def _is_numbered(cells: Row) -> bool:
    """Columns with no names are headed 0, 1, 2 by pandas."""
    numbers = [cell.strip() for cell in cells if is_number(cell)]
    return len(numbers) > 1 and any(numbers == [str(k + i) for i in range(len(numbers))] for k in (0, 1))


def _holds_units(cells: Row) -> bool:
    return all(is_blank(cell.strip("-=")) for cell in cells) or any(
        unit_name(cell.strip("()[]")) for cell in cells
    )


def _is_header(cells: Row, width: int) -> bool:
    filled = [cell for cell in cells if not is_blank(cell)]
    return len(filled) >= max(min(2, width), width - 2) and (
        not _count_values(filled) or _is_numbered(filled)
    )


def _aligned(names: Row, body: Sequence[Row]) -> Row:
    """R gives its column of row numbers no place in the header."""
    numbered = [row[0].strip() for row in body] == ["1", "2"]
    return ["", *names] if numbered and len(names) == len(body[0]) - 1 and body[0][-1].strip() else names
