"""Whose clock jumped, in an XDF file.

A recorder writes what it receives within about a second, so neighbours in the file are neighbours in time.
A dropout leaves that so. A jump in one stream's stamps does not.
"""

import numpy as np

from mindpin.core.records import Floats
from mindpin.formats.stretches import Integers
from mindpin.formats.timing.stamps import Jump, Timing
from mindpin.formats.xdf.streams import Stream, XdfFile

_NEIGHBOURS = 20  # on each side of a jump
_WRITTEN_WITHIN = 1.5  # seconds
_LEAST_SCATTER = 0.05  # seconds


def is_lone_jump(file: XdfFile, eeg: Stream, jump: Jump) -> bool:
    """Whether the clock checks, or the other streams, went on evenly while the EEG's stamps stepped."""
    checks = file.clock_checks
    witnesses = [(np.array([each.first for each in checks]), np.array([each.time for each in checks]))]
    for stream in file.streams:
        if stream is not eeg:
            ends = np.flatnonzero(np.diff(stream.written, append=-1))
            witnesses.append((stream.written[ends], stream.times[ends]))
    for written, times in witnesses:
        rows = _rows_written_before(eeg, written)
        leads = times - eeg.times[rows]
        before = leads[(rows >= 0) & (rows < jump.row - 1)][-_NEIGHBOURS:]
        after = leads[(rows >= jump.row) & (rows < len(eeg.times) - 1)][:_NEIGHBOURS]
        if min(len(before), len(after)) >= 2 and abs(np.median(before)) < _WRITTEN_WITHIN:
            scatter = max(_LEAST_SCATTER, before.std(), after.std())
            error = scatter * np.sqrt(1 / len(before) + 1 / len(after))
            shift = np.median(before) - np.median(after)
            if jump.seconds > 5 * error and abs(shift - jump.seconds) < jump.seconds / 3:
                return True
    return False


def unwitnessed_gaps(file: XdfFile, eeg: Stream, timing: Timing) -> list[float]:
    """The seconds of each long gap in which nothing else was recorded either, so that it may be a jump."""
    others = (stream.times for stream in file.streams if stream is not eeg)
    written = np.sort(np.concatenate([[each.time for each in file.clock_checks], *others]))
    begins, ends = eeg.times[timing.stretches.stops[:-1] - 1], eeg.times[timing.stretches.rows[1:]]
    is_empty = np.searchsorted(written, begins + 0.1) == np.searchsorted(written, ends - 0.1)
    return (ends - begins)[is_empty & (ends - begins > _WRITTEN_WITHIN)].tolist()


def without_jumps(stream: Stream, eeg: Stream, timing: Timing) -> Floats:
    """A marker stream's times (sample,), less those of the EEG's jumps that it made too."""
    times = stream.times.copy()
    rows = _rows_written_before(eeg, stream.written)
    reached = (timing.start or 0.0) + timing.stretches.places_of(rows) * timing.period
    limits = [jump.row for jump in timing.jumps[1:]] + [len(eeg.times)]
    for jump, limit in zip(timing.jumps, limits, strict=False):
        leads = times - reached
        before = leads[(rows >= 0) & (rows < jump.row - 1)][-_NEIGHBOURS:]
        if len(before) and abs(np.median(before)) < _WRITTEN_WITHIN:
            near = np.flatnonzero(rows >= jump.row - _WRITTEN_WITHIN / timing.period)
            first = _first_shifted(leads - np.median(before), near[rows[near] < limit], jump.seconds)
            if first < len(times) and jump.seconds > 0:  # then the times show which markers came after it
                jumped = (timing.start or 0.0) + timing.stretches.place_of(jump.row) * timing.period
                first = int(np.argmax(np.r_[times, np.inf] > jumped + jump.seconds / 2))
        else:  # the file's order says nothing, but a stream that steps back shows it
            steps = np.diff(times)
            backs = np.flatnonzero((steps < 0) & (steps >= jump.seconds - 0.1))
            first = int(backs[0]) + 1 if len(backs) else len(times)
        times[first:] -= jump.seconds
    return times


def _first_shifted(leads: Floats, near: Integers, seconds: float) -> int:
    """The marker from which `leads` are about `seconds` and not 0, by least squares; past the end if none."""
    tried = near[: 2 * _NEIGHBOURS]
    gains = np.cumsum((leads[tried] ** 2 - (leads[tried] - seconds) ** 2)[::-1])[::-1]
    if not len(tried) or gains.max() <= 0 or 2 * gains.argmax() > len(tried):
        return len(leads)
    return int(tried[gains.argmax()])


def _rows_written_before(eeg: Stream, written: Integers) -> Integers:
    """For each place in the file, the last EEG row before it, or -1."""
    return np.searchsorted(eeg.written, written) - 1
