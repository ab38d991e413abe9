"""Lost samples, from the numbers that a BrainFlow board gives its packets.

Boards count in their own ways: by one or two, with one or many samples a packet, wrapping at a power of two,
elsewhere or never. BrainFlow does not say which, so it is learnt from the numbers themselves.
"""

import math
from collections import Counter

import numpy as np

from mindpin.collector.sources.counting import Piece
from mindpin.core.records import Floats, Samples

UNCONFIRMED_SECONDS = 0.09  # a longer loss must also show in the arrival times
_LEAST_PACKETS = 4
_LEARNING_PACKETS = 500
_NEAR_STEPS = 8


class PacketNumbers:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._last: tuple[float, float] | None = None  # number and arrival time
        self._steps = Counter[float]()
        self._sizes = Counter[int]()
        self._in_packet = 0  # samples so far with the last number
        self._lowest, self._highest = math.inf, -math.inf

    def split(self, samples: Samples, numbers: Floats, times: Floats) -> list[Piece]:
        """Cut (channel, sample) where packets are missing. `numbers` and arrival `times` are (sample,)."""
        last_number, last_time = self._last or (numbers[0], times[0])
        self._last = numbers[-1], times[-1]
        steps = np.diff(numbers, prepend=last_number)
        self._lowest, self._highest = min(self._lowest, numbers.min()), max(self._highest, numbers.max())
        if self._steps.total() < _LEARNING_PACKETS:
            self._learn(steps.tolist())
        losses = {0: 0}
        if step := self._usual_step():
            size = self._sizes.most_common(1)[0][0]
            for at in np.flatnonzero((steps != step) & (steps != 0) & np.isfinite(steps)).tolist():
                jump = steps[at] if steps[at] > 0 else steps[at] + self._cycle(step)
                lost = (round(jump / step) - 1) * size
                pause = times[at] - (times[at - 1] if at else last_time)
                if 0 < lost <= (max(pause, 0) + UNCONFIRMED_SECONDS) * self._rate:
                    losses[at] = lost
        parts = np.split(samples, list(losses)[1:], axis=1)
        return [Piece(lost, part) for lost, part in zip(losses.values(), parts, strict=True)]

    def _learn(self, steps: list[float]) -> None:
        for step in steps:
            if step:
                self._steps[step] += 1
                self._sizes[self._in_packet] += 1
                self._in_packet = 0
            self._in_packet += 1

    def _usual_step(self) -> float | None:
        """None while the numbers do not look like a count."""
        if self._steps.total() < _LEAST_PACKETS:
            return None
        step, count = self._steps.most_common(1)[0]
        return step if step > 0 and 2 * count > self._steps.total() else None

    def _cycle(self, step: float) -> float:
        """The numbers seen so far, widened to a power of two if near one: its ends may have been lost."""
        seen = self._highest - self._lowest + step
        power = 2.0 ** math.ceil(math.log2(seen))
        return power if power - seen <= _NEAR_STEPS * step else seen
