"""Taking one person out of a trained model."""

from dataclasses import asdict, replace

import numpy as np

from mindpin.processor.calibration import Calibration
from mindpin.processor.methods import DEFAULT_METHOD
from mindpin.processor.methods.templates import Arrays, pool_without
from mindpin.processor.model import Model, starting_model

_ROW_FOR_EACH = ("means", "counts", "shares", "prototypes", "centres", "sizes", "weights", "biases")


def without_person(model: Model, name: str) -> Model:
    """The model less their name, their rows, and their part of the pool's template.

    The pool's classifier and calibration were fitted to everyone's trials at once, and keep their part until
    it is trained again. If nobody else is in the pool, all of it is theirs: the starting model is returned.
    A model that does not know the name is returned as it is.
    """
    if name not in model.people:
        return model
    row = model.people.index(name) + 1
    arrays = model.arrays | pool_without(model.arrays, row)
    if arrays["precision"].max() < 1e-6:
        return starting_model(model.channels)
    shared = ("weights",) if model.method == DEFAULT_METHOD else ()
    arrays |= {key: np.delete(arrays[key], row, 0) for key in _ROW_FOR_EACH if key in arrays.keys() - shared}
    return replace(
        model,
        people=tuple(person for person in model.people if person != name),
        targets=max(model.targets - round(model.arrays["counts"][row, 1]), 0),
        trained_on=(),
        arrays=_without_stacked_rows(arrays, row),
        calibration=Calibration(
            **{key: np.delete(values, row, 0) for key, values in asdict(model.calibration).items()}
        ),
    )


def _without_stacked_rows(arrays: Arrays, row: int) -> Arrays:
    """`mdm-hyper` holds (class, n, n) covariances of the whole group, with a block for each member."""
    if "group" not in arrays:
        return arrays
    size = arrays["centres"].shape[-1]
    theirs = (row - 1) * size + np.arange(size)
    return arrays | {"group": np.delete(np.delete(arrays["group"], theirs, 1), theirs, 2)}
