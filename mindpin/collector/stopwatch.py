"""Time for the threads that read serial ports and feed sound cards."""

import math

from mindpin.core.times import SteadyClock

_SETTLED_AFTER = 3


class Stopwatch:
    """Runs at the rate of the collector's clock, from its own zero. Polls give the offset between them."""

    def __init__(self) -> None:
        self.read = SteadyClock()
        self.offset = -math.inf  # the collector's time minus ours
        self._comparisons = 0

    def compare(self, now: float) -> bool:
        """Whether `offset` can be trusted yet. `now` is always a little stale, so the largest is kept."""
        self.offset = max(self.offset, now - self.read())
        self._comparisons += 1
        return self._comparisons >= _SETTLED_AFTER
