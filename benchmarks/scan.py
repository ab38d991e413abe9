"""Hits against false alarms when no marker says when to look. Run: python -m benchmarks.scan"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from benchmarks.groups import BEFORE, LENGTH, START, on_a_walk, pieces, spliced, strangers
from benchmarks.recordings import processed, signals, timelines
from benchmarks.shared import row, table
from mindpin.core.records import TIMELINE_RATE
from mindpin.core.settings import Settings
from mindpin.processor.pipeline import Processor
from mindpin.processor.scan import ASSUMED_MOMENTS
from mindpin.processor.teaching.scan_chance import judge_scan
from mindpin.processor.training import train
from mindpin.store.chance import LEVEL

ASKED = (0.3, 1, 3, 10)  # false alarms a minute
SIZES = (1, 3, 5, 7, 9)
ORDERS = range(3)  # of each group's trials
EMPTY_GROUPS = 100  # of each kind
NEAR = 0.25  # seconds between a hit and its target


def main():
    numbers, resting = timelines("numbers"), timelines("resting")
    headings = [f"asked: {asked:g}" for asked in ASKED]
    print("False alarms a minute, at rest, with a model of other people on another amplifier.")
    table("recording", "model", *headings)
    model = train(numbers)
    for name, trained in {"numbers": model, "speller": train(timelines("speller"))}.items():
        for person in resting:
            minutes = signals(person)[0].shape[-1] / TIMELINE_RATE / 60
            rates = (f"{len(_peaks(trained, person, asked)) / minutes:.1f}" for asked in ASKED)
            row(person.name, name, *rates)

    print("\nTargets found, and false alarms a minute, in virtual groups from numbers.")
    table("people", *headings, "stated probability → real")
    turns = [numbers[first:] + numbers[:first] for first in range(len(numbers))]
    for size in SIZES:
        trained = [(train(turn[size:]), list(map(pieces, turn[:size]))) for turn in turns]
        groups = [(model, spliced(members, seed)) for model, members in trained for seed in ORDERS]
        row(size, *(_tally(groups, asked) for asked in ASKED), _calibration(groups))
    walks = [(model, on_a_walk(group, seed)) for seed, (model, group) in enumerate(groups)]
    row(f"{size}, modelled eyes and steps", *(_tally(walks, asked) for asked in ASKED), _calibration(walks))
    _against_chance(model)


def _against_chance(model):
    speller = list(map(pieces, timelines("speller")))
    table("speller, no markers", "the scan beats chance")
    kinds = {"seated": None, "modelled walk": {}, "modelled walk in step": {"in_step": True}}
    for name, walk in kinds.items():
        groups = (_empty(speller, seed) for seed in range(EMPTY_GROUPS))
        walks = (each if walk is None else on_a_walk(each, seed, **walk) for seed, each in enumerate(groups))
        row(f"no P300, {name}", _passing((each, model) for each in walks))
    trios = strangers(speller, timelines("speller"))
    row("three people with targets, and a model of the other two", _passing(trios))


def _empty(people, seed):
    """Each member's non-targets are moved in time, so that not even the flashes are common to them."""
    random = np.random.default_rng(seed)
    members = [
        people[each] for each in random.choice(len(people), random.choice([2, 3, 3, 5]), replace=False)
    ]
    group = spliced(members, seed, most=random.choice([100, 200, 400]), with_p300=False)
    length = group.eeg.shape[-1] - LENGTH
    eeg = [each[:, random.integers(LENGTH) :][:, :length] for each in group.eeg]
    return replace(group, eeg=np.array(eeg), eog=group.eog[..., :length])


def _passing(groups):
    passed = []
    for group, model in groups:
        processor = Processor(model, Settings(scan=True), keep=True)
        findings = [*map(processor.feed, _unmarked(group.timeline()).slices()), processor.finish()]
        test = judge_scan(processor.scan_evidence, sum(len(each.moments) for each in findings), 1.0)
        passed.append(test.p < LEVEL)
    return f"{sum(passed)} of {len(passed)}"


def _unmarked(timeline):
    return replace(timeline, slices=lambda: (replace(piece, markers=()) for piece in timeline.slices()))


def _peaks(model, timeline, asked):
    return processed(model, [_unmarked(timeline)], scan=True, false_alarms=asked)


def _near(peaks, group):
    """(peak, target)."""
    times = START + (BEFORE + LENGTH * np.flatnonzero(group.targets)) / TIMELINE_RATE
    return np.abs(np.array([peak.time for peak in peaks])[:, None] - times) <= NEAR


def _minutes(group):
    return group.eeg.shape[-1] / TIMELINE_RATE / 60


def _calibration(groups):
    """The peaks' mean probability, restated for these groups' own rate of targets, and the share of hits."""
    stated, real = [], []
    for model, group in groups:
        peaks = _peaks(model, group.timeline(), ASKED[2])
        prior = np.log(group.targets.sum() / _minutes(group) / ASSUMED_MOMENTS)
        stated += [expit(logit(peak.probability) + prior) for peak in peaks]
        real += _near(peaks, group).any(axis=1).tolist()
    return f"{np.mean(stated):.2f} → {np.mean(real):.2f}"


def _tally(groups, asked):
    hits = targets = alarms = minutes = 0
    for model, group in groups:
        near = _near(_peaks(model, group.timeline(), asked), group)
        hits, targets = hits + near.any(axis=0).sum(), targets + group.targets.sum()
        alarms, minutes = alarms + (~near.any(axis=1)).sum(), minutes + _minutes(group)
    return f"{hits / targets:.0%} at {alarms / minutes:.1f}"


if __name__ == "__main__":
    main()
