"""The first pass's findings, brought in line with the scores that the group taught itself."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mindpin.core.records import Evidence, Floats, Moment
from mindpin.processor.calibration import thresholds
from mindpin.processor.pipeline import SAME_RESPONSE
from mindpin.processor.teaching.chance import Scores


def rescored(
    moments: Sequence[Moment], people: Sequence[str], scores: Scores, information: Floats, prevalence: float
) -> list[Moment]:
    """`information` is the group's d′² at each moment."""
    sums = scores.ratios.sum(axis=0)
    probabilities = 1 / (1 + (1 / prevalence - 1) * np.exp(-sums.clip(-500)))
    detected = sums > thresholds(information, prevalence)
    number = {name: person for person, name in enumerate(people)}
    columns = (each.tolist() for each in (scores.ratios.T, sums, probabilities, detected))
    return [
        replace(
            moment,
            score=score,
            probability=probability,
            detected=pin and bool(moment.shares),
            shares={name: ratios[number[name]] for name in moment.shares},
        )
        for moment, ratios, score, probability, pin in zip(moments, *columns, strict=True)
    ]


def apart_from_detections(peaks: Sequence[Moment], stimuli: Sequence[Moment]) -> list[Moment]:
    """A response that its marker has detected gets no second pin."""
    times = np.array([moment.time for moment in stimuli if moment.detected])
    return [peak for peak in peaks if not (np.abs(times - peak.time) <= SAME_RESPONSE).any()]


def with_best_scores(
    seconds: Sequence[Evidence], stimuli: Sequence[Moment], peaks: Sequence[Moment]
) -> list[Evidence]:
    best: dict[int, float] = {}
    for moment in (*stimuli, *peaks):
        if moment.shares:
            second = math.floor(moment.time)
            best[second] = max(moment.score, best.get(second, -math.inf))
    return [second._replace(score=best.get(second.time, second.score)) for second in seconds]


def taught_wave(stimuli: Sequence[Moment]) -> list[float]:
    """What a target adds to the group's waveform, in µV, by regression on the probabilities."""
    scored = [moment for moment in stimuli if moment.waveform is not None]
    weights = np.array([moment.probability for moment in scored], float)
    weights -= weights.mean()
    return (
        (weights @ np.array([moment.waveform for moment in scored]) / (weights @ weights + 1e-9))
        .round(3)
        .tolist()
    )
