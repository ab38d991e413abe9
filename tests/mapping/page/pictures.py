"""Made-up photos and map tiles."""

import io
import math
import sqlite3
import struct
from contextlib import closing

from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

# One plain green frame of 96 by 64 pixels in HEVC: three sets of parameters, then the picture.
_HEVC = (
    "40010c01ffff0408000003009fa800000300001eba0240",
    "4201010408000003009fa800000300001ea030810596ea4932b80400000fa000000fa020",
    "4401c1718112",
    "2801af09e0238f3ff708fffe078fffa51b5f7fbfa737b3",
)


def write_photo(path, taken, offset=None, place=None, gps_time=None, **tags):
    """Held upright, with a private comment. `tags` go by their names in EXIF."""
    exif = Image.Exif()
    exif[Base.Orientation] = 6
    named = {"DateTimeOriginal": taken, "OffsetTimeOriginal": offset, **tags}
    exif.update({Base[name]: named.pop(name) for name in ("DateTime", "Model") if name in named})
    exif[IFD.Exif] = {Base[name]: value for name, value in named.items() if value}
    gps = {}
    if place:
        lat, lon = ((int(angle), int(angle * 60 % 60), round(angle * 3600 % 60, 2)) for angle in place)
        gps = {GPS.GPSLatitudeRef: "N", GPS.GPSLatitude: lat, GPS.GPSLongitude: lon}
    if gps_time:
        day, clock = gps_time.split()
        gps |= {GPS.GPSDateStamp: day, GPS.GPSTimeStamp: tuple(map(int, clock.split(":")))}
    if gps:
        exif[IFD.GPSInfo] = gps
    Image.new("RGB", (800, 600), "teal").save(path, "JPEG", exif=exif, comment="private")


def write_heic(path, taken):
    """Held upright. Boxes as in ISO 23008-12, since pi-heif only reads."""

    def box(kind, *parts):
        return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)

    *sets, picture = map(bytes.fromhex, _HEVC)
    exif = Image.Exif()
    exif[Base.Orientation] = 6
    exif[IFD.Exif] = {Base.DateTimeOriginal: taken}
    items = [struct.pack(">I", len(picture)) + picture, struct.pack(">I", 6) + exif.tobytes()]
    setup = bytes.fromhex("0104080000009fa8000000001ef000fcfdf8f800000f03")
    setup += b"".join(struct.pack(">BHH", each[0] >> 1, 1, len(each)) + each for each in sets)
    properties = box(b"hvcC", setup), box(b"ispe", struct.pack(">III", 0, 96, 64)), box(b"irot", b"\3")
    start = box(b"ftyp", b"heic", bytes(4), b"mif1heic")
    offsets = len(start) + 8, len(start) + 8 + len(items[0])
    places = [struct.pack(">HHHII", k + 1, 0, 1, offsets[k], len(item)) for k, item in enumerate(items)]
    kinds = [box(b"infe", struct.pack(">B3xHH5s", 2, k, 0, kind)) for k, kind in ((1, b"hvc1"), (2, b"Exif"))]
    meta = box(
        b"meta",
        bytes(4),
        box(b"hdlr", bytes(8), b"pict", bytes(13)),
        box(b"pitm", struct.pack(">IH", 0, 1)),
        box(b"iloc", struct.pack(">IHH", 0, 0x4400, 2), *places),
        box(b"iinf", struct.pack(">IH", 0, 2), *kinds),
        box(b"iref", bytes(4), box(b"cdsc", struct.pack(">HHH", 2, 1, 1))),
        box(b"iprp", box(b"ipco", *properties), box(b"ipma", struct.pack(">IIH4B", 0, 1, 1, 3, 129, 2, 131))),
    )
    path.write_bytes(start + box(b"mdat", *items) + meta)


def tile_of(lat, lon, zoom):
    north = math.log(math.tan(math.pi / 4 + math.radians(lat) / 2))
    return zoom, int((lon + 180) / 360 * 2**zoom), int((1 - north / math.pi) / 2 * 2**zoom)


def write_tiles(path, tiles, content=None, from_north=False, scheme=None):
    green = io.BytesIO()
    Image.new("RGB", (256, 256), "#00c000").save(green, "PNG")
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("CREATE TABLE metadata (name, value)")
        db.execute("INSERT INTO metadata VALUES ('attribution', '<a href=x>&copy; Town survey</a>')")
        db.execute("INSERT INTO metadata VALUES ('scheme', ?)", (scheme,))
        db.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        rows = [
            (zoom, x, y if from_north else 2**zoom - 1 - y, content or green.getvalue())
            for zoom, x, y in tiles
        ]
        db.executemany("INSERT INTO tiles VALUES (?, ?, ?, ?)", rows)
    return path
