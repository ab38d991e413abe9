import gzip
import json
import struct
import zipfile
from contextlib import suppress
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.core.errors import MindpinError
from mindpin.core.records import Fix
from mindpin.core.times import iso_time
from mindpin.mapping import tracks
from mindpin.mapping.tracks import describe_track, is_track, read_track
from mindpin.mapping.tracks.nmea import NmeaDecoder
from mindpin.mapping.tracks.values import read_degrees
from tests.commands import mindpin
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


def test_real_files_give_what_independent_readers_count(data):
    for name, expected in json.loads((data / "tracks" / "expected.json").read_text()).items():
        count = expected.pop("timed_points")
        assert is_track(data / "tracks" / name)
        assert describe_track(data / "tracks" / name) == {"kind": "track", "fixes": count, **expected}, name


def test_info_describes_a_track_and_says_that_a_route_has_no_times(data):
    assert (
        json.loads(mindpin("info", data / "tracks" / "garmin_connect.tcx", "--json").stdout)["fixes"] == 316
    )
    route = mindpin("info", data / "tracks" / "strava_route_untimed.gpx", "--json")
    assert json.loads(route.stdout)["fixes"] == 0
    assert "have no times" in route.stderr


def test_damage_does_not_change_how_real_gpx_is_read(data, tmp_path):
    for name in ("opentracks_beach_walk.gpx", "garmin_etrex20x.gpx", "apple_health.gpx"):
        path = data / "tracks" / name
        assert read(tmp_path, name, path.read_bytes() + b"<") == read_track(path)


def test_recordings_are_not_tracks(data):
    others = [*(data / "formats").iterdir(), data / "muse-auditory" / "run1.csv", data / "trio" / "a.edf"]
    assert [path.name for path in others if is_track(path)] == []


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_every_format_gives_the_same_fixes(tmp_path, name, encoding, end):
    assert rows(read(tmp_path, name, FILES[name].replace("\n", end).encode(encoding))) == ROWS
    assert is_track(tmp_path / name)


def test_packed_files(tmp_path):
    assert rows(read(tmp_path, "a.gpx.gz", gzip.compress(GPX.encode()))) == ROWS
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", FILES["track.kml"])
    assert rows(read_track(tmp_path / "a.kmz")) == ROWS


def test_fit_whole_and_cut_off(tmp_path):
    definition = struct.pack("<BBBHB", 0x40, 0, 0, 20, 3) + bytes([253, 4, 0x86, 0, 4, 0x85, 1, 4, 0x85])
    records = definition + b"".join(
        struct.pack("<BIii", 0, int(f.time) - 631_065_600, *(round(x * 2**31 / 180) for x in (f.lat, f.lon)))
        for f in FIXES
    )
    whole = struct.pack("<BBHI4s", 12, 16, 2100, len(records), b".FIT") + records + b"\0\0"
    assert rows(read(tmp_path, "a.fit", whole)) == ROWS
    assert rows(read(tmp_path, "a.fit", whole[:-6])) == ROWS[:3]


@pytest.mark.parametrize("name", ["plain.gpx", "watch.tcx", "track.kml", "points.geojson", "plain.csv"])
@pytest.mark.parametrize("bad", ["", "NaN", "north", "91"])
def test_one_bad_point_is_dropped_and_counted(tmp_path, caplog, name, bad):
    track = read(tmp_path, name, FILES[name].replace("-33.501", bad if name != "track.kml" else bad or "x"))
    assert rows(track) == [ROWS[0], *ROWS[2:]]
    assert "left out 1 with no valid position" in caplog.text


def test_a_fix_at_zero_zero_is_dropped_and_counted(tmp_path):
    track = read(tmp_path, "a.gpx", gpx([FIXES[0], Fix(NOON + 1, 0, 0), *FIXES[2:]]))
    assert (rows(track), track.invalid) == ([ROWS[0], *ROWS[2:]], 1)


