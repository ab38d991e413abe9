"""Taking one person out of a trained model."""

from dataclasses import asdict, replace

import numpy as np

from mindpin.processor.calibration import Calibration
from mindpin.processor.methods.templates import pool_without
from mindpin.processor.model import Model, starting_model


def without_person(model: Model, name: str) -> Model:
    """A model that is the same whatever their EEG was: the others' templates, under the default method.

    Every model has templates, and one person's part of those can be undone exactly. Classifiers and
    calibration were fitted to everyone at once, so they are dropped for the starting model's assumptions.
    A model that does not know the name is returned as it is.
    """
    if name not in model.people:
        return model
    row, start = model.people.index(name) + 1, starting_model(model.channels)
    arrays = pool_without(model.arrays, row)
    if arrays["precision"].max() < 1e-6:  # nobody else is in the pool
        return start
    arrays |= {key: np.delete(model.arrays[key], row, 0) for key in ("means", "counts")}
    assumed = {key: each.repeat(len(model.people), 0) for key, each in asdict(start.calibration).items()}
    return replace(
        start,
        people=tuple(person for person in model.people if person != name),
        targets=max(model.targets - round(model.arrays["counts"][row, 1]), 1),
        prevalence=model.prevalence,
        eyes=model.eyes,
        arrays=arrays,
        calibration=Calibration(**assumed),
    )
