"""The moments at which sounds begin. Samples go in, in pieces of any size, and times come out.

The sound is cut into frames of 10 ms, every 5 ms, and each frame into ten bands from 200 Hz to 10 kHz. A
sound begins where one band's next 20 ms stand well above its own recent past. A rumble that swells raises
that past with it, so it gives no onset. docs/stimuli.md has the whole method.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mindpin.core.records import Floats, Samples

ONSET_LABEL = "sound onset"
MIN_SOUND_RATE, MAX_SOUND_RATE = 4000, 384_000

_HOP_SECONDS = 0.005
_BAND_EDGES = (2, 4, 6, 9, 13, 18, 25, 35, 50, 70, 100)  # in bins of 100 Hz
# Lengths in frames
_AFTER = 4  # the stretch that is judged
_GAP = 2  # left out before it, since frames overlap
_RECENT = 24
_PAST = 60
_APART = 10  # two rises are at least this far apart
_BEFORE = _PAST + _GAP + _APART
_BEYOND = _APART + 2 * _AFTER + 2

_ABOVE_RECENT_DB = 3.0
_FAINT_DB = 2.0  # a rise that is this much short of clear still shows the rhythm of a walk
_SILENCE = 1e-10  # power, where full scale is 1
_LEAKAGE = 1e-5  # of all bands' power, which may show in any one of them


class Rise(NamedTuple):
    time: float  # seconds from the first sample
    is_clear: bool
    added: Floats  # (band,) the power that it adds
    background: Floats  # (band,) the power before it
    is_pitched: bool  # nearly all of it lies in two neighbouring bands, above 600 Hz


class RiseFinder:
    """Finds every sudden rise, about 0.1 s after it. The sizes of the pieces make no difference."""

    def __init__(self, rate: float) -> None:
        self._hop, self._rate = round(_HOP_SECONDS * rate), rate
        self._edges = np.unique(np.minimum(_BAND_EDGES, self._hop))
        window = np.hanning(2 * self._hop + 1)[:-1]
        self._window = (window / window.sum()).astype(np.float32)
        # Differences are analysed, so that a rumble cannot leak into high bands. This undoes their gain.
        self._weights = (2 * np.sin(np.pi * np.arange(1, self._edges[-1]) / (2 * self._hop))) ** -2
        self._weights = np.append(0, self._weights).astype(np.float32)
        # Noise varies more in a narrow band, so that needs a larger rise.
        self._clear_db = 5 + 9 / np.sqrt(np.diff(self._edges))
        self._samples = np.empty(0, np.float32)
        self._power: Floats = np.empty((0, len(self._edges) - 1))
        self._first_frame = 0  # the number of _power's first row

    @property
    def settled(self) -> float:
        """Every rise before this time has been given."""
        return (self._first_frame + len(self._power) - _BEYOND - _APART) * self._hop / self._rate

    def feed(self, samples: Samples) -> list[Rise]:
        """`samples` is (sample,), with full scale at 1."""
        self._samples = np.concatenate([self._samples, samples])
        count = (len(self._samples) - 1) // self._hop - 1
        if count < (1 if len(self._power) else _RECENT):
            return []
        frames = sliding_window_view(np.diff(self._samples), 2 * self._hop)[:: self._hop][:count]
        self._samples = self._samples[count * self._hop :]
        spectra = np.fft.rfft(frames * self._window)[:, : self._edges[-1]]
        power = np.add.reduceat((spectra.real**2 + spectra.imag**2) * self._weights, self._edges[:-1], axis=1)
        if not len(self._power):  # what came before is unknown, so the first frames stand in for it
            self._power, self._first_frame = np.resize(power[:_RECENT], (_BEFORE, power.shape[1])), -_BEFORE
        return self._extend(power)

    def finish(self) -> list[Rise]:
        return self._extend(np.zeros((_BEYOND, self._power.shape[1]))) if len(self._power) else []

    def _extend(self, more: Floats) -> list[Rise]:
        power = np.concatenate([self._power, more], dtype=np.float64)
        judged = max(len(power) - _BEFORE - _BEYOND, 0)
        rises = list(self._rises(power)) if judged else []
        self._power, self._first_frame = power[judged:], self._first_frame + judged
        return rises

    def _rises(self, power: Floats) -> Iterator[Rise]:
        """Those of (frame, band) that have _BEFORE frames before them and _BEYOND from them on."""
        sums = np.concatenate([np.zeros((1, power.shape[1])), power.cumsum(axis=0)])
        frames = np.arange(_BEFORE - _APART, len(power) - _BEYOND + _APART)
        short = (sums[_AFTER:] - sums[:-_AFTER]) / _AFTER  # row k is the mean from frame k on
        past = (sums[frames - _GAP] - sums[frames - _GAP - _PAST]) / _PAST
        floor = _SILENCE + _LEAKAGE * past.sum(axis=1, keepdims=True)
        past, after = np.maximum(past, floor), np.maximum(short[frames], floor)
        recent = floor
        for back in range(_AFTER, _RECENT + 1, _AFTER):
            recent = np.maximum(recent, short[frames - _GAP - back])
        past = np.minimum(past, recent)  # a loud sound that has ended must not hide the next
        # In dB, by how much each band passes the harder of its two tests.
        margins = np.minimum(
            10 * np.log10(after / past) - self._clear_db, 10 * np.log10(after / recent) - _ABOVE_RECENT_DB
        )
        best = margins.max(axis=1)
        for row in (np.flatnonzero(best[_APART:-_APART] > -_FAINT_DB) + _APART).tolist():
            if best[row - _APART : row + _APART + 1].argmax() != _APART:
                continue
            frame, added = int(frames[row]), np.maximum(after[row] - past[row], 0)
            rising = margins[row] >= best[row] - 6
            later = (sums[frame + _BEYOND] - sums[frame + _AFTER]) / (_BEYOND - _AFTER)
            if np.any((later < past[row] / 30) & (past[row] > added[rising].sum())):
                continue  # the click with which a louder sound breaks off
            start = self._first_frame + _first_loud(power[:, rising], past[row, rising], frame)
            pairs = (added[:-1] + added[1:])[2:]
            is_pitched = bool(pairs.max() > 0.9 * added.sum())
            yield Rise(
                (start + 1) * self._hop / self._rate, bool(best[row] > 0), added, past[row], is_pitched
            )


def _first_loud(power: Floats, background: Floats, frame: int) -> int:
    """The frame of (frame, band) from which the power stays above the background until its peak."""
    first = frame - 2 * _AFTER
    levels = (power[first : frame + _AFTER] / background).mean(axis=1)
    peak = int(levels.argmax())
    quiet = np.flatnonzero(levels[:peak] < max(2.5, 0.02 * levels[peak]))
    return first + (int(quiet[-1]) + 1 if len(quiet) else 0)


STEP_SECONDS = (0.4, 0.8)
WAIT_SECONDS = 3.5  # for four more steps, which would show that a sound was the first of a walk
SAME_SOUND_SECONDS = 0.25

_STEPS_IN_A_ROW = 5
_STEP_JITTER = 0.08  # of the time between steps
_HIDING_SECONDS = 0.4
_REMEMBERED_SECONDS = 30.0
_GAINS = 10 ** (np.arange(-18, 11, 2) / 10)  # of a footfall beside another
_ALIKE_DB = 2 + 4 / np.sqrt(np.diff(_BAND_EDGES))  # how far each band then differs, as an RMS


class OnsetFinder:
    """The clear rises, less footfalls. Each comes WAIT_SECONDS after its time.

    A footfall is one of five like sounds at the pace of a walk, or sounds like one of those did lately.
    """

    def __init__(self, rate: float) -> None:
        self.footfalls = 0
        self._finder = RiseFinder(rate)
        self._waiting: list[Rise] = []
        self._steps: dict[float, Rise] = {}  # by time
        self._last_onset = -math.inf

    def feed(self, samples: Samples) -> list[float]:
        """`samples` is (sample,), with full scale at 1. Gives seconds from the first sample."""
        return self._take(self._finder.feed(samples)) + self._release(self._finder.settled)

    def finish(self) -> list[float]:
        return self._take(self._finder.finish()) + self._release(math.inf)

    def _take(self, rises: list[Rise]) -> list[float]:
        onsets = []
        for rise in rises:
            onsets += self._release(rise.time)
            if not rise.is_pitched:
                self._steps |= {step.time: step for step in _walk_ending_in(rise, self._waiting)}
            self._waiting.append(rise)
        return onsets

    def _release(self, now: float) -> list[float]:
        onsets = []
        while self._waiting and self._waiting[0].time <= now - WAIT_SECONDS:
            rise = self._waiting.pop(0)
            self._steps = {
                at: step for at, step in self._steps.items() if at > rise.time - _REMEMBERED_SECONDS
            }
            if not rise.is_clear:
                continue
            if rise.time in self._steps or (not rise.is_pitched and _alike(rise, list(self._steps.values()))):
                self.footfalls += 1
            elif rise.time - self._last_onset > SAME_SOUND_SECONDS:
                self._last_onset = rise.time
                onsets.append(rise.time)
        return onsets


def _walk_ending_in(rise: Rise, earlier: list[Rise]) -> list[Rise]:
    """Like sounds at an even pace, if there are enough. Another sound may lie between them, or hide one."""
    alike = _alike(rise, earlier)
    other_times = {other.time for other in earlier} - {other.time for other in alike}
    for before in alike:
        pace, walk, due = rise.time - before.time, [rise, before], before.time
        if not STEP_SECONDS[0] <= pace <= STEP_SECONDS[1]:
            continue
        for _ in range(_STEPS_IN_A_ROW - 2):
            due -= pace
            if near := [other for other in alike if abs(other.time - due) < _STEP_JITTER * pace]:
                walk.append(near[0])
                due = near[0].time
            elif not any(-_STEP_JITTER * pace < due - at < _HIDING_SECONDS for at in other_times):
                break
        else:
            if len(walk) >= _STEPS_IN_A_ROW - 1:
                return walk
    return []


def _alike(rise: Rise, others: list[Rise]) -> list[Rise]:
    """Those that, made somewhat louder or softer and laid over this one's background, give its spectrum."""
    if not others:
        return []
    expected = rise.background + _GAINS[:, None, None] * np.array([other.added for other in others])
    errors = 10 * np.log10((rise.background + rise.added) / expected)  # (gain, other, band)
    fits = ((errors / _ALIKE_DB[: len(rise.added)]) ** 2).mean(axis=2) < 1
    return [other for other, is_alike in zip(others, fits.any(axis=0), strict=True) if is_alike]
