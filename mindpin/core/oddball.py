"""The auditory oddball protocol: from one small plan, every laptop works out the same tones."""

import json
import math
import random
import secrets
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

from mindpin.core.errors import MindpinError

MAX_TONES_IN_RUN = 100_000

# field: what users call it, lowest, highest
_LIMITS = {
    "start": ("start", 0, 1e11),
    "runs": ("number of runs", 1, 1000),
    "run_seconds": ("run length in seconds", 1, 86_400),
    "break_seconds": ("break length in seconds", 0, 86_400),
    "interval": ("interval in seconds", 0.1, 60),
    "target_share": ("share of targets", 0.01, 0.5),
    "deviant_share": ("share of deviants", 0, 0.5),
    "target_hz": ("target's pitch in Hz", 50, 16_000),
    "standard_hz": ("standard's pitch in Hz", 50, 16_000),
    "deviant_hz": ("deviant's pitch in Hz", 50, 16_000),
    "tone_seconds": ("tone length in seconds", 0.02, 1),
    "jitter": ("jitter in seconds", 0, 30),
}


class Tone(NamedTuple):
    time: float  # the hub's
    label: str  # target, standard or deviant
    frequency: float
    seconds: float

    @property
    def is_target(self) -> bool:
        return self.label == "target"


@dataclass(frozen=True)
class OddballPlan:
    """Runs are counted from 0. With `targets_only`, the targets keep their times and the rest is silence.

    Each interval is up to `jitter` seconds longer or shorter, so that tones cannot lock to people's steps.
    """

    start: float
    seed: int
    runs: int = 5
    run_seconds: float = 120.0
    break_seconds: float = 30.0
    interval: float = 1.0
    target_share: float = 0.2
    deviant_share: float = 0.2
    target_hz: float = 2000.0
    standard_hz: float = 1200.0
    deviant_hz: float = 500.0
    tone_seconds: float = 0.1
    targets_only: bool = False
    jitter: float = 0.0

    def __post_init__(self) -> None:
        for name, (meaning, lowest, highest) in _LIMITS.items():
            if not lowest <= (value := getattr(self, name)) <= highest:
                raise MindpinError(
                    f"--oddball: the {meaning} is {value:g}. Give one from {lowest:g} to {highest:g}."
                )
        if self.tone_seconds > self.interval:
            raise MindpinError(
                f"--oddball: tones of {self.tone_seconds:g} s, every {self.interval:g} s, would overlap. "
                "Shorten the tones or lengthen the interval."
            )
        if self.jitter > self.interval - self.tone_seconds + 1e-9:
            raise MindpinError(
                f"--jitter {self.jitter:g}: tones could overlap. "
                f"Give at most {self.interval - self.tone_seconds:g} seconds, or lengthen the interval."
            )
        if not 2 <= self._slots <= MAX_TONES_IN_RUN:
            raise MindpinError(
                f"--oddball: a run would have {self._slots:,} tones, and must have 2 to "
                f"{MAX_TONES_IN_RUN:,}. Change its length or the interval."
            )

    @property
    def usual_jitter(self) -> float:
        return min(self.interval / 4, self.interval - self.tone_seconds)

    @property
    def end(self) -> float:
        return self.run_start(self.runs - 1) + self.run_seconds

    def run_start(self, run: int) -> float:
        return self.start + run * self._period

    def run_at(self, time: float) -> int | None:
        """None before the first run, in a break and after the last."""
        run, into = divmod(time - self.start, self._period)
        return int(run) if 0 <= run < self.runs and into < self.run_seconds else None

    def targets_in(self, run: int) -> int:
        return _labels(self, run).count("target")

    def tones(self, since: float = -math.inf, until: float = math.inf) -> list[Tone]:
        """The tones that begin at `since` or later and before `until`, in order."""
        pitches = {"target": self.target_hz, "standard": self.standard_hz, "deviant": self.deviant_hz}
        tones = []
        for run in _steps_near(since - self.start, until - self.start, self._period, self.runs):
            start = float(self.run_start(run))
            if start >= until or start + self.run_seconds < since:
                continue
            onsets, labels = _onsets(self, run), _labels(self, run)
            first, stop = (bisect_left(onsets, edge, key=start.__add__) for edge in (since, until))
            tones += [
                Tone(start + onsets[slot], labels[slot], pitches[labels[slot]], self.tone_seconds)
                for slot in range(first, stop)
            ]
        return [tone for tone in tones if tone.is_target] if self.targets_only else tones

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value or name != "jitter"}

    def announcement(self) -> dict[str, Any]:
        """A collector that knows no jitter reads only `oddball`, and so stays silent rather than differ."""
        return {"oddball": None, "jittered": self.to_json()} if self.jitter else {"oddball": self.to_json()}

    @classmethod
    def from_announcement(cls, message: Mapping[str, Any]) -> "OddballPlan | None":
        described = message.get("jittered") or message.get("oddball")
        return cls.from_json(described) if described else None

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "OddballPlan":
        """Keys that a later version adds are ignored."""
        try:
            return cls(**{field.name: data[field.name] for field in fields(cls) if field.name in data})
        except (TypeError, ValueError):
            raise MindpinError(
                f"cannot read the oddball plan {json.dumps(data)[:200]}. "
                "Use the same version of mindpin on every laptop."
            ) from None

    @property
    def _period(self) -> float:
        return self.run_seconds + self.break_seconds

    @property
    def _slots(self) -> int:
        return int(self.run_seconds / self.interval + 1e-9)


