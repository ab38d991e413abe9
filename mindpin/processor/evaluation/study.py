"""Running an evaluation: cut the trials once, make the jobs, and gather what they return."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import Slice, Timeline
from mindpin.core.wording import listed
from mindpin.processor.evaluation import plan as plans
from mindpin.processor.evaluation.metrics import Result, summarise
from mindpin.processor.evaluation.plan import Group, Plan
from mindpin.processor.evaluation.scoring import Job, Scored, run_job
from mindpin.processor.fingerprints import training_warning
from mindpin.processor.methods import default_eyes, find_method
from mindpin.processor.model import Model
from mindpin.processor.training import TooFewTrials
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.epochs import labelled_trials
from mindpin.processor.trials.filters import WIDE
from mindpin.processor.trials.stimuli import SAME_STIMULUS

Mapper = Callable[[Callable[[Job], Any], Sequence[Job]], Iterable[Any]]
Curve = list[tuple[float, Result]]
Cuts = dict[str, list[Trials]]  # each recording's trials, by the rule for eyes that they were cut with

DELAYS = (-0.055, -0.025, 0.0, 0.025, 0.055)  # seconds
JITTERS = (0.0, 0.025, 0.055)
_CALIBRATION_SHARES = (1 / 8, 1 / 4, 1 / 2, 1)


@dataclass(frozen=True)
class Row:
    result: Result
    groups: list[Scored]


class Study:
    """With a stored `model`, nothing is trained and every trial is tested.

    `mapper` is like `map`. It may run the jobs anywhere, as long as it returns their results in order.
    """

    def __init__(
        self, timelines: Sequence[Timeline], plan: Plan, mapper: Mapper = map, model: Model | None = None
    ) -> None:
        if model:
            plan = replace(plan, methods=(model.method,), split=plans.NO_SPLIT)
        if (
            plan.learn
            and "average" in plan.fusions
            and any(find_method(each).learns for each in plan.methods)
        ):
            raise MindpinError(
                "--learn with --fusion average: each person's trials are learnt in their own order, so an "
                "average would be scored after its own labels. Leave out one of the two."
            )
        self._timelines, self._mapper, self.model = timelines, mapper, model
        self.eyes = {
            name: plan.eyes or (model.eyes if model else default_eyes(name)) for name in plan.methods
        }
        self._as_marked = self._cut(timelines, warn=True)
        self.recordings = self._as_marked[self.eyes[plan.methods[0]]]
        self.channels = timelines[0].channels
        self.plan = replace(plan, group_sizes=plans.group_sizes(self.recordings, plan))
        warning = model and training_warning(model, Trials.joined(self.recordings))
        self.warnings = [warning] if warning else []

    def rows(self) -> list[Row]:
        rows = [row for _, row in self._run(self.plan, [self._as_marked])]
        for size in set(self.plan.group_sizes) - {row.result.group_size for row in rows}:
            people = listed([name for each in self.recordings for name in each.people()])
            raise MindpinError(
                f"{people}: no group of {size} has both targets and non-targets among its test trials. "
                "Give longer recordings, or check --target and --nontarget."
            )
        return rows

    def against_calibration(self) -> Curve:
        """By the number of training trials from each recording, for the smallest group size."""
        if self.model:
            return []
        most = plans.most_training_trials(self.recordings, self.plan)
        curve: Curve = []
        for count in sorted({max(1, round(most * share)) for share in _CALIBRATION_SHARES}):
            try:
                found = self._run(replace(self._smallest(), train_trials=count), [self._as_marked])
            except TooFewTrials:
                continue
            curve += [(count, row.result) for _, row in found]
        return curve

    def against_timing(self) -> tuple[Curve, Curve]:
        """By the delay, and by the jitter, of the test trials' markers, for the smallest group size."""
        errors = list(
            dict.fromkeys([*((delay, 0.0) for delay in DELAYS), *((0.0, each) for each in JITTERS)])
        )
        versions = [
            self._cut([_mistimed(timeline, *error) for timeline in self._timelines], warn=False)
            for error in errors
        ]
        found = [(*errors[condition], row.result) for condition, row in self._run(self._smallest(), versions)]
        by_delay = [(delay, result) for delay, jitter, result in found if not jitter]
        return by_delay, [(jitter, result) for delay, jitter, result in found if not delay]

    def _smallest(self) -> Plan:
        return replace(self.plan, group_sizes=(min(self.plan.group_sizes),), select=None)

    def _cut(self, timelines: Sequence[Timeline], warn: bool) -> Cuts:
        cuts: Cuts = {}
        for rule in dict.fromkeys(self.eyes.values()):
            wide = any(find_method(name).band is WIDE for name, eyes in self.eyes.items() if eyes == rule)
            cuts[rule] = labelled_trials(timelines, wide=wide, eyes=rule, warn=warn and not cuts)
        return cuts

    def _jobs(self, plan: Plan, versions: Sequence[Cuts]) -> Iterator[Job]:
        groups = [
            each for size in plan.group_sizes for each in plans.groups_of(size, self.recordings, plan.split)
        ]
        for rule, recordings in self._as_marked.items():
            training = self.model or plans.training_trials(recordings, plan)
            tests = tuple(plans.held_out_trials(version[rule], plan) for version in versions)
            for method in (name for name in plan.methods if self.eyes[name] == rule):
                for some, source in _models_needed(method, plan, groups, training):
                    yield Job(method, plan, self.channels, some, rule, source, tests)

    def _run(self, plan: Plan, versions: Sequence[Cuts]) -> list[tuple[int, Row]]:
        """A row for each method, rule and group size, with the index of the version that it tested."""
        jobs = list(self._jobs(plan, versions))
        gathered: dict[tuple[int, int, str, int], list[Scored]] = {}
        for scored in (each for found in self._mapper(run_job, jobs) for each in found):
            key = scored.condition, plan.methods.index(scored.method), scored.fusion, len(scored.group)
            gathered.setdefault(key, []).append(scored)
        return [(key[0], Row(summarise(gathered[key], plan), gathered[key])) for key in sorted(gathered)]


def _models_needed(
    name: str, plan: Plan, groups: Sequence[Group], training: Trials | Model
) -> list[tuple[tuple[Group, ...], Trials | Model]]:
    """The groups that can share a model, and its training trials."""
    method = find_method(name)
    if isinstance(training, Trials) and plan.split == "people":
        return [((group,), training[~np.isin(training.subjects, group)]) for group in groups]
    if isinstance(training, Trials) and method.fusion == "stacked":
        return [((group,), training[np.isin(training.subjects, group)]) for group in groups]
    if plan.learn and method.learns:  # nobody learns from people outside their group
        return [((group,), training) for group in groups]
    return [(tuple(groups), training)]


def _mistimed(timeline: Timeline, delay: float, jitter: float) -> Timeline:
    def slices() -> Iterator[Slice]:
        random = np.random.default_rng(0)
        drawn_at, error = -np.inf, 0.0
        for piece in timeline.slices():
            markers = []
            for marker in sorted(piece.markers, key=lambda each: each.time):
                if marker.time > drawn_at + SAME_STIMULUS:  # one error for all who share a stimulus
                    drawn_at, error = marker.time, random.normal(delay, jitter)
                markers.append(replace(marker, time=marker.time + error))
            yield replace(piece, markers=tuple(markers))

    return replace(timeline, slices=slices)
