"""Running an evaluation: cut the trials once, make the jobs, and gather what they return."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import Slice, Timeline
from mindpin.core.settings import REJECT
from mindpin.processor.evaluation import plan as plans
from mindpin.processor.evaluation.metrics import Result, summarise
from mindpin.processor.evaluation.plan import Group, Plan
from mindpin.processor.evaluation.scoring import Job, Scored, run_job
from mindpin.processor.methods import find_method
from mindpin.processor.training import TooFewTrials
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.epochs import labelled_trials, listed
from mindpin.processor.trials.filters import WIDE
from mindpin.processor.trials.stimuli import SAME_STIMULUS

Mapper = Callable[[Callable[[Job], Any], Sequence[Job]], Iterable[Any]]
Curve = list[tuple[float, Result]]

DELAYS = (-0.055, -0.025, 0.0, 0.025, 0.055)  # seconds
JITTERS = (0.0, 0.025, 0.055)
_CALIBRATION_SHARES = (1 / 8, 1 / 4, 1 / 2, 1)


@dataclass(frozen=True)
class Row:
    result: Result
    groups: list[Scored]


class Study:
    """`mapper` is like `map`. It may run the jobs anywhere, as long as it returns their results in order."""

    def __init__(self, timelines: Sequence[Timeline], plan: Plan, mapper: Mapper = map) -> None:
        methods = [find_method(name) for name in plan.methods]
        if plan.learn and "average" in plan.fusions and any(method.learns for method in methods):
            raise MindpinError(
                "--learn with --fusion average: each person's trials are learnt in their own order, so an "
                "average would be scored after its own labels. Leave out one of the two."
            )
        self._timelines, self._mapper = timelines, mapper
        wide = any(method.band is WIDE for method in methods)
        self._cut = partial(labelled_trials, wide=wide, eyes=plan.eyes or REJECT)
        self.recordings = self._cut(timelines)
        self.channels = timelines[0].channels
        self.plan = replace(plan, group_sizes=plans.group_sizes(self.recordings, plan))

    def rows(self) -> list[Row]:
        rows = [row for _, row in self._run(self.plan, [self.recordings])]
        for size in set(self.plan.group_sizes) - {row.result.group_size for row in rows}:
            people = listed([name for each in self.recordings for name in each.people()])
            raise MindpinError(
                f"{people}: no group of {size} has both targets and non-targets among its test trials. "
                "Give longer recordings, or check --target and --nontarget."
            )
        return rows

    def against_calibration(self) -> Curve:
        """By the number of training trials from each recording, for the smallest group size."""
        most = plans.most_training_trials(self.recordings, self.plan)
        curve: Curve = []
        for count in sorted({max(1, round(most * share)) for share in _CALIBRATION_SHARES}):
            try:
                found = self._run(replace(self._smallest(), train_trials=count), [self.recordings])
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

    def _run(self, plan: Plan, versions: Sequence[Sequence[Trials]]) -> list[tuple[int, Row]]:
        training = plans.training_trials(self.recordings, plan)
        tests = tuple(plans.held_out_trials(version, plan) for version in versions)
        groups = [
            each for size in plan.group_sizes for each in plans.groups_of(size, self.recordings, plan.split)
        ]
        jobs = [
            Job(method, plan, self.channels, some, rows, tests)
            for method in plan.methods
            for some, rows in _models_needed(method, plan, groups, training)
        ]
        gathered: dict[tuple[int, int, str, int], list[Scored]] = {}
        for scored in (each for found in self._mapper(run_job, jobs) for each in found):
            key = scored.condition, plan.methods.index(scored.method), scored.fusion, len(scored.group)
            gathered.setdefault(key, []).append(scored)
        return [(key[0], Row(summarise(gathered[key], plan), gathered[key])) for key in sorted(gathered)]


def _models_needed(
    name: str, plan: Plan, groups: Sequence[Group], training: Trials
) -> list[tuple[tuple[Group, ...], Trials]]:
    """The groups that can share a model, and its training trials."""
    method = find_method(name)
    if plan.split == "people":
        return [((group,), training[~np.isin(training.subjects, group)]) for group in groups]
    if method.fusion == "stacked":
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
