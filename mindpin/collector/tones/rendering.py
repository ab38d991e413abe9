"""Tones to audio samples, with no sound card: give it a buffer's time, take the buffer and its onsets."""

import math
from collections import deque
from functools import lru_cache

import numpy as np

from mindpin.core.oddball import Tone
from mindpin.core.records import Samples

RAMP_SECONDS = 0.01  # a tone that starts at once clicks
LATE_SECONDS = 0.02  # a tone that is later than this is left out: the hub would not match it with the others'


@lru_cache(maxsize=8)
def waveform(frequency: float, seconds: float, rate: float, volume: float) -> Samples:
    """A sine with raised-cosine ramps. Its first sample is the onset, and is not zero."""
    times = (np.arange(round(seconds * rate)) + 0.5) / rate
    ramp = np.minimum(np.minimum(times, times[::-1]) / RAMP_SECONDS, 1)
    return (volume * np.sin(np.pi / 2 * ramp) ** 2 * np.sin(2 * np.pi * frequency * times)).astype(np.float32)


class ToneRenderer:
    """One thread may `queue` and `take_sounded` while the sound card's calls `render`."""

    def __init__(self, rate: float, volume: float) -> None:
        self._rate, self._volume = rate, volume
        self._waiting: deque[tuple[Tone, Samples]] = deque()
        self._sounded: deque[Tone] = deque()
        self._rest = np.empty(0, np.float32)  # of the tone that is sounding
        self.missed = 0

    def queue(self, tone: Tone) -> None:
        self._waiting.append((tone, waveform(tone.frequency, tone.seconds, self._rate, self._volume)))

    def clear(self) -> None:
        """Forget the tones that have not begun."""
        self._waiting = deque()

    def take_sounded(self) -> list[Tone]:
        """The tones that have been rendered, each with the time at which its first sample leaves."""
        return [self._sounded.popleft() for _ in range(len(self._sounded))]

    def render(self, buffer: Samples, leaves_at: float) -> None:
        """Fill (frame, channel), whose first frame leaves the device at that time."""
        buffer.fill(0)
        self._sound(buffer, 0)
        waiting = self._waiting
        while waiting:
            tone, samples = waiting[0]
            frame = max(math.floor((tone.time - leaves_at) * self._rate + 0.5), 0)
            if frame >= len(buffer):
                break
            waiting.popleft()
            if leaves_at - tone.time > LATE_SECONDS:
                self.missed += 1
                continue
            self._rest = samples
            self._sound(buffer, frame)
            self._sounded.append(tone._replace(time=leaves_at + frame / self._rate))

    def _sound(self, buffer: Samples, frame: int) -> None:
        part, self._rest = self._rest[: len(buffer) - frame], self._rest[len(buffer) - frame :]
        buffer[frame : frame + len(part)] = part[:, None]
