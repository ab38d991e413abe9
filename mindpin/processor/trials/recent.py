"""The last few seconds of everyone's filtered signal, and the corrected epochs that are cut from them."""

from typing import NamedTuple

import numpy as np

from mindpin.core.records import EOG_SLOTS, TIMELINE_RATE, Floats
from mindpin.core.settings import CORRECT
from mindpin.processor.trials import artefacts
from mindpin.processor.trials.eyes import EyeRegression, without_eyes
from mindpin.processor.trials.filters import SLOW, WIDE, CausalFilter
from mindpin.processor.trials.history import History, grown
from mindpin.processor.trials.noise import ORDER, NoiseTracker, generic_noise
from mindpin.processor.trials.steps import Reader, StepTracker

LATEST_SECONDS = 14  # whole ones since an onset, for which its epoch can still be cut
KEPT_SECONDS = LATEST_SECONDS + 3  # the strides before such an epoch reach further back
_LAST = TIMELINE_RATE - 1  # an epoch's last sample, from its onset
_SECOND = np.arange(TIMELINE_RATE)
_SLOW_OFFSETS = np.arange(-ORDER, SLOW.rate) * SLOW.spacing
_WIDE_OFFSETS = np.arange(WIDE.rate) * WIDE.spacing


class Epochs(NamedTuple):
    """Fields as in `Trials`."""

    faults: np.ndarray
    slow: Floats
    wide: Floats
    whiteners: Floats


class Seconds(NamedTuple):
    """The whole seconds that have just ended."""

    times: Floats  # (second,) of their starts
    usable: np.ndarray  # (person, second)
    slow: Floats  # (person, second, channel, ORDER + SLOW.rate), corrected
    whiteners: Floats  # (person, second, ...) at each one's end


