"""Following the hub's oddball plan on the collector's clock."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from mindpin.collector.interface import LinkState
from mindpin.core.errors import MindpinError
from mindpin.core.oddball import OddballPlan, Tone

log = logging.getLogger(__name__)

SMALL_STEP = 1.0  # seconds; when the hub's time seems to move by more, the schedule jumps with it
TEST_LABEL = "test"
TEST_SECONDS = 0.4


class Schedule:
    """Hands out each tone once. It remembers the plan and the hub's time, so a blackout does not stop it."""

    def __init__(self, unplanned: Callable[[float, float], list[Tone]] = lambda since, until: []) -> None:
        self.plan: OddballPlan | None = None
        self.hub_offset = 0.0
        self._unplanned = unplanned
        self._awaits_plan = False
        self._announcement: Mapping[str, Any] | None = None
        self._test_tone: Tone | None = None
        self._handed_until = 0.0  # the hub's time

    def follow(self, link: LinkState) -> None:
        self._awaits_plan = link.runs_oddball
        if link.hub_offset is None:
            return
        self.hub_offset = link.hub_offset
        if link.announcement is not None and link.announcement != self._announcement:
            self._announcement = link.announcement
            self.plan, self._test_tone = None, _read_test_tone(link.announcement)
            try:
                self.plan = OddballPlan.from_announcement(link.announcement)
            except MindpinError as error:
                log.warning("%s", error)

    def take_test_tone(self) -> Tone | None:
        """The tone that checks the headphones, once, on the collector's clock. It is no stimulus."""
        tone, self._test_tone = self._test_tone, None
        return tone and tone._replace(time=tone.time - self.hub_offset)

    def take(self, since: float, until: float) -> list[Tone]:
        """The tones of a span that adjoins the last one. All times are the collector's."""
        since, until = since + self.hub_offset, until + self.hub_offset
        if abs(since - self._handed_until) < SMALL_STEP:
            since = self._handed_until
        self._handed_until = max(since, until)
        if self.plan:
            tones = self.plan.tones(since, until)
        else:
            tones = [] if self._awaits_plan else self._unplanned(since, until)
        return [tone._replace(time=tone.time - self.hub_offset) for tone in tones]


def _read_test_tone(announcement: Mapping[str, Any]) -> Tone | None:
    match announcement.get("test_tone"):
        case {"time": int() | float() as time, "hz": int() | float() as pitch} if 0 < pitch < 20_000:
            return Tone(time, TEST_LABEL, pitch, TEST_SECONDS)
    return None
