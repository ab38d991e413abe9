"""What to evaluate, and how the trials are split for it."""

import itertools
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.wording import listed
from mindpin.processor.detector import FUSION_NAMES, fusion_name
from mindpin.processor.methods import DEFAULT_METHOD, METHOD_NAMES, method_name
from mindpin.processor.trials.batch import UNKNOWN, Trials

SPLITS = ("time", "people")
NO_SPLIT = "none"  # a stored model is tested on every trial
MAX_GROUPS = 50  # of one size
MAX_COUNT = 1000  # of people in a group, candidates or repeats
_USUAL_SIZES = (1, 3, 5)

Group = tuple[str, ...]


@dataclass(frozen=True)
class Plan:
    methods: tuple[str, ...] = (DEFAULT_METHOD,)
    fusions: tuple[str | None, ...] = (None,)  # None is each method's own rule
    group_sizes: tuple[int, ...] = ()  # by default, the usual ones that there are people for
    split: str = "time"  # one of SPLITS, or NO_SPLIT
    train_trials: int | None = None
    learn: bool = False
    eyes: str | None = None  # None is each method's own rule
    select: int | None = None
    repeats: tuple[int, ...] = (1, 2, 4, 8)


def parse_plan(
    methods: str | None,
    fusions: str | None,
    sizes: str | None,
    split: str | None,
    train_trials: int | None,
    learn: bool,
    eyes: str | None,
    select: int | None,
    repeats: str | None,
) -> Plan:
    """From the options of the same names, as typed."""
    if split not in (None, *SPLITS):
        raise MindpinError(f"--split {split}: no such split. Choose from {', '.join(SPLITS)}.")
    if train_trials is not None and train_trials < 1:
        raise MindpinError(f"--train-trials {train_trials}: nothing to train on. Give a positive number.")
    if select is not None and not 2 <= select <= MAX_COUNT:
        raise MindpinError(f"--select {select}: out of range. Give from 2 to {MAX_COUNT} candidates.")
    if repeats is not None and select is None:
        raise MindpinError("--repeats: it says how often candidates are shown. Give --select N as well.")
    return Plan(
        tuple(dict.fromkeys(map(method_name, _names(methods, METHOD_NAMES)))),
        tuple(dict.fromkeys(map(fusion_name, _names(fusions, FUSION_NAMES)))),
        _counts(sizes, "--group-sizes"),
        split or Plan.split,
        train_trials,
        learn,
        eyes,
        select,
        _counts(repeats, "--repeats") or Plan.repeats,
    )


def _names(typed: str | None, known: Sequence[str]) -> Sequence[str | None]:
    if typed == "all":
        return known
    return [name for name in (typed or "").split(",") if name.strip()] or [None]


def _counts(typed: str | None, option: str) -> tuple[int, ...]:
    parts = [] if typed is None else [part.strip() for part in typed.split(",")]
    if not all(part.isdecimal() and len(part) < 9 and 1 <= int(part) <= MAX_COUNT for part in parts):
        raise MindpinError(
            f"{option} {typed}: cannot be read. Give numbers from 1 to {MAX_COUNT}, as in 1,3,5."
        )
    return tuple(sorted(set(map(int, parts))))


def group_sizes(recordings: Sequence[Trials], plan: Plan) -> tuple[int, ...]:
    people = _everyone(recordings)
    most = len(people) - (plan.split == "people")
    if not most:
        raise MindpinError(
            f"--split people: {people[0]} is the only person, which leaves nobody to train on. "
            "Give more recordings, or use --split time."
        )
    if max(plan.group_sizes, default=0) > most:
        reason = ", and --split people keeps one to train on" if plan.split == "people" else ""
        raise MindpinError(
            f"--group-sizes {max(plan.group_sizes)}: too few people. There are {len(people)} "
            f"({listed(people)}){reason}. Give more recordings, or sizes up to {most}."
        )
    real = max(len(each.people()) for each in recordings)
    usual = (1, real) if real > 1 else _USUAL_SIZES
    return plan.group_sizes or tuple(size for size in usual if size <= most)


def groups_of(size: int, recordings: Sequence[Trials], split: str) -> list[Group]:
    """Of people who were recorded together, if enough were; else virtual groups of anyone."""
    parties = [sorted(each.people()) for each in recordings if len(each.people()) >= size > 1]
    choose = _neighbours if split == "people" else some_combinations
    groups = sorted({group for party in parties or [_everyone(recordings)] for group in choose(party, size)})
    return sorted(random.Random(0).sample(groups, min(len(groups), MAX_GROUPS)))


def _neighbours(people: list[str], size: int) -> list[Group]:
    return [tuple(sorted((people + people)[first : first + size])) for first in range(len(people))]


def some_combinations(people: list[str], size: int) -> list[Group]:
    """All of them, or MAX_GROUPS drawn at random."""
    draws = random.Random(0)
    if math.comb(len(people), size) <= 20 * MAX_GROUPS:
        every = list(itertools.combinations(people, size))
        return sorted(draws.sample(every, min(len(every), MAX_GROUPS)))
    return [tuple(sorted(draws.sample(people, size))) for _ in range(MAX_GROUPS)]


def _everyone(recordings: Sequence[Trials]) -> list[str]:
    return sorted({name for each in recordings for name in each.people()})


def training_trials(recordings: Sequence[Trials], plan: Plan) -> Trials:
    """With --split people, a group's own trials have still to be taken out."""
    parts = []
    for trials in recordings:
        order = _order(trials)
        available = _halfway(order) if plan.split == "time" else order.max() + 1
        if plan.split == "time" and (plan.train_trials or 0) > available:
            raise MindpinError(
                f"--train-trials {plan.train_trials}: the first half of {listed(trials.people())} has only "
                f"{available} trials, and the second is for testing. Ask for fewer."
            )
        parts.append(trials[order < (plan.train_trials or available)])
    return Trials.joined(parts)


def held_out_trials(recordings: Sequence[Trials], plan: Plan) -> Trials:
    """All trials, so that a method follows each person as it would live. Only the test's keep a class."""
    if plan.split != "time":
        return Trials.joined(recordings)
    return Trials.joined(
        [
            replace(each, classes=np.where(_order(each) < _halfway(_order(each)), UNKNOWN, each.classes))
            for each in recordings
        ]
    )


def most_training_trials(recordings: Sequence[Trials], plan: Plan) -> int:
    orders = [_order(trials) for trials in recordings]
    most = min(map(_halfway, orders)) if plan.split == "time" else max(map(len, map(np.unique, orders)))
    return min(most, plan.train_trials or most)


def _order(trials: Trials) -> np.ndarray:
    """Each row's stimulus, counted from 0."""
    return np.unique(trials.stimuli, return_inverse=True)[1]


def _halfway(order: np.ndarray) -> int:
    return int(order.max() + 1) // 2
