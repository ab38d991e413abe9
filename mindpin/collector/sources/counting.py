"""Numbering an amplifier's samples, so that every gap has its true length."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mindpin.collector.interface import Block, Reading
from mindpin.core.records import Samples

log = logging.getLogger(__name__)

PATIENCE = 0.75  # seconds for late samples to catch up; a USB chip's bursts are up to 0.5 s apart
LONGEST_GAP = 60.0  # past this, the error of the rate would show in the gap's length, so the count restarts
_DRAINING_SECONDS = 0.1  # after an overflow, what the port still held comes just ahead of the gap
_RATE_CHECK_SECONDS = (1.0, 6.0)


class Piece(NamedTuple):
    """Samples in a row, after `skipped` that are known to be lost."""

    skipped: int
    samples: Samples  # (channel, sample), in µV


@dataclass(frozen=True)
class Timing:
    """How far an amplifier's deliveries can be trusted to show a gap."""

    rate: float
    tolerance: float  # seconds of lasting lateness that mean a gap
    wrap: int = 1  # what `skipped` can overlook comes in multiples of this
    rate_error: float = 0.03  # lateness that grows no faster than this is a slow clock


@dataclass
class _Held:
    first: int
    piece: Piece
    stamp: float
    is_newest: bool  # the last of its delivery, and so the one that the stamp is about

    @property
    def last(self) -> int:
        return self.first + self.piece.samples.shape[1] - 1


class SampleCounter:
    """Samples that come late were either held up or follow a gap. Only held-up ones catch up, so we wait."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._held: deque[_Held] = deque()
        self._ready: deque[Block | None] = deque()  # None is a restart
        self._next = 0
        self._prompt: _Held | None = None  # a recent delivery that was not held up
        self._rate_check = _RateCheck(timing.rate)

    def add(self, pieces: Sequence[Piece], stamp: float) -> None:
        """One delivery. Its last sample existed at `stamp`."""
        for piece in pieces:
            self._held.append(_Held(self._next + piece.skipped, piece, stamp, piece is pieces[-1]))
            self._next = self._held[-1].last + 1
        self._rate_check.add(sum(piece.samples.shape[1] for piece in pieces), stamp)
        while self._held and self._settle(stamp - self._held[0].stamp >= PATIENCE):
            pass

    def restart(self) -> None:
        """The amplifier's count begins again."""
        while self._held:
            self._settle(is_due=True)
        self._next = 0
        self._begin_again()

    def take(self) -> Reading:
        """What is settled, up to the next restart. Blocks stay apart, since any may have the best stamp."""
        restarted = False
        blocks: list[Block] = []
        while self._ready and not (blocks and self._ready[0] is None):
            if self._ready[0] is None and not any(self._ready):
                break  # a restart is told with its first samples
            block = self._ready.popleft()
            if block is None:
                restarted = True
            else:
                blocks.append(block)
        return Reading(tuple(blocks), restarted=restarted)

    def _settle(self, is_due: bool) -> bool:
        """Release the oldest held piece or size a gap, unless it is too soon to tell."""
        newest = [held for held in self._held if held.is_newest]
        lost = min(self._lost_by(held) for held in newest)
        if lost <= 0:
            if lost < 0 and self._held[0].piece.skipped:
                self._begin_again()  # the counter jumped and the clock did not: the board began anew
            self._release()
        elif is_due:
            self._insert_gap(lost, next(held for held in newest if self._lost_by(held) == lost))
        return lost <= 0 or is_due

    def _insert_gap(self, lost: int, least_late: _Held) -> None:
        """The gap goes where samples are known to be lost, or else before the first late one."""
        candidates = [held for held in self._held if held.stamp <= least_late.stamp + _DRAINING_SECONDS]
        after_gap = max(candidates, key=lambda held: held.piece.skipped)
        while self._held[0] is not after_gap:
            self._release(is_timely=False)
        if lost > LONGEST_GAP * self._timing.rate:
            self._begin_again()
        else:
            self._shift(lost)
        self._release(is_timely=False)

    def _lateness(self, held: _Held) -> float:
        if self._prompt is None:
            return 0.0
        return held.stamp - self._prompt.stamp - (held.last - self._prompt.last) / self._timing.rate

    def _lost_by(self, held: _Held) -> int:
        lateness, wrap = self._lateness(held), self._timing.wrap
        if abs(lateness) < self._timing.tolerance:
            return 0
        return round(lateness * self._timing.rate / wrap) * wrap

    def _release(self, is_timely: bool = True) -> None:
        held = self._held.popleft()
        self._ready.append(Block(held.first, held.piece.samples, held.stamp))
        if held.is_newest and is_timely:
            since = (held.last - self._prompt.last) / self._timing.rate if self._prompt else 0.0
            if self._lateness(held) <= min(self._timing.rate_error * since, self._timing.tolerance):
                self._prompt = held

    def _shift(self, count: int) -> None:
        self._next += count
        for held in self._held:
            held.first += count

    def _begin_again(self) -> None:
        self._ready.append(None)
        self._prompt = None
        if self._held:
            self._shift(-self._held[0].first)


class _RateCheck:
    """Warns once if the first seconds show another rate than was claimed."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._deliveries: list[tuple[float, int]] | None = []

    def add(self, count: int, stamp: float) -> None:
        if self._deliveries is None or not count:
            return
        self._deliveries.append((stamp, count))
        settling, enough = _RATE_CHECK_SECONDS
        if stamp - self._deliveries[0][0] < enough:
            return
        stamps, counts = np.array(self._deliveries).T
        self._deliveries = None
        steady = stamps - stamps[0] > settling
        if np.diff(stamps).max() > PATIENCE:
            return  # a pause says nothing about the rate
        measured = np.polyfit(stamps[steady] - stamps[0], counts.cumsum()[steady], 1)[0]
        if abs(measured / self._rate - 1) > 0.05:
            log.warning(
                "about %.0f samples arrive a second, not %g. Check --rate and the amplifier's connection.",
                measured,
                self._rate,
            )
