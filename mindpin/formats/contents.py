"""What a file holds, whatever its format, before the user's options choose from it."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from mindpin.core.errors import MindpinError
from mindpin.formats.stretches import Reader, Stretches

log = logging.getLogger(__name__)

MAX_DAYS = 31
MAX_MARKERS = 1_000_000
CUT = "BAD_cut"
_LONG_GAP = 0.25  # seconds; the timeline fills in shorter ones


@dataclass(frozen=True)
class Channel:
    name: str
    column: int  # its place in the file, counted from 0
    unit: str  # as the file has it; empty if it does not say
    rate: float
    read: Reader  # samples `first` to `stop`, in `unit`; NaN where there are none
    is_eog: bool = False  # by its type in the file, whatever its name
    is_bad: bool = False  # by the file's own word


class Event(NamedTuple):
    onset: float  # seconds after the first sample
    label: str
    duration: float = 0.0
    is_remark: bool = False  # the file itself says that this is no stimulus
    channels: tuple[str, ...] = ()  # those that it concerns, if not all


class Standing(IntEnum):
    """How surely the file says that a source holds the markers."""

    NONE = 0  # it is taken only for its labels, or when --events names it
    HINTED = 1
    NAMED = 2
    DECLARED = 3


@dataclass(frozen=True)
class MarkerSource:
    """Annotations, a trigger channel, a marker stream or a column: one place where markers may be."""

    name: str
    events: tuple[Event, ...]
    standing: Standing = Standing.DECLARED
    alias: str = ""  # another name by which --events finds it
    column: int | None = None  # of the channel that it was read from
    fault: str = ""  # why it cannot be used, and the remedy
    doubt: str = ""  # a warning, if it is taken


@dataclass(frozen=True)
class Contents:
    """Its seconds are samples over the nominal rate. A real second holds `speed` times as many samples."""

    channels: tuple[Channel, ...]
    start: float | None
    duration: float  # from the first sample to the end of the last
    sources: tuple[MarkerSource, ...] = ()
    paused: float = 0.0  # the part of `duration` for which the file holds no samples
    flaws: tuple[Event, ...] = ()  # cuts and bad spans, beside those that the sources' labels tell of
    speed: float = 1.0
    listed_onset: Callable[[float], float] = float  # from an events file's seconds to these
    is_cyton: bool = False


def cuts_before(rows: Iterable[int], stretches: Stretches, rate: float) -> tuple[Event, ...]:
    """A cut for each row that does not continue the one before it, unless a long gap parts them anyway."""
    return tuple(
        Event(stretches.place_of(row) / rate, CUT)
        for row in rows
        if row > 0 and stretches.lost_before(row) <= _LONG_GAP * rate
    )


def check_marker_count(path: Path, count: int) -> None:
    if count > MAX_MARKERS:
        raise MindpinError(f"{path}: its markers are over the limit of {MAX_MARKERS:,}. Split the file.")


def epoched(path: Path) -> MindpinError:
    return MindpinError(
        f"{path}: this holds epochs (segments cut out round each stimulus), not continuous EEG. "
        "Give the recording that they were cut from."
    )


def warn_cut_off(path: Path) -> None:
    log.warning(f"{path}: the file is cut off, as if in mid-write. Reading what it holds.")


def no_samples(path: Path) -> MindpinError:
    return MindpinError(f"{path}: this file holds no samples. Check that it was saved and copied whole.")


def not_eeg(path: Path) -> MindpinError:
    return MindpinError(
        f"{path}: this is not an EEG recording that mindpin reads. Give an EDF, BDF, BrainVision, FIF, "
        "EEGLAB or XDF file, or a table with a row for each sample."
    )


@contextmanager
def library_errors(path: Path, kind: str) -> Iterator[None]:
    """Other people's parsers meet a damaged file with any exception at all, and with warnings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (MindpinError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise MindpinError(f"{path}: cannot be read as {kind} ({cause}). Copy or export it again.") from error
