"""Made-up photos and map tiles."""

import io
import math
import sqlite3
from contextlib import closing

from PIL import Image
from PIL.ExifTags import GPS, IFD, Base


def write_photo(path, taken, offset=None, place=None):
    """Held upright, with a private comment."""
    exif = Image.Exif()
    exif[Base.Orientation] = 6
    exif[IFD.Exif] = {Base.DateTimeOriginal: taken} | ({Base.OffsetTimeOriginal: offset} if offset else {})
    if place:
        lat, lon = ((int(angle), int(angle * 60 % 60), round(angle * 3600 % 60, 2)) for angle in place)
        exif[IFD.GPSInfo] = {GPS.GPSLatitudeRef: "N", GPS.GPSLatitude: lat, GPS.GPSLongitude: lon}
    Image.new("RGB", (800, 600), "teal").save(path, "JPEG", exif=exif, comment="private")


def tile_of(lat, lon, zoom):
    north = math.log(math.tan(math.pi / 4 + math.radians(lat) / 2))
    return zoom, int((lon + 180) / 360 * 2**zoom), int((1 - north / math.pi) / 2 * 2**zoom)


def write_tiles(path, tiles, content=None):
    green = io.BytesIO()
    Image.new("RGB", (256, 256), "#00c000").save(green, "PNG")
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("CREATE TABLE metadata (name, value)")
        db.execute("INSERT INTO metadata VALUES ('attribution', '<a href=x>&copy; Town survey</a>')")
        db.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        rows = [(zoom, x, 2**zoom - 1 - y, content or green.getvalue()) for zoom, x, y in tiles]
        db.executemany("INSERT INTO tiles VALUES (?, ?, ?, ?)", rows)
    return path
