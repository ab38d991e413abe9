"""What every method provides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.methods.templates import Arrays, Templates
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.filters import Band

_HALF_OWN = 40  # targets at which a person's own classifier and the pool's count the same


class Scorer:
    """Scores usable trials. `model_rows` gives each row's place in the model: 0, the pool, for a stranger."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self.templates = Templates(arrays)
        self.adapts = True  # whether scoring a trial may change later scores, as it does for `tangent`

    def score(self, trials: Trials, model_rows: np.ndarray) -> Floats:
        """(row, opinion): one or more numbers that rise with a P300. Calibration weighs them."""
        raise NotImplementedError

    def score_stacked(self, trials: Trials, model_rows: np.ndarray) -> float:
        """One number for the answers of several people to one stimulus."""
        return float(self.score(trials, model_rows).sum())

    def learn(self, trials: Trials, model_rows: np.ndarray) -> None:
        """Take in scored trials of known class, at most one for each person."""
        self.templates.learn(trials, model_rows)


@dataclass(frozen=True)
class Method:
    band: Band
    fit: Callable[[Trials, Sequence[str]], Arrays]  # from usable trials, and the people who get model rows
    scorer: type[Scorer]
    fusion: str = "sum"
    learns: bool = False
    # Adds what only `score_stacked` needs, which the fits made for calibration can do without.
    fit_stacks: Callable[[Arrays, Trials, Sequence[str]], Arrays] | None = None


def fit_pool_and_people(fit: Callable[[Trials], Arrays], trials: Trials, people: Sequence[str]) -> Arrays:
    """Fit the pool and then each person, and stack the results. `shares` weighs each own fit."""
    pool = fit(trials)
    own = [trials.of(name) for name in people]
    fitted = [pool] + [pool if len(each) == len(trials) else fit(each) for each in own]
    shares = own_share(np.array([0] + [each.targets.sum() for each in own]))
    return {"shares": shares} | {key: np.stack([each[key] for each in fitted]) for key in pool}


def own_share(targets: np.ndarray) -> Floats:
    """k / (k + 40) for k targets."""
    return targets / (targets + _HALF_OWN)


def blend(pool: np.ndarray, own: np.ndarray, shares: Floats) -> Floats:
    """pool + share (own − pool), by row. Some of the pool remains, in case a name is now someone else's."""
    return pool + shares.reshape(-1, *[1] * (own.ndim - 1)) * (own - pool)
