"""Track files, told apart by what they hold: GPX, TCX, KML, JSON, NMEA, CSV and FIT, packed or not."""

import logging
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.progress import progress
from mindpin.core.records import Floats
from mindpin.core.times import iso_time
from mindpin.mapping.tracks.kinds import Kind, find_kind, measure
from mindpin.mapping.tracks.points import MAX_POINTS, UNTIMED, VAGUE, VOID, Track, too_many_points
from mindpin.mapping.tracks.source import Source, open_sources

log = logging.getLogger(__name__)

MAX_BYTES = 200_000_000
_SUFFIXES = {".gpx", ".tcx", ".kml", ".kmz", ".geojson", ".nmea", ".fit"}


def is_track(path: Path) -> bool:
    if path.suffix.lower() in _SUFFIXES:
        return True
    with open_sources(path, UTC) as sources:
        return any(map(find_kind, sources))


def read_track(path: Path, zone: tzinfo = UTC) -> Track:
    """The file's fixes, at least one. `zone` is for times that name none."""
    track = _read(path, zone)
    if not track.parts:
        raise MindpinError(_why_empty(path, track))
    return track


def describe_track(path: Path, zone: tzinfo = UTC) -> dict[str, Any]:
    track = _read(path, zone)
    if not track.parts:
        log.warning("%s", _why_empty(path, track))
    times = track.times
    start, end = (iso_time(times[index]) if len(times) else None for index in (0, -1))
    return {"kind": "track", "fixes": len(times), "start": start, "end": end}


def _read(path: Path, zone: tzinfo) -> Track:
    with open_sources(path, zone) as sources, _named_in_errors(path):
        known = [(source, kind) for source in sources if (kind := find_kind(source))]
        if not sources:
            raise MindpinError(
                "this zip holds no track. If there is a zip or a KMZ in it, unpack and name that."
            )
        if not known:
            is_empty = not any(source.head().strip() for source in sources)
            raise MindpinError(
                f"this is {'empty' if is_empty else 'not a track'}. Give GPX, TCX, FIT, KML, GeoJSON, NMEA, "
                "Google's Timeline, OwnTracks, or CSV whose header names time, lat and lon."
            )
        track = _joined(_read_each(known, _checked_counts(known)))
        if not track.parts and track.odd_time:
            raise MindpinError(
                f"cannot read {track.odd_time[:40]!r} as a date and time from 1980 on. "
                "Write times as 2026-05-28T20:26:40Z, or as Unix time."
            )
    if track.parts:
        _report(path, track, zone)
    return track


def _checked_counts(known: list[tuple[Source, Kind]]) -> list[int]:
    """About how many points each has. The limits hold for all of a zip's tracks together."""
    counts, left = [], float(MAX_BYTES)
    for source, kind in known:
        size, points = measure(source, kind, left)
        left -= size
        counts.append(points)
        if sum(counts) > MAX_POINTS:
            raise too_many_points()
        if left < 0:
            raise MindpinError(
                f"over the limit of {MAX_BYTES * kind.allowance // 10**6:,} MB, unpacked, for a track. "
                "Export only the recording's day."
            )
    return counts


def _read_each(known: list[tuple[Source, Kind]], counts: list[int]) -> list[Track]:
    """In a zip, a file that cannot be read is only reported, if another can."""
    tracks, failures, done = [], [], 0
    with progress("Reading the track", sum(counts) or None) as advance_to:

        def advance(count: float) -> None:
            advance_to(done + count)

        for source, kind in known:
            try:
                with _named_in_errors(source.path):
                    points = kind.read(replace(source, advance=advance))
            except MindpinError as error:
                failures.append(error)
                continue
            tracks.append(points.track())
            if (done := done + points.count) > MAX_POINTS:
                raise too_many_points()
    if failures and not any(track.parts for track in tracks):
        raise failures[0]
    for failure in failures:
        log.warning("left out %s", failure)
    return tracks


def _joined(tracks: list[Track]) -> Track:
    """One walk that a zip holds in several formats is taken once."""
    parts: dict[tuple[float, ...], Floats] = {}
    for part in (part for track in tracks for part in track.parts):
        ends = part[[0, -1]]
        parts.setdefault((len(part), *np.floor(ends[:, 0]), *ends[:, 1:3].round(5).flat), part)
    return Track(
        list(parts.values()),
        sum((track.dropped for track in tracks), Counter()),
        sum(track.zoneless for track in tracks),
        next(filter(None, (track.odd_time for track in tracks)), None),
    )


@contextmanager
def _named_in_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except MindpinError as error:
        if str(error).startswith((f"{path}:", f"{path}{os.sep}")):
            raise
        raise MindpinError(f"{path}: {error}") from None
    except MemoryError:
        raise MindpinError(
            f"{path}: too large for the free memory. Export only the recording's day."
        ) from None
    except RecursionError:
        raise MindpinError(f"{path}: it is nested too deeply to be a track. Export it again.") from None


def _report(path: Path, track: Track, zone: tzinfo) -> None:
    times = track.times
    if reasons := [f"{count:,} with {reason}" for reason, count in track.dropped.items()]:
        odd = f" One time that could not be read is {track.odd_time[:40]!r}." if track.odd_time else ""
        log.warning(
            "%s: using %s points; left out %s.%s", path, f"{len(times):,}", " and ".join(reasons), odd
        )
    distinct = len(np.unique(times))
    # A logger that repeats its last fix whole has lost nothing.
    if distinct < len(times) / 10 and distinct < sum(len(np.unique(part[:, 1])) for part in track.parts) / 10:
        log.warning(
            "%s: most points share their time, and only the first is used. Were the seconds lost?", path
        )
    if track.zoneless:
        log.warning("%s: its times name no time zone, and are taken as %s (see --tz).", path, zone)


def _why_empty(path: Path, track: Track) -> str:
    if count := track.dropped[UNTIMED]:
        return (
            f"{path}: its {count:,} points have no times that mindpin can find, so nothing can be "
            "placed on it. Export the recorded activity, with a time for each point."
        )
    if reasons := [f"{track.dropped[each]:,} with {each}" for each in (VOID, VAGUE) if track.dropped[each]]:
        return (
            f"{path}: it has no usable point, but {' and '.join(reasons)}. Check that the device had a fix."
        )
    if not track.dropped:
        return f"{path}: mindpin finds no point in it. Export the recorded track as GPX."
    return (
        f"{path}: it holds no valid position. "
        "Check that the device had a fix, and that positions are in degrees."
    )
