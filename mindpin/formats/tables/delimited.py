"""Text tables as programs and spreadsheets save them: any encoding, delimiter and decimal sign."""

import csv
import math
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, tzinfo
from itertools import chain, islice
from pathlib import Path

import numpy as np

from mindpin.core.records import Floats
from mindpin.core.text import decode_text, read_lines
from mindpin.core.times import unix_time
from mindpin.formats.contents import warn_cut_off

Row = list[str]

BLANKS = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "none", "null"})
COMMENT_SIGNS = ("%", "#")

DELIMITERS = "\t;|, "  # in order of trust, since a comma or a space may be part of a value
_PLAIN_SIGNS = {ord("−"): "-", **dict.fromkeys(map(ord, " \u00a0\u202f'’"))}
_DECIMAL_COMMA = _PLAIN_SIGNS | {ord("."): None, ord(","): "."}
_DECIMAL_POINT = _PLAIN_SIGNS | {ord(","): None}
_NUMBER = re.compile(r"['+−-]{0,2}[.,]?\d[\d.,'’ \u00a0\u202f]*(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?:(\d{1,4})([./-])(\d\d?)\2(\d{1,4}),? +)?(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?) ?([ap]m)?",
    re.IGNORECASE,
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"^(\d\d?)[ -]({'|'.join(_MONTHS)})[a-z]*[ -]", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:")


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
    top = list(islice(lines, 1000))
    delimiter = delimiter or _delimiter(top)
    recent: deque[Row] = deque(maxlen=20)
    for line in chain(top, lines):
        row = split_line(line, delimiter)
        if not line.endswith("\n") and _is_unfinished(row, recent):
            warn_cut_off(path)
        elif "".join(row).strip():
            recent.append(row)
            yield row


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
    return row[0].lstrip().startswith(COMMENT_SIGNS) and not _SPREADSHEET_ERROR.fullmatch(row[0].strip())


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def is_time(cell: str) -> bool:
    return bool(_ISO.match(cell.strip()) or _clock(cell.strip()))


def _clock(cell: str) -> re.Match[str] | None:
    """MATLAB writes 30-Aug-2025, which here becomes 30.8.2025."""
    return _CLOCK.fullmatch(_NAMED_MONTH.sub(lambda m: f"{m[1]}.{_MONTHS.index(m[2].casefold()) + 1}.", cell))


def uses_decimal_comma(rows: Sequence[Row]) -> bool | None:
    """None where every comma could as well part thousands."""
    votes = Counter[str]()
    for cell in (cell.strip() for row in rows for cell in row if is_number(cell)):
        if sign := re.search(r"([.,])\d*(e.*)?$", cell, re.IGNORECASE):
            grouped = re.fullmatch(rf"\D*[1-9]\d?\d?(\{sign[1]}\d\d\d)+", cell)
            votes[sign[1] + ("?" if grouped else "")] += 1
    if votes[","] or votes["."]:
        return votes[","] > votes["."]
    return None if votes[",?"] > votes[".?"] else False


def to_numbers(cells: Sequence[str], decimal_comma: bool) -> Floats:
    """NaN for each cell that is no number."""
    if not decimal_comma:
        with suppress(ValueError):
            return np.array(list(map(float, cells)))
    return np.array([_number(cell, decimal_comma) for cell in cells])


def _number(cell: str, decimal_comma: bool) -> float:
    try:
        return float(cell.translate(_DECIMAL_COMMA if decimal_comma else _DECIMAL_POINT))
    except ValueError:
        return math.nan


def to_seconds(cell: str, zone: tzinfo) -> float:
    """Unix time for a date and time. Where the date is absent or could be read two ways, the time of day."""
    cell = cell.strip()
    try:
        if _ISO.match(cell):
            return unix_time(datetime.fromisoformat(cell.replace(" UTC", "Z")), zone)
        if not (found := _clock(cell)):
            return math.nan
        hour, minute, second = int(found[5] or 0), int(found[6]), float(found[7].replace(",", "."))
        if found[8]:
            hour = hour % 12 + (12 if found[8].casefold() == "pm" else 0)
        if found[1] and (date := _date(int(found[1]), found[2], int(found[3]), int(found[4]))):
            return unix_time(datetime(*date, hour, minute), zone) + second
        return hour * 3600 + minute * 60 + second
    except (ValueError, OverflowError):
        return math.nan


def _date(first: int, separator: str, second: int, third: int) -> tuple[int, int, int] | None:
    if first > 31:
        return first, second, third
    if third < 100:
        return None
    if separator == "." or first > 12 or first == second:
        return third, second, first
    return (third, first, second) if second > 12 else None
