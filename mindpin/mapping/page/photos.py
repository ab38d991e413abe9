"""Photos, matched to moments by the time in their EXIF, as thumbnails that carry nothing else."""

import io
import logging
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from PIL import Image, ImageOps

from mindpin.core.errors import MindpinError, import_extra
from mindpin.core.progress import progress
from mindpin.mapping.entries import Entry
from mindpin.mapping.geo import Circle
from mindpin.mapping.page.leaflet import data_url
from mindpin.mapping.page.photos_exif import Photo, read_photo, times_taken
from mindpin.mapping.privacy import is_hidden
from mindpin.mapping.walk import Walk

log = logging.getLogger(__name__)

MAX_APART = 120.0  # seconds between a moment and its photo
MAX_PHOTOS = 2000
_SIZE = (320, 320)
_HEIC_SUFFIXES = {".heic", ".heif", ".hif"}
_SUFFIXES = {".jpg", ".jpeg", ".png", ".webp", ".tif", ".tiff", ".avif", *_HEIC_SUFFIXES}
_UNREADABLE = (
    OSError,
    ValueError,
    SyntaxError,
    TypeError,
    EOFError,
    RuntimeError,
    Image.DecompressionBombError,
)


def attach_photos(
    folder: Path, walks: Sequence[Walk], hidden: Sequence[Circle]
) -> tuple[list[dict[str, Any]], dict[Entry, int]]:
    """The thumbnails with their times, and which of them each entry has."""
    photos = [
        each for each in _read_folder(folder) if not (each.position and is_hidden(*each.position, hidden))
    ]
    by_zone = {zone: times_taken(photos, zone) for zone in {walk.zone for walk in walks}}
    matches = [match for walk in walks for match in _match(walk, by_zone[walk.zone])]
    # If there are too many, those of the detections come first.
    matches.sort(key=lambda match: (not match[0].stands_out, -(match[0].probability or 0)))
    wanted = {path: time for _, time, path in matches}
    if len(wanted) > MAX_PHOTOS:
        log.warning("--photos: %d photos match; the page takes the %d likeliest.", len(wanted), MAX_PHOTOS)
    elif not wanted:
        log.warning(
            "--photos %s: none was taken within %d s of a moment. Check the camera's clock and --tz.",
            folder,
            MAX_APART,
        )
    thumbnails: list[dict[str, Any]] = []
    index = {}
    for path, time in list(wanted.items())[:MAX_PHOTOS]:
        try:
            thumbnails.append({"image": data_url(_thumbnail(path), "image/jpeg"), "time": round(time * 1000)})
            index[path] = len(thumbnails) - 1
        except _UNREADABLE as error:
            log.warning("%s: left out, since it cannot be read (%s).", path, error)
    return thumbnails, {entry: index[path] for entry, _, path in matches if path in index}


def _read_folder(folder: Path) -> list[Photo]:
    if not folder.is_dir():
        raise MindpinError(f"--photos {folder}: no such folder. Name the folder that holds the photos.")
    paths = [path for path in sorted(folder.rglob("[!.]*")) if path.suffix.lower() in _SUFFIXES]
    heic = {path for path in paths if path.suffix.lower() in _HEIC_SUFFIXES}
    if heic:
        try:
            import_extra("pi_heif", "heic", "Reading HEIC").register_heif_opener()
        except MindpinError as error:
            log.warning("--photos: the HEIC pictures are left out (%d). %s", len(heic), error)
            paths = [path for path in paths if path not in heic]
    photos: list[Photo] = []
    with progress("Reading photos", len(paths)) as advance_to:
        for done, path in enumerate(paths):
            with suppress(*_UNREADABLE):
                photos += filter(None, [read_photo(path)])
            advance_to(done)
    if len(photos) < len(paths):
        log.warning(
            "--photos: %d of %d pictures are left out: they are unreadable, or do not say when they were "
            "taken. The time of an edit does not count. Use the camera's originals.",
            len(paths) - len(photos),
            len(paths),
        )
    return photos


def _match(walk: Walk, photos: list[tuple[float, Path]]) -> list[tuple[Entry, float, Path]]:
    if not walk.entries:
        return []
    edges = (walk.entries[0].time - MAX_APART, walk.entries[-1].time + MAX_APART + 1)
    first, stop = (bisect_left(photos, (edge - walk.clock_offset,)) for edge in edges)
    shifted = [(time + walk.clock_offset, path) for time, path in photos[first:stop]]
    shown = [photo for photo in shifted if not walk.hides(photo[0])]
    matches = []
    for entry in walk.entries if shown else []:
        after = bisect_left(shown, (entry.time,))
        time, path = min(shown[max(after - 1, 0) : after + 1], key=lambda photo: abs(photo[0] - entry.time))
        if abs(time - entry.time) <= MAX_APART:
            matches.append((entry, time, path))
    return matches


def _thumbnail(path: Path) -> bytes:
    with Image.open(path) as image:
        image.thumbnail(_SIZE)
        upright = ImageOps.exif_transpose(image).convert("RGB")
    upright.info.clear()  # Pillow would copy a comment or profile from here
    saved = io.BytesIO()
    upright.save(saved, "JPEG", quality=70, optimize=True)
    return saved.getvalue()
