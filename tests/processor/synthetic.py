"""Made-up timelines whose every sample a test can reach. They test behaviour, never accuracy."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.signal import lfilter

from mindpin.core.records import EOG_SLOTS, Marker, Slice, Timeline
from mindpin.core.records import TIMELINE_RATE as RATE
from mindpin.core.settings import Settings
from mindpin.processor.pipeline import Processor
from mindpin.processor.training import train

START = 1_750_000_000
TIMES = np.arange(RATE) / RATE


def bump(size, latency, width=0.08):
    return size * np.exp(-(((TIMES - latency) / width) ** 2) / 2)


@dataclass
class Group:
    subjects: tuple
    eeg: np.ndarray
    eog: np.ndarray
    interpolated: np.ndarray
    markers: list
    start: float = START

    def at(self, time):
        return round((time - self.start) * RATE)

    def slices(self, cuts=(), lateness=0.0):
        first, length = round(self.start * RATE), self.eeg.shape[-1]
        arrivals = [min(max(self.at(marker.time + lateness), 0), length - 1) for marker in self.markers]
        for low, high in pairwise(sorted({0, length, *(cut for cut in cuts if cut < length)})):
            markers = tuple(m for m, at in zip(self.markers, arrivals, strict=True) if low <= at < high)
            parts = (array[..., low:high] for array in (self.eeg, self.eog, self.interpolated))
            yield Slice(first + low, self.subjects, *parts, markers)

    def timeline(self):
        channels = ("Cz", "Pz", *(f"E{number}" for number in range(self.eeg.shape[1] - 2)))
        return Timeline("+".join(self.subjects), self.subjects, channels[: self.eeg.shape[1]], self.slices)

    def copy(self):
        arrays = {name: getattr(self, name).copy() for name in ("eeg", "eog", "interpolated")}
        return replace(self, markers=list(self.markers), **arrays)


def group(subjects="abc", seconds=30, *, seed=0, size=14.0, latency=0.36, channels=2, eog=False, every=1.1):
    """Brown-ish noise of 10 µV on a large offset, with a target at about every fourth stimulus."""
    random = np.random.default_rng(seed)
    shape = (len(subjects), channels + EOG_SLOTS, seconds * RATE)
    noise = lfilter([3.1], [1, -0.95], random.normal(size=shape))
    times = np.arange(2.3, seconds - 1.1, every)
    targets = random.permutation(len(times)) % 4 == 0
    for time in times[targets]:
        noise[:, :channels, round(time * RATE) :][..., :RATE] += bump(size, latency)
    markers = [
        Marker(START + time, "target" if target else "standard", bool(target))
        for time, target in zip(times.tolist(), targets, strict=True)
    ]
    eyes = noise[:, channels:] if eog else np.full_like(noise[:, channels:], np.nan)
    return Group(tuple(subjects), noise[:, :channels] + 40_000, eyes, np.zeros(shape[::2], bool), markers)


@cache
def model(method=None):
    """Knows x, y and a."""
    return train([group("xya", 90, seed=99).timeline()], method)


def run(slices, trained=None, **settings):
    processor = Processor(trained or model(), Settings(**settings))
    findings = [*map(processor.feed, slices), processor.finish()]
    evidence = {second.time: second for each in findings for second in each.evidence}
    moments = sorted((moment for each in findings for moment in each.moments), key=lambda each: each.time)
    return moments, [evidence[time] for time in sorted(evidence)]


def scores(slices, trained=None, **settings):
    return np.array([moment.score for moment in run(slices, trained, **settings)[0]])
