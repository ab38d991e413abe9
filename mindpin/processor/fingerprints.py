"""Recognising the trials that a model was trained on, under any name and in any file format.

A fingerprint is 256 bits from 16 consecutive trials of one person: whether the EEG rose or fell at 16 points
in each. Resampling, eye correction and reversed leads leave most bits as they are, or turn all of them over.
Other EEG, even the same person's to the same stimuli, agrees with about half.
"""

import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mindpin.core.wording import listed
from mindpin.processor.model import Model
from mindpin.processor.trials.batch import UNKNOWN, Trials
from mindpin.processor.trials.filters import SLOW

_RUN, _POINTS = 16, 16
_BITS = _RUN * _POINTS
_RUNS_A_PERSON, _MOST_RUNS = 24, 2000
_SAME = 0.72  # the correlation from which two runs are one recording; unrelated real EEG reached 0.5
_RUNS_AT_ONCE = 2048


def fingerprints(trials: Trials) -> tuple[str, ...]:
    """For `Model.trained_on`, from all of the training trials, usable or not. They hold no names."""
    people = trials.rows_by_person()
    most = int(np.clip(_MOST_RUNS // len(people), 1, _RUNS_A_PERSON))
    found = []
    for rows in people.values():
        runs = _runs(trials, rows)[::_RUN].reshape(-1, _BITS) > 0
        runs = runs[np.abs(runs.mean(axis=1) - 0.5) < 0.15]  # flat EEG would match any other
        spread = np.linspace(0, len(runs) - 1, min(most, len(runs))).round().astype(int)
        found += [np.packbits(run).tobytes().hex() for run in runs[spread]]
    return tuple(found)


def training_warning(model: Model, trials: Trials) -> str | None:
    """A sentence, if the model was or may have been trained on some of these trials."""
    known = [bytes.fromhex(each) for each in model.trained_on if re.fullmatch("[0-9a-f]{64}", each)]
    if not known:
        named = [name for name in trials.people() if name in model.people]
        if not named:
            return None
        return (
            f"The model may have been trained on this data: it knows {listed(named)} by name, and does not "
            "record from which recordings. If it was, these scores are better than new data would give."
        )
    bits = np.unpackbits(np.frombuffer(b"".join(known), np.uint8)).reshape(-1, _BITS)
    signs = 2 * bits.astype(np.float32) - 1
    seen = [name for name, rows in trials.rows_by_person().items() if _was_seen(trials, rows, signs)]
    if not seen:
        return None
    return (
        f"The model was trained on this data ({listed(seen)}), so these scores are better than new data "
        "would give. Test it on other recordings."
    )


def _was_seen(trials: Trials, own: np.ndarray, known: np.ndarray) -> bool:
    """Training leaves out stimuli of unknown class, so runs are tried both with and without them."""
    labelled = own[trials.classes[own] != UNKNOWN]
    for rows in (own,) if len(labelled) == len(own) else (own, labelled):
        runs = _runs(trials, rows)
        for first in range(0, len(runs), _RUNS_AT_ONCE):
            some = runs[first : first + _RUNS_AT_ONCE].reshape(-1, _BITS)
            if np.abs(some @ known.T).max() >= _SAME * _BITS:
                return True
    return False


def _runs(trials: Trials, rows: np.ndarray) -> np.ndarray:
    """(run, point, trial) of -1, 0 and 1, for a run that starts at each of these rows."""
    if len(rows) < _RUN:
        return np.zeros((0, _POINTS, _RUN), np.float32)
    waves = trials.epochs(SLOW)[rows].mean(axis=1)
    slopes = waves[:, 1::2] - waves[:, ::2]
    slopes -= np.median(slopes, axis=0)  # what every stimulus evokes is alike in all recordings
    signs = np.where(np.abs(slopes) > 1e-3, np.sign(slopes), 0).astype(np.float32)
    return sliding_window_view(signs, _RUN, axis=0)