class RecentSignal:
    """Everything adaptive learns only from whole seconds since `origin`, however the samples arrive.

    Samples are kept uncorrected. Each epoch is corrected when it is cut, with all that is known by its end.
    """

    def __init__(self, channels: int, *, wide: bool, eyes: str) -> None:
        self.origin = 0  # the timeline's sample number of position 0
        self.has_eog = np.zeros(0, bool)
        self.first_data = np.zeros(0)  # each person's first sample
        self._channels, self._corrects = channels, eyes == CORRECT
        self._appended_at = 0
        self._differences = artefacts.SampleDifferences(channels)
        kept, rows = KEPT_SECONDS * TIMELINE_RATE, channels + EOG_SLOTS
        bands = (SLOW, WIDE) if wide else (SLOW,)
        self._filters = {band: CausalFilter(band, rows) for band in bands}
        self._samples = {band: History(kept, np.zeros(rows, np.float32)) for band in bands}
        self._flags = History(kept, artefacts.NO_DATA_FLAG)
        self._eyes = EyeRegression(channels, KEPT_SECONDS)
        self._steps = StepTracker(channels, KEPT_SECONDS)
        self._noise = NoiseTracker(channels)
        self._whiteners, self._amplitudes = (History(KEPT_SECONDS, each) for each in generic_noise(channels))

    @property
    def stop(self) -> int:
        return self.origin + self._flags.stop

    def grow(self, people: int) -> None:
        self.has_eog, self.first_data = grown(self.has_eog, people), grown(self.first_data, people, np.inf)
        for history in (*self._samples.values(), self._flags, self._whiteners, self._amplitudes):
            history.grow(people)
        self._eyes.grow(people)
        self._steps.grow(people)

    def append(self, samples: Floats, interpolated: np.ndarray) -> Seconds | None:
        """Add (person, EEG and EOG, sample) µV, and learn from the seconds that this completes, if any."""
        differences, flags = self._differences(samples, interpolated)
        if np.isinf(self.first_data).any():
            present = artefacts.has_data(flags)
            firsts = np.where(present.any(axis=1), self.stop + present.argmax(axis=1), np.inf)
            self.first_data = np.minimum(self.first_data, firsts)
        self.has_eog |= np.isfinite(samples[:, self._channels :]).any(axis=(1, 2))
        self._appended_at = self._flags.stop
        self._flags.append(flags)
        for band, history in self._samples.items():
            history.append(self._filters[band](differences).swapaxes(1, 2))
        ended = np.arange(self._appended_at // TIMELINE_RATE, self._flags.stop // TIMELINE_RATE)
        return self._learn(ended * TIMELINE_RATE) if len(ended) else None

    def cut(self, people: np.ndarray, onsets: np.ndarray) -> Epochs:
        """The second after each (row,) onset, with the person's noise as it was known at that onset."""
        starts = onsets - self.origin
        seconds = starts // TIMELINE_RATE
        signal = _gather(self._samples[SLOW], people, starts, _SLOW_OFFSETS)
        flags = self._flags.take(people, starts[:, None] + _SECOND)
        gains = (
            self._eyes.gains(people, seconds - 1, signal) if self._corrects else self._no_gains(len(people))
        )
        slow = without_eyes(signal, gains)
        sway = self._steps.sway(self._reader(people, starts, gains), people, seconds)
        sway.subtract(slow, _SLOW_OFFSETS - _LAST, SLOW)
        wide = np.zeros((len(people), self._channels, 0))
        if WIDE in self._samples:
            wide = without_eyes(_gather(self._samples[WIDE], people, starts, _WIDE_OFFSETS), gains)
            sway.subtract(wide, _WIDE_OFFSETS - _LAST, WIDE)
        faults, movements = artefacts.recording_faults(flags, signal[:, self._channels :], self._corrects)
        amplitudes = self._amplitudes.take(people, seconds - 1)
        faults = artefacts.with_large_eeg(faults, signal[:, : self._channels], slow, movements, amplitudes)
        forgotten = self._appended_at // TIMELINE_RATE - seconds > LATEST_SECONDS
        faults[forgotten | (onsets + TIMELINE_RATE > self.stop)] = artefacts.NO_DATA
        return Epochs(faults, slow, wide, self._whiteners.take(people, seconds - 1))

    def _learn(self, firsts: np.ndarray) -> Seconds:
        """From the seconds that start at these positions: the eyes, then the steps, then the noise."""
        shape = (len(self.has_eog), len(firsts))
        people, starts = np.arange(shape[0]).repeat(shape[1]), np.tile(firsts, shape[0])
        signal = _gather(self._samples[SLOW], people, starts, _SLOW_OFFSETS)
        flags = self._flags.take(people, starts[:, None] + _SECOND)
        faults, movements = artefacts.recording_faults(flags, signal[:, self._channels :], self._corrects)
        # Large EEG must count, or the limit could never follow a person whose EEG is large throughout.
        sound = (faults == 0).reshape(shape)
        gains = self._no_gains(len(people))
        if self._corrects:
            gains = self._eyes.add(signal.reshape(*shape, *signal.shape[1:]), sound).reshape(gains.shape)
        slow = without_eyes(signal, gains)
        recorded = sound | (faults == artefacts.EYE_MOVEMENT).reshape(shape)
        sway = self._steps.add(self._reader(people, starts, gains), recorded)
        sway.subtract(slow, _SLOW_OFFSETS - _LAST, SLOW)
        by_second = slow.reshape(*shape, *slow.shape[1:])
        noise = self._noise.add(by_second, sound)
        self._whiteners.append(noise.whiteners)
        self._amplitudes.append(noise.amplitudes)
        amplitudes = self._amplitudes.take(people, starts // TIMELINE_RATE - 1)
        faults = artefacts.with_large_eeg(faults, signal[:, : self._channels], slow, movements, amplitudes)
        times = (self.origin + firsts) / TIMELINE_RATE
        return Seconds(times, (faults == 0).reshape(shape), by_second, noise.whiteners)

    def _reader(self, people: np.ndarray, starts: np.ndarray, gains: Floats) -> Reader:
        """Reads the EEG without the eyes, at offsets from the last sample of some of these epochs."""

        def read(rows: np.ndarray, offsets: np.ndarray) -> Floats:
            signal = _gather(self._samples[SLOW], people[rows], starts[rows] + _LAST, offsets)
            return without_eyes(signal, gains[rows])

        return read

    def _no_gains(self, rows: int) -> Floats:
        return np.zeros((rows, self._channels, EOG_SLOTS))


def _gather(history: History, people: np.ndarray, starts: np.ndarray, offsets: np.ndarray) -> Floats:
    """(row, EEG and EOG, offset)."""
    return history.take(people, starts[:, None] + offsets).swapaxes(1, 2).astype(float, order="C")
