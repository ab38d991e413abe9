"""From time stamps that come in bursts, jitter, pause and jump, to an even count of samples."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats
from mindpin.formats.contents import MAX_DAYS
from mindpin.formats.stretches import Integers, Reader, Stretches
from mindpin.formats.timing.counters import Count
from mindpin.formats.timing.lines import Lines, fit_lines

log = logging.getLogger(__name__)

UNIX_TIMES = (3e8, 5e9)  # 1979 to 2128: no clock that counts from a boot gets this far

_COMMON_RATES = np.array(
    [50, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048, 4096]
)
_CRYSTAL_ERROR = 0.005
_WRONG_RATE = 0.02  # past this, the stamps and the stated rate tell of different things
_LEAST_DRIFT = 0.002  # seconds over the whole recording
_SAME_LEVEL = 0.1  # seconds


class Jump(NamedTuple):
    """From this row on the stamps are so much later, though no sample was lost."""

    row: int
    seconds: float


@dataclass(frozen=True)
class Timing:
    """Sample i was taken at start + i * period, on the stamps' clock as it stood before any jump."""

    rate: float  # the nominal one
    period: float
    start: float | None
    stretches: Stretches
    speed: float = 1.0  # the true rate over the nominal one; 1 where the stamps show no sure difference
    jumps: tuple[Jump, ...] = ()
    cuts: tuple[int, ...] = ()  # rows at which the amplifier began again

    def onset_at(self, time: float) -> float:
        """Seconds after the first sample at the nominal rate, for a time on the stamps' clock."""
        return (time - (self.start or 0.0)) / self.period / self.rate


def even_timing(count: Count, rate: float) -> Timing:
    return Timing(rate, 1 / rate, None, count.stretches, cuts=tuple(count.restarts.tolist()))


def fit_timing(
    path: Path,
    stamps: Reader,
    count: Count,
    stated_rate: float | None,
    is_jump: Callable[[Jump], bool] = lambda jump: False,
) -> Timing:
    """`stamps` has each row's time in seconds. `is_jump` may know that a step forward is no dropout."""
    lines = fit_lines(stamps, count)
    if lines is None:
        if stated_rate is None:
            raise MindpinError(
                f"{path}: its time stamps do not advance, so the rate is unknown. Give --rate."
            )
        log.warning(f"{path}: its time stamps do not advance, so they are not used and its start is unknown.")
        return even_timing(count, stated_rate)

    rate = stated_rate or nominal_rate(1 / lines.period)
    speed = 1 / (lines.period * rate)
    drift = abs(speed - 1)
    if drift > _WRONG_RATE:
        log.warning(
            f"{path}: the time stamps suggest {1 / lines.period:.1f} samples a second, "
            f"but {rate:g} is stated and is used."
        )
    if not lines.doubt < drift <= _WRONG_RATE or drift * count.stretches.length / rate < _LEAST_DRIFT:
        speed = 1.0

    lost, jumps = _losses(lines, count, is_jump)
    jumps = tuple(jump for jump in jumps if abs(jump.seconds) > _LEAST_DRIFT)
    if jumps:
        log.warning(
            f"{path}: the time stamps {'step back' if jumps[0].seconds < 0 else 'jump forward'} by "
            f"{abs(jumps[0].seconds):.3g} s at sample {jumps[0].row + 1:,}"
            f"{f', and jump {len(jumps) - 1:,} more times' if jumps[1:] else ''}. "
            "The clock is taken to have jumped, and the samples to follow one another without a pause."
        )
    if count.is_counted and not count.cycle:
        _warn_of_uncounted(path, count, lines, lost)
    cuts = np.union1d(count.restarts, lines.rows[lost < 0])
    stretches = count.stretches.widened(lines.rows, lost)
    return Timing(rate, lines.period, float(lines.levels[0]), stretches, speed, jumps, tuple(cuts.tolist()))


def _warn_of_uncounted(path: Path, count: Count, lines: Lines, lost: Integers) -> None:
    """A count that never wraps may be the amplifier's, or only the number of the row."""
    for row, samples in zip(lines.rows.tolist(), lost.tolist(), strict=True):
        if samples * lines.period > _SAME_LEVEL and not (
            count.stretches.lost_before(row) or row in count.restarts
        ):
            log.warning(
                f"{path}: the time stamps skip {samples * lines.period:.3g} s at sample {row + 1:,}, but the "
                "counter skips nothing. It is taken for a dropout. If the clock jumped, later times are late."
            )
            return


def nominal_rate(rate: float) -> float:
    nearest = float(_COMMON_RATES[np.abs(_COMMON_RATES - rate).argmin()])
    return nearest if abs(nearest / rate - 1) <= _CRYSTAL_ERROR else float(f"{rate:.6g}")


def _losses(lines: Lines, count: Count, is_jump: Callable[[Jump], bool]) -> tuple[Integers, tuple[Jump, ...]]:
    """For each break in the stamps, the samples lost there beside those that the counter showed."""
    steps, cycle = np.diff(lines.levels), count.cycle
    undone, restarts = _undone(lines.levels), set(count.restarts.tolist())
    lost, jumps = np.zeros(len(steps)), []
    for k, jump in enumerate(map(Jump, lines.rows.tolist(), steps.tolist())):
        samples = min(jump.seconds, (MAX_DAYS + 1) * 86_400) / lines.period
        # A counter that wraps gives the exact length of a gap, once the stamps have given the whole turns.
        if cycle and abs(samples - round(samples / cycle) * cycle) * lines.period < _SAME_LEVEL:
            samples = round(samples / cycle) * cycle or samples
        counted = count.stretches.lost_before(jump.row)
        if counted and samples > -counted - _SAME_LEVEL / lines.period:
            lost[k] = max(samples, -counted)
        elif samples > 0 and jump.row in restarts:
            lost[k] = samples
        elif samples < (cycle or 0) / 2 or k in undone or is_jump(jump):
            jumps.append(jump)
        else:
            lost[k] = samples
    # The running total is rounded, so that the error does not grow with the number of gaps.
    rounded = np.diff(np.rint(np.cumsum(lost)), prepend=0)
    return np.where(lost < 0, np.ceil(lost), np.maximum(0, rounded)).astype(np.int64), tuple(jumps)


def _undone(levels: Floats) -> set[int]:
    """The steps that take back the one before, or that the next takes back."""
    steps = np.diff(levels)
    returns = np.abs(steps[:-1] + steps[1:]) < np.minimum(_SAME_LEVEL, np.abs(steps[:-1]) / 4)
    return {k + later for k in np.flatnonzero(returns).tolist() for later in (0, 1)}
