"""Taking out what repeats with a walker's stride, from their EEG alone.

A walk begins when a few strides in a row are alike. From then on, each second is matched with the waveform
learnt so far, and then teaches it. The walk ends when that waveform has ceased to foretell new strides.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mindpin.core.records import TIMELINE_RATE, Floats
from mindpin.processor.trials.filters import SLOW, Band
from mindpin.processor.trials.history import History, grown
from mindpin.processor.trials.steps.pace import HARMONICS, PACE_SECONDS, PACES, PaceFinder
from mindpin.processor.trials.steps.strides import (
    find_phases,
    likeness,
    noise_precisions,
    outer_products,
    stride_offsets,
    strides_of,
)

UPDATE_SECONDS = 4  # between new estimates of pace and waveform
_FIRST_SECOND, _EARLY_SECONDS = 3, 12  # from the one to the other, there is an estimate every second
_FIRST_STRIDES, _ALIKE = 6, 14.0  # this many, with this `likeness`, begin a walk
_KEEP = 0.95  # of the strides learnt from, at each estimate
# A walk lasts while there is evidence for it. Each second adds some, within limits, less a little doubt.
_FIRST_EVIDENCE, _MOST_EVIDENCE = 2.0, 25.0
_EVIDENCE_A_SECOND, _DOUBT = (-1.0, 3.0), 0.1
_SMALLEST = 5.0  # µV RMS. Answers to evenly spaced stimuli repeat too, but are smaller than this.
_PACE_OFFSETS = np.arange(-PACE_SECONDS * SLOW.rate, 1) * SLOW.spacing
_CYCLE = 1024
_HARMONIC_WAVES = np.exp(-2j * np.pi * np.arange(_CYCLE)[:, None] * HARMONICS / _CYCLE).view(float)

Reader = Callable[[np.ndarray, np.ndarray], Floats]  # (row,) rows, (row, n) offsets to (row, channel, n) µV


class Sway(NamedTuple):
    """What the steps add to some rows: Re Σ amplitude exp(2π i k pace t), t seconds after the last sample."""

    rows: np.ndarray
    amplitudes: np.ndarray  # complex (row, harmonic, channel) µV, in the slow band
    paces: Floats

    def subtract(self, signal: Floats, offsets: np.ndarray, band: Band) -> None:
        """From (row, channel, n) in place. Its samples lie `offsets` of the timeline's after the last."""
        amplitudes = self.amplitudes
        if band is not SLOW:
            hertz = self.paces[:, None] * HARMONICS
            amplitudes = amplitudes * (band.response(hertz) / SLOW.response(hertz))[..., None]
        places = np.rint(self.paces[:, None] * offsets * (_CYCLE / TIMELINE_RATE)).astype(int) % _CYCLE
        weights = np.ascontiguousarray(amplitudes.swapaxes(1, 2)).view(float)
        signal[self.rows] -= weights @ _HARMONIC_WAVES.take(places, axis=0).swapaxes(1, 2)