def random_seed() -> int:
    return secrets.randbelow(10**6)


def _steps_near(since: float, until: float, step: float, count: int) -> range:
    """Which of `count` steps from 0 may reach into the span. It errs on the wide side."""
    first, last = (int(min(max(edge / step, 0), count)) for edge in (since, until))
    return range(max(first - 1, 0), min(last + 2, count))


@lru_cache(maxsize=16)
def _labels(plan: OddballPlan, run: int) -> tuple[str, ...]:
    """A run's order. It never opens with a target, so none follows another even without a break."""
    slots, targets = plan._slots, _target_count(plan, run)
    chance = random.Random(f"{plan.seed} order {run}")
    labels = ["standard"] * slots
    for earlier, place in enumerate(sorted(_draw(chance, slots - targets, targets))):
        labels[place + earlier + 1] = "target"
    others = [slot for slot, label in enumerate(labels) if label != "target"]
    for place in _draw(chance, len(others), round(slots * plan.deviant_share)):
        labels[others[place]] = "deviant"
    return tuple(labels)


@lru_cache(maxsize=16)
def _onsets(plan: OddballPlan, run: int) -> tuple[float, ...]:
    """Seconds from the run's start.

    The intervals are spread evenly over interval ± jitter and shuffled, so they add up to the same length.
    """
    gaps = plan._slots - 1
    order = _draw(random.Random(f"{plan.seed} jitter {run}"), gaps, gaps)
    drifts = accumulate((plan.jitter * (2 * rank + 1 - gaps) / gaps for rank in order), initial=0.0)
    return tuple(slot * plan.interval + drift for slot, drift in enumerate(drifts))


def _target_count(plan: OddballPlan, run: int) -> int:
    """Each pair of runs trades a few targets, or the silent count would always have the same answer."""
    most = plan._slots // 2
    usual = min(max(round(plan._slots * plan.target_share), 1), most)
    if run % 2 == 0 and run == plan.runs - 1:
        return usual
    reach = min(usual // 10, most - usual)
    traded = _draw(random.Random(f"{plan.seed} count {run // 2}"), 2 * reach + 1, 1)[0] - reach
    return usual + (traded if run % 2 else -traded)


def _draw(chance: random.Random, population: int, count: int) -> list[int]:
    # Only random() is promised to give the same numbers in every version of Python.
    return sorted(range(population), key=lambda _: chance.random())[:count]
