"""Virtual groups: real trials of people recorded apart, spliced into one order. None is used twice."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.recordings import signals
from benchmarks.walking import walking
from mindpin.core.records import EOG_SLOTS, Marker, Slice, Timeline
from mindpin.core.records import TIMELINE_RATE as RATE
from mindpin.processor.training import train

START = 1_750_000_000
BEFORE, LENGTH = RATE // 4, 3 * RATE // 2  # samples: a trial lasts 1.5 s, a quarter second of it a lead-in
_A_SLICE = 60 * RATE


@dataclass(frozen=True)
class Group:
    eeg: np.ndarray  # (person, channel, sample) in µV
    eog: np.ndarray  # (person, EOG_SLOTS, sample); NaN where there is none
    targets: np.ndarray  # for each stimulus

    def timeline(self, labelled=False):
        """Its people are strangers to every model. Unless `labelled`, all markers are alike."""
        names = tuple(f"member {number}" for number in range(len(self.eeg)))
        onsets = BEFORE + LENGTH * np.arange(len(self.targets))
        markers = [
            Marker(
                START + onset / RATE,
                *(("target" if is_target else "other", is_target) if labelled else ("x",)),
            )
            for onset, is_target in zip(onsets.tolist(), self.targets.tolist(), strict=True)
        ]

        def slices():
            for first in range(0, self.eeg.shape[-1], _A_SLICE):
                eeg, eog = (each[..., first : first + _A_SLICE] for each in (self.eeg, self.eog))
                inside = markers[slice(*np.searchsorted(onsets, (first, first + _A_SLICE)))]
                yield Slice(
                    START * RATE + first, names, eeg, eog, np.zeros(eeg.shape[::2], bool), tuple(inside)
                )

        return Timeline("virtual", names, ("Cz", "Pz"), slices)

    def inverted(self, people):
        signs = np.where(np.isin(np.arange(len(self.eeg)), people), -1, 1)
        return replace(self, eeg=self.eeg * signs[:, None, None])


def pieces(timeline):
    """One person's whole trials, as (trial, channel, LENGTH), and which are targets."""
    eeg, onsets, targets = signals(timeline)
    whole = (onsets >= BEFORE) & (onsets - BEFORE + LENGTH <= eeg.shape[-1])
    cut = eeg[0][:, onsets[whole, None] - BEFORE + np.arange(LENGTH)].swapaxes(0, 1)
    sound = np.isfinite(cut).all(axis=(1, 2))
    return cut[sound], targets[whole][sound]


def spliced(members, seed=0, most=None, with_p300=True):
    """`members` are `pieces`. Each one's k-th target meets the others', and likewise the non-targets.

    Without `with_p300` there are only non-targets, from a random place on, and a fifth are called targets.
    """
    random = np.random.default_rng(seed)
    others, targets = (min((kinds == kind).sum() for _, kinds in members) for kind in (False, True))
    order = random.permutation(np.arange(others + targets) < targets) if with_p300 else np.zeros(others, bool)
    order = order[:most]
    eeg = []
    for cut, kinds in members:
        rows = np.zeros(len(order), int)
        for kind in (False, True):
            found = np.flatnonzero(kinds == kind)
            found = found if with_p300 else np.roll(found, random.integers(len(found)))
            rows[order == kind] = found[: (order == kind).sum()]
        differences = np.diff(
            cut[rows], axis=-1, prepend=cut[rows][..., :1]
        )  # so that the joins have no step
        eeg.append(differences.swapaxes(0, 1).reshape(cut.shape[1], -1).cumsum(axis=-1))
    eog = np.full((len(members), EOG_SLOTS, eeg[0].shape[-1]), np.nan)
    return Group(np.array(eeg), eog, order if with_p300 else random.random(len(order)) < 0.2)


def strangers(people, recordings, **options):
    """Each run of three neighbours, with a model of everyone else."""
    for first in range(len(people)):
        members = [(first + step) % len(people) for step in range(3)]
        model = train([each for person, each in enumerate(recordings) if person not in members])
        yield spliced([people[person] for person in members], first, **options), model


def on_a_walk(group, seed, **choices):
    eeg, eog = walking(group.eeg, RATE, seed, **choices)
    return replace(group, eeg=eeg, eog=eog)
