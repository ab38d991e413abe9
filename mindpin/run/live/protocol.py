"""The hub's side of the oddball protocol: when it starts, and what to tell the people."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mindpin.core.oddball import OddballPlan
from mindpin.store.session import Session

log = logging.getLogger(__name__)

LEAD_IN_SECONDS = 3.0


class OddballProtocol:
    """Starts `plan` once `people` have joined. A session that has a plan already goes on with that."""

    def __init__(
        self, session: Session, plan: OddballPlan, people: int, announce: Callable[[dict[str, Any]], None]
    ) -> None:
        self._session, self._draft, self._people, self._announce = session, plan, people, announce
        self._plan: OddballPlan | None = None
        self.status = ""
        self.counts: list[int] = []  # of the targets in each finished run
        if stored := session.get("oddball"):
            self._begin(OddballPlan.from_json(stored))
        else:
            announce({"oddball": None})  # a plan will follow

    def tend(self, now: float, joined: int) -> None:
        if self._plan is None and joined >= self._people:
            timed = replace(self._draft, start=now + LEAD_IN_SECONDS)
            self._session.set("oddball", timed.to_json())
            self._begin(timed)
        if plan := self._plan:
            while (run := len(self.counts)) < plan.runs and now >= plan.run_start(run) + plan.run_seconds:
                self.counts.append(plan.targets_in(run))
                log.info("Oddball: run %d had %d targets.", run + 1, self.counts[run])
        if (status := self._status(now, joined)) != self.status:
            self.status = status
            log.info("Oddball: %s.", status)

    def _begin(self, plan: OddballPlan) -> None:
        self._plan = plan
        self._announce({"oddball": plan.to_json()})

    def _status(self, now: float, joined: int) -> str:
        plan = self._plan
        if plan is None:
            return f"waiting for people, {joined} of {self._people} have joined"
        if now < plan.start:
            return f"about to start (seed {plan.seed})"
        if now >= plan.end:
            return "all runs are done, and the recording goes on"
        run = plan.run_at(now)
        return f"break before run {len(self.counts) + 1}" if run is None else f"run {run + 1} of {plan.runs}"
