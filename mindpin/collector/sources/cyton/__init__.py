"""The OpenBCI Cyton, with or without a Daisy, through its USB dongle."""

import logging
from dataclasses import replace
from functools import partial

from mindpin.collector.polarity import CYTON
from mindpin.collector.sources.counting import Timing
from mindpin.collector.sources.cyton import board
from mindpin.collector.sources.cyton.frames import COUNTER_WRAP, FRAME_RATE, CytonDecoder
from mindpin.collector.sources.options import SourceOptions
from mindpin.collector.sources.port import Decode, Port
from mindpin.collector.sources.threaded import ThreadedSource
from mindpin.collector.sources.wiring import Wiring, choose_wiring
from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions

log = logging.getLogger(__name__)

_REST_SECONDS = 0.1  # waking is most of the CPU's work, and the counter keeps the times exact all the same
_GAP_TOLERANCE = 0.7  # seconds: more than a USB burst, and less than the counter's wrap


def open_cyton(device: str, options: SourceOptions) -> ThreadedSource:
    source = f"cyton:{device}"
    gain = board.DEFAULT_GAIN if options.gain is None else options.gain
    if gain not in board.GAINS:
        raise MindpinError(
            f"--gain {gain}: a Cyton has no such gain. Give {', '.join(map(str, board.GAINS))}."
        )
    if options.invert:
        log.warning(
            "%s stores the scalp as positive by itself, and --invert turns it over again. "
            "Leave that out, unless the scalp's lead is on SRB.",
            source,
        )
    wiring = cyton_wiring(source, options.reading)
    timing = cyton_timing(frames_a_sample=2 if board.needs_daisy(wiring.rows) else 1)

    port = Port(source, device, board.BAUD)
    start = partial(_start, port, wiring.rows, bipolar_rows(wiring, options.eog_referenced), gain)
    with port.closing_on_error():
        decode = start()
    read = partial(port.read_until_closed, decode=decode, start=start, stop_command=board.STOP)
    return ThreadedSource(CYTON, replace(wiring.layout, rate=timing.rate), timing, read, _REST_SECONDS)


def cyton_wiring(source: str, options: ReadOptions) -> Wiring:
    return choose_wiring(source, [""] * len(board.INPUT_LETTERS), FRAME_RATE, options)


def bipolar_rows(wiring: Wiring, eog_referenced: bool) -> tuple[int, ...]:
    return () if eog_referenced else wiring.rows[len(wiring.layout.eeg) :]


def cyton_timing(frames_a_sample: int) -> Timing:
    # The counter shows every small gap, so lateness that grows slowly is a slow clock. A rate error much
    # above 12% would let a USB burst pass for one too.
    return Timing(
        FRAME_RATE / frames_a_sample, _GAP_TOLERANCE, COUNTER_WRAP // frames_a_sample, rate_error=0.12
    )


def _start(port: Port, rows: tuple[int, ...], bipolar: tuple[int, ...], gain: int) -> Decode:
    board.reset(port, rows)
    for row in rows:
        if row in bipolar or gain != board.DEFAULT_GAIN:
            board.set_input(port, row, gain, row in bipolar)
    port.send(board.START)
    # The chip reports P less N. The reference is on P, so an electrode that shares it reads as its negative.
    referenced = [row for row in rows if row not in bipolar]
    return CytonDecoder(rows, gain, board.needs_daisy(rows), negated=referenced).feed
