"""Taking out what repeats with a walker's stride, from their EEG alone.

Each second is matched with the waveform learnt from the strides before it, and then teaches it. Only a
waveform that has kept on predicting new strides, and is large, is ever subtracted.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mindpin.core.records import TIMELINE_RATE, Floats
from mindpin.processor.trials.filters import SLOW, Band
from mindpin.processor.trials.history import History, grown
from mindpin.processor.trials.pace import HARMONICS, PACE_SECONDS, PACES, PaceFinder
from mindpin.processor.trials.strides import (
    find_phases,
    noise_precisions,
    outer_products,
    stride_offsets,
    two_strides,
)

UPDATE_SECONDS = 4  # between new estimates of pace and waveform
_FIRST_SECOND, _EARLY_SECONDS = 3, 12  # from the one to the other, there is an estimate every second
_KEEP_WALKING, _KEEP_OTHERWISE = 0.9, 0.6  # of the strides learnt from, at each estimate
_LEAST_WEIGHT = 0.1  # of a stride that does not fit, so that a wrong waveform is replaced
_EVIDENCE_A_SECOND = (-1.0, 4.0)  # the least and the most that one second can add
_DOUBT = 0.2  # taken from the evidence each second
_ENOUGH_EVIDENCE, _MOST_EVIDENCE = 4.0, 30.0
# Of the EEG's power at the harmonics. Answers to evenly spaced stimuli repeat too, but are smaller than this.
_LEAST_SHARE = 0.15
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
            if first + low >= _FIRST_SECOND:
                turns[:, low:high] = self._learn(read, rows[:, low:high], counted[:, low:high])
            if high in updates:
                self._update(read, rows[:, high - 1], counted[:, high - 1])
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
        strides = two_strides(read(rows, stride_offsets(gaits["pace"])))
        turns = find_phases(strides, gaits["waveform"], gaits["precision"]).turns
        return Sway(rows, gaits["trusted"] * turns[..., None], gaits["pace"])

    def _learn(self, read: Reader, rows: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """Add each second's last stride, turned back by its phase. Returns the `Phases.turns`."""
        gaits = self._gaits[:, None]
        signal = read(rows.ravel(), stride_offsets(self._gaits["pace"]).repeat(rows.shape[1], axis=0))
        strides = two_strides(signal.reshape(*rows.shape, *signal.shape[1:]))
        phases, last = find_phases(strides, gaits["waveform"], gaits["precision"]), strides[:, :, -1]
        weights = counted * np.maximum(phases.walking, _LEAST_WEIGHT) / phases.noisiness
        # Halfway to the likeliest phase: with the expected one alone, a vague waveform fades to nothing.
        back = phases.turns.conj() / np.sqrt(np.abs(phases.turns) * phases.walking[..., None] + 1e-99)
        back[~self._gaits["waveform"].any(axis=(1, 2))] = 1
        self._counts += weights.sum(axis=1)
        self._sums += np.einsum("ps,psk,pskc->pkc", weights, back, last)
        self._products += np.einsum("ps,pskcd->pkcd", weights, outer_products(last))
        least, most = _EVIDENCE_A_SECOND
        self._evidence += (counted * (np.minimum(np.maximum(phases.evidence, least), most) - _DOUBT)).sum(1)
        return phases.turns

    def _update(self, read: Reader, rows: np.ndarray, counted: np.ndarray) -> None:
        gaits, counts = self._gaits, self._counts + 1e-9
        gaits["pace"] = self._pace.add(read(rows, _PACE_OFFSETS[None]), counted)
        waveforms, products = self._sums / counts[:, None, None], self._products / counts[:, None, None, None]
        precisions = noise_precisions(products, waveforms, counts)
        own = outer_products(waveforms)
        clarity = counts[:, None] * (own * precisions).sum(axis=(2, 3)) / waveforms.shape[-1]
        self._evidence = np.minimum(np.maximum(self._evidence, 0), _MOST_EVIDENCE)
        large = np.einsum("pkcc->p", own) > _LEAST_SHARE * np.einsum("pkcc->p", products)
        gaits["walking"] = (self._evidence > _ENOUGH_EVIDENCE) & large
        gaits["waveform"], gaits["precision"] = waveforms, precisions
        gaits["trusted"] = waveforms * (clarity / (1 + clarity))[..., None]
        keep = np.where(counted, np.where(gaits["walking"], _KEEP_WALKING, _KEEP_OTHERWISE), 1)
        self._counts *= keep
        self._sums *= keep[:, None, None]
        self._products *= keep[:, None, None, None]


def _updates_after(seconds: int) -> bool:
    return _FIRST_SECOND <= seconds <= _EARLY_SECONDS or seconds % UPDATE_SECONDS == 0
