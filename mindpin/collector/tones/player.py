"""Sounding the hub's oddball plan on this person's headphones, and marking each tone."""

import logging
import math
from dataclasses import replace

from mindpin.collector.interface import LinkState, Reading, Source
from mindpin.collector.tones.schedule import TEST_LABEL, Schedule
from mindpin.collector.tones.sound_card import MAX_DELAY, Speaker
from mindpin.collector.tones.sound_stream import LONGEST_LATENCY
from mindpin.core.records import RawMarker

log = logging.getLogger(__name__)

LOOKAHEAD_SECONDS = LONGEST_LATENCY + MAX_DELAY + 1.0  # so a slow disk cannot hold up a tone
_BATCH_SECONDS = 0.5
_NO_PLAN_SECONDS = 5.0
_WARN_SECONDS = 60.0


class PlayingSource:
    """Passes a source through, and adds a marker for each tone that really sounded."""

    def __init__(self, source: Source, speaker: Speaker) -> None:
        self.layout, self.name = source.layout, source.name
        self._source, self._speaker = source, speaker
        self._schedule = Schedule()
        self._queued_until = -math.inf
        self._remind_at: float | None = None
        self._warned_at = -math.inf
        self._missed = 0

    def poll(self, now: float, link: LinkState) -> Reading:
        reading = replace(self._source.poll(now, link), plays_tones=True)
        stopwatch, renderer = self._speaker.stopwatch, self._speaker.renderer
        if not stopwatch.compare(now):
            return reading

        plan = self._schedule.plan
        self._schedule.follow(link)
        if self._schedule.plan != plan:
            renderer.clear()
            self._queued_until = now
        if (test := self._schedule.take_test_tone()) and test.time > now:
            renderer.queue(test._replace(time=test.time - stopwatch.offset))
        if self._queued_until < now + LOOKAHEAD_SECONDS:
            since, self._queued_until = max(self._queued_until, now), now + LOOKAHEAD_SECONDS + _BATCH_SECONDS
            for tone in self._schedule.take(since, self._queued_until):
                renderer.queue(tone._replace(time=tone.time - stopwatch.offset))
            self._warn(now, link)

        markers = tuple(
            RawMarker(tone.time + stopwatch.offset, tone.label, tone.is_target, in_samples=False)
            for tone in renderer.take_sounded()
            if tone.label != TEST_LABEL
        )
        return replace(reading, markers=reading.markers + markers) if markers else reading

    def close(self) -> None:
        self._speaker.close()
        self._source.close()

    def _warn(self, now: float, link: LinkState) -> None:
        if link.connected and self._remind_at is None:
            self._remind_at = now + _NO_PLAN_SECONDS
        if self._remind_at is not None and now > self._remind_at:
            self._remind_at = math.inf
            if not link.runs_oddball:
                log.info("There are no tones to play. They come from a hub that runs with --oddball.")
        missed = self._speaker.renderer.missed
        if missed > self._missed and now - self._warned_at > _WARN_SECONDS:
            self._missed, self._warned_at = missed, now
            log.warning("the sound device has missed %d of the tones so far. Those have no marker.", missed)
