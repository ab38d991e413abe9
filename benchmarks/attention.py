"""Attention along a route, on real trials: is a stretch with no P300 found, and do the intervals hold?"""

import time
from dataclasses import replace
from itertools import combinations

import numpy as np

from benchmarks.recordings import timelines
from benchmarks.shared import row, table
from benchmarks.walking import walking_timeline
from mindpin.processor.attention.areas import compare_areas
from mindpin.processor.attention.responses import measure_responses
from mindpin.processor.attention.stretches import attention_over_time
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.epochs import labelled_trials

TONES, STRETCH, TARGET_SHARE = 900, 300, 0.2  # a tone a second
WALKS = 400  # for each row


def virtual_walk(members, random, left):
    """Trials in a random order, none twice. In one stretch only the share `left` of the targets are real.

    Returns the trials, their times, which tones lie in the stretch, and which truly hold a P300.
    """
    labels = random.permutation(TONES) < TARGET_SHARE * TONES
    start = random.integers(TONES - STRETCH + 1)
    inside = (np.arange(TONES) >= start) & (np.arange(TONES) < start + STRETCH)
    real = labels & ~(inside & (random.random(TONES) >= left))
    spare = np.flatnonzero(real)[min(each.targets.sum() for each in members) :]
    kept = np.arange(TONES) < (spare[0] if len(spare) else TONES)  # the walk ends when the targets run out
    labels, inside, real = labels[kept], inside[kept], real[kept]
    parts = []
    for trials in members:
        rows = np.zeros(len(real), int)
        for kind in (False, True):
            rows[real == kind] = random.permutation(np.flatnonzero(trials.targets == kind))[
                : (real == kind).sum()
            ]
        parts.append(replace(trials[rows], stimuli=np.arange(len(real)), classes=labels.astype(int)))
    trials = Trials.joined(parts)
    return trials, trials.stimuli.astype(float), inside, real


def outcomes(members, random, left):
    """Whether the area was found, whether the map shows it, and whether each interval holds the truth."""
    trials, times, inside, real = virtual_walk(members, random, left)
    responses = measure_responses(trials, times)
    labels = responses.targets

    def truth(tones):
        return real[tones & labels].mean() / real[labels].mean()

    (area,) = compare_areas(["stretch"], [responses], [inside[None]])
    shown, covered = False, []
    for each in attention_over_time(responses).stretches:
        tones = (responses.times >= each.start) & (responses.times < each.stop)
        if each.size is not None:
            covered.append(each.low <= truth(tones) <= each.high)
        shown |= each.enough and each.high < 1 and inside[tones].mean() > 0.5
    if area.size is None:
        return False, shown, [], covered, np.nan
    _, low, high = area.size
    return high < 1, shown, [low <= truth(inside) <= high], covered, (high - low) / 2


def measured(people, size, left):
    random = np.random.default_rng(0)
    groups = list(combinations(people, size))
    walks = [outcomes(groups[number % len(groups)], random, left) for number in range(WALKS)]
    found, shown, area_covered, covered, margins = zip(*walks, strict=True)
    shares = (found, shown, np.concatenate(area_covered), np.concatenate(covered))
    return (*(f"{np.mean(each):.1%}" for each in shares), f"±{np.nanmedian(margins):.2f}")


def empty_walks_with_sizes(people):
    """The share of trios with no P300 at all that are given sizes."""
    random, groups, given = np.random.default_rng(0), list(combinations(people, 3)), []
    for number in range(WALKS):
        labels = (random.permutation(TONES) < TARGET_SHARE * TONES).astype(int)
        parts = [
            replace(
                each[random.permutation(np.flatnonzero(~each.targets))[:TONES]],
                stimuli=np.arange(TONES),
                classes=labels,
            )
            for each in groups[number % len(groups)]
        ]
        trials = Trials.joined(parts)
        given.append(bool(attention_over_time(measure_responses(trials, 1.0 * trials.stimuli)).stretches))
    return np.mean(given)


def seconds_for_an_hour(people):
    hour = [replace(each[np.arange(3600) % len(each)], stimuli=np.arange(3600)) for each in people[:3]]
    trials = Trials.joined(hour)
    began = time.process_time()
    attention_over_time(measure_responses(trials, 1.0 * trials.stimuli))
    return time.process_time() - began


def main():
    seated = labelled_trials(timelines("speller"), warn=False)
    walkers = [walking_timeline(each, seed) for seed, each in enumerate(timelines("speller"))]
    walking = labelled_trials(walkers, warn=False)
    table(
        "trials",
        "people",
        "P300 left",
        "area found",
        "map shows it",
        "area covered",
        "stretches covered",
        "margin",
    )
    cases = [("seated", seated, size, left) for size, left in ((3, 0), (3, 0.5), (3, 1), (1, 0), (5, 0))]
    for name, people, size, left in [*cases, ("modelled walk", walking, 3, 0)]:
        row(name, size, f"{left:.0%}", *measured(people, size, left))
    print(f"\nTrios with no P300 that were given sizes: {empty_walks_with_sizes(seated):.1%}")
    print(f"An hour of three people: {seconds_for_an_hour(seated):.2f} s of CPU")


if __name__ == "__main__":
    main()
