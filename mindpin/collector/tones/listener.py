"""Marking the sounds of the surroundings. Only their times leave this module."""

import logging
import math
from bisect import bisect_right
from collections import deque
from dataclasses import replace

import numpy as np

from mindpin.collector.interface import LinkState, Reading, Source
from mindpin.collector.tones.microphone import Microphone
from mindpin.collector.tones.schedule import Schedule
from mindpin.core.onsets import ONSET_LABEL, OnsetFinder
from mindpin.core.records import RawMarker, Samples

log = logging.getLogger(__name__)

BATCH_SECONDS = 0.5  # the finder's cost is mostly for each call
OWN_TONE_SECONDS = (-0.05, 0.15)  # around a tone's time; a sound in here would share its P300 anyway
MUTE_SECONDS = 5.0
_BREAK_SECONDS = 0.08  # between blocks, which means that sound was lost
_KEPT = 1000  # blocks' times and tones, far more than an onset waits for


class ListeningSource:
    """Passes a source through, and adds a marker for each onset that is not one of the hub's tones."""

    def __init__(self, source: Source, microphone: Microphone) -> None:
        self.layout, self.name = source.layout, source.name
        self._source, self._microphone = source, microphone
        self._schedule = Schedule()  # also without --play, since a neighbour's headphones may be heard
        self._tones: deque[float] = deque(maxlen=_KEPT)
        self._heard = _UnbrokenSound(microphone.device.rate)
        self._listened_at: float | None = None
        self._mute_for, self._has_warned = 0.0, False

    def poll(self, now: float, link: LinkState) -> Reading:
        reading, stopwatch = self._source.poll(now, link), self._microphone.stopwatch
        since = self._listened_at
        if not stopwatch.compare(now) or (since is not None and now - since < BATCH_SECONDS):
            return reading
        self._listened_at = now
        self._schedule.follow(link)
        tones = [*self._schedule.take(since or now - 1, now), self._schedule.take_test_tone()]
        self._tones.extend(tone.time for tone in tones if tone)

        early, late = OWN_TONE_SECONDS
        markers = tuple(
            RawMarker(at, ONSET_LABEL, in_samples=False)
            for at in (onset + stopwatch.offset for onset in self._onsets())
            if not any(early < at - tone < late for tone in self._tones)
        )
        return replace(reading, markers=reading.markers + markers) if markers else reading

    def close(self) -> None:
        self._microphone.close()
        self._source.close()

    def _onsets(self) -> list[float]:
        onsets, rate = [], self._microphone.device.rate
        for time, samples in self._microphone.take():
            if not self._heard.goes_on_at(time):  # the join would sound like a click
                onsets += self._heard.onsets(is_over=True)
                self._heard = _UnbrokenSound(rate)
            self._heard.add(time, samples)
            self._mute_for = 0.0 if samples.any() else self._mute_for + len(samples) / rate
        if self._mute_for > MUTE_SECONDS and not self._has_warned:
            self._has_warned = True
            log.warning(
                "the microphone gives only silence. Unmute it, and let this terminal use it in the "
                "system's privacy settings."
            )
        return onsets + self._heard.onsets()


class _UnbrokenSound:
    """Each onset is timed from its own block, so the sound card's clock cannot drift from ours."""

    def __init__(self, rate: float) -> None:
        self._rate, self._finder = rate, OnsetFinder(rate)
        self._starts: deque[tuple[float, float]] = deque(maxlen=_KEPT)  # seconds of sound, and our time
        self._unjudged: list[Samples] = []
        self._count = 0

    def goes_on_at(self, time: float) -> bool:
        return not self._starts or abs(time - self._time_of(self._count / self._rate)) < _BREAK_SECONDS

    def add(self, time: float, samples: Samples) -> None:
        self._starts.append((self._count / self._rate, time))
        self._unjudged.append(samples)
        self._count += len(samples)

    def onsets(self, is_over: bool = False) -> list[float]:
        found = self._finder.feed(np.concatenate(self._unjudged)) if self._unjudged else []
        self._unjudged = []
        return [self._time_of(seconds) for seconds in found + (self._finder.finish() if is_over else [])]

    def _time_of(self, seconds: float) -> float:
        first, time = self._starts[max(bisect_right(self._starts, (seconds, math.inf)) - 1, 0)]
        return time + seconds - first
