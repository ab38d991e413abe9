"""Text tables as programs and spreadsheets save them: any encoding, delimiter and decimal sign."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from mindpin.core.records import Floats
from mindpin.core.text import decode_text, read_lines
from mindpin.formats.contents import warn_cut_off
from mindpin.formats.tables.dates import is_time

Row = list[str]

BLANKS = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "none", "null"})
COMMENT_SIGNS = ("%", "#")

DELIMITERS = "\t;|, "  # in order of trust, since a comma or a space may be part of a value
_PLAIN_SIGNS = {ord("−"): "-", ord("－"): "-", **dict.fromkeys(map(ord, " \u00a0\u202f'’"))}
_DECIMAL_COMMA = _PLAIN_SIGNS | {ord("."): None, ord(","): "."}
_DECIMAL_POINT = _PLAIN_SIGNS | {ord(","): None, ord("．"): "."}
_NUMBER = re.compile(r"['+−-]{0,2}[.,]?\d[\d.,'’ \u00a0\u202f]*(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_ONE_SIGN = re.compile(r"[^.,]*[.,][^.,]*")
_THOUSANDS = re.compile(r"\D*[1-9]\d?\d?([.,])\d\d\d(\1\d\d\d)*\s*")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


def is_text(head: bytes) -> bool:
    """Whether a file that begins so could be a table: lines, mostly in ASCII."""
    text = decode_text(head).rstrip("\0")
    return "\n" in text and 2 * len(re.findall(r"[ -~\t\n]", text)) > len(text)


def read_rows(path: Path) -> Iterator[Row]:
    """Every row of a file that holds anything."""
    with path.open("rb") as file:
        yield from split_rows(path, read_lines(path, file))


def split_rows(path: Path, lines: Iterable[str], delimiter: str | None = None) -> Iterator[Row]:
    """The cells of each line that holds anything. A last row that was cut off is left out, with a warning.

    Without a `delimiter`, the first thousand lines decide it. `path` names the file in messages.
    """
    lines = iter(lines)
    top = _some_lines(lines)
    delimiter = delimiter or _delimiter(top)
    recent: list[Row] = []
    while top:
        unended = [] if top[-1].endswith("\n") else [split_line(top.pop(), delimiter)]
        rows = _split_lines(top, delimiter)
        yield from rows
        recent = (recent + rows[-20:])[-20:]
        if unended and _is_unfinished(unended[0], recent):
            warn_cut_off(path)
        else:
            yield from filter(_holds_anything, unended)
        top = _some_lines(lines)


def _some_lines(lines: Iterator[str]) -> list[str]:
    """Up to a thousand, and fewer if they are long."""
    some: list[str] = []
    size = 0
    while len(some) < 1000 and size < 1 << 20 and (more := list(islice(lines, 10))):
        some += more
        size += sum(map(len, more))
    return some


def _split_lines(lines: Sequence[str], delimiter: str) -> list[Row]:
    if delimiter == " " or '"' in "".join(lines):
        rows = [split_line(line, delimiter) for line in lines]
    else:
        rows = [line.rstrip("\n").split(delimiter) for line in lines]
    return [row for row in rows if (row and row[0].strip()) or _holds_anything(row)]


def _holds_anything(row: Row) -> bool:
    return bool("".join(row).strip())


def split_line(line: str, delimiter: str) -> Row:
    """Each line is split alone, so that a stray quote costs one row and not the rest of the file."""
    line = line.removesuffix("\n")
    if '"' in line:
        with suppress(csv.Error):
            text = line.strip() if delimiter == " " else line
            return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    return line.split(None if delimiter == " " else delimiter)


def _is_unfinished(row: Row, recent: Sequence[Row]) -> bool:
    """Many whole files lack their last line end, so the row must also stop short of those before it."""

    def ending(row: Row) -> int:
        cell = row[-1].strip()
        decimals = re.search(r"\d[.,](\d*)$", cell)
        return len(cell) if is_time(cell) else len(decimals[1]) + 2 if decimals else int(is_number(cell))

    if len(recent) < 3 or len(row) > min(map(len, recent)):
        return False
    endings = set(map(ending, recent))
    # Where the number of decimals varies, one fewer may be a dropped zero.
    return len(row) < min(map(len, recent)) or ending(row) < min(endings) - (len(endings) > 1)


def _delimiter(lines: Sequence[str]) -> str:
    body = lines[len(lines) // 2 :]  # past any title
    for delimiter in DELIMITERS:
        if 2 * sum(len(split_line(line, delimiter)) > 1 for line in body) > len(body):
            return delimiter
    return ","


def is_blank(cell: str) -> bool:
    return cell.strip().casefold() in BLANKS


def is_comment(row: Row) -> bool:
    return row[0].lstrip().startswith((*COMMENT_SIGNS, "```")) and not _SPREADSHEET_ERROR.fullmatch(
        row[0].strip()
    )


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def uses_decimal_comma(rows: Sequence[Row]) -> bool | None:
    """None where every comma could as well part thousands."""
    votes = Counter[str]()
    for cell in (cell.strip() for row in rows for cell in row if is_number(cell)):
        if sign := re.search(r"([.,])\d*(e.*)?$", cell, re.IGNORECASE):
            grouped = _THOUSANDS.fullmatch(cell)
            if grouped and cell.count(sign[1]) > 1:  # a number has only one decimal sign
                votes["." if sign[1] == "," else ","] += 1
            else:
                votes[sign[1] + ("?" if grouped else "")] += 1
    if votes[","] or votes["."]:
        return votes[","] > votes["."]
    return None if votes[",?"] > votes[".?"] else False


def to_numbers(cells: Sequence[str], decimal_comma: bool) -> Floats:
    """NaN for each cell that is no number."""
    if not decimal_comma:
        with suppress(ValueError):
            return np.fromiter(map(float, cells), float, len(cells))
    return np.array([_number(cell, decimal_comma) for cell in cells])


def _number(cell: str, decimal_comma: bool) -> float:
    other = "." if decimal_comma else ","
    if other in cell and _ONE_SIGN.fullmatch(cell) and not _THOUSANDS.fullmatch(cell):
        decimal_comma = not decimal_comma  # rows from two computers may have been joined
    try:
        return float(cell.translate(_DECIMAL_COMMA if decimal_comma else _DECIMAL_POINT))
    except ValueError:
        return math.nan
