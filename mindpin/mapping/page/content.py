"""Everything that goes into a page: the walks and their places, photos, base map, names and EEG."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mindpin.core.files import first_bytes
from mindpin.core.limits import MAX_NOTE_LENGTH
from mindpin.core.times import time_zone
from mindpin.mapping.entries import Entry, read_sessions
from mindpin.mapping.geo import Circle
from mindpin.mapping.page.payload import Key, key_of, pack_places, pack_walk
from mindpin.mapping.page.tiles import base_map
from mindpin.mapping.page.traces import OpenEeg, embedded_traces
from mindpin.mapping.places import Place, find_places
from mindpin.mapping.privacy import hide, is_hidden
from mindpin.mapping.walk import Walk, read_walk
from mindpin.store.session import Session

if TYPE_CHECKING:
    from mindpin.mapping.streets.names import Names

log = logging.getLogger(__name__)

Stamp = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class MapOptions:
    """The options of `mindpin map`."""

    title: str | None = None
    tz: str | None = None
    photos: Path | None = None
    tiles: str | None = None
    hide_near: tuple[Circle, ...] = ()
    streets: Path | None = None
    eeg: OpenEeg | None = None  # reading EEG is the hub's work, so `run` hands it in


class MapPage:
    """Photos and base maps are read once. The sessions can be read again when they change."""

    def __init__(self, session_paths: Iterable[Path], options: MapOptions) -> None:
        time_zone(options.tz)  # a bad option is the user's error, not one session's
        if options.streets:
            first_bytes(options.streets)
        self.options = options
        self._paths = list(session_paths)
        self._read: dict[Path, tuple[Stamp, Walk]] = {}
        self._read_sessions()
        _report([walk for _, walk in self._read.values()], options)
        self._photo_of: dict[Key, int] = {}
        self._names: Names | None = None
        self._fixed: dict[str, Any] = {
            "photos": self._photos(),
            "tiles": base_map(options.tiles, self.walks, options.hide_near),
            "streets": self._streets(),
        }
        if (self._fixed["streets"] or {}).get("madeUp") and options.tiles is None:
            self._fixed["tiles"] = {"images": {}}  # a real map has nothing to show of a made-up place

    @property
    def walks(self) -> list[Walk]:
        return [walk for _, walk in self._read.values() if walk.entries or walk.lines or len(walk.seconds)]

    def refresh(self) -> bool:
        """Read again the sessions that were written to. Returns whether there were any."""
        changed = any(stamp != file_stamp(path) for path, (stamp, _) in self._read.items())
        if changed:
            self._read_sessions()
        return changed

    def as_file(self) -> str:
        return self._document({"traces": embedded_traces(self.walks, self.options.eeg)})

    def as_served(self, token: str) -> str:
        return self._document({"server": {"token": token, "longestNote": MAX_NOTE_LENGTH}})

    def _document(self, extras: dict[str, Any]) -> str:
        from mindpin.mapping.page.document import render_document

        walks, options = self.walks, self.options
        places = [each for each in find_places(walks) if not is_hidden(each.lat, each.lon, options.hide_near)]
        data: dict[str, Any] = {
            "walks": [pack_walk(walk, self._photo_of) for walk in walks],
            "places": pack_places(places, walks),
        }
        if self._names:
            named: list[Entry | Place] = [*(entry for walk in walks for entry in walk.entries), *places]
            lat, lon = np.array([(each.lat, each.lon) for each in named], float).reshape(-1, 2).T
            texts, chosen = np.unique(self._names.at(lat, lon), return_inverse=True)
            data["names"] = {"texts": texts.tolist(), "chosen": chosen.tolist()}
        title = options.title or (walks[0].name if len(walks) == 1 else "Life log")
        return render_document(title, data | self._fixed | extras)

    def _read_sessions(self) -> None:
        def read(session: Session, name: str) -> tuple[Stamp, Walk]:
            stamp, earlier = file_stamp(session.path), self._read.get(session.path)
            if earlier and earlier[0] == stamp and earlier[1].name == name:
                return earlier
            return stamp, hide(read_walk(session, name, self.options.tz), self.options.hide_near)

        self._read = {walk.path: (stamp, walk) for stamp, walk in read_sessions(self._paths, read)}

    def _photos(self) -> list[dict[str, Any]]:
        if not self.options.photos:
            return []
        from mindpin.mapping.page.photos import attach_photos

        photos, photo_of = attach_photos(self.options.photos, self.walks, self.options.hide_near)
        self._photo_of = {key_of(entry): index for entry, index in photo_of.items()}
        return photos

    def _streets(self) -> dict[str, Any] | None:
        if not self.options.streets:
            return None
        from mindpin.mapping.page.streets import pack_streets
        from mindpin.mapping.streets.features import read_streets
        from mindpin.mapping.streets.names import Names

        lines = [line for walk in self.walks for line in walk.lines]
        streets = read_streets(self.options.streets, lines, self.options.hide_near)
        self._names = Names(streets.features)
        return pack_streets(streets)


def file_stamp(path: Path) -> Stamp:
    """Differs once the session was written to. An empty -wal file, which reading can leave, is ignored."""
    stamps = []
    for each in (path, Path(f"{path.resolve()}-wal")):
        with suppress(OSError):
            if (status := each.stat()).st_size:
                stamps.append((status.st_mtime_ns, status.st_size))
    return tuple(stamps)


def _report(walks: list[Walk], options: MapOptions) -> None:
    if zoneless := [walk.name for walk in walks if not walk.has_zone]:
        which = zoneless[0] if len(zoneless) == 1 else f"{len(zoneless)} sessions"
        log.info("Times of %s are shown in UTC. Give --tz for local time.", which)
    if options.hide_near and not any(walk.hidden_times for walk in walks):
        log.warning("--hide-near: no track enters that area. Check that latitude comes first.")
    if not any(walk.entries for walk in walks):
        log.warning("The page has no moments: they are hidden, or `mindpin process` has yet to score them.")
    elif not any(walk.lines for walk in walks):
        log.warning("There is no track, so the moments are only listed. `mindpin track` adds one.")
