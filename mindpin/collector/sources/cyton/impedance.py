"""Each electrode's impedance, from the voltage that the Cyton's test current drives across it."""

import time
from collections.abc import Collection
from contextlib import closing
from typing import NamedTuple

import numpy as np

from mindpin.collector.sources.cyton import bipolar_rows, board, cyton_wiring
from mindpin.collector.sources.cyton.frames import FRAME_RATE, RAIL_MICROVOLTS, CytonDecoder
from mindpin.collector.sources.port import Port
from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.core.progress import progress
from mindpin.core.records import Floats

GOOD_OHMS = 10_000
SETTLING_SECONDS = 0.5
MEASURING_SECONDS = 1.5

_AMPERES = 6e-9
_SERIES_OHMS = 2200  # the board's own resistor
_TEST_HZ = np.arange(30.5, 32.01, 0.05)  # 31.25 by the chip's data sheet, and 31.5 by the SDK


class Impedance(NamedTuple):
    electrode: str
    input: int  # counted from 1
    pin: str  # N or P
    ohms: float | None  # None where the input is at a rail, or shows no test current

    @property
    def is_good(self) -> bool:
        return self.ohms is not None and self.ohms < GOOD_OHMS


def measure_impedances(device: str, options: ReadOptions, eog_referenced: bool) -> list[Impedance]:
    """One electrode at a time, so that no other's current flows through the reference or the ground."""
    source = f"cyton:{device}"
    wiring = cyton_wiring(source, options)
    bipolar = bipolar_rows(wiring, eog_referenced)
    names = dict(zip(wiring.rows, wiring.layout.channels, strict=True))
    pins = [(names[row], row, pin) for row in names for pin in ("PN" if row in bipolar else "N")]
    pins.append(("reference", wiring.rows[0], "P"))

    found: list[Impedance] = []
    with (
        closing(Port(source, device, board.BAUD)) as port,
        port.closing_on_error(),
        progress("Measuring impedances", len(pins)) as advance_to,
    ):
        board.reset(port, wiring.rows)
        for row in bipolar:
            board.set_input(port, row, board.DEFAULT_GAIN, is_bipolar=True)
        for name, row, pin in pins:
            found.append(Impedance(name, row + 1, pin, ohms_of(*_record(port, wiring.rows, row, pin))))
            advance_to(len(found))
    return found


def ohms_of(times: Floats, microvolts: Floats) -> float | None:
    """From one input's samples, both (sample,), while the test current flows.

    ohms = √2 × RMS volts / 6 nA - 2,200. The RMS is that of a sine fitted at the test frequency beside an
    offset and a drift, so that EEG and mains hum do not count.
    """
    if abs(microvolts).max() > 0.99 * RAIL_MICROVOLTS / board.DEFAULT_GAIN:
        return None
    amplitudes = []
    for phases in 2 * np.pi * np.outer(_TEST_HZ, times):
        terms = np.column_stack([np.sin(phases), np.cos(phases), np.ones(len(times)), times])
        amplitudes.append(np.hypot(*np.linalg.lstsq(terms, microvolts)[0][:2]))
    ohms = float(max(amplitudes)) * 1e-6 / _AMPERES
    # Even a short circuit shows the series resistor, so with much less the current is not flowing.
    return max(ohms - _SERIES_OHMS, 0.0) if ohms > _SERIES_OHMS / 2 else None


def _record(port: Port, rows: Collection[int], row: int, pin: str) -> tuple[Floats, Floats]:
    """Seconds and microvolts of one input, with the test current on one of its pins."""
    has_daisy, letter = board.needs_daisy(rows), board.INPUT_LETTERS[row]
    rate = FRAME_RATE / (2 if has_daisy else 1)
    decoder = CytonDecoder([row], board.DEFAULT_GAIN, has_daisy)
    seconds = SETTLING_SECONDS + MEASURING_SECONDS
    values: list[float] = []
    try:
        board.ask(port, f"z{letter}{int(pin == 'P')}{int(pin == 'N')}Z", patience=1)
        port.send(board.START)
        deadline = time.monotonic() + seconds + board.ANSWER_SECONDS
        while len(values) < seconds * rate and time.monotonic() < deadline:
            for skipped, samples in decoder.feed(port.receive()):
                values += [np.nan] * skipped + samples[0].tolist()
    finally:  # also after Ctrl-C: the current must not stay on
        board.stop_streaming(port)
        board.exchange(port, f"z{letter}00Z".encode(), patience=1)
    settled = np.array(values[round(SETTLING_SECONDS * rate) :])
    present = np.flatnonzero(np.isfinite(settled))
    if len(present) < MEASURING_SECONDS * rate / 2:
        raise MindpinError(
            f"{port.source}: too few samples arrive to measure. Check the board's battery, bring it near "
            "the dongle, and give each Cyton a radio channel of its own."
        )
    return present / rate, settled[present]
