"""A session's time cut into stretches, each with the P300's size in it."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.attention.responses import Responses, measure_responses
from mindpin.processor.attention.sizes import Amplitude, amplitude, relative_size, why_no_sizes
from mindpin.processor.trials.batch import Trials
from mindpin.store.attention import Attention, Stretch

MORE_REJECTED = 0.15  # of trials, over the share elsewhere, from which rejection may explain a size
_PAUSE = 30.0  # seconds with no stimulus that end a stretch
_MINUTES = (1, 2, 3, 5)
_WANTED_MARGIN = 0.45


def measure_attention(trials: Trials, times: Floats) -> Attention:
    """`times` holds the time of each row's stimulus."""
    return attention_over_time(measure_responses(trials, times))


def attention_over_time(responses: Responses) -> Attention:
    if reason := why_no_sizes([responses]):
        return Attention(reason=reason)
    whole = amplitude(responses)
    assert whole is not None
    runs = _runs(responses.times)
    seconds = _stretch_seconds(whole, sum(stop - start for start, stop in runs))
    stretches = tuple(
        _stretch(responses, whole, *span)
        for start, stop in runs
        for span in pairwise(np.linspace(start, stop, max(round((stop - start) / seconds), 1) + 1).tolist())
    )
    warnings = (_time_warning(responses, whole), _rejection_warning(responses, stretches))
    return Attention(stretches, tuple(filter(None, warnings)), "")


def _runs(times: Floats) -> list[tuple[float, float]]:
    """From each first stimulus after a pause, to the end of the last epoch before the next."""
    return [(run[0], run[-1] + 1) for run in np.split(times, np.flatnonzero(np.diff(times) > _PAUSE) + 1)]


def _stretch_seconds(whole: Amplitude, duration: float) -> float:
    """The shortest that should give a useful interval. Margins shrink with the square root of time."""
    needed = duration * (whole.margin() / whole.value / _WANTED_MARGIN) ** 2
    return 60 * next((minutes for minutes in _MINUTES if 60 * minutes >= needed), _MINUTES[-1])


def _stretch(responses: Responses, whole: Amplitude, start: float, stop: float) -> Stretch:
    inside = responses[slice(*np.searchsorted(responses.times, (start, stop)))]
    targets, rejected = inside.usable_targets(), round(rejected_share([inside]), 3)
    if not (part := amplitude(inside)):
        return Stretch(start, stop, targets, rejected=rejected)
    found = relative_size(part, whole)
    size, low, high = (round(each, 3) for each in found)
    # A stretch that is the whole session has the size 1 by definition, which is evidence of nothing.
    enough = found.is_evidence(targets) and part.gain < 0.9 * whole.gain
    return Stretch(start, stop, targets, size, low, high, enough, rejected)


def rejected_share(parts: Sequence[Responses]) -> float:
    return float(
        sum(each.rejected.sum() for each in parts) / max(sum(each.trials.sum() for each in parts), 1)
    )


def _time_warning(responses: Responses, whole: Amplitude) -> str | None:
    half = len(responses) // 2
    early, late = amplitude(responses[:half]), amplitude(responses[half:])
    if not early or not late or abs(early.value - late.value) <= math.hypot(early.margin(), late.margin()):
        return None
    return (
        f"The P300's size was {early.value / whole.value:.1f} in the first half and "
        f"{late.value / whole.value:.1f} in the second. A place that was passed in only one half cannot be "
        "told from time on task."
    )


def _rejection_warning(responses: Responses, stretches: Sequence[Stretch]) -> str | None:
    usual = float(np.median([each.rejected for each in stretches]))
    worse = [each for each in stretches if each.enough and each.rejected > usual + MORE_REJECTED]
    if not worse:
        return None
    worst = max(worse, key=lambda each: each.rejected)
    minute = (worst.start - responses.times[0]) / 60
    return (
        f"More trials were rejected in {len(worse)} of {len(stretches)} stretches: {worst.rejected:.0%} "
        f"from minute {minute:.0f}, against {usual:.0%} usually. The size there may reflect movement or a "
        "poor signal, and not the place."
    )
