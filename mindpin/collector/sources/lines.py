"""Boards that print one line of numbers for each sample."""

import logging
import math
import re
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mindpin.collector.sources.counting import Piece, Timing
from mindpin.collector.sources.options import SourceOptions
from mindpin.collector.sources.port import Port
from mindpin.collector.sources.threaded import ThreadedSource
from mindpin.collector.sources.wiring import choose_wiring
from mindpin.core.errors import MindpinError

log = logging.getLogger(__name__)

DEFAULT_BAUD = 115_200
MAX_LINE_BYTES = 4096
FIRST_LINES_SECONDS = 8.0  # many boards reset when the port opens, and take a few seconds to start

_AGREEING_LINES = 3
_LARGEST = 1e12  # µV
_LABEL = re.compile(r"([A-Za-z][\w.-]*)\s*[:=]\s*")
_HEADER = re.compile(rb"[A-Za-z]\w*( *[,;\t] *[A-Za-z]\w*)+")
_WORD = re.compile(r"[A-Za-z]{2}")


class PrintedLine(NamedTuple):
    fields: list[str]
    labels: list[str]  # of a line such as `Cz:1.5 Pz:2`
    numbers: list[float] | None  # None unless every field is one


def parse_line(raw: bytes) -> PrintedLine:
    text = raw.decode("latin-1").lstrip("\xef\xbb\xbf").strip(" \t()[]")
    labels, text = _LABEL.findall(text), _LABEL.sub("", text)
    if ";" in text.rstrip(";"):
        text = text.replace(",", ".")  # beside semicolons, a comma is a decimal one
    fields = re.findall(r"[^\s,;]+", text)
    try:
        return PrintedLine(fields, labels, [float(field) for field in fields] or None)
    except ValueError:
        return PrintedLine(fields, labels, None)


def _numbers(raw: bytes) -> list[float] | None:
    """Those of `parse_line`, and several times quicker for a line that holds nothing else."""
    try:
        return list(map(float, raw.replace(b",", b" ").split()))
    except ValueError:
        return parse_line(raw).numbers


class LineDecoder:
    """Gives the columns in `rows`. A damaged line is a lost sample, and a line of words is none."""

    def __init__(self, width: int, rows: Sequence[int], scale: float) -> None:
        self._width, self._rows, self._scale = width, rows, scale
        self._unfinished = b""
        self._has_begun = False  # the port may have opened in the middle of a line
        self._damaged_fields = 0

    def feed(self, data: bytes) -> list[Piece]:
        *whole, rest = (self._unfinished + data).replace(b"\r", b"\n").split(b"\n")
        self._unfinished = rest[: MAX_LINE_BYTES + 1]
        if whole and not self._has_begun:
            self._has_begun, whole = True, whole[1:]
        runs: list[tuple[int, list[list[float]]]] = []
        for raw in filter(None, whole):
            if (values := self._values(raw)) is None:
                continue
            if self._damaged_fields or not runs:
                # Two lines may have run together, or one may have been broken in two.
                skipped = self._damaged_fields and max(round(self._damaged_fields / self._width), 1)
                runs.append((skipped, []))
                self._damaged_fields = 0
            runs[-1][1].append(values)
        return [Piece(skipped, np.array(values, np.float32).T) for skipped, values in runs]

    def _values(self, raw: bytes) -> list[float] | None:
        if len(raw) > MAX_LINE_BYTES:
            return None
        numbers = _numbers(raw)
        if numbers and len(numbers) == self._width:
            values = [numbers[row] * self._scale for row in self._rows]
            if sum(map(abs, values)) < _LARGEST:
                return values
        if not _is_remark(raw, line := parse_line(raw), self._width):
            self._damaged_fields += len(line.fields)
        return None


def _is_remark(raw: bytes, line: PrintedLine, width: int) -> bool:
    is_wordy = _WORD.search(re.sub(r"nan|inf|ovf", "", " ".join(line.fields), flags=re.IGNORECASE))
    return raw.startswith(b"#") or bool(is_wordy) or 0 < len(line.labels) == len(line.fields) < width


def column_names(data: bytes) -> list[str] | None:
    """One for each column, empty unless the board gives them. None until enough lines agree."""
    lines = [raw for raw in re.split(rb"[\r\n]", data)[:-1] if raw.strip()]
    recent = [parse_line(raw) for raw in lines[1:][-_AGREEING_LINES:]]
    widths = {len(line.numbers or ()) for line in recent}
    if len(recent) < _AGREEING_LINES or len(widths) > 1 or 0 in widths:
        return None
    width = widths.pop()
    headers = [parse_line(raw).fields for raw in reversed(lines) if _HEADER.fullmatch(raw.strip())]
    return next((names for names in (recent[-1].labels, *headers) if len(names) == width), [""] * width)


def open_serial(device: str, options: SourceOptions) -> ThreadedSource:
    source, rate = f"serial:{device}", options.reading.rate
    baud = DEFAULT_BAUD if options.baud is None else options.baud
    scale = 1.0 if options.scale is None else options.scale
    if not 300 <= baud <= 12_000_000:
        raise MindpinError(f"--baud {baud}: give the speed that the board uses, such as {DEFAULT_BAUD}.")
    if not math.isfinite(scale) or scale == 0:
        raise MindpinError(f"--scale {scale:g}: give the microvolts that a printed 1 stands for.")
    port = Port(source, device, baud)
    with port.closing_on_error():
        if rate is None:
            raise MindpinError(f"{source}: give the lines that the board prints a second, as in --rate 250.")
        early, names = _first_lines(port, baud)
        layout, rows = choose_wiring(source, names, rate, options.reading)
    if options.scale is None:
        log.info("%s: taking the numbers for microvolts. If they are not, give --scale.", source)

    def read(feed: ThreadedSource) -> None:
        decode = LineDecoder(len(names), rows, scale).feed
        feed.deliver(decode(early), feed.clock())
        port.read_until_closed(feed, decode, lambda: LineDecoder(len(names), rows, scale).feed)

    # Such boards often pace themselves with a pause in a loop, and so run well under their rate.
    return ThreadedSource("serial", layout, Timing(rate, tolerance=0.1, rate_error=0.3), read)


def _first_lines(port: Port, baud: int) -> tuple[bytes, list[str]]:
    data, deadline = b"", time.monotonic() + FIRST_LINES_SECONDS
    while time.monotonic() < deadline and len(data) < 16 * MAX_LINE_BYTES:
        data += port.receive()
        if names := column_names(data):
            return data, names
    if not data:
        raise MindpinError(
            f"{port.source}: the board prints nothing. Check its power, its program and the port."
        )
    raise MindpinError(
        f"{port.source}: the board prints {data[-40:]!r}, not lines of numbers. "
        f"Check --baud (now {baud}). For an OpenBCI Cyton, use cyton:PORT."
    )
