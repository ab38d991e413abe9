"""The header and the rows of a table of stimuli, below any title and without what is no stimulus."""

import math
import re
from datetime import UTC
from itertools import groupby, islice
from pathlib import Path

from mindpin.core.errors import MindpinError
from mindpin.core.text import read_lines
from mindpin.formats.tables import dates
from mindpin.formats.tables.delimited import Row, is_comment, is_number, split_rows

MAX_STIMULI = 100_000

# Names of the column of times, the most telling first, once their unit is taken off.
TIME_NAMES = (
    r"(stimulus |stim |event )?(onset|start|begin)( time)?|tmin",
    r"((clock|local|utc|unix|event|stimulus|elapsed|date) ?)?time( ?stamp| of day| utc)?|utc|t|when|",
)
UNIT = re.compile(
    r"\b(in )?(hh mm ss( ms)?|ss msec|s|secs?|seconds|(?P<ms>ms|msec|millis(econds)?)|(?P<min>min(utes)?))$"
)
# BORIS and The Observer give a lasting state a row for its end too.
_STATE_NAMES, _ENDS = ("status", "behavior type", "event type"), (["STOP"], ["State stop"])
_SUBTITLE = re.compile(r"^\s*([\d:]+)[.,](\d+) --> .*\n(.*)", re.MULTILINE)
DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}")
_HEADER_ROWS = 50


def _rows(path: Path) -> list[Row]:
    with path.open("rb") as file:
        # Audacity gives a label's frequencies a line that starts with a backslash. Markdown fences a table.
        kept = (
            line for line in read_lines(path, file) if line.strip() and not line.startswith(("\\", "```"))
        )
        # A list that was typed often lacks its last line end, and is whole all the same.
        lines = [line.rstrip("\n") + "\n" for line in islice(kept, MAX_STIMULI + _HEADER_ROWS)]
    if len(lines) < MAX_STIMULI and (subtitles := _SUBTITLE.findall("".join(lines))):
        return [[f"{clock}.{fraction}", text] for clock, fraction, text in subtitles]
    rows = list(split_rows(path, lines))
    if rows and "\t" not in lines[-1] and rows[-1] == lines[-1].split():  # spaces also part a label's words
        return [
            _with_words_joined(row) if any(map(holds_time, row)) and not is_comment(row) else row
            for row in rows
        ]
    return rows


def _with_words_joined(row: Row) -> Row:
    """A clock time may hold spaces too, as in 5/28/2026 8:26:40 PM."""
    starts = (" ".join(row[:count]) for count in range(min(len(row), 7), 1, -1))
    clock = next((start for start in starts if math.isfinite(dates.to_seconds(start, UTC))), "")
    cells = [clock] if clock else []
    for is_value, group in groupby(
        row[len(clock.split()) :], lambda cell: holds_time(cell) or bool(DATE.fullmatch(cell))
    ):
        parts = list(group)
        cells += parts if is_value else [" ".join(parts)]
    return cells


def header_and_body(path: Path) -> tuple[list[str], list[Row]]:
    """The names are plain and lower case, and empty where the file has none."""
    rows = _rows(path)
    # pandas names a column that has no name 0, beside its row numbers.
    top = [
        k
        for k, row in enumerate(rows[:_HEADER_ROWS])
        if not any(map(holds_time, row)) or row[:2] == ["", "0"]
    ]
    named = [k for k in top if any(time_rank(_plain_name(cell)) is not None for cell in rows[k])]
    first = next((k for k, row in enumerate(rows) if k not in top and not is_comment(row)), len(rows))
    at = named[-1:] if len(named) > 1 and named[-1] < first else named[:1]
    header = rows[at[0]] if at else rows[first - 1] if first and not is_comment(rows[first - 1]) else []
    names = [_plain_name(cell) for cell in header]
    states = [k for k, name in enumerate(names) if name in _STATE_NAMES]
    body = [
        row
        for row in rows[at[0] + 1 if at else first :]
        if row != header and not is_comment(row) and all(row[k : k + 1] not in _ENDS for k in states)
    ]
    if not body:
        raise no_times(path)
    if len(rows) >= MAX_STIMULI + _HEADER_ROWS or len(body) > MAX_STIMULI:
        raise MindpinError(f"{path}: this has over {MAX_STIMULI:,} rows, which is the limit. Split it.")
    if _is_cut_at_decimal_commas(header, body):
        body = [[".".join(cell.strip() for cell in row)] for row in body]
    width = min(max(map(len, body)), 200)
    return (names + [""] * width)[:width], body


def _is_cut_at_decimal_commas(header: Row, body: list[Row]) -> bool:
    """A lone column of 12,5 looks like two. Codes beside whole seconds would repeat, with no leading 0."""
    if len(header) > 1 or not all(
        re.fullmatch(r"(-?\d+|[^,]*:\d\d)(,\d+)?", ",".join(row).strip()) for row in body
    ):
        return False
    ends = [row[1] for row in body if len(row) > 1]
    return (
        bool(header)
        or len(ends) < len(body)
        or 2 * len(set(ends)) > len(ends)
        or any(re.match(r"0\d", end) for end in ends)
    )


def _plain_name(cell: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).casefold()))


def time_rank(name: str) -> tuple[int, bool] | None:
    """Lowest for the likeliest column of times; None for a name that is not one's."""
    bare = UNIT.sub("", name).strip()
    ranks = (rank for rank, pattern in enumerate(TIME_NAMES) if name and re.fullmatch(pattern, bare))
    return next(((rank, bare == name) for rank in ranks), None)


def holds_time(cell: str) -> bool:
    return is_number(dates.plain_text(cell)) or dates.is_time(cell)


def no_times(path: Path) -> MindpinError:
    return MindpinError(
        f"{path}: this is neither a sound file nor a table with times. Give each stimulus a row, with "
        "seconds (12.5 or 0:00:12.5) or a clock time (2026-05-28T20:26:40.25), and then any label."
    )
