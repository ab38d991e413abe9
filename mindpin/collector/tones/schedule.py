"""Following the hub's oddball plan on the collector's clock."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from mindpin.collector.interface import LinkState
from mindpin.core.errors import MindpinError
from mindpin.core.oddball import OddballPlan, Tone

log = logging.getLogger(__name__)

SMALL_STEP = 1.0  # seconds; when the hub's time seems to move by more, the schedule jumps with it


class Schedule:
    """Hands out each tone once. It remembers the plan and the hub's time, so a blackout does not stop it."""

    def __init__(self, unplanned: Callable[[float, float], list[Tone]] = lambda since, until: []) -> None:
        self.plan: OddballPlan | None = None
        self.hub_offset = 0.0
        self._unplanned = unplanned
        self._awaits_plan = False
        self._announcement: Mapping[str, Any] | None = None
        self._handed_until = 0.0  # the hub's time

    def follow(self, link: LinkState) -> None:
        self._awaits_plan = link.runs_oddball
        if link.hub_offset is None:
            return
        self.hub_offset = link.hub_offset
        if link.announcement is not None and link.announcement != self._announcement:
            self._announcement = link.announcement
            described = link.announcement.get("oddball")
            try:
                self.plan = OddballPlan.from_json(described) if described else None
            except MindpinError as error:
                log.warning("%s", error)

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
