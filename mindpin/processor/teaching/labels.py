"""Labels for training, from a group's own scores."""

from collections.abc import Sequence

import numpy as np

from mindpin.core.records import Moment
from mindpin.processor.trials.batch import NONTARGET, TARGET, UNKNOWN

_SURE_OTHERS = 0.5  # the share of stimuli, from the lowest, that are taken for non-targets


def classes_by_the_others(moments: Sequence[Moment], member: str) -> np.ndarray:
    """A class for each moment, from everyone's scores but the member's own, whose noise would be learnt.

    Only the highest and the lowest are given one, in the proportion that the group's probabilities expect.
    """
    classes = np.full(len(moments), UNKNOWN)
    shared = np.flatnonzero([member in moment.shares and len(moment.shares) > 1 for moment in moments])
    if len(shared):
        theirs = [moments[row] for row in shared.tolist()]
        order = shared[np.argsort([moment.score - moment.shares[member] for moment in theirs])]
        prevalence = min(0.3, float(np.mean([moment.probability or 0.0 for moment in theirs])))
        others = round(_SURE_OTHERS * len(order))
        classes[order[:others]] = NONTARGET
        classes[order[len(order) - round(others * prevalence / (1 - prevalence)) :]] = TARGET
    return classes
