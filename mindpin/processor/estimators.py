"""The detectors as a scikit-learn estimator, for epochs that have been cut elsewhere."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline
from scipy.special import expit, logit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from mindpin.core.errors import MindpinError
from mindpin.core.limits import MIN_RATE
from mindpin.core.records import Floats
from mindpin.processor.calibration import threshold
from mindpin.processor.detector import Detector
from mindpin.processor.methods import DEFAULT_METHOD, method_name
from mindpin.processor.training import fit_model
from mindpin.processor.trials import artefacts
from mindpin.processor.trials.batch import UNKNOWN, Trials
from mindpin.processor.trials.filters import SLOW, WIDE, Band, CausalFilter
from mindpin.processor.trials.noise import ORDER, NoiseTracker

_MICROVOLTS = {"uV": 1.0, "µV": 1.0, "mV": 1e3, "V": 1e6}
_SHORTEST = 0.95  # seconds after the stimulus; the last sample stands in for the rest


class P300Classifier(ClassifierMixin, BaseEstimator):
    """Any of mindpin's methods, on one person's (trial, channel, sample) epochs.

    Give it unfiltered epochs that reach one second past the stimulus, and if possible start a little before
    it. Of the two classes, the greater is the target. An epoch that is flat, holds NaN or is far too large is
    left out of training, and gets the probability that any trial has of being a target. An epoch's score
    never depends on the other epochs that are scored with it.

    Parameters
    ----------
    method : a name as for `mindpin train --method`.
    rate : samples a second.
    tmin : the time of the first sample, in seconds from the stimulus.
    unit : "uV", "mV" or "V". MNE gives volts.
    """

    def __init__(self, method: str = DEFAULT_METHOD, *, rate: float, tmin: float = 0.0, unit: str = "uV"):
        self.method = method
        self.rate = rate
        self.tmin = tmin
        self.unit = unit

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_consistent_length(X, y)
        self.classes_, classes = np.unique(np.asarray(y), return_inverse=True)
        if len(self.classes_) != 2:
            raise ValueError(f"y holds {len(self.classes_)} classes. Give two: non-targets and targets.")
        trials = self._trials(X)
        noise = NoiseTracker(trials.slow.shape[1])
        for epoch, usable in zip(trials.slow, trials.usable, strict=True):
            self.whitener_ = noise.add(epoch[None, None], np.array([[usable]])).whiteners[0]
        trials = replace(self._with_noise(trials), classes=classes)
        try:
            channels = [str(number) for number in range(trials.slow.shape[1])]
            self.model_ = fit_model(trials, method_name(self.method), channels)
        except MindpinError as error:
            raise ValueError(str(error)) from error
        self._detector = Detector(self.model_)
        self._detector.ratios(trials[trials.usable])  # `tangent` finds its reference point in these
        self._detector.scorer.adapts = False
        self.threshold_ = threshold(self.model_.calibration.information[-1], self.model_.prevalence)
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """The log-likelihood ratio less `threshold_`, so that a positive value is a detection."""
        return self._ratios(X) - self.threshold_

    def predict_proba(self, X: ArrayLike) -> Floats:
        probabilities = expit(self._ratios(X) + logit(self.model_.prevalence))
        return np.column_stack([1 - probabilities, probabilities])

    def predict(self, X: ArrayLike) -> np.ndarray:
        """At the threshold with the best expected macro F, which is below a probability of one half."""
        detected = self.decision_function(X) > 0
        return self.classes_[detected.astype(int)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan, tags.classifier_tags.multi_class = True, False
        return tags

    def _ratios(self, X: ArrayLike) -> Floats:
        check_is_fitted(self, "model_")
        trials = self._with_noise(self._trials(X))
        if trials.slow.shape[1] != len(self.model_.channels):
            raise ValueError(
                f"X has {trials.slow.shape[1]} channels, but {len(self.model_.channels)} were fitted."
            )
        ratios = np.zeros(len(trials))
        ratios[trials.usable] = self._detector.ratios(trials[trials.usable])
        return ratios

    def _with_noise(self, trials: Trials) -> Trials:
        return replace(trials, whiteners=np.repeat(self.whitener_, len(trials), axis=0))

    def _trials(self, X: ArrayLike) -> Trials:
        epochs = np.asarray(X, float)
        self._check(epochs)
        count = len(epochs)
        differences, flags = artefacts.SampleDifferences(epochs.shape[1])(
            epochs * _MICROVOLTS[self.unit], np.zeros((count, 1), bool)
        )
        slow, wide = self._cut(differences, SLOW, ORDER), self._cut(differences, WIDE, 0)
        faults = artefacts.flag_faults(flags)
        faults[(faults == 0) & (artefacts.excursions(slow) > artefacts.EEG_CEILING)] = artefacts.LARGE_EEG
        subjects, classes = np.full(count, "X", object), np.full(count, UNKNOWN)
        return Trials(subjects, np.arange(count), classes, faults, slow, wide, np.zeros((count, 0, 0)))

    def _cut(self, differences: Floats, band: Band, lead: int) -> Floats:
        times = self.tmin + np.arange(differences.shape[-1]) / self.rate
        filtered = CausalFilter(band, differences.shape[1], self.rate)(differences)
        at = make_interp_spline(times, filtered, k=1, axis=-1)
        return at(np.clip(np.arange(-lead, band.rate) / band.rate, times[0], times[-1]))

    def _check(self, epochs: Floats) -> None:
        if self.unit not in _MICROVOLTS:
            raise ValueError(f"unit is {self.unit!r}. Give one of {', '.join(_MICROVOLTS)}.")
        if not self.rate >= MIN_RATE:
            raise ValueError(f"rate is {self.rate}. At least {MIN_RATE:g} samples a second are needed.")
        if epochs.ndim != 3 or not epochs.size:
            raise ValueError(f"X has the shape {epochs.shape}. Give (trial, channel, sample).")
        end = self.tmin + epochs.shape[-1] / self.rate
        if self.tmin > 0 or end < _SHORTEST:
            raise ValueError(f"The epochs span {self.tmin:g} to {end:.2f} s. They must cover 0 to 1 s.")
        if 0 < np.median(np.abs(np.nan_to_num(np.diff(epochs)))) * _MICROVOLTS[self.unit] < 1e-3:
            raise ValueError(f'X is far too small to be EEG in {self.unit}. For volts, give unit="V".')
