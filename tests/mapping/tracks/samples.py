"""One short walk, written in many ways."""

import json
import struct
from datetime import UTC, datetime
from functools import reduce
from operator import xor

from mindpin.core.records import Fix
from mindpin.core.times import iso_time
from mindpin.mapping.tracks import read_track
from tests.mapping.walks import gpx

NOON = datetime(2026, 5, 28, 12, tzinfo=UTC).timestamp()
FIXES = [Fix(NOON + second, -33.5 - second / 1000, 151.25 + second / 1000) for second in range(4)]
ROWS = [(iso_time(fix.time), round(fix.lat, 3), round(fix.lon, 3)) for fix in FIXES]


def each(template):
    return "".join(
        template.format(time=time, clock=time[11:19], unix=int(fix.time), lat=lat, lon=lon, south=-lat)
        for fix, (time, lat, lon) in zip(FIXES, ROWS, strict=True)
    )


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\n"


def nmea(kinds, talker="GP"):
    lines = []
    for second, fix in enumerate(FIXES):
        place = f"33{(-fix.lat - 33) * 60:07.4f},S,151{(fix.lon - 151) * 60:07.4f},E"
        bodies = {
            "GGA": f"GGA,12000{second}.00,{place},1,08,1.0,8.8,M,44.8,M,,",
            "RMC": f"RMC,12000{second}.00,A,{place},0.0,0.0,280526,,,A",
            "ZDA": f"ZDA,12000{second}.00,28,05,2026,00,00",
        }
        lines += [sentence(talker + bodies[kind]) for kind in kinds]
    return "".join(lines)


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


POINTS = [feature("Point", [lon, lat], time=time) for time, lat, lon in ROWS]
LINE, TIMES = [[lon, lat] for _, lat, lon in ROWS], [time for time, _, _ in ROWS]
GPX = gpx([Fix(fix.time, *row[1:]) for fix, row in zip(FIXES, ROWS, strict=True)])
KML = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{}</Document></kml>'
FILES = {
    "plain.gpx": GPX,
    "old.gpx": GPX.replace("1.1", "1.0").replace("GPX/1/1", "GPX/1/0"),
    "blank-line-first.gpx": "\n" + GPX,
    "unknown-fix.gpx": GPX.replace("</time>", "</time><fix>gps</fix>"),
    "spaced-times.gpx": GPX.replace("<time>", "<time>\n  "),
    "no-seconds.gpx": GPX.replace("12:00:00.000Z", "12:00Z"),
    "offset.gpx": GPX.replace("T12:00", "T08:30").replace("Z<", "-03:30<"),
    "bare-ampersand.gpx": GPX.replace("<trk>", "<trk><name>A & B</name><!-- <trkpt lat='1' lon='1'/> -->"),
    "waypoints.gpx": "<gpx>" + each("<wpt lon='{lon}' lat='{lat}'><time>{time}</time></wpt>") + "</gpx>",
    "wrong-suffix.txt": GPX,
    "watch.tcx": "<TrainingCenterDatabase>"
    + each(
        "<Trackpoint><Time>{time}</Time><Position><LatitudeDegrees>{lat}</LatitudeDegrees>"
        "<LongitudeDegrees>{lon}</LongitudeDegrees></Position></Trackpoint>"
    )
    + "</TrainingCenterDatabase>",
    "track.kml": KML.format(
        f"<gx:Track>{each('<when>{time}</when>')}{each('<gx:coord>{lon} {lat} 9</gx:coord>')}</gx:Track>"
    ),
    "interleaved.kml": KML.format(
        f"<MultiTrack><Track><when>{TIMES[0]}</when><coord/>"
        f"{each('<when>{time}</when><coord>{lon} {lat}</coord>')}</Track></MultiTrack>"
    ),
    "placemarks.kml": KML.format(
        each(
            "<Placemark><description><![CDATA[<when>never</when>]]></description><TimeStamp><when>{time}"
            "</when></TimeStamp><Point><coordinates> {lon}, {lat},0 </coordinates></Point></Placemark>"
        )
    ),
    "points.geojson": json.dumps({"type": "FeatureCollection", "features": POINTS}),
    "one-a-line.json": "\n".join(map(json.dumps, POINTS)),
    "line.geojson": json.dumps(feature("LineString", LINE, coordTimes=TIMES)),
    "lines.geojson": json.dumps(
        feature(
            "MultiLineString", [LINE[:1], LINE[1:]], coordinateProperties={"times": [TIMES[:1], TIMES[1:]]}
        )
    ),
    "fourth.geojson": json.dumps(feature("LineString", [[f.lon, f.lat, 0, f.time] for f in FIXES])),
    "both.nmea": nmea(["GGA", "RMC"]),
    "other-talker.log": nmea(["RMC"], "GN").replace("$", "NMEA,$").replace("\n", ",1780000000\n"),
    "dated-by-zda.nmea": nmea(["GGA", "ZDA"]),
    "plain.csv": "time,lat,lon\n" + each("{time},{lat},{lon:.6f}\n"),
    "no-last-line-end.csv": "lat,time,lon" + each("\n{lat},{time},{lon}"),
    "titled.csv": "My lat and long log\n\nLongitude (°),Latitude (°),Time\n"
    + each('"{lon}", {lat} ,{time}\n\n'),
    "european.csv": "sep=;\nDate;Time;Lat;Lon\n"
    + each("28.05.2026;{clock};{lat};{lon}\n").replace("33.", "33,").replace("151.", "151,"),
    "american.csv": "when,lat,lng\n" + each("5/28/2026 {clock} PM,{lat},{lon}\n"),
    "milliseconds.tsv": "id\tlocationTimestamp\tlatitude\tlongitude\n" + each("7\t{unix}000\t{lat}\t{lon}\n"),
    "hemispheres.csv": "LOCAL DATE,LOCAL TIME,UTC DATE,UTC TIME,LATITUDE,N/S,LONGITUDE,E/W\n"
    + each("2026/05/29,{clock},2026/05/28,{clock},{south},S,{lon},E\n"),
    "zone-in-header.csv": "Time (UTC+10),lat,lon\n"
    + each("2026-05-28 {clock},{lat},{lon}\n").replace(" 12", " 22"),
    "serial-days.csv": "date,time,lat,lon\n" + each("46170,{clock},({south}),{lon}\n"),
    "newest-first.csv": "time,lat,lon\n" + "".join(f"{t},{lat},{lon}\n" for t, lat, lon in reversed(ROWS)),
}


def read(tmp_path, name, content, zone=UTC):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_track(path, zone)


def rows(track):
    return [(iso_time(fix.time), round(fix.lat, 6), round(fix.lon, 6)) for fix in track.fixes]


def fit(*groups):
    """Each group is a message's number, its fields as (number, struct code), and rows of their values."""
    types = {"B": 0x02, "H": 0x84, "i": 0x85, "I": 0x86}
    body = b""
    for number, fields, values in groups:
        body += struct.pack("<BBBHB", 0x40, 0, 0, number, len(fields))
        body += b"".join(bytes([field, struct.calcsize(code), types[code]]) for field, code in fields)
        body += b"".join(struct.pack("<B" + "".join(code for _, code in fields), 0, *row) for row in values)
    return struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body + b"\0\0"
