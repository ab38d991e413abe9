"""Searching sessions, and making their map."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from mindpin.mapping.geo import parse_circle
from mindpin.mapping.page import MapOptions, write_map
from mindpin.mapping.search import search
from mindpin.run.moment_eeg import session_eeg

StrPath = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Moment:
    """A stimulus, a peak of the scan, or a note that stands alone. What is unknown is None."""

    time: datetime  # UTC
    label: str
    score: float | None  # higher is more like a P300
    probability: float | None
    detected: bool
    subjects: int  # how many people took part
    lat: float | None
    lon: float | None
    note: str
    verdict: str | None  # "confirmed" or "dismissed"
    session: str


def find(
    sessions: StrPath | Iterable[StrPath],
    *,
    near: tuple[float, float] | None = None,
    within: float = 100.0,
    start: date | str | None = None,
    end: date | str | None = None,
    text: str = "",
    min_probability: float | None = None,
    everything: bool = False,
    tz: str | None = None,
) -> list[Moment]:
    """The detections and notes that meet every condition, in time order, as `mindpin find` gives them.

    `sessions` are sessions, their files or their folders. `near` is latitude and longitude, and `within` is
    in metres. `start` and `end` are dates, datetimes or ISO 8601; without a zone they are in `tz`, else in
    each session's own. With `everything`, the stimuli that were not detected are searched too.
    """
    found = search(
        _paths(sessions),
        near=None if near is None else parse_circle(_listed(*near, within), "near"),
        start=start.isoformat() if isinstance(start, date) else start,
        end=end.isoformat() if isinstance(end, date) else end,
        text=text,
        min_probability=min_probability,
        everything=everything,
        tz=tz,
    )
    return [
        Moment(
            time=datetime.fromtimestamp(entry.time, UTC),
            **{name: getattr(entry, name) for name in Moment.__annotations__ if name != "time"},
        )
        for entry, _ in found
    ]


def make_map(
    sessions: StrPath | Iterable[StrPath],
    output: StrPath,
    *,
    title: str | None = None,
    tz: str | None = None,
    photos: StrPath | None = None,
    tiles: StrPath | None = None,
    hide_near: Iterable[tuple[float, float, float]] = (),
    streets: StrPath | None = None,
) -> None:
    """Write the life log as one HTML page that opens offline, as `mindpin map` does.

    `photos` is a folder. `tiles` is an address with {z}/{x}/{y}, or an .mbtiles file. Each entry of
    `hide_near` is the latitude, longitude and radius in metres of an area to leave out of the file.
    `streets` is an OpenStreetMap extract to draw streets and names from: .osm, packed or not, or .osm.pbf.
    """
    options = MapOptions(
        title=title,
        tz=tz,
        photos=None if photos is None else Path(photos),
        tiles=None if tiles is None else os.fspath(tiles),
        hide_near=tuple(parse_circle(_listed(*area), "hide_near") for area in hide_near),
        streets=None if streets is None else Path(streets),
        eeg=session_eeg,
    )
    write_map(_paths(sessions), Path(output), options)


def _paths(sessions: StrPath | Iterable[StrPath]) -> list[Path]:
    return [Path(sessions)] if isinstance(sessions, str | os.PathLike) else [Path(each) for each in sessions]


def _listed(*numbers: float) -> str:
    return ",".join(f"{number:.9f}" for number in numbers)
