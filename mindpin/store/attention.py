"""The P300's size over a session's time. It is kept by time, so a track that comes later can place it."""

from bisect import bisect_right
from dataclasses import asdict, dataclass

from mindpin.store.session import Session

_KEY = "attention"


@dataclass(frozen=True)
class Stretch:
    """Sizes are ratios: 1 is the mean P300 of the session's targets, and 0 is none."""

    start: float  # Unix time
    stop: float
    targets: int  # that at least one person's EEG could be used for
    size: float | None = None  # None, with its interval, where it cannot be estimated at all
    low: float | None = None  # the 95% interval
    high: float | None = None
    enough: bool = False  # evidence; where False, show that and not the size
    rejected: float = 0.0  # the share of people's trials that could not be used


@dataclass(frozen=True)
class Attention:
    stretches: tuple[Stretch, ...] = ()  # in time order, never overlapping; no stimuli fell between them
    warnings: tuple[str, ...] = ()  # sentences to show wherever the sizes are shown
    reason: str = "Attention has not been measured. Run `mindpin process` on it."  # for having no stretches

    def at(self, time: float) -> Stretch | None:
        index = bisect_right(self.stretches, time, key=lambda stretch: stretch.start) - 1
        return self.stretches[index] if index >= 0 and time < self.stretches[index].stop else None


def read_attention(session: Session) -> Attention:
    stored = session.get(_KEY)
    if not stored:
        return Attention()
    stretches = tuple(Stretch(**stretch) for stretch in stored["stretches"])
    return Attention(stretches, tuple(stored["warnings"]), stored["reason"])


def write_attention(session: Session, attention: Attention | None) -> None:
    """None is for results that are out of date."""
    session.set(_KEY, attention and asdict(attention))
