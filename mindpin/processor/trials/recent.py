"""The last few seconds of everyone's filtered signal, and the epochs that are cut from them."""

from collections import deque
from typing import NamedTuple

import numpy as np

from mindpin.core.records import EOG_SLOTS, TIMELINE_RATE, Floats
from mindpin.core.settings import CORRECT
from mindpin.processor.trials import artefacts
from mindpin.processor.trials.eyes import EogRegression
from mindpin.processor.trials.filters import SLOW, WIDE, CausalFilter, grown
from mindpin.processor.trials.noise import ORDER, NoiseTracker

KEPT_SECONDS = 16
_LENGTH = KEPT_SECONDS * TIMELINE_RATE
_SECOND = np.arange(TIMELINE_RATE)
_SLOW_OFFSETS = np.arange(-ORDER, SLOW.rate) * SLOW.stride


class Noise(NamedTuple):
    whiteners: Floats
    amplitudes: Floats


class Epochs(NamedTuple):
    """Fields as in `Trials`."""

    faults: np.ndarray
    slow: Floats
    wide: Floats
    whiteners: Floats


class RecentSignal:
    """Rings of filtered samples. Everything adaptive changes only on whole seconds since `origin`."""

    def __init__(self, channels: int, *, wide: bool, eyes: str) -> None:
        self.origin = self.stop = 0  # in the timeline's sample numbers
        self.has_eog = np.zeros(0, bool)
        self.first_data = np.zeros(0)  # each person's first sample
        self._channels = channels
        self._steps = artefacts.SampleDifferences(channels)
        self._slow_filter = CausalFilter(SLOW, channels + EOG_SLOTS)
        self._wide_filter = CausalFilter(WIDE, channels) if wide else None
        self._regression = EogRegression(channels) if eyes == CORRECT else None
        self._tracker = NoiseTracker(channels)
        self._noises = deque([self._noise_now()], KEPT_SECONDS)  # at each whole second, the newest last
        self._slow = np.zeros((0, _LENGTH, channels + EOG_SLOTS), np.float32)
        self._wide = np.zeros((0, _LENGTH if wide else 0, channels), np.float32)
        self._flags = artefacts.no_data_flags((0, _LENGTH))

    def grow(self, people: int) -> None:
        present = len(self.has_eog)
        if people == present:
            return
        self.has_eog = grown(self.has_eog, people)
        self.first_data = grown(self.first_data, people, np.inf)
        self._slow, self._wide = grown(self._slow, people), grown(self._wide, people)
        self._flags = np.vstack([self._flags, artefacts.no_data_flags((people - present, _LENGTH))])
        self._tracker.grow(people)
        fresh = self._noise_now()
        earlier = [
            Noise(*(np.concatenate([old, new[present:]]) for old, new in zip(noise, fresh, strict=True)))
            for noise in self._noises
        ]
        self._noises = deque(earlier, KEPT_SECONDS)

    def room(self) -> int:
        """Samples until the next whole second."""
        return TIMELINE_RATE - (self.stop - self.origin) % TIMELINE_RATE

    def append(self, samples: Floats, interpolated: np.ndarray) -> None:
        """Add (person, EEG and EOG, sample), no more than there is `room` for."""
        steps, flags = self._steps(samples, interpolated)
        if self._regression:
            self._regression.subtract(steps)
        start = (self.stop - self.origin) % _LENGTH
        place = slice(start, start + samples.shape[-1])
        self._flags[:, place] = flags
        self._slow[:, place] = self._slow_filter(steps).swapaxes(1, 2)
        if self._wide_filter:
            self._wide[:, place] = self._wide_filter(steps[:, : self._channels]).swapaxes(1, 2)
        if np.isinf(self.first_data).any():
            present = artefacts.has_data(flags)
            firsts = np.where(present.any(axis=1), self.stop + present.argmax(axis=1), np.inf)
            self.first_data = np.minimum(self.first_data, firsts)
        self.has_eog |= np.isfinite(samples[:, self._channels :]).any(axis=(1, 2))
        self.stop += samples.shape[-1]

    def close_second(self) -> np.ndarray:
        """Learn from the second that has just ended. Returns whose EEG was usable in it."""
        people = np.arange(len(self.has_eog))
        onsets = np.full(len(people), self.stop - TIMELINE_RATE)
        signal = self._gather(self._slow, people, onsets, _SLOW_OFFSETS)
        faults = self._faults(people, onsets, signal, self._noises[-1].amplitudes)
        # Large EEG must count, or the limit could never follow a person whose EEG is large throughout.
        sound = (faults == 0) | (faults == artefacts.LARGE_EEG)
        self._tracker.add(people[sound], signal[sound, : self._channels])
        if self._regression:
            self._regression.add(signal[..., ORDER:], sound)
        self._noises.append(self._noise_now())
        return faults == 0

    def cut(self, people: np.ndarray, onsets: np.ndarray) -> Epochs:
        """The second after each onset, with the person's noise as it was known at that onset."""
        ages = (self.stop - self.origin) // TIMELINE_RATE - (onsets - self.origin) // TIMELINE_RATE
        whiteners, amplitudes = (values[people] for values in self._noises[-1])
        for age in set(ages.tolist()):
            noise, rows = self._noises[-1 - min(max(age, 0), len(self._noises) - 1)], ages == age
            whiteners[rows], amplitudes[rows] = noise.whiteners[people[rows]], noise.amplitudes[people[rows]]
        signal = self._gather(self._slow, people, onsets, _SLOW_OFFSETS)
        faults = self._faults(people, onsets, signal, amplitudes)
        faults[(ages > KEPT_SECONDS - 2) | (onsets + TIMELINE_RATE > self.stop)] = artefacts.NO_DATA
        wide_offsets = _SECOND[:: WIDE.stride] if self._wide_filter else _SECOND[:0]
        wide = self._gather(self._wide, people, onsets, wide_offsets)
        return Epochs(faults, signal[:, : self._channels], wide, whiteners)

    def last_two_seconds(self, people: np.ndarray) -> tuple[Floats, Floats]:
        """The EEG, with a lead-in, and the whiteners."""
        offsets = np.arange(-ORDER - 2 * SLOW.rate, 0) * SLOW.stride
        signal = self._gather(self._slow, people, np.full(len(people), self.stop), offsets)
        return signal[:, : self._channels], self._noises[-1].whiteners[people]

    def _faults(
        self, people: np.ndarray, onsets: np.ndarray, signal: Floats, amplitudes: Floats
    ) -> np.ndarray:
        eeg, eog = signal[:, : self._channels], signal[:, self._channels :]
        eog_limit = artefacts.EOG_LIMIT_REGRESSED if self._regression else artefacts.EOG_LIMIT
        eye_movements = artefacts.eye_movements(eog, ORDER)
        return artefacts.find_faults(
            self._flags[people[:, None], self._places(onsets, _SECOND)],
            eye_movements > eog_limit,
            artefacts.excursions(eeg, ORDER) > artefacts.eeg_limits(amplitudes, eye_movements),
        )

    def _noise_now(self) -> Noise:
        return Noise(self._tracker.whiteners(), self._tracker.amplitudes.copy())

    def _places(self, onsets: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return (onsets[:, None] + (offsets - self.origin)) % _LENGTH

    def _gather(
        self, ring: np.ndarray, people: np.ndarray, onsets: np.ndarray, offsets: np.ndarray
    ) -> Floats:
        return ring[people[:, None], self._places(onsets, offsets)].swapaxes(1, 2).astype(float, order="C")