class StepTracker:
    def __init__(self, channels: int, kept_seconds: int) -> None:
        shape = (len(HARMONICS), channels)
        fields = [
            ("walking", bool),
            ("pace", float),
            ("waveform", complex, shape),
            ("trusted", complex, shape),  # the waveform, less what chance may have put in it
            ("precision", float, (*shape, channels)),
        ]
        self._blank = np.zeros((), np.dtype(fields, align=True))
        self._blank["pace"] = np.median(PACES)
        self._gaits = np.zeros(0, self._blank.dtype)  # the latest estimates
        self._earlier = History(kept_seconds, self._blank)  # those at each second's end
        self._pace = PaceFinder()
        # Weighted sums over the strides learnt from
        self._counts, self._sums = np.zeros(0), np.zeros((0, *shape), complex)
        self._products = np.zeros((0, *shape, channels))
        self._evidence = np.zeros(0)

    def grow(self, people: int) -> None:
        self._gaits = grown(self._gaits, people, self._blank)
        self._earlier.grow(people)
        self._pace.grow(people)
        self._counts, self._sums = grown(self._counts, people), grown(self._sums, people)
        self._products, self._evidence = grown(self._products, people), grown(self._evidence, people)

    def add(self, read: Reader, counted: np.ndarray) -> Sway:
        """Learn from the (person, second) that have ended, where `counted`. Rows are those, flattened."""
        first, count = self._earlier.stop, counted.shape[1]
        rows = np.arange(counted.size).reshape(counted.shape)
        updates = [end for end in range(1, count + 1) if _updates_after(first + end)]
        gaits = np.empty((len(counted), count + 1), self._blank.dtype)  # at each second's start, and the end
        turns = np.zeros((*counted.shape, len(HARMONICS)), complex)
        for low, high in pairwise(sorted({0, *updates, count})):
            gaits[:, low:high] = self._gaits[:, None]
            if len(walkers := np.flatnonzero(self._gaits["walking"])):
                part = np.s_[walkers, low:high]
                turns[part] = self._follow(walkers, read, rows[part], counted[part])
            if high in updates and len(people := np.flatnonzero(counted[:, high - 1])):
                self._update(people, read, rows[:, high - 1])
        gaits[:, -1] = self._gaits
        self._earlier.append(gaits[:, 1:])
        walking = gaits["walking"][:, :-1]
        amplitudes = gaits["trusted"][:, :-1][walking] * turns[walking][..., None]
        return Sway(rows[walking], amplitudes, gaits["pace"][:, :-1][walking])

    def sway(self, read: Reader, people: np.ndarray, last_seconds: np.ndarray) -> Sway:
        """For any rows, with what was known of their `people` at the end of `last_seconds`."""
        gaits = self._earlier.take(people, last_seconds)
        rows = np.flatnonzero(gaits["walking"])
        gaits = gaits.take(rows)
        if not len(rows):
            return Sway(rows, gaits["trusted"], gaits["pace"])
        strides = strides_of(read(rows, stride_offsets(gaits["pace"], 2)))
        turns = find_phases(strides, gaits["waveform"], gaits["precision"]).turns
        return Sway(rows, gaits["trusted"] * turns[..., None], gaits["pace"])

    def _follow(self, people: np.ndarray, read: Reader, rows: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """Learn from each second's last stride, turned back by its phase. Returns the `Phases.turns`."""
        gaits = self._gaits.take(people)
        signal = read(rows.ravel(), stride_offsets(gaits["pace"], 2).repeat(rows.shape[1], axis=0))
        strides = strides_of(signal.reshape(*rows.shape, *signal.shape[1:]))
        phases = find_phases(strides, gaits["waveform"][:, None], gaits["precision"][:, None])
        # Halfway to the likeliest phase: with the expected one alone, a vague waveform fades to nothing.
        back = phases.turns.conj() / np.sqrt(np.abs(phases.turns) * phases.walking[..., None] + 1e-99)
        self._learn(people, strides[:, :, -1], back, counted * phases.walking / phases.noisiness)
        least, most = _EVIDENCE_A_SECOND
        evidence = np.minimum(np.maximum(phases.evidence, least), most) - _DOUBT
        self._evidence[people] += (counted * evidence).sum(axis=1)
        return phases.turns

    def _learn(self, people: np.ndarray, strides: np.ndarray, back: np.ndarray, weights: Floats) -> None:
        self._counts[people] += weights.sum(axis=1)
        self._sums[people] += np.einsum("ps,psk,pskc->pkc", weights, back, strides)
        self._products[people] += np.einsum("ps,pskcd->pkcd", weights, outer_products(strides))

    def _update(self, people: np.ndarray, read: Reader, rows: np.ndarray) -> None:
        """New estimates for these people. `rows` has everyone's latest second."""
        self._gaits["pace"][people] = self._pace.add(people, read(rows[people], _PACE_OFFSETS[None]))
        if len(others := people[self._evidence[people] <= 0]):
            self._begin(
                others, read(rows[others], stride_offsets(self._gaits["pace"][others], _FIRST_STRIDES))
            )
        if len(walkers := people[self._evidence[people] > 0]):
            self._estimate(walkers)
        self._gaits["walking"][people] = self._evidence[people] > 0

    def _begin(self, people: np.ndarray, signal: Floats) -> None:
        """Whoever's last few strides are alike starts with their mean as a waveform."""
        strides = strides_of(signal)
        alike, weights = likeness(strides)
        found = alike > _ALIKE
        self._evidence[people] = found * _FIRST_EVIDENCE
        if len(walkers := people[found]):
            self._counts[walkers] = self._sums[walkers] = self._products[walkers] = 0
            self._learn(walkers, strides[found], np.ones(strides[found].shape[:-1]), weights[found])

    def _estimate(self, people: np.ndarray) -> None:
        counts = self._counts[people] + 1e-9
        waveforms = self._sums[people] / counts[:, None, None]
        precisions = noise_precisions(self._products[people] / counts[:, None, None, None], waveforms, counts)
        clarity = counts[:, None] * (outer_products(waveforms) * precisions).sum(axis=(2, 3))
        trusted = waveforms * (clarity / (waveforms.shape[-1] + clarity))[..., None]
        for name, values in (("waveform", waveforms), ("precision", precisions), ("trusted", trusted)):
            self._gaits[name][people] = values
        large = (np.abs(trusted) ** 2).sum(axis=(1, 2)) > 2 * waveforms.shape[-1] * _SMALLEST**2
        self._evidence[people] = large * np.minimum(self._evidence[people], _MOST_EVIDENCE)
        for sums in (self._counts, self._sums, self._products):
            sums[people] *= _KEEP


def _updates_after(seconds: int) -> bool:
    return _FIRST_SECOND <= seconds <= _EARLY_SECONDS or seconds % UPDATE_SECONDS == 0
