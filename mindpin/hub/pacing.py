"""When the hub next reads its socket and commits.

Each waking costs as much CPU as some fifty datagrams, so it wakes seldom, except while someone waits for it.
"""

import bisect
import math

EPOCH_SECONDS = 1.0
_RESTING = 0.125
_HURRIED = 0.03
_HURRY_FOR = 1.0  # after an answer was urgent, since joining and repairing take several
# After an epoch's end: by the first, packets of 50 ms have brought its last sample, and by the last, of 100.
_AFTER_EPOCH = (0.055, 0.11)
_MOST_PLANNED = 200
_FURTHEST = 10.0
# A crowd would overflow a small kernel buffer.
_MOST_WAITING = 140  # datagrams
_CROWDED = 0.01


class Pacer:
    """All times are the hub's."""

    def __init__(self) -> None:
        self._planned: list[float] = []
        self._last = self._hurried_until = -math.inf

    def expect_epoch(self, stimulus: float, now: float) -> None:
        """The detector will wait for the samples that end this stimulus's epoch."""
        for delay in _AFTER_EPOCH:
            time = stimulus + EPOCH_SECONDS + delay
            at = bisect.bisect(self._planned, time - _CROWDED)
            is_planned = at < len(self._planned) and self._planned[at] < time + _CROWDED
            if now < time < now + _FURTHEST and not is_planned and len(self._planned) < _MOST_PLANNED:
                self._planned.insert(at, time)

    def next_commit(self, now: float, datagrams: int, urgent: bool) -> float:
        """Call at each commit, with the number of datagrams since the last."""
        if urgent:
            self._hurried_until = now + _HURRY_FOR
        wait = _HURRIED if now < self._hurried_until else _RESTING
        if datagrams:
            wait = max(_CROWDED, min(wait, (now - self._last) * _MOST_WAITING / datagrams))
        self._last = now
        del self._planned[: bisect.bisect(self._planned, now)]
        return min(now + wait, self._planned[0] if self._planned else math.inf)
