"""The merged timeline of a finished session."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from mindpin.core.errors import MindpinError
from mindpin.core.records import TIMELINE_RATE, Slice, Timeline
from mindpin.hub.timeline.clocks import StreamTimes, stream_times
from mindpin.hub.timeline.grid import MAX_SLICE, Merger, eeg_columns
from mindpin.store import ordered, raw
from mindpin.store.session import Session

_READ_AHEAD = 1.0  # seconds; enough for the far side of a gap


def session_timeline(session: Session, channels: Sequence[str]) -> Timeline:
    times = _clocks(session)
    streams = [each.stream for each in times.values()]
    subjects = [stream.subject for stream in streams if eeg_columns(stream.layout, channels) is not None]
    if not subjects:
        held = ",".join(streams[0].layout.eeg)
        raise MindpinError(
            f"{session.path}: nobody in it has the channels {','.join(channels)}; it holds {held}. "
            f"Use a model that was trained with --channels {held}."
        )
    slices = partial(_slices, session, times, tuple(channels))
    return Timeline(session.path.stem, tuple(dict.fromkeys(subjects)), tuple(channels), slices)


def session_span(session: Session) -> tuple[float, float]:
    """From the first sample to just after the last."""
    return _span(session, _clocks(session))


def _clocks(session: Session) -> dict[int, StreamTimes]:
    if times := stream_times(session):
        return times
    raise MindpinError(f"{session.path}: this session holds no EEG. Record some, or merge a spool into it.")


def _span(session: Session, times: dict[int, StreamTimes]) -> tuple[float, float]:
    spans = ordered.sample_spans(session)
    return (
        min(each.of_sample(spans[key][0]) for key, each in times.items()),
        max(each.of_sample(spans[key][1]) for key, each in times.items()),
    )


def _slices(session: Session, times: dict[int, StreamTimes], channels: Sequence[str]) -> Iterator[Slice]:
    start, end = _span(session, times)
    final = math.ceil(end * TIMELINE_RATE)
    merger = Merger(channels, math.floor(start * TIMELINE_RATE))
    for key, each in times.items():
        merger.add_stream(key, each)
    merger.add_markers(raw.markers_after(session)[1])
    unread = _Unread(session, times)
    held_until = start
    while merger.position < final:
        upcoming = unread.earliest()
        if (
            held_until * TIMELINE_RATE < merger.position
            and upcoming * TIMELINE_RATE > merger.position + MAX_SLICE
        ):
            merger.skip_to(min(final - 1, math.floor(min(upcoming, end) * TIMELINE_RATE)))
        stop = min(final, merger.position + MAX_SLICE)
        blocks, reached = unread.take(stop / TIMELINE_RATE + _READ_AHEAD)
        held_until = max(held_until, reached)
        merger.add_blocks(blocks)
        yield merger.advance(stop, last=stop == final)


class _Unread:
    """Hands out every stream's blocks in the order of time."""

    def __init__(self, session: Session, times: dict[int, StreamTimes]) -> None:
        self._session, self._times = session, times
        self._next: dict[int, tuple[float, int]] = {}  # the time and number of each stream's next sample
        for key in times:
            self._seek(key, 0)

    def earliest(self) -> float:
        return min((time for time, _ in self._next.values()), default=math.inf)

    def take(self, until: float) -> tuple[list[raw.BlockRow], float]:
        """The blocks that begin before `until`, and the time that they reach."""
        blocks, reached = [], -math.inf
        for key, (time, index) in list(self._next.items()):
            if time < until:
                rate = self._times[key].line_at_sample(index).rate
                high = index + math.ceil((until - time) * rate)
                rows = ordered.blocks_between(self._session, key, index, high)
                blocks += rows
                reached = max(reached, time + (rows[-1][2] + rows[-1][3] - index) / rate)
                self._seek(key, high)
        return blocks, reached

    def _seek(self, key: int, low: int) -> None:
        index = ordered.next_sample(self._session, key, low)
        if index is None:
            self._next.pop(key, None)
        else:
            self._next[key] = (self._times[key].of_sample(index), index)
