"""Trios of children, seated and under a model of walking. Run: python -m benchmarks.walkers"""

from dataclasses import replace

import numpy as np

from benchmarks.groups import pieces, spliced
from benchmarks.recordings import auc_of, processed, shares, timelines
from benchmarks.shared import row, table
from benchmarks.walking import walking
from mindpin.core.records import TIMELINE_RATE
from mindpin.processor.training import train

SEEDS = range(3)
WALKS = {
    "seated": {"eyes": False, "steps": False},
    "eyes": {"steps": False},
    "steps": {"eyes": False},
    "**eyes and steps**": {},
    "in step": {"in_step": True},
    "one EOG channel": {"eog_channels": 1},
    "stops, and a pace that swings by 5%": {"stops": True, "pace_drift": 0.05},
    "two steps a second, in step": {"pace": 2.0, "in_step": True},
    "steps of 40 µV": {"sway": 40.0},
    "steps whose size varies by 25%": {"sway_spread": 0.25},
}


def main():
    numbers = timelines("numbers")
    turns = [numbers[first:] + numbers[:first] for first in range(len(numbers))]
    trios = [(train(turn[3:]), [pieces(member) for member in turn[:3]]) for turn in turns]
    print("Virtual trios from numbers, scored causally by a model of the other children, seated.")
    table("modelled", "AUC", "trials kept")
    for name, choices in WALKS.items():
        row(name, *_figures(trios, choices))
    row("eyes and steps, with `--eyes reject`", *_figures(trios, {}, eyes="reject"))


def _figures(trios, choices, **settings):
    areas, kept = [], []
    for turn, (model, members) in enumerate(trios):
        for seed in SEEDS:
            group = spliced(members, seed)
            eeg, eog = walking(group.eeg, TIMELINE_RATE, len(trios) * seed + turn, **choices)
            moments = processed(model, [replace(group, eeg=eeg, eog=eog).timeline(labelled=True)], **settings)
            areas.append(auc_of(moments))
            kept += [len(moment.shares) / len(members) for moment in moments]
    return shares([np.mean(areas)]), f"{np.mean(kept):.0%}"


if __name__ == "__main__":
    main()