@pytest.mark.parametrize(
    "name", ["plain.gpx", "watch.tcx", "interleaved.kml", "points.geojson", "both.nmea", "plain.csv"]
)
def test_a_file_cut_off_anywhere_gives_only_true_points(tmp_path, name):
    counts = set()
    for length in range(len(FILES[name]) * 2 // 3, len(FILES[name])):
        found = rows(read(tmp_path, name, FILES[name][:length]))
        assert found == ROWS[: len(found)], length
        counts.add(len(found))
    assert {3, 4} <= counts


def test_an_untimed_track_gets_a_plain_message(tmp_path):
    with pytest.raises(MindpinError, match=r"route\.gpx: its 4 points have no times"):
        read(tmp_path, "route.gpx", gpx(FIXES, lambda time: ""))


def test_the_timed_points_are_used_and_the_rest_counted(tmp_path, caplog):
    track = read(tmp_path, "a.gpx", GPX.replace(f"<time>{TIMES[0]}</time>", ""))
    assert rows(track) == ROWS[1:]
    assert "using 3 points; left out 1 with no time" in caplog.text


def test_the_hour_that_comes_twice_in_autumn(tmp_path):
    text = "time,lat,lon\n2026-10-25 02:59:59,1,1\n2026-10-25 02:00:00,1,2\n2026-10-25 02:00:01,1,3\n"
    track = read(tmp_path, "a.csv", text, ZoneInfo("Europe/Vienna"))
    assert [time[11:19] for time, _, _ in rows(track)] == ["00:59:59", "01:00:00", "01:00:01"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("Cz,Pz\n1,2\n", "not a track"),
        ("time,lat,lon\n04/05/2026 10:00:00,1,1\n", "day or with the month"),
        ("time,lat,lon\n0.5,1,1\n", "cannot read '0.5' as a date and time"),
        (nmea(["GGA"]), "give no date"),
        (FILES["line.geojson"][:-20], "damaged or cut off"),
        (json.dumps(feature("LineString", LINE, coordTimes=TIMES[1:])), "4 positions but 3 times"),
        ('{"type": "Feature", "a":' + "[" * 100_000, "damaged"),
        (gzip.compress(GPX.encode(), mtime=0)[:-20], "cannot be unpacked"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_names_its_cause(tmp_path, content, cause):
    with pytest.raises(MindpinError, match=f"track.txt: .*{cause}"):
        read(tmp_path, "track.txt", content)


def test_the_size_limit_holds_for_what_a_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(tracks, "MAX_BYTES", 10_000)
    with pytest.raises(MindpinError, match="over the limit"):
        read(tmp_path, "a.gpx.gz", gzip.compress(GPX.encode() + b" " * 10_000))


@settings(max_examples=400)
@given(
    st.sampled_from(sorted(FILES)), st.integers(0, 999), st.integers(0, 30), st.text('<>{}[]",;:/-.09\n$*\0é')
)
def test_damage_gives_valid_fixes_or_a_message(tmp_path, name, at, length, inserted):
    at %= len(FILES[name])
    with suppress(MindpinError):
        fixes = read(tmp_path, name, FILES[name][:at] + inserted + FILES[name][at + length :]).fixes
        assert all(abs(fix.lat) <= 90 and abs(fix.lon) <= 180 and iso_time(fix.time) for fix in fixes)


@pytest.mark.parametrize(
    "written", ["-33.5", "−33,5", "33.5 S", "S33.5", "33°30'S", "33° 29′ 60″ W", "－３３．５"]
)
def test_ways_to_write_an_angle(written):
    assert read_degrees(written) == pytest.approx(-33.5)


def test_live_nmea_takes_its_date_from_now_and_across_midnight():
    line = sentence("GPGGA,235959.50,4812.0000,N,01618.0000,E,1,08,1.0,8.8,M,44.8,M,,")
    midnight = NOON + 12 * 3600
    assert NmeaDecoder().feed(line, None) is None
    assert NmeaDecoder().feed(line, midnight + 1) == Fix(midnight - 0.5, 48.2, 16.3)


@pytest.mark.parametrize(
    "line",
    [
        sentence("GPRMC,120000,V,4812.0000,N,01618.0000,E,0,0,280526,,,N"),
        sentence("GPGGA,120000,4812.0000,N,01618.0000,E,0,00,,,M,,M,,"),
        sentence("GPRMC,120000,A,,,,,0,0,280526,,,A"),
        sentence("GPRMC,120000,A,4812.0000,N,01618.0000,E,0,0,280526,,,A").replace("4812", "4912"),
    ],
)
def test_nmea_with_no_fix_or_a_wrong_checksum_is_counted(line):
    decoder = NmeaDecoder()
    assert (decoder.feed(line, NOON), decoder.unusable) == (None, 1)
