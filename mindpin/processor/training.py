"""Fitting a method, and calibrating it on trials that it has not seen."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.progress import progress
from mindpin.core.records import Floats, Timeline
from mindpin.core.wording import listed
from mindpin.processor.calibration import calibrate
from mindpin.processor.fingerprints import fingerprints
from mindpin.processor.methods import default_eyes, find_method, method_name
from mindpin.processor.methods.base import Method
from mindpin.processor.methods.templates import Arrays, fit_templates
from mindpin.processor.model import Model
from mindpin.processor.trials.artefacts import FAULTS
from mindpin.processor.trials.batch import NONTARGET, TARGET, Trials
from mindpin.processor.trials.epochs import labelled_trials
from mindpin.processor.trials.filters import WIDE

MIN_TRIALS = 5  # of each class: for a model, and for a person to have a model row in it
_FOLDS = 4


class TooFewTrials(MindpinError):
    pass


def train(timelines: Sequence[Timeline], method: str | None = None, *, eyes: str | None = None) -> Model:
    name = method_name(method)
    parts = labelled_trials(timelines, wide=find_method(name).band is WIDE, eyes=eyes or default_eyes(name))
    trials = Trials.joined(parts)
    return replace(fit_model(trials, name, timelines[0].channels, eyes=eyes), trained_on=fingerprints(trials))


def fit_model(
    trials: Trials, name: str, channels: Sequence[str], *, personal: bool = True, eyes: str | None = None
) -> Model:
    """`eyes` is the rule that the trials were cut with; None is the method's default.

    Without `personal` nobody gets a model row, which saves time when only strangers will be scored.
    """
    _check_enough(trials)
    method, usable = find_method(name), trials[trials.usable]
    known = [person for person in usable.people() if _has_enough(usable.of(person))]
    people = known if personal else []
    by_time = _time_folds(usable)
    by_person = _people_folds(usable, known)
    as_themselves = _unseen_opinions(method, usable, by_time, people) if people or by_person is None else None
    as_strangers = as_themselves if by_person is None else _unseen_opinions(method, usable, by_person, [])
    assert as_strangers is not None
    own_rows = [usable.subjects == person for person in people]
    calibration = calibrate(
        (as_strangers, usable.targets),
        [] if as_themselves is None else [(as_themselves[rows], usable.targets[rows]) for rows in own_rows],
    )
    arrays = _fit(method, usable, people)
    if method.fit_stacks:
        arrays |= method.fit_stacks(arrays, usable, people)
    arrays["background"] = usable.epochs(method.band)[~usable.targets].mean(axis=0)
    counts = int(usable.targets.sum()), float(trials.targets.mean())
    return Model(
        name, tuple(channels), tuple(people), *counts, arrays, calibration, eyes or default_eyes(name)
    )


def _fit(method: Method, trials: Trials, people: Sequence[str]) -> Arrays:
    return fit_templates(trials, people) | method.fit(trials, people)


def _unseen_opinions(method: Method, trials: Trials, folds: np.ndarray, people: Sequence[str]) -> Floats:
    """(row, opinion), each from a fit to the other folds."""
    model_rows = np.array([people.index(name) + 1 if name in people else 0 for name in trials.subjects])
    parts = []
    with progress("Calibrating", _FOLDS) as advance_to:
        for fold in np.unique(folds):
            scorer = method.scorer(_fit(method, trials[folds != fold], people))
            parts.append(scorer.score(trials[folds == fold], model_rows[folds == fold]))
            advance_to(len(parts))
    return np.concatenate(parts)[np.argsort(np.argsort(folds, kind="stable"))]


def _time_folds(trials: Trials) -> np.ndarray:
    """Consecutive stretches of each person's trials, with their targets spread evenly among them."""
    folds = np.zeros(len(trials), int)
    for kind in (TARGET, NONTARGET):
        of_kind = np.flatnonzero(trials.classes == kind)
        folds[of_kind] = np.arange(len(of_kind)) % _FOLDS  # for people with too few to fill every fold
        for person in trials.people():
            rows = of_kind[trials.subjects[of_kind] == person]
            if len(rows) >= _FOLDS:
                folds[rows] = np.arange(len(rows)) * _FOLDS // len(rows)
    return folds


def _people_folds(trials: Trials, known: Sequence[str]) -> np.ndarray | None:
    if len(known) < 2:
        return None
    order = dict.fromkeys([*known, *trials.people()])
    fold_of = {person: turn % _FOLDS for turn, person in enumerate(order)}
    return np.array([fold_of[person] for person in trials.subjects])


def _has_enough(trials: Trials) -> bool:
    return min(trials.targets.sum(), (~trials.targets).sum()) >= MIN_TRIALS


def _check_enough(trials: Trials) -> None:
    usable = trials[trials.usable]
    if _has_enough(usable):
        return
    faults = Counter(FAULTS[fault] for fault in trials.faults if fault)
    rejected = ", ".join(f"{count} {reason}" for reason, count in faults.most_common())
    remedy = (
        f"The rest were rejected ({rejected}): check --channels and --unit, or record more."
        if _has_enough(trials)
        else "Give more or longer recordings, or check --target and --nontarget."
    )
    raise TooFewTrials(
        f"{listed(trials.people())}: too few trials to train on, with {usable.targets.sum()} usable targets "
        f"and {(~usable.targets).sum()} non-targets. At least {MIN_TRIALS} of each are needed. {remedy}"
    )
