"""When the hub next reads its socket and commits, and how fast collectors may resend."""

import bisect
import math
from collections.abc import Hashable

EPOCH_SECONDS = 1.0
_RESTING = 0.125  # seconds between commits
_HURRIED = 0.03
_HURRY_FOR = 1.0  # after an answer was urgent, since joining and repairing take several
_AFTER_EPOCH = (0.055, 0.11)  # by then its last sample has come, in packets of 50 ms and of 100 ms
_MOST_PLANNED = 200
_FURTHEST = 10.0
_MOST_WAITING = 140  # datagrams; more would overflow a small kernel buffer
_SHORTEST = 0.01
_RATE_MEMORY = 0.5  # seconds

_RESENDS = 3000  # datagrams a second, shared among all who are behind
_RESENDS_EACH = (20, 400)


class Pacer:
    """A waking costs as much CPU as some fifty datagrams, so the hub rests unless someone waits for it."""

    def __init__(self) -> None:
        self._planned: list[float] = []
        self._last = self._hurried_until = -math.inf
        self._rate = 0.0  # datagrams a second, at its recent peak

    def expect_epoch(self, stimulus: float, now: float) -> None:
        """The detector will wait for the samples that end this stimulus's epoch."""
        for delay in _AFTER_EPOCH:
            time = stimulus + EPOCH_SECONDS + delay
            at = bisect.bisect(self._planned, time - _SHORTEST)
            is_planned = at < len(self._planned) and self._planned[at] < time + _SHORTEST
            if now < time < now + _FURTHEST and not is_planned and len(self._planned) < _MOST_PLANNED:
                self._planned.insert(at, time)

    def next_commit(self, now: float, datagrams: int, urgent: bool) -> float:
        """Call at each commit, with the number of datagrams since the last."""
        if urgent:
            self._hurried_until = now + _HURRY_FOR
        wait = _HURRIED if now < self._hurried_until else _RESTING
        # A lull is no reason to rest: what a stalled network held back comes all at once.
        seconds = max(now - self._last, _SHORTEST)
        self._rate = max(datagrams / seconds, self._rate * math.exp(-seconds / _RATE_MEMORY))
        if self._rate:
            wait = max(_SHORTEST, min(wait, _MOST_WAITING / self._rate))
        self._last = now
        del self._planned[: bisect.bisect(self._planned, now)]
        return min(now + wait, self._planned[0] if self._planned else math.inf)


class ResendShares:
    """When everyone comes back at once, their backlogs must not crowd out the fresh data."""

    def __init__(self, now: float) -> None:
        self._behind: set[Hashable] = set()
        self._counted_at, self._counted = now, 0

    def allowance(self, link: Hashable, is_behind: bool, now: float) -> int:
        """The datagrams a second that this link may send again."""
        if now > self._counted_at + 1:
            self._counted_at, self._counted = now, len(self._behind)
            self._behind.clear()
        if is_behind:
            self._behind.add(link)
        least, most = _RESENDS_EACH
        return min(max(_RESENDS // max(len(self._behind), self._counted, 1), least), most)
