"""Which of a protocol's runs have been played, and the plan of tones for the rest.

Every change, be it a pause, a repeat or the end of jitter, cuts the plan off and makes a new one. So a plan
never needs more than the oldest collector understands.
"""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

from mindpin.core.oddball import OddballPlan


class PlayedRun(NamedTuple):
    protocol: int  # from 1
    run: int  # from 1
    start: float
    end: float
    targets: int


class PartOfRun(NamedTuple):
    start: float
    seconds: float  # without the pauses
    targets: int


@dataclass
class Runs:
    options: OddballPlan  # as asked for; its start means nothing
    played: list[PlayedRun] = field(default_factory=list)  # of the session's earlier protocols too
    protocol: int = 1
    next_run: int = 0  # the one that is being played, or is due; from 0
    part: PartOfRun | None = None  # what was played of that run before a cut
    plan: OddballPlan | None = None
    plan_runs_over: int = 0
    plans_made: int = 0
    paused: bool = False
    without_jitter: bool = False  # a collector that knows none has taken part
    unheard_since: float | None = None  # nobody has been heard since then, and they may be playing `plan`

    @property
    def finished(self) -> bool:
        return self.next_run >= self.options.runs

    @property
    def next_start(self) -> float | None:
        """When the plan starts, or started, the run that is not over. None if it has no such run."""
        plan = self.plan
        return plan.run_start(self.plan_runs_over) if plan and self.plan_runs_over < plan.runs else None

    def following(self, options: OddballPlan) -> "Runs":
        """The session's next protocol."""
        return Runs(options, self.played, self.played[-1].protocol + 1 if self.played else 1)

    def make_plan(self, start: float) -> None:
        """For the rest of a run that was cut, or else for all runs to come. Each plan has a new order."""
        options = self.options
        self.plan = replace(
            options,
            start=start,
            seed=options.seed + self.plans_made,
            runs=1 if self.part else options.runs - self.next_run,
            run_seconds=options.run_seconds - (self.part.seconds if self.part else 0),
            jitter=0.0 if self.without_jitter else options.jitter,
        )
        self.plan_runs_over, self.plans_made = 0, self.plans_made + 1

    def advance(self, time: float) -> None:
        """Record the runs that are over at `time`."""
        while self.plan and (start := self.next_start) is not None and time >= start + self.plan.run_seconds:
            self._add_part(start, self.plan.run_seconds, self.plan.targets_in(self.plan_runs_over))
            self._end_run(start + self.plan.run_seconds)
            self.plan_runs_over += 1

    def cut(self, time: float) -> None:
        """No tone of the plan sounds from `time` on."""
        self.advance(time)
        if self.plan is None or (start := self.next_start) is None:
            return
        if time > start:
            targets = sum(tone.is_target for tone in self.plan.tones(start, time))
            if self._add_part(start, time - start, targets) < 2 * self.options.interval:
                self._end_run(time)  # too little is left for a plan
        self.plan = None

    def end(self, time: float) -> None:
        """With the hub. A run that this cuts short is played whole next time."""
        self.cut(self.unheard_since or time)
        self.go_back_to(self.next_run)
        self.paused, self.unheard_since = False, None

    def go_back_to(self, run: int) -> None:
        self.next_run, self.part, self.plan = run, None, None

    def _add_part(self, start: float, seconds: float, targets: int) -> float:
        """Returns the seconds that are left of the run."""
        before = self.part or PartOfRun(start, 0.0, 0)
        self.part = PartOfRun(before.start, before.seconds + seconds, before.targets + targets)
        return self.options.run_seconds - self.part.seconds

    def _end_run(self, end: float) -> None:
        assert self.part is not None
        self.next_run += 1
        self.played.append(PlayedRun(self.protocol, self.next_run, self.part.start, end, self.part.targets))
        self.part = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        parsed = {
            "options": OddballPlan.from_json(data["options"]),
            "plan": data["plan"] and OddballPlan.from_json(data["plan"]),
            "played": [PlayedRun(*run) for run in data["played"]],
            "part": data["part"] and PartOfRun(*data["part"]),
        }
        return cls(**{**data, **parsed})
