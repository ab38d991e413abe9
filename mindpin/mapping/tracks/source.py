"""The files inside a track file, which may be gzipped or a zip of several, read a piece at a time."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import IO, cast

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.core.text import read_lines, stated_encoding

MAX_MEMBERS = 20_000
_HEAD_BYTES = 65_536
_BLOCK = 1 << 18
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_NO_TRACKS = (".jpg", ".jpeg", ".png", ".heic", ".mp4", ".mov", ".pdf", ".html", ".zip", ".kmz", ".xlsx")


@dataclass(frozen=True)
class Source:
    path: Path  # for messages; a zip's member is named as if the zip were a folder
    open_packed: Callable[[], IO[bytes]]
    zone: tzinfo  # of times that name none
    advance: Callable[[float], None] = lambda points: None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                file = stack.enter_context(self.open_packed())
                is_gzip = file.read(2) == b"\x1f\x8b"
                file.seek(0)
                yield cast(IO[bytes], stack.enter_context(gzip.open(file))) if is_gzip else file
        except _DAMAGE as error:
            raise _cannot_unpack(self.path, error) from None

    def head(self) -> bytes:
        with self.open() as file:
            return file.read(_HEAD_BYTES)

    def blocks(self) -> Iterator[str]:
        """The text, cut anywhere. Times and angles are ASCII, so the code page does not matter."""
        encoding = stated_encoding(self.head()) or "utf-8"
        with self.open() as file:
            yield from iter(partial(io.TextIOWrapper(file, encoding, "replace").read, _BLOCK), "")

    def lines(self) -> Iterator[str]:
        with self.open() as file:
            yield from read_lines(self.path, file)


@contextmanager
def open_sources(path: Path, zone: tzinfo) -> Iterator[list[Source]]:
    """The file itself or, if it is a zip, each of its members that could be a track."""
    if first_bytes(path, 4) != b"PK\3\4":
        yield [Source(path, lambda: path.open("rb"), zone)]
        return
    try:
        archive = zipfile.ZipFile(path)
    except (*_DAMAGE, ValueError) as error:
        raise _cannot_unpack(path, error) from None
    with archive:
        members = [each for each in archive.infolist() if _could_be_track(each)]
        if len(members) > MAX_MEMBERS:
            raise MindpinError(
                f"{path}: over the limit of {MAX_MEMBERS:,} files in a zip. Unpack it, and name the track."
            )
        yield [
            Source(path / each.filename.lstrip("/"), partial(archive.open, each), zone) for each in members
        ]


def _could_be_track(member: zipfile.ZipInfo) -> bool:
    name = member.filename.rpartition("/")[2].lower()
    return member.file_size > 0 and not name.startswith(".") and not name.endswith(_NO_TRACKS)


def _cannot_unpack(path: Path, error: Exception) -> MindpinError:
    return MindpinError(f"{path}: cannot be unpacked ({error}). Copy or export it again.")
