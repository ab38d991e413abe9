"""An OpenStreetMap file of any size, read in pieces of a few megabytes.

osmium decodes each piece and writes it as OPL, its format of one line for each object, which numpy then takes
in bulk. That is three times as quick as a Python call for each object, and osmium's own ways to follow ids
take memory by the size of the extract or of the highest id.
"""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any, NamedTuple

import numpy as np
import osmium
from numpy.typing import NDArray

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.core.records import Floats
from mindpin.mapping.geo import Box

Ids = NDArray[np.int64]

PIECE_BLOBS = 16  # of a PBF file; each holds some 8,000 objects
PIECE_BYTES = 8 << 20  # of XML
_MAX_BLOB = 32 << 20  # as the PBF format sets it
_XML_START = b'<osm version="0.6">'
_KINDS = {"node": osmium.osm.NODE, "way": osmium.osm.WAY, "relation": osmium.osm.RELATION}
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"PK\x03\x04": lambda file: _largest_member(zipfile.ZipFile(file)),
}
_DAMAGE = (RuntimeError, ValueError, EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class Nodes(NamedTuple):
    ids: Ids
    lat: Floats
    lon: Floats
    lines: list[bytes]


class Groups(NamedTuple):
    """Ways with their nodes, or multipolygons with their ways. The i-th has parts[edges[i]:edges[i + 1]]."""

    ids: Ids
    parts: Ids
    edges: Ids
    lines: list[bytes]


def tags_of(line: bytes) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in line.split(b" ")[1][1:].decode(errors="replace").split(","))
    return {key: re.sub(r"%(\w+)%", lambda code: chr(int(code[1], 16)), value) for key, _, value in pairs}


def inner_ways(line: bytes) -> set[int]:
    return {int(way) for way in re.findall(rb"w(-?\d+)@inner", line.rpartition(b" M")[2])}


class Extract:
    """`on_progress` is told the share of the file that the present reading has passed."""

    def __init__(self, path: Path) -> None:
        first_bytes(path)
        self.path = path
        self.on_progress: Callable[[float], None] = lambda share: None
        self._id_ranges: dict[tuple[str, int], tuple[int, int]] = {}  # by kind and piece
        with self._errors():
            first, form = next(self._pieces())
            with osmium.io.Reader(osmium.io.FileBuffer(first, form), osmium.osm.NOTHING) as reader:
                header = reader.header()
        self.generator = header.get("generator")
        low, high = header.box().bottom_left, header.box().top_right
        self.box = Box(low.lat, high.lat, low.lon, high.lon) if header.box().valid() else None

    def nodes(self, wanted: Ids | None = None) -> Iterator[Nodes]:
        """With `wanted`, which is sorted, pieces that are known to hold none of those ids are passed over."""
        for piece, text in self._texts("node", wanted):
            numbers = text.replace(b" x y\n", b" x999 y999\n").translate(None, b"nxy")  # 999 is no position
            ids, lon, lat = np.loadtxt(
                io.BytesIO(numbers),
                delimiter=" ",
                usecols=(0, 2, 3),
                comments=None,
                encoding="latin1",
                ndmin=2,
            ).T
            self._id_ranges["node", piece] = int(ids.min()), int(ids.max())
            yield Nodes(ids.astype(np.int64), np.where(abs(lat) <= 90, lat, np.nan), lon, text.splitlines())

    def ways(self, wanted: Ids | None = None) -> Iterator[Groups]:
        for piece, text in self._texts("way", wanted):
            lines = text.splitlines()
            ways = _groups(lines, [line.rpartition(b" N")[2] for line in lines])
            self._id_ranges["way", piece] = int(ways.ids.min()), int(ways.ids.max())
            yield ways

    def multipolygons(self) -> Iterator[Groups]:
        for _, text in self._texts("relation", None, osmium.filter.TagFilter(("type", "multipolygon"))):
            lines = text.splitlines()
            members = (re.findall(rb"w(-?\d+)@", line.rpartition(b" M")[2]) for line in lines)
            yield _groups(lines, [b",".join(b"n" + way for way in ways) for ways in members])

    def _texts(self, kind: str, wanted: Ids | None, *filters: object) -> Iterator[tuple[int, bytes]]:
        """Each piece's number, and its objects of one kind as OPL."""
        if wanted is not None and not len(wanted):
            return
        with TemporaryDirectory() as folder, self._errors():
            lines = Path(folder, "piece.opl")
            for number, (piece, form) in enumerate(self._pieces()):
                if form == "osm" and f"<{kind}".encode() not in piece:
                    continue
                if wanted is not None:
                    low, high = self._id_ranges.get((kind, number), (0, -1))
                    if wanted.searchsorted(low) == wanted.searchsorted(high + 1):
                        continue
                output = osmium.io.File(str(lines), "opl,add_metadata=false")
                with (
                    osmium.io.Reader(osmium.io.FileBuffer(piece, form), _KINDS[kind]) as reader,
                    osmium.SimpleWriter(output, overwrite=True) as writer,
                ):
                    osmium.apply(reader, *filters, writer)
                if text := lines.read_bytes():
                    yield number, text

    def _pieces(self) -> Iterator[tuple[bytes, str]]:
        """Each is a whole file in itself, and comes with osmium's name for its format."""
        with self.path.open("rb") as packed:
            size, magic = self.path.stat().st_size, packed.peek(8)
            file = next((each(packed) for key, each in _UNPACKERS.items() if magic.startswith(key)), packed)
            start = file.read(4096)
            file.seek(0)
            if b"OSMHeader" in start[:32]:
                pieces, form = _pbf_pieces(file), "pbf"
            elif re.search(rb"<osm[\s>]", start):
                pieces, form = _xml_pieces(file), "osm"
            else:
                raise MindpinError(
                    f"--streets {self.path}: this is not an OpenStreetMap extract. Give an .osm or .osm.pbf "
                    "file, such as the Export button on openstreetmap.org gives."
                )
            for piece in pieces:
                yield piece, form
                self.on_progress(packed.tell() / size)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (*_DAMAGE, osmium.InvalidLocationError) as error:
            raise MindpinError(
                f"--streets {self.path}: cannot be read ({error}). It may be cut off: download it again."
            ) from None


