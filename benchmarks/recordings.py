"""The real recordings, and the protocols that the detection benchmarks share."""

import logging
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.shared import data_folder
from mindpin.core.options import ReadOptions
from mindpin.core.records import TIMELINE_RATE
from mindpin.core.settings import Settings
from mindpin.processor.evaluation.metrics import area_under_curve
from mindpin.processor.evaluation.plan import Plan
from mindpin.processor.evaluation.study import Study
from mindpin.processor.pipeline import Processor
from mindpin.processor.training import train
from mindpin.run.inputs import open_timelines

SIZES = (1, 3, 5)
PROTOCOLS = {
    "speller, 600": ("speller", Plan(group_sizes=SIZES)),
    "speller, 120": ("speller", Plan(group_sizes=SIZES, train_trials=120)),
    "numbers": ("numbers", Plan(group_sizes=SIZES, split="people")),
}
_OPTIONS = {
    "muse-auditory": ReadOptions("TP9,TP10", target="2", nontarget="1"),
    "resting": ReadOptions("Cz=3,Pz=5"),
}


@cache
def timelines(folder):
    """Held in memory, since each is read many times."""
    logging.getLogger("mindpin").setLevel(logging.ERROR)
    paths = sorted((data_folder() / folder).iterdir())
    with open_timelines(paths, _OPTIONS.get(folder, ReadOptions())) as opened:
        return [replace(each, slices=list(each.slices()).__iter__) for each in opened]


def evaluated(protocol, **changes):
    folder, plan = PROTOCOLS[protocol]
    return Study(timelines(folder), replace(plan, **changes)).rows()


def processed(model, some, **settings):
    moments = []
    for timeline in some:
        processor = Processor(model, Settings(**settings))
        for findings in [*map(processor.feed, timeline.slices()), processor.finish()]:
            moments += findings.moments
    return moments


def auc_of(moments):
    return area_under_curve(np.array([m.is_target for m in moments]), np.array([m.score for m in moments]))


def all_protocols(method):
    """The AUCs of each protocol, then of trio and of the Muse runs."""
    muse = timelines("muse-auditory")
    return [
        *([row.result.auc for row in evaluated(name, methods=(method,))] for name in PROTOCOLS),
        [auc_of(processed(train(timelines("numbers")[:8], method), timelines("trio")))],
        [auc_of(processed(train(muse[:3], method), muse[3:]))],
    ]


def signals(timeline):
    """(person, channel, sample), and each stimulus's sample and whether it is a target."""
    slices = list(timeline.slices())
    markers = [m for piece in slices for m in piece.markers if m.subject in (None, timeline.subjects[0])]
    known = [marker for marker in markers if marker.is_target is not None]
    onsets = np.array([round(marker.time * TIMELINE_RATE) - slices[0].first for marker in known])
    eeg = np.concatenate([piece.eeg for piece in slices], axis=-1)
    return eeg, onsets, np.array([marker.is_target for marker in known])


def shares(values):
    return " / ".join(f"{value:.3f}".removeprefix("0") for value in values)
