"""Average waveforms for each class of stimulus: the group's, and each person's."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from mindpin.core.channels import bare_name
from mindpin.core.records import Floats
from mindpin.processor.trials.batch import NONTARGET, TARGET, Trials
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.noise import ORDER

MILLISECONDS = 1000 * np.arange(-ORDER, SLOW.rate) / SLOW.rate
_MOST_CHANNELS = 4


@dataclass
class Average:
    """Running sums of (sample,) waves in µV, so that a study's trials need not be held at once."""

    count: int = 0
    total: Floats = field(default_factory=lambda: np.zeros(len(MILLISECONDS)))
    squares: Floats = field(default_factory=lambda: np.zeros(len(MILLISECONDS)))

    def add(self, waves: Floats) -> None:
        self.count += len(waves)
        self.total += waves.sum(axis=0)
        self.squares += (waves**2).sum(axis=0)

    def mean(self) -> Floats:
        return self.total / self.count

    def interval(self) -> tuple[Floats, Floats] | None:
        """Student's, of 95%."""
        if self.count < 2:
            return None
        variance = np.maximum(self.squares - self.count * self.mean() ** 2, 0) / (self.count - 1)
        margin = stdtrit(self.count - 1, 0.975) * np.sqrt(variance / self.count)
        return self.mean() - margin, self.mean() + margin


Classes = dict[int, Average]


class Waves:
    """Averages by channel and class. People of one name are one person."""

    def __init__(self) -> None:
        self.group: dict[str, Classes] = defaultdict(lambda: defaultdict(Average))
        self.people: dict[str, dict[str, Classes]] = defaultdict(
            lambda: defaultdict(lambda: defaultdict(Average))
        )

    def add(self, trials: Trials, channels: Sequence[str]) -> None:
        """The group's wave for a stimulus is its people's mean, so noise that they share counts once."""
        trials = trials[trials.usable]
        _, first, stimulus = np.unique(trials.stimuli, return_index=True, return_inverse=True)
        people = trials.rows_by_person()
        for index, channel in _shown_channels(channels) if len(trials) else ():
            waves = trials.slow[:, index].astype(float)
            waves -= waves[:, :ORDER].mean(axis=1, keepdims=True)
            sums = np.zeros((len(first), waves.shape[1]))
            np.add.at(sums, stimulus, waves)
            _add_by_class(self.group[channel], sums / np.bincount(stimulus)[:, None], trials.classes[first])
            for name, rows in people.items():
                _add_by_class(self.people[name][channel], waves[rows], trials.classes[rows])

    def peak(self) -> tuple[str, float, float] | None:
        """The channel, ms and µV of the group's largest target less non-target, from 250 to 700 ms.

        It takes the sign of the mean up to 600 ms, since the dip before a P300 can be deeper than it is high.
        """
        differences = {
            channel: kinds[TARGET].mean() - kinds[NONTARGET].mean()
            for channel, kinds in self.group.items()
            if TARGET in kinds and NONTARGET in kinds
        }
        window = np.flatnonzero((MILLISECONDS >= 250) & (MILLISECONDS <= 700))
        sign = np.sign(sum(wave[window[MILLISECONDS[window] <= 600]].sum() for wave in differences.values()))
        peaks = [
            (channel, float(MILLISECONDS[at]), float(wave[at]))
            for channel, wave in differences.items()
            for at in window
        ]
        return max(peaks, key=lambda peak: sign * peak[2], default=None)


def _add_by_class(averages: Classes, waves: Floats, classes: np.ndarray) -> None:
    for kind in np.unique(classes).tolist():
        averages[kind].add(waves[classes == kind])


def _shown_channels(channels: Sequence[str]) -> list[tuple[int, str]]:
    """Cz and Pz, or else the first few."""
    usual = [
        (at, bare_name(name).title()) for at, name in enumerate(channels) if bare_name(name) in ("cz", "pz")
    ]
    return sorted(usual, key=lambda each: each[1]) or list(enumerate(channels))[:_MOST_CHANNELS]
