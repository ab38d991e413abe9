"""The hub's side of the oddball protocol: when it plays, and what the collectors are told."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from mindpin.core.errors import MindpinError
from mindpin.core.oddball import OddballPlan, random_seed
from mindpin.hub.links import PersonLink
from mindpin.link.wire import announcement_crc
from mindpin.run.live.protocol import LEAD_IN_SECONDS
from mindpin.run.live.protocol.resuming import goes_on, stored_runs
from mindpin.run.live.protocol.runs import Runs
from mindpin.store.session import Session

log = logging.getLogger(__name__)

ACTIONS = ("start", "pause", "repeat", "test")
_NO_PLAN: dict[str, Any] = {"oddball": None}
_NOTICE_SECONDS = 0.5  # from an announcement until it has passed every sound card's buffer
_TEST_DELAY = 1.0
_TEST_CLEARANCE = 6.0  # a player has queued the tones of the next few seconds

Announce = Callable[[dict[str, Any], int | None], None]


class OddballProtocol:
    """Starts `asked` once `people` have joined. Without it there are no tones, until the page starts some."""

    def __init__(
        self,
        session: Session,
        asked: OddballPlan | None,
        people: int,
        announce: Announce,
        last_ran: float,
        now: float,
    ) -> None:
        self._session, self._people, self._announce = session, people, announce
        self._present: list[PersonLink] = []
        self._heard = last_ran
        self._waiting = True  # for `people`, or for Start
        self._not_before = 0.0
        self._repeat: int | None = None
        self._cut_wanted: float | None = None
        self._test_at = -math.inf
        self._stored: dict[str, Any] | None = None
        self._announced: tuple[dict[str, Any], int | None] | None = None
        self._runs_told = 0
        self.status = ""
        stored = stored_runs(session, asked)
        resumed = stored is not None and goes_on(stored, asked, last_ran, now)
        self.is_on = resumed or asked is not None
        self._asked_at_restart = asked if resumed else None
        if stored and resumed:
            self.runs = stored
            if stored.plan and stored.unheard_since is None:
                stored.unheard_since = last_ran
            self._heard = stored.unheard_since or last_ran
            log.info("Oddball: this session's protocol goes on where it was.")
        else:
            usual = OddballPlan(0, random_seed())
            self.runs = stored or Runs(usual)
            if stored:
                stored.end(last_ran)
                session.set("protocol", stored.to_json())
            self._begin_next(asked or replace(usual, jitter=usual.usual_jitter))
            self._runs_told = len(self.runs.played)
        self._tell_collectors(now)

    def tend(self, now: float, people: Sequence[PersonLink]) -> None:
        runs = self.runs
        self._present = [person for person in people if person.is_present]
        if not self._present:
            self._waiting |= runs.next_start is None and runs.unheard_since is None
            if runs.next_start is not None and runs.unheard_since is None:
                runs.unheard_since = self._heard
        else:
            self._heard = now - min(person.silent_for for person in self._present)
            if runs.unheard_since is not None:
                self._on_return(runs.unheard_since)
        self.runs.advance(self._heard)
        if self._present and self.is_on:
            self._steer(now, [each.subject for each in people if not (each.knows_jitter or each.left)])
        self._publish(now)

    def act(self, action: str, now: float, people: Sequence[PersonLink]) -> None:
        """One of ACTIONS, from the live page."""
        self.tend(now, people)
        if action not in self.actions(now):
            reason = f"Oddball: {self.status}" if self._present else "Nobody is there"
            raise MindpinError(f"That cannot be done now. {reason}.")
        if action == "test":
            self._test_at = now + _TEST_DELAY
        elif action == "pause":
            self.runs.paused = True
        else:
            if action == "repeat":
                self._repeat = self.run_to_repeat(now)
            elif self.runs.finished:
                self._begin_next(replace(self.runs.options, seed=random_seed()))
            self.is_on, self.runs.paused, self._waiting, self._not_before = True, False, False, 0.0
        self.tend(now, people)

    def actions(self, now: float) -> list[str]:
        start, somebody = self.runs.next_start, bool(self._present)
        possible = {
            "start": somebody and start is None,
            "pause": self.is_on and not (self.runs.paused or self.runs.finished),
            "repeat": somebody and self.run_to_repeat(now) is not None,
            "test": somebody and (start is None or start > now + _TEST_CLEARANCE),
        }
        return [action for action in ACTIONS if possible[action]]

    def run_to_repeat(self, now: float) -> int | None:
        """The run that has begun, or else the last that ended; from 0."""
        runs = self.runs
        if runs.part or (runs.next_start or math.inf) <= now:
            return runs.next_run
        return runs.played[-1].run - 1 if runs.played and runs.played[-1].protocol == runs.protocol else None

    def end(self, now: float) -> None:
        """The hub is stopping, and so do the tones."""
        self.runs.end(now)
        self._tell_collectors(now)
        self._tell_counts()
        self._store()

    def _begin_next(self, options: OddballPlan) -> None:
        self.runs, self._waiting, self._not_before = self.runs.following(options), True, 0.0

    def _on_return(self, unheard_since: float) -> None:
        """Whoever still holds the plan was only out of reach, and has played on. A new collector has not."""
        runs, asked = self.runs, self._asked_at_restart
        runs.unheard_since = self._asked_at_restart = None
        assert runs.plan is not None
        held = announcement_crc(runs.plan.announcement())
        self._waiting = all(person.announcement != held for person in self._present)
        if self._waiting:
            runs.cut(unheard_since)
            if runs.finished and asked:
                self._begin_next(asked)
        elif runs.finished and asked:
            log.info("Oddball: its runs were played before the restart. The live page can start more.")

    def _steer(self, now: float, outdated: list[str]) -> None:
        runs = self.runs
        self._waiting &= len(self._present) < self._people
        loses_jitter = bool(outdated and runs.plan and runs.plan.jitter)
        if runs.plan and (start := runs.next_start) is not None:
            wants_cut = runs.paused or self._repeat is not None or loses_jitter
            self._cut_wanted = (self._cut_wanted or now) if wants_cut else None
            if self._cut_wanted is None or not _is_quiet(runs.plan, now, now - self._cut_wanted):
                return
            runs.cut(now)
            has_ended = start < now and not runs.part
            self._cut_wanted, self._not_before = (
                None,
                now + runs.options.break_seconds if has_ended else start,
            )
        elif runs.plan:
            self._not_before = runs.plan.end + runs.options.break_seconds
        if self._repeat is not None:
            runs.go_back_to(self._repeat)
            self._repeat, self._not_before = None, 0.0
        if runs.finished or runs.paused or self._waiting:
            return
        if outdated and runs.options.jitter and not runs.without_jitter:
            runs.without_jitter = True
            log.warning(
                "%s runs an older mindpin, which knows no jitter, so everyone's tones are evenly spaced. "
                "Upgrade that laptop before the next walk.",
                outdated[0],
            )
        runs.make_plan(max(now + LEAD_IN_SECONDS, self._not_before))

    def _publish(self, now: float) -> None:
        self._tell_collectors(now)
        self._tell_counts()
        if self.is_on and (status := self._status(now)) != self.status:
            self.status = status
            log.info("Oddball: %s.", status)
        self._store()

    def _tell_counts(self) -> None:
        for run in self.runs.played[self._runs_told :]:
            log.info("Oddball: run %d had %d targets.", run.run, run.targets)
        self._runs_told = len(self.runs.played)

    def _tell_collectors(self, now: float) -> None:
        plan, spared = self.runs.plan, None
        message = plan.announcement() if plan else _NO_PLAN if self.is_on else {}
        if self.runs.unheard_since is not None:
            message, spared = _NO_PLAN, announcement_crc(message)
        elif now < self._test_at + _TEST_DELAY:
            message = {**message, "test_tone": {"time": self._test_at, "hz": self.runs.options.target_hz}}
        if (message, spared) != self._announced:
            self._announced = message, spared
            self._announce(message, spared)

    def _store(self) -> None:
        if self.is_on and (state := self.runs.to_json()) != self._stored:
            with self._session.transaction():
                self._session.set("protocol", state)
                if self.runs.plan:
                    self._session.set("oddball", self.runs.plan.to_json())
            self._stored = state

    def _status(self, now: float) -> str:
        runs, start = self.runs, self.runs.next_start
        number = f"run {runs.next_run + 1}"
        if runs.finished and runs.unheard_since is None:
            return "all runs are done, and the recording goes on"
        if runs.paused:
            return f"paused {'in' if runs.part or (start or math.inf) <= now else 'before'} {number}"
        if start is None or runs.plan is None or runs.unheard_since is not None:
            return f"waiting for people, {len(self._present)} of {self._people} have joined"
        if now >= start or runs.part:
            return f"{number} of {runs.options.runs}"
        if runs.plans_made == 1 and not runs.next_run:
            which = f"protocol {runs.protocol}, " if runs.protocol > 1 else ""
            return f"about to start ({which}seed {runs.plan.seed})"
        return f"break before {number}"


def _is_quiet(plan: OddballPlan, now: float, waited: float) -> bool:
    """Whether a cut now falls at the same tone for everyone; if tones are too dense, at the same target."""
    coming = plan.tones(now, now + _NOTICE_SECONDS)
    return not coming or waited > 4 or (waited > 1.5 and not any(tone.is_target for tone in coming))
