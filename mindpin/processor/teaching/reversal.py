"""Whose answers run against the others', as they do when the leads are reversed."""

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.teaching.chance import Scores, uprightness
from mindpin.processor.teaching.features import FeatureSpace
from mindpin.processor.teaching.self_teach import centred

_AGAINST = -2.5  # standard errors
_POWER = 2.0  # the d′² expected of a template
_MODEL_D = 0.6  # the model's template counts as a member with this d′
_UPSIDE_DOWN = -2.0  # the uprightness below which the rare scores are the low ones
_OPPOSITE = -0.5  # the cosine below which a group's wave is the model's negative, not merely unlike it


def agreeing_signs(scores: Scores) -> Floats:
    """(person, 1): -1 for those whose scores must be turned over to rise with the others' at targets."""
    values = centred(scores.ratios, scores.present)
    signs = np.ones((len(values), 1))
    for _ in range(len(values)):
        products = signs * values * ((signs * values).sum(axis=0) - signs * values)
        fits = products.sum(axis=1) / (np.linalg.norm(products, axis=1) + 1e-12)
        if fits.min() > _AGAINST:
            break
        signs[fits.argmin()] *= -1
    return -signs if uprightness(Scores(signs * values, scores.present)) < _UPSIDE_DOWN else signs


def reversed_people(space: FeatureSpace, labels: Floats, template: Floats) -> np.ndarray:
    """A flag for each person. `labels` is (person, stimulus), centred, and free of each one's own noise.

    People are turned over one by one until their waves agree. The model's (channel, sample) `template`
    then says which side is upright.
    """
    precisions = space.precisions
    sums = np.einsum("psf,ps->pf", space.stimuli.values, labels)
    known = (labels**2).sum(axis=1)[:, None, None] * precisions  # the covariance of the sums
    waves = np.linalg.solve(known + np.eye(sums.shape[1]) / _POWER, sums[..., None])[..., 0]
    usual = precisions.mean(axis=0)
    model = space.direction(template)
    model = model / np.sqrt(model @ usual @ model + 1e-12)
    signs = np.ones(len(sums))
    for _ in range(len(sums)):
        others = signs @ waves - signs[:, None] * waves + _MODEL_D * model
        errors = np.sqrt(np.einsum("pf,pfg,pg->p", others, known, others)) + 1e-12
        fits = signs * (others * sums).sum(axis=1) / errors
        if len(sums) == 1 or fits.min() > _AGAINST:
            break
        signs[fits.argmin()] *= -1
    pool = signs @ waves
    cosine = pool @ usual @ model / np.sqrt(pool @ usual @ pool + 1e-12)
    fit = signs @ sums @ model / np.sqrt(model @ known.sum(axis=0) @ model + 1e-12)
    return signs > 0 if fit < _AGAINST and cosine < _OPPOSITE else signs < 0
