"""Average waveforms for each class of stimulus: the group's, and each person's."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from mindpin.core.channels import bare_name
from mindpin.core.progress import progress
from mindpin.core.records import Floats
from mindpin.processor.trials.batch import NONTARGET, TARGET, UNKNOWN, Trials
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.noise import ORDER
from mindpin.run.report.charts import Series, line_chart
from mindpin.run.report.page import Figure, Heading, Part, Section

MILLISECONDS = 1000 * np.arange(-ORDER, SLOW.rate) / SLOW.rate
MOST_PEOPLE = 60  # with figures of their own
_MOST_CHANNELS = 4
_CLASS_NAMES = {NONTARGET: "non-target", TARGET: "target", UNKNOWN: "unlabelled"}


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
        usable = np.flatnonzero(trials.usable)
        subjects, classes = trials.subjects[usable], trials.classes[usable]
        _, first, stimulus = np.unique(trials.stimuli[usable], return_index=True, return_inverse=True)
        for index, channel in _shown_channels(channels):
            waves = trials.slow[usable, index].astype(float)
            waves -= waves[:, :ORDER].mean(axis=1, keepdims=True)
            sums = np.zeros((len(first), waves.shape[1]))
            np.add.at(sums, stimulus, waves)
            for kind in np.unique(classes).tolist():
                self.group[channel][kind].add((sums / np.bincount(stimulus)[:, None])[classes[first] == kind])
                for name in dict.fromkeys(subjects[classes == kind]):
                    self.people[name][channel][kind].add(waves[(subjects == name) & (classes == kind)])

    def peak(self) -> tuple[str, float, float] | None:
        """The channel, ms and µV of the group's largest target less non-target, from 250 to 700 ms."""
        window = np.flatnonzero((MILLISECONDS >= 250) & (MILLISECONDS <= 700))
        peaks = [
            (channel, float(MILLISECONDS[at]), float((kinds[TARGET].mean() - kinds[NONTARGET].mean())[at]))
            for channel, kinds in self.group.items()
            if TARGET in kinds and NONTARGET in kinds
            for at in window
        ]
        return max(peaks, key=lambda peak: abs(peak[2]), default=None)


def _shown_channels(channels: Sequence[str]) -> list[tuple[int, str]]:
    """Cz and Pz, or else the first few."""
    usual = [
        (at, bare_name(name).title()) for at, name in enumerate(channels) if bare_name(name) in ("cz", "pz")
    ]
    return sorted(usual, key=lambda each: each[1]) or list(enumerate(channels))[:_MOST_CHANNELS]


def waves_section(waves: Waves) -> Section:
    if not waves.group:
        return Section("Waveforms", ["No stimulus has usable EEG, so there is nothing to average."])
    parts: list[Part] = [
        "Mean EEG of the usable trials, from a baseline of the 250 ms before the stimulus. Positive is up, "
        f"and bands are 95% intervals. The causal filter ({SLOW.low:g} to {SLOW.high:g} Hz) delays each wave "
        "by about 35 ms."
    ]
    if not any(TARGET in kinds for kinds in waves.group.values()):
        parts.append("No usable stimulus is labelled as a target, so there is no target average.")
    if len(waves.people) == 1:
        parts.append("With one person there is no grand average.")
    else:
        parts += [
            Heading("The group"),
            *_figures(
                "Grand average", waves.group, "Each stimulus is averaged over people; n counts stimuli."
            ),
            Heading("Each person"),
        ]
    names = sorted(waves.people)[:MOST_PEOPLE]
    with progress("Drawing waveforms", len(names)) as advance_to:
        for done, name in enumerate(names):
            parts += _figures(name, waves.people[name])
            advance_to(done)
    if len(waves.people) > len(names):
        parts.append(f"Only the first {len(names)} of {len(waves.people):,} people are drawn.")
    return Section("Waveforms", parts)


def _figures(who: str, channels: dict[str, Classes], note: str = "") -> Iterator[Figure]:
    """One for each channel, on one scale."""
    lines = {
        channel: [
            Series(f"{name} (n = {each.count:,})", MILLISECONDS, each.mean(), each.interval())
            for kind, name in _CLASS_NAMES.items()
            if (each := kinds.get(kind))
        ]
        for channel, kinds in channels.items()
    }
    drawn = np.concatenate(
        [np.ravel(y) for some in lines.values() for line in some for y in line.band or [line.y]]
    )
    room = 0.05 * np.ptp(drawn) + 0.1
    for channel, some in lines.items():
        y_range = (drawn.min() - room, drawn.max() + room)
        chart = line_chart(some, "time after the stimulus (ms)", "amplitude (µV)", y_range=y_range, level=0)
        yield Figure(f"{who}, {channel}", chart, note)