def _groups(lines: list[bytes], listed: list[bytes]) -> Groups:
    """Each of `listed` reads like n12,n7."""
    ids = np.array([int(line[1 : line.index(b" ")]) for line in lines], np.int64)
    numbers = b",".join(filter(None, listed)).replace(b"n", b"")
    edges = np.cumsum([0, *(each.count(b"n") for each in listed)])
    return Groups(ids, np.fromstring(numbers, np.int64, sep=","), edges, lines)


def _largest_member(archive: zipfile.ZipFile) -> IO[bytes]:
    return archive.open(max(archive.infolist(), key=lambda member: member.file_size))


def _pbf_pieces(file: IO[bytes]) -> Iterator[bytes]:
    header = _blob(file)
    while True:
        blobs = [_blob(file) for _ in range(PIECE_BLOBS)]
        yield b"".join([header, *blobs])
        if not blobs[-1]:
            return


def _blob(file: IO[bytes]) -> bytes:
    """Four bytes give the length of a protobuf message, whose field 3 gives the length of the data."""
    length = file.read(4)
    if not length:
        return b""
    message = file.read(min(int.from_bytes(length), 1 << 16))
    fields, size = io.BytesIO(message), 0
    while fields.tell() < len(message):
        key, value = _varint(fields), _varint(fields)
        if key == 3 << 3:
            size = value
        else:
            fields.read(min(value, len(message)))
    data = file.read(min(size, _MAX_BLOB))
    if not size or len(data) < size:
        raise EOFError("a block is incomplete")
    return length + message + data


def _varint(file: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 64, 7):
        byte = int.from_bytes(file.read(1))
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return value


def _xml_pieces(file: IO[bytes]) -> Iterator[bytes]:
    """Cut before an object's tag, which is safe, since XML allows no `<` inside a value."""
    text = file.read(PIECE_BYTES)
    while more := file.read(PIECE_BYTES):
        cut = max(text.rfind(f"<{kind} ".encode()) for kind in _KINDS)
        if cut > 0:
            yield text[:cut] + b"</osm>"
            text = _XML_START + text[cut:]
        text += more
        if len(text) > _MAX_BLOB:
            raise ValueError("it holds no nodes or ways")
    yield text
