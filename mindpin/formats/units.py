"""Units of voltage, and whether samples look like EEG in the unit that they claim."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.formats.contents import Channel

log = logging.getLogger(__name__)

_MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}
_PREFIXES = {"nano": "n", "micro": "u", "milli": "m", "μ": "u"}

# The spread of a quarter second of EEG, in µV, from heavily filtered to swamped by mains hum.
_PLAUSIBLE = (0.2, 3000.0)
_TYPICAL = 15.0
_WINDOWS = 24


def unit_name(text: str) -> str | None:
    """`µV`, `microvolts` and `UV` all give `uV`. None if this is no unit of voltage."""
    plain = text.strip().casefold().removesuffix("s").replace("volt", "v")
    for prefix, letter in _PREFIXES.items():
        plain = plain.replace(prefix, letter)
    return next((name for name in _MICROVOLTS if name.casefold() == plain), None)


def microvolts_in(unit: str) -> float:
    return _MICROVOLTS[unit_name(unit) or "uV"]


def scales(
    path: Path, channels: Sequence[Channel], eeg_count: int, duration: float, asked: str | None
) -> list[float]:
    """Microvolts for each unit of each channel. The first `eeg_count` channels are judged by their size."""
    if asked is not None:
        if (name := unit_name(asked)) is None:
            raise MindpinError(f"--unit {asked}: no such unit. Use nV, uV, mV or V.")
        return [_MICROVOLTS[name]] * len(channels)
    stated = [unit_name(channel.unit) for channel in channels]
    spreads = [_spread(channel, duration) for channel in channels[:eeg_count]]
    live = sorted((spread, i) for i, spread in enumerate(spreads) if spread > 0)
    assumed = "uV"
    if live:
        spread, i = live[(len(live) - 1) // 2]
        size = spread * _MICROVOLTS[stated[i] or assumed]
        if not _PLAUSIBLE[0] <= size <= _PLAUSIBLE[1]:
            # Nanovolts are written as whole numbers. A large fraction is likelier a loose electrode's µV.
            window = channels[i].read(0, min(100, round(duration * channels[i].rate)))
            is_whole = not (window[np.isfinite(window)] % 1).any()
            units = [unit for unit in _MICROVOLTS if unit != "nV" or is_whole or stated[i] == "nV"]
            assumed = _question(path, channels[i].name, stated[i], spread, units)
    return [_MICROVOLTS[name or assumed] for name in stated]


def _question(path: Path, name: str, stated: str | None, spread: float, units: Sequence[str]) -> str:
    """Warn of an implausible size. Returns the unit to take where the file states none."""
    likely = min(units, key=lambda unit: abs(math.log(spread * _MICROVOLTS[unit] / _TYPICAL)))
    seen = f"{path}: {name} varies by about {spread:.2g}"
    if likely == (stated or "uV"):
        log.warning(f"{seen} {likely}, which is unlike EEG. Check --channels, the electrodes and --unit.")
    elif stated is None:
        log.warning(f"{seen} and has no unit, so it is taken to be in {likely}. If not, give --unit.")
        return likely
    else:
        spelt = f"{likely} (µV, microvolts)" if likely == "uV" else likely
        log.warning(
            f"{seen} {stated}, which is unlike EEG. The unit is probably {spelt}: "
            f"if so, give --unit {likely}."
        )
    return "uV"


def _spread(channel: Channel, duration: float) -> float:
    """How far short windows usually stray from a straight line, so that offsets and drift do not count."""
    length = round(duration * channel.rate)
    size = min(length, max(4, round(channel.rate / 4)))
    spreads = []
    for first in np.linspace(0, length - size, _WINDOWS).astype(int).tolist():
        window = channel.read(first, first + size)
        if size > 2 and (np.abs(window) < 1e30).all() and np.ptp(window) > 0:
            spreads.append(np.std(window - np.linspace(window[0], window[-1], size)))
    return float(np.median(spreads)) if spreads else 0.0
