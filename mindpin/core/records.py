"""The records that pass between the parts. Microvolts, seconds, UTC, WGS 84; arrays are (channel, sample)."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]
Floats = NDArray[np.float64]

TIMELINE_RATE = 256  # a multiple of the 32 and 128 Hz that the methods work at
EOG_SLOTS = 2  # vertical and horizontal
WAVEFORM_RATE = 32


@dataclass(frozen=True)
class Layout:
    """What one amplifier or file delivers. Rows are the EEG channels, then the EOG channels."""

    eeg: tuple[str, ...]
    eog: tuple[str, ...]
    rate: float

    @property
    def channels(self) -> tuple[str, ...]:
        return self.eeg + self.eog


@dataclass(frozen=True)
class RawMarker:
    """A marker as its source knows it: `at` counts samples if `in_samples`, else it is the sender's time."""

    at: float
    label: str
    is_target: bool | None = None
    in_samples: bool = True


@dataclass(frozen=True)
class Recording:
    """One person's EEG. `read(first, stop)` gives those samples, so a long file need not fit in memory.

    The layout has the true rate, where the file's time stamps show one.
    """

    name: str
    layout: Layout
    start: float | None  # None where the file does not say
    length: int
    markers: tuple[RawMarker, ...]
    read: Callable[[int, int], Samples]
    # First and stop of each cut and bad span. These are NaN like lost samples, but must never be filled in.
    unsound: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class Stream:
    """One unbroken count of one person's samples. A restart begins a new stream.

    With an `origin` (files and replays), sample i lies at origin + i / rate on the session's clock.
    Without, its time is fitted from the blocks' stamps and the round trips.
    """

    uid: bytes
    subject: str
    layout: Layout
    source: str
    origin: float | None = None


class RoundTrip(NamedTuple):
    """One clock measurement. `sent` and `returned` are the collector's time, the others the hub's."""

    sent: float
    hub_received: float
    hub_sent: float
    returned: float


@dataclass(frozen=True)
class Marker:
    """A marker on the session's clock. With no subject it is for everyone."""

    time: float
    label: str
    is_target: bool | None = None
    subject: str | None = None


@dataclass(frozen=True)
class Slice:
    """A stretch of the merged timeline. Sample k lies at (first + k) / TIMELINE_RATE, in Unix time.

    Slices come in order. Where nobody has data, `first` may jump ahead. `subjects` only ever grows at its
    end. NaN is missing. A marker comes once, with the slice that holds its time or, live, with a later one.
    """

    first: int
    subjects: tuple[str, ...]
    eeg: Floats  # (person, channel, sample), unfiltered
    eog: Floats  # (person, EOG_SLOTS, sample); NaN in the slots that a person lacks
    interpolated: NDArray[np.bool_]  # (person, sample)
    markers: tuple[Marker, ...] = ()

    @property
    def stop(self) -> int:
        return self.first + self.eeg.shape[-1]


@dataclass(frozen=True)
class Timeline:
    """People who were recorded together, or one alone. Each call of `slices` starts from the beginning."""

    name: str
    subjects: tuple[str, ...]
    channels: tuple[str, ...]
    slices: Callable[[], Iterator[Slice]]


@dataclass(frozen=True)
class Moment:
    """A scored stimulus, or a peak that the scan kept. With nobody taking part, the score is neutral."""

    time: float
    label: str
    score: float
    probability: float | None
    detected: bool
    shares: Mapping[str, float]  # who took part, and what each added to the score
    abstained: Mapping[str, str] = field(default_factory=dict)  # who did not, and why
    is_target: bool | None = None
    scanned: bool = False
    waveform: Samples | None = None  # the second after `time` at WAVEFORM_RATE, over people and channels
    lat: float | None = None
    lon: float | None = None


class Evidence(NamedTuple):
    """The whole second from `time`: how many people had usable EEG, and the group's best score if any."""

    time: int
    subjects: int
    score: float | None


class Fix(NamedTuple):
    time: float
    lat: float
    lon: float
    accuracy: float | None = None
