"""The OpenBCI Cyton's bytes to microvolts.

A frame is 0xA0, a one-byte counter, eight channels of three bytes, six auxiliary bytes and a footer from
0xC0 to 0xCF. It has no checksum, and both marks occur inside samples, so only the counter confirms a frame.
"""

from collections.abc import Collection, Sequence

import numpy as np

from mindpin.collector.sources.counting import Piece
from mindpin.core.records import Samples

FRAME_RATE = 250
FRAME_BYTES = 33
BOARD_CHANNELS = 8
COUNTER_WRAP = 256
RAIL_MICROVOLTS = 4.5e6  # at a gain of 1

_HEADER = 0xA0
_CHANNELS = slice(2, 2 + 3 * BOARD_CHANNELS)
_LARGEST_COUNT = 2**23 - 1
_SMALL_SKIP = 4


class FrameFinder:
    """Picks the whole frames out of a damaged stream."""

    def __init__(self) -> None:
        self._buffer = b""
        self._last: bytes | None = None
        self._is_adjoining = False  # the buffer begins where the last frame ended

    def feed(self, data: bytes) -> list[bytes]:
        buffer, at, frames = self._buffer + data, 0, []
        while len(buffer) - at >= FRAME_BYTES:
            is_frame = self._is_frame(buffer, at)
            if is_frame is None:
                break
            self._is_adjoining = is_frame
            if is_frame:
                frame = buffer[at : at + FRAME_BYTES]
                if frame != self._last:  # the radio may repeat one
                    frames.append(frame)
                self._last = frame
            at += FRAME_BYTES if is_frame else 1
        self._buffer = buffer[at:]
        return frames

    def _is_frame(self, buffer: bytes, at: int) -> bool | None:
        """None if the bytes that follow must decide."""
        frame = buffer[at : at + FRAME_BYTES]
        if frame[0] != _HEADER or frame[-1] & 0xF0 != 0xC0:
            return False
        confirmations = 2  # frames that must follow with a running counter
        if self._last is not None:
            skipped = (frame[1] - self._last[1] - 1) % COUNTER_WRAP
            # A frame that lost bytes has the start of the next one inside it.
            is_whole = frame[-1] == self._last[-1] and _start(frame[1] + 1) not in frame[1:]
            if self._is_adjoining and skipped == 0 and is_whole:
                return True
            if skipped <= _SMALL_SKIP:
                confirmations = 1
        for step in range(1, confirmations + 1):
            following = buffer[at + step * FRAME_BYTES : at + step * FRAME_BYTES + 2]
            if len(following) < 2:
                return None
            if following != _start(frame[1] + step):
                return False
        return True


class CytonDecoder:
    """Gives the inputs in `rows`. With a Daisy, two frames make one sample of sixteen inputs.

    µV = count × 4.5e6 / gain / (2^23 - 1), with the sign changed for the rows in `negated`.
    """

    def __init__(
        self, rows: Sequence[int], gain: int, has_daisy: bool, negated: Collection[int] = ()
    ) -> None:
        scale = RAIL_MICROVOLTS / _LARGEST_COUNT / gain
        self._places = [(slice(3 * row, 3 * row + 3), -scale if row in negated else scale) for row in rows]
        self._has_daisy = has_daisy
        self._finder = FrameFinder()
        self._previous: bytes | None = None
        self._number: int | None = None

    def feed(self, data: bytes) -> list[Piece]:
        wrap = COUNTER_WRAP // 2 if self._has_daisy else COUNTER_WRAP
        runs: list[tuple[int, list[bytes]]] = []
        for frame in self._finder.feed(data):
            sample = self._paired(frame) if self._has_daisy else (frame[1], frame[_CHANNELS])
            if sample is None:
                continue
            number, values = sample
            skipped = 0 if self._number is None else (number - self._number - 1) % wrap
            self._number = number
            if skipped or not runs:
                runs.append((skipped, []))
            runs[-1][1].append(values)
        return [Piece(skipped, self._microvolts(values)) for skipped, values in runs]

    def _paired(self, frame: bytes) -> tuple[int, bytes] | None:
        """An even frame holds inputs 9 to 16, and the odd one after it 1 to 8."""
        daisy, self._previous = self._previous, frame
        if daisy is None or daisy[1] % 2 or frame[1] != daisy[1] + 1:
            return None
        return frame[1] // 2, frame[_CHANNELS] + daisy[_CHANNELS]

    def _microvolts(self, values: list[bytes]) -> Samples:
        rows = [
            [int.from_bytes(each[at], signed=True) * scale for each in values] for at, scale in self._places
        ]
        return np.array(rows, np.float32)


def _start(counter: int) -> bytes:
    return bytes((_HEADER, counter % COUNTER_WRAP))
