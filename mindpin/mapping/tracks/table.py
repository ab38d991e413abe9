"""CSV and its kin: any table whose header names a latitude and a longitude."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from mindpin.formats.tables.delimited import DELIMITERS, Row, is_comment, split_line, split_rows
from mindpin.mapping.tracks.fields import Fields, find_fields, has_position
from mindpin.mapping.tracks.fields.names import LAT, LON, is_angle
from mindpin.mapping.tracks.points import Points
from mindpin.mapping.tracks.source import Source
from mindpin.mapping.tracks.values import read_degrees

_HEADER_WITHIN = 50  # lines
_MOST_COLUMNS = 500
_SAMPLE = 200  # rows, at the least


class Header(NamedTuple):
    line: int  # counting those that are not blank, from 0
    delimiter: str
    names: Row


def find_header(lines: Iterable[str]) -> Header | None:
    top = [line[:10_000] for line in islice(filter(str.strip, lines), _HEADER_WITHIN)]
    candidates = (
        Header(number, delimiter, [name.strip() for name in split_line(line, delimiter)[:_MOST_COLUMNS]])
        for number, line in enumerate(top)
        if any(word in line.casefold() for word in LAT)
        for delimiter in DELIMITERS
    )
    named = [header for header in candidates if has_position(header.names)]
    # A title or comment may mention both words too; the header is the one with numbers under it.
    fitting = [header for header in named if _has_numbers(header, top)] or named
    return max(fitting, key=lambda header: (header.delimiter != " ", len(header.names)), default=None)


def read_table(source: Source) -> Points:
    points, lines = Points(source), source.lines()
    top = list(islice(lines, _HEADER_WITHIN))
    if (header := find_header(top)) is None:
        return points
    sample = _spread_sample(chain(top[header.line + 1 :], lines))
    fields = find_fields(
        header.names, [_padded(split_line(line, header.delimiter), header) for line in sample]
    )
    body = islice(source.lines(), header.line + 1, None)
    for row in split_rows(source.path, (_ended(line, header, fields) for line in body), header.delimiter):
        if not is_comment(row):
            fields.add(_padded(row, header), points)
    return points


def _ended(line: str, header: Header, fields: Fields) -> str:
    """Gives a last line its line end, so that it is not taken for cut off, where a cut would do no harm."""
    if line.endswith("\n") or len(row := split_line(line, header.delimiter)) < len(header.names):
        return line
    is_harmless = len(row) - 1 not in fields.columns or re.search(r"[.,]\d{6,}$", row[-1])
    return line + "\n" if is_harmless else line


def _has_numbers(header: Header, lines: list[str]) -> bool:
    columns = [[k for k, name in enumerate(header.names) if is_angle(name, kind)] for kind in (LAT, LON)]
    rows = (_padded(split_line(line, header.delimiter), header) for line in lines[header.line + 1 :])
    return any(all(any(read_degrees(row[k]) for k in each) for each in columns) for row in rows)


def _padded(row: Row, header: Header) -> Row:
    return row + [""] * (len(header.names) - len(row))


def _spread_sample(lines: Iterator[str]) -> list[str]:
    """Evenly from the whole file, with its last line: a walk may begin before there is a fix."""
    sample: list[str] = []
    step, last = 1, []
    for number, line in enumerate(lines):
        last = [line]
        if number % step == 0:
            sample, last = sample + last, []
            if len(sample) == 2 * _SAMPLE:
                sample, step = sample[::2], 2 * step
    return [line for line in sample + last if line.endswith("\n")] or sample
