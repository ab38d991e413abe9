"""Joining a session to its tracks, by time."""

import hashlib
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import Fix, Floats
from mindpin.core.times import iso_time
from mindpin.mapping.locate import MAX_GAP, Position, locate, trusted
from mindpin.store.fixes import add_fixes, fixes_round, read_track, remove_track, track_names
from mindpin.store.search import moment_positions, scored_span, set_positions
from mindpin.store.session import Session

log = logging.getLogger(__name__)

MAX_CLOCK_OFFSET = 1e10
_HOUR = 3600
_KEPT_MARGIN = _HOUR  # of a longer track, only this much before and after the recording is stored
_ROLLOVER = 1024 * 7 * 24 * _HOUR
_MAX_ZONE_HOURS = 14

Span = tuple[float, float]


def attach_tracks(
    session: Session,
    paths: Sequence[Path],
    zone: tzinfo,
    clock_offset: float | None = None,
    replace: bool = False,
) -> None:
    """Read the files, check them against the session's time, and store all of them or none.

    `clock_offset` is how many seconds the session's clock was ahead of GPS time; it holds for every track,
    and None leaves it as it is. `replace` drops the tracks of files that were added before.
    """
    from mindpin.mapping import tracks
    from mindpin.mapping.tracks.points import to_fixes

    offset = session.get("clock_offset", 0.0) if clock_offset is None else clock_offset
    if not abs(offset) < MAX_CLOCK_OFFSET:
        raise MindpinError(f"--clock-offset {offset:g}: no clock is that far off. Give seconds, such as -7.")
    files = {path: tracks.read_track(path, zone) for path in paths}
    start, end = -math.inf, math.inf
    if span := session.get("span") or scored_span(session):
        start, end = span[0] - offset, span[1] - offset
        _check_overlap({path: track.times for path, track in files.items()}, (start, end), offset)
    with session.transaction():
        names = set(session.get("track_files", []))
        if replace:
            while names:
                remove_track(session, names.pop())
        for path, track in files.items():
            file_name = _track_name(path)
            for name in [name for name in names if name.startswith(file_name)]:
                names.remove(name)
                remove_track(session, name)
            names.add(file_name)
            kept = (
                part[(start - _KEPT_MARGIN <= part[:, 0]) & (part[:, 0] <= end + _KEPT_MARGIN)]
                for part in track.parts
            )
            for number, part in enumerate(filter(len, kept), 1):
                name = file_name if number == 1 else f"{file_name} {number}"
                names.add(name)
                add_fixes(session, name, to_fixes(part))
        session.set("track_files", sorted(names))
        session.set("clock_offset", offset)


def is_attached(session: Session, path: Path) -> bool:
    names = [name for name in session.get("track_files", []) if name.startswith(path.name)]
    return bool(names) and _track_name(path) in names


def _track_name(path: Path) -> str:
    """By content too: two phones may both write track.gpx, and a file may be added twice."""
    with path.open("rb") as file:
        return f"{path.name} {hashlib.file_digest(file, 'sha256').hexdigest()[:8]}"


def session_tracks(session: Session, start: float = -math.inf) -> list[list[Fix]]:
    """Trusted fixes for the times from `start` on, on the session's clock. The fullest track comes first."""
    offset = session.get("clock_offset", 0.0)
    first = start - offset - 2 * MAX_GAP
    tracks = [trusted(read_track(session, name, first, offset)) for name in track_names(session)]
    return [track for track in tracks if track]


def positions_at(session: Session, times: Iterable[float]) -> Iterator[Position | None]:
    """For a few times, reading only the fixes next to each."""
    offset, names = session.get("clock_offset", 0.0), track_names(session)
    for time in times:
        yield locate([trusted(fixes_round(session, name, time - offset)) for name in names], time - offset)


def place_moments(session: Session, since: float | None = None) -> None:
    """Give every moment, or those from `since` on, its position or none."""
    start = -math.inf if since is None else since
    tracks = session_tracks(session, start)
    moved = []
    for key, time, *stored in moment_positions(session, start):
        lat, lon = locate(tracks, time) or (None, None)
        if [lat, lon] != stored:
            moved.append((lat, lon, key, time))
    if moved:
        set_positions(session, moved)


def _check_overlap(times: dict[Path, Floats], span: Span, offset: float) -> None:
    missing = [path for path in times if not _overlap(times[path], span)]
    paused = [path for path in missing if times[path][0] < span[0] and span[1] < times[path][-1]]
    if missing and not paused and not _overlap(np.sort(np.concatenate(list(times.values()))), span):
        path = missing[0]
        first, last, start, end = (iso_time(t)[:19] + "Z" for t in (times[path][0], times[path][-1], *span))
        raise MindpinError(
            f"{path}: the track ({first} to {last}) has no fix in the recording's time ({start} to {end}). "
            + _likely_cause(times[path], span, offset)
        )
    for path in missing:
        pause = " It pauses throughout; if it should not, check --tz." if path in paused else ""
        log.warning("%s: this track has no fix in the recording's time.%s", path, pause)


def _overlap(times: Floats, span: Span) -> float:
    """The seconds of the span for which a track with fixes at `times`, in order, gives a position."""
    start, end = span
    near = times[np.searchsorted(times, start - MAX_GAP) : np.searchsorted(times, end + MAX_GAP, "right")]
    steps = (np.diff(near) <= MAX_GAP) & (near[:-1] <= end) & (near[1:] >= start)
    covered = np.diff(near.clip(start, end))[steps].sum()
    return float(max(covered, steps.any() or ((start <= near) & (near <= end)).any()))


def _likely_cause(times: Floats, span: Span, offset: float) -> str:
    def fit(shift: float) -> int:
        return round(_overlap(times, (span[0] + shift, span[1] + shift)))

    for shift in (-_ROLLOVER, -2 * _ROLLOVER):
        if fit(shift):
            return (
                f"It is {-shift // (24 * _HOUR):,} days early, which is GPS week rollover in an old "
                f"receiver. Give --clock-offset {offset - shift:.0f}."
            )
    whole = sorted(range(-_MAX_ZONE_HOURS, _MAX_ZONE_HOURS + 1), key=abs)
    for choices in (whole, [hours + 0.5 for hours in whole]):
        hours = max(choices, key=lambda hours: fit(hours * _HOUR))
        if fit(hours * _HOUR):
            return (
                f"It would fit if it were {abs(hours):g} hour{'' if abs(hours) == 1 else 's'} "
                f"{'earlier' if hours > 0 else 'later'}, so a time zone is probably wrong. "
                "Give --tz with the zone of the recording, such as Europe/Amsterdam, "
                f"or --clock-offset {offset - hours * _HOUR:g}."
            )
    return "Check that it is the track of this walk, and check --tz and --clock-offset."
