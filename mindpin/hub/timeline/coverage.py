"""How much of each person's EEG a session holds."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from mindpin.hub.timeline.clocks import stream_times
from mindpin.hub.timeline.repair import is_short
from mindpin.store import ordered, raw
from mindpin.store.session import Session


@dataclass
class Coverage:
    """Samples per channel."""

    received: int = 0
    interpolated: int = 0
    missing: int = 0


def gaps(session: Session) -> dict[int, list[tuple[int, int]]]:
    """For each stream, the first and stop of every run of samples that it lacks before its last."""
    found: dict[int, list[tuple[int, int]]] = {}
    for key in ordered.sample_spans(session):
        runs = pairwise([(0, 0), *ordered.sample_runs(session, key)])
        found[key] = [(reached, first) for (_, reached), (first, _) in runs if first > reached]
    return found


def coverage(session: Session) -> dict[str, Coverage]:
    """The pause between two streams of one person counts as missing."""
    with ordered.snapshot(session):
        people = {stream.subject: Coverage() for stream in raw.streams(session).values()}
        times, holes, spans = stream_times(session), gaps(session), ordered.sample_spans(session)
    stretches = defaultdict(list)
    for key, each in times.items():
        subject, rate, stop = each.stream.subject, each.stream.layout.rate, spans[key][1]
        lacking = sum(high - low for low, high in holes[key])
        short = sum(high - low for low, high in holes[key] if low > 0 and is_short(high - low, rate))
        people[subject].received += stop - lacking
        people[subject].interpolated += short
        people[subject].missing += lacking - short
        stretches[subject].append((each.of_sample(0), each.of_sample(stop), rate))
    for subject, recorded in stretches.items():
        recorded.sort()
        reached = recorded[0][0]
        for start, end, rate in recorded:
            people[subject].missing += max(0, round((start - reached) * rate))
            reached = max(reached, end)
    return people
