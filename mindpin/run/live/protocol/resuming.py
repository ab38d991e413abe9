"""What a hub does with the protocol that its session already has."""

from dataclasses import replace

from mindpin.core.oddball import OddballPlan
from mindpin.hub.server import LONGEST_RESTART
from mindpin.run.live.protocol.runs import Runs
from mindpin.store.session import Session


def stored_runs(session: Session, asked: OddballPlan | None) -> Runs | None:
    if stored := session.get("protocol"):
        return Runs.from_json(stored)
    if asked and (stored := session.get("oddball")):  # an older hub kept only its one plan
        plan = OddballPlan.from_json(stored)
        options = replace(plan, jitter=min(asked.jitter, plan.interval - plan.tone_seconds))
        return Runs(options, plan=plan, plans_made=1, without_jitter=True)
    return None


def goes_on(runs: Runs, asked: OddballPlan | None, last_ran: float, now: float) -> bool:
    """A protocol goes on under the same options, and soon. Only a hub that died leaves a plan behind."""
    if asked and replace(asked, start=0, seed=0) != replace(runs.options, start=0, seed=0):
        return False
    recent = now - last_ran < LONGEST_RESTART
    if runs.plan:
        return recent or now < runs.plan.end
    return asked is not None and recent and not runs.finished
