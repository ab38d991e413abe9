"""The protocol as the live page shows it, and the counts that people give there."""

from typing import Any

from mindpin.core.errors import MindpinError
from mindpin.run.live.protocol.control import OddballProtocol
from mindpin.run.live.protocol.runs import Runs
from mindpin.store import raw
from mindpin.store.counts import Count, read_counts, write_counts
from mindpin.store.session import Session


def describe_protocol(session: Session, protocol: OddballProtocol, now: float) -> dict[str, Any] | None:
    if not protocol.is_on:
        return None
    runs = protocol.runs
    counted: dict[float, dict[str, int]] = {}
    for count in read_counts(session):
        counted.setdefault(count.start, {})[count.subject] = count.counted
    start = None if runs.unheard_since is not None else runs.next_start
    seconds = (runs.part.seconds if runs.part else 0.0) + (0.0 if start is None else max(0.0, now - start))
    repeat = protocol.run_to_repeat(now)
    return {
        "status": protocol.status,
        "counts": [run.targets for run in runs.played if run.protocol == runs.protocol],
        "protocol": runs.protocol,
        "runs": runs.options.runs,
        "runs_done": runs.next_run,
        "run_seconds": runs.options.run_seconds,
        "seconds_played": min(seconds, runs.options.run_seconds),
        "starts_in": None if start is None else max(0.0, start - now),
        "paused": runs.paused,
        "repeat": None if repeat is None else repeat + 1,
        "jitter": 0.0 if runs.without_jitter else runs.options.jitter,
        "lost_jitter": runs.without_jitter and runs.options.jitter > 0,
        "played": [{**run._asdict(), "counted": counted.get(run.start, {})} for run in runs.played],
    }


def enter_count(session: Session, runs: Runs, subject: str, start: float, counted: int | None) -> None:
    """For the run that began at `start`. It replaces their earlier count, and None only removes that."""
    run = next((run for run in runs.played if abs(run.start - start) < 0.001), None)
    if run is None:
        raise MindpinError("No finished run began at that time. Reload the page.")
    if all(stream.subject != subject for stream in raw.streams(session).values()):
        raise MindpinError("Nobody in this session has that name. Reload the page.")
    counts = [each for each in read_counts(session) if (each.subject, each.start) != (subject, run.start)]
    if counted is not None:
        counts.append(Count(subject, counted=counted, **run._asdict()))
    write_counts(session, counts)
