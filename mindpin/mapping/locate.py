"""Where the group was at a time, going by the fixes round it."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter
from statistics import median

from mindpin.core.records import Fix
from mindpin.mapping.geo import METRES_PER_DEGREE, distance, wrap

MAX_GAP = 320.0  # seconds between fixes; some apps report every five minutes, and longer is a pause
_CLOSE_GAP = 30.0
_EDGE = 2.0  # seconds for which a fix still holds beyond a track's end
MAX_ACCURACY = 200.0  # metres; worse is a guess from cell towers
_MAX_SPEED = 100.0  # metres a second
_WALKING_SPEED = 3.0  # metres a second, at the most
_SHORTEST_LEAP = 100.0  # metres
_LEAP_RATIO = 3.0
_HANDOVER_SLACK = 50.0  # metres

Position = tuple[float, float]
_time = attrgetter("time")


def trusted(fixes: Sequence[Fix]) -> list[Fix]:
    """The fixes, less the vague ones and the lone ones that leap away from their neighbours."""
    kept = [fix for fix in fixes if fix.accuracy is None or fix.accuracy <= MAX_ACCURACY]
    near = _SHORTEST_LEAP / METRES_PER_DEGREE
    far = [k for k, (a, b) in enumerate(pairwise(kept), 1) if abs(b.lat - a.lat) + abs(b.lon - a.lon) > near]
    if not far or len(kept) < 3:
        return kept
    leaps: set[int] = set()
    for index in far:
        if index + 1 < len(kept) and index - 1 not in leaps and _is_lone_leap(kept, index):
            leaps.add(index)
    # A receiver may begin where it was last switched off.
    for end, inward in ((0, 1), (len(kept) - 1, -1)):
        fix, second, third = (kept[end + step * inward] for step in range(3))
        if end + inward not in leaps and _speed(fix, second) > _MAX_SPEED > _speed(second, third):
            leaps.add(end)
    return [fix for index, fix in enumerate(kept) if index not in leaps]


def locate(tracks: Sequence[Sequence[Fix]], time: float) -> Position | None:
    """A position between two fixes of one track, or None in a pause. Earlier tracks are preferred.

    Keeping to one track for as long as it serves stops pins from hopping between phones.
    """
    sides = [_sides(track, time) for track in tracks]
    for longest in (_CLOSE_GAP, MAX_GAP):
        for before, after in sides:
            if before and after and after.time - before.time <= longest:
                return _between(before, after, time)
    before = max((before for before, _ in sides if before), key=_time, default=None)
    after = min((after for _, after in sides if after), key=_time, default=None)
    if before and after and _is_handover(before, after):
        return _between(before, after, time)
    return next(
        ((fix.lat, fix.lon) for fix in (before, after) if fix and abs(fix.time - time) <= _EDGE), None
    )


def _sides(track: Sequence[Fix], time: float) -> tuple[Fix | None, Fix | None]:
    index = bisect_left(track, time, key=_time)
    after = track[index] if index < len(track) else None
    if after and after.time == time:
        return after, after
    return track[index - 1] if index else None, after


def _between(before: Fix, after: Fix, time: float) -> Position:
    share = (time - before.time) / (after.time - before.time) if after.time > before.time else 0.0
    return (
        before.lat + share * (after.lat - before.lat),
        wrap(before.lon + share * wrap(after.lon - before.lon)),
    )


def _apart(a: Fix, b: Fix) -> float:
    return distance(a.lat, a.lon, b.lat, b.lon)


def _speed(a: Fix, b: Fix) -> float:
    return _apart(a, b) / max(abs(b.time - a.time), 1.0)


def _is_lone_leap(fixes: Sequence[Fix], index: int) -> bool:
    """Whether the way goes far out to this fix and straight back, much faster than it goes round about."""
    before, fix, after = fixes[index - 1 : index + 2]
    there, back = _apart(before, fix), _apart(fix, after)
    if min(there, back) < _SHORTEST_LEAP or there + back < _LEAP_RATIO * _apart(before, after):
        return False
    others = [*fixes[max(index - 4, 0) : index], *fixes[index + 1 : index + 5]]
    usual = median(_speed(a, b) for a, b in pairwise(others))
    limit = min(_MAX_SPEED, max(_WALKING_SPEED, _LEAP_RATIO * usual))
    return max(_speed(before, fix), _speed(fix, after)) > limit


def _is_handover(before: Fix, after: Fix) -> bool:
    """Whether one track takes up, within a walk's reach, where another left off."""
    gap = after.time - before.time
    return gap <= MAX_GAP and _apart(before, after) <= _HANDOVER_SLACK + _WALKING_SPEED * gap
