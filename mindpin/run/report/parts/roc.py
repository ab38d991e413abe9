"""ROC curves."""

from collections.abc import Sequence

import numpy as np

from mindpin.core.records import Floats
from mindpin.run.report.parts.charts import Series, line_chart
from mindpin.run.report.parts.page import Chart

_ROC_POINTS = np.linspace(0, 1, 201)


def mean_roc(name: str, groups: Sequence[tuple[np.ndarray, Floats]]) -> Series:
    """The mean of ROC curves, each given as which trials are targets, and their scores."""
    from sklearn.metrics import roc_curve

    hits = np.mean([np.interp(_ROC_POINTS, *roc_curve(*each)[:2]) for each in groups], axis=0)
    return Series(name, np.r_[0, _ROC_POINTS], np.r_[0, hits])


def roc_chart(curves: Sequence[Series]) -> Chart:
    labels = "share of non-targets detected", "share of targets detected"
    return line_chart(curves, *labels, y_range=(0, 1.02), diagonal=True)
