"""Everyone's last few seconds of raw signal, for the live page. It reads the log only when asked."""

from collections.abc import Mapping

import numpy as np

from mindpin.core.records import Floats, Samples, Stream
from mindpin.store import raw
from mindpin.store.session import Session

SECONDS = 5.0
_POINTS = 500
_FEW_CHANNELS = 8
_BLOCKS_A_PERSON = 150  # somewhat over SECONDS' worth


class Traces:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._streams: dict[int, Stream] = {}
        self._after = 0
        self._recent: dict[int, tuple[int, Samples]] = {}  # the sample after the newest, and the window

    def latest(self, current: Mapping[str, int | None]) -> dict[str, tuple[Stream, Samples]]:
        """Each person's stream, and its window of (channel, sample) in µV; NaN where samples are lacking.

        `current` names the streams that are known to be recording: a newer one may be an old spool.
        """
        last = raw.last_block(self._session)
        self._streams |= raw.streams(self._session, max(self._streams, default=0))
        newest = {stream.subject: key for key, stream in self._streams.items()}
        newest |= {subject: key for subject, key in current.items() if key and key in self._streams}
        start = max(self._after, last - _BLOCKS_A_PERSON * len(newest))
        self._after, rows = raw.blocks_after(self._session, start, last - start)
        by_stream: dict[int, list[raw.BlockRow]] = {key: [] for key in newest.values()}
        for row in rows:
            if row[0] in by_stream:
                by_stream[row[0]].append(row)
        self._recent = {key: self._extended(key, blocks) for key, blocks in by_stream.items()}
        return {subject: (self._streams[key], self._recent[key][1]) for subject, key in newest.items()}

    def _extended(self, key: int, blocks: list[raw.BlockRow]) -> tuple[int, Samples]:
        layout = self._streams[key].layout
        window = np.full((len(layout.channels), round(SECONDS * layout.rate)), np.nan, np.float32)
        pieces = [
            (first + count, raw.unpack_samples(data, len(window))) for _, _, first, count, _, data in blocks
        ]
        pieces.insert(0, self._recent.get(key, (0, window[:, :0])))
        stop = max(end for end, _ in pieces)
        for end, samples in pieces:
            high = window.shape[1] - (stop - end)
            count = min(high, samples.shape[1])
            if count > 0:
                window[:, high - count : high] = samples[:, -count:]
        return stop, window


def drawable(window: Samples) -> list[list[int | None]]:
    """Whole µV for each row of (channel, sample): means over equal steps, less the row's straight-line fit.

    An amplifier's offset drifts by more than the whole scale within a window. None is missing.
    """
    points = min(_POINTS if len(window) <= _FEW_CHANNELS else _POINTS // 4, window.shape[1])
    edges = np.linspace(0, window.shape[1], points + 1).astype(int)
    means: Floats = np.add.reduceat(window.astype(float), edges[:-1], axis=1) / np.diff(edges)
    steps, lines = np.arange(points), []
    for row in means:
        finite = np.isfinite(row)
        if finite.sum() > 1:
            row -= np.polyval(np.polyfit(steps[finite], row[finite], 1), steps)
        lines.append([round(value) if ok else None for value, ok in zip(row.tolist(), finite, strict=True)])
    return lines
