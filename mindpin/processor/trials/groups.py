"""Lining up several people's trials."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from mindpin.processor.trials.batch import NONTARGET, TARGET, Trials


def recorded_together(trials: Trials, members: Sequence[str]) -> bool:
    return len(_shared_stimuli(trials, members)) > 0


def line_up(trials: Trials, members: Sequence[str]) -> np.ndarray:
    """(stimulus, member) rows: of the stimuli they shared, or else of each one's k-th trial of each class."""
    own = [np.flatnonzero(trials.subjects == name) for name in members]
    shared = _shared_stimuli(trials, members)
    if len(shared):
        return np.stack([rows[np.isin(trials.stimuli[rows], shared)] for rows in own], axis=1)
    paired = []
    for kind in (TARGET, NONTARGET):
        of_kind = [rows[trials.classes[rows] == kind] for rows in own]
        paired.append(np.stack([rows[: min(map(len, of_kind))] for rows in of_kind], axis=1))
    rows = np.concatenate(paired)
    return rows[np.argsort(rows[:, 0])]


def _shared_stimuli(trials: Trials, members: Sequence[str]) -> np.ndarray:
    return reduce(np.intersect1d, (trials.stimuli[trials.subjects == name] for name in members))
