"""Fields are chosen by what they mean, whatever else a logger writes beside them."""

import json
import math
import zipfile
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.times import iso_time, parse_time, time_zone
from mindpin.mapping.geo import distance
from mindpin.mapping.locate import locate, trusted
from mindpin.mapping.tracks import describe_track, is_track, json_objects, read_track, source
from tests.mapping.tracks.samples import (
    FILES,
    GPX,
    KML,
    NOON,
    ROWS,
    TIMES,
    each,
    feature,
    read,
    rows,
    sentence,
)

TOKYO = ZoneInfo("Asia/Tokyo")
WEST = [(time, lat, -lon) for time, lat, lon in ROWS]


def fields():
    for k, (time, lat, lon) in enumerate(ROWS):
        yield {
            "k": k,
            "time": time,
            "clock": time[11:19],
            "unix": int(NOON) + k,
            "lat": lat,
            "lon": lon,
            "late": iso_time(NOON + 12 + 2 * k),
            "gps": int(NOON) + k - 315_964_782,
            "fit": int(NOON - datetime(1989, 12, 31, tzinfo=UTC).timestamp()) + k,
            "leap": 18 + k,
            "sec": 3.6 * k,
            "rad": (math.radians(lat), math.radians(lon)),
            "south": -lat,
            "lat7": round(lat * 1e7),
            "lon7": round(lon * 1e7),
            "dm": f"{(-lat - 33) * 60:.4f}",
            "serial": 46170.875 + k / 86_400,
            "em": f"{(lon - 151) * 60:.4f}",
        }


def table(header, row):
    return header + "\n" + "".join(row.format(**values) + "\n" for values in fields())


def objects(make):
    return [make(**values) for values in fields()]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("servertime,devicetime,fixtime,latitude,longitude", "{late},{late},{time},{lat},{lon}"),
        ("received_at,timestamp,lat,lon", "{late},{unix},{lat},{lon}"),
        ("created,recorded,lat,lon", "{late},{time},{lat},{lon}"),
        ("serverTime,fixTime,lat,lon", "{late},2026-05-28 {clock},{lat},{lon}"),
        ("time,gps_time,lat,lon", "{time},{gps},{lat},{lon}"),
        ("gateway_time,timestamp,measured_at,lat,lon", "{late},{late},{unix},{lat},{lon}"),
        ("gps_time,utc_time,lat,lon", "2026-05-28 12:00:{leap},2026-05-28 {clock},{lat},{lon}"),
        ("time,lat_precision,lon_precision,phone_lat,phone_lon", "{time},1.{k},2.{k},{lat},{lon}"),
        ("time,lat_deg,lat_min,ns,lon_deg,lon_min,ew", "{time},33,{dm},S,151,{em},E"),
        ("time,LatDeg,LatMin,LatSec,LonDeg,LonMin,LonSec", "{time},-33,30,{sec},151,15,{sec}"),
        ("time,lat_min,lat,lon_min,lon", "{time},-34,{lat},151,{lon}"),
        ("time,lat (rad),lon (rad)", "{time},{rad[0]},{rad[1]}"),
        ("start_time,time,lat,lon", "2026-05-28T11:00:00Z,{time},{lat},{lon}"),
        ("time,lat_sd,lon_sd,lat,lon", "{time},1.5,2.{k},{lat},{lon}"),
        ("time,home_lat,home_lon,gps_lat,gps_lon", "{time},12.5,13.5,{lat},{lon}"),
        ("time,latitudeE7,longitudeE7", "{time},{lat7},{lon7}"),
        ("time,lat,lon,direction,speed_valid,status,acc", "{time},{lat},{lon},W,false,0,981"),
        ("time,lat,lon,hdop,fix_quality", "{time},{lat},{lon},99.99,0"),
        ("time,Latitude (°S),Longitude (°E)", "{time},{south},{lon}"),
        ("GPSDateStamp,GPSTimeStamp,GPSLatitude,GPSLongitude", "2026:05:28,{clock},{lat},{lon}"),
        ("date (DDMMYY),utc,lat,lon", "280526,12000{k}.00,{lat},{lon}"),
        ("time,lat,lon", "{serial:.9f},{lat},{lon}"),
        ("gateway_time,ts,lat,lon", "{late},{unix},{lat},{lon}"),
        ("prev_time,time,lat,lon", "2026-05-28T11:59:5{k}Z,{time},{lat},{lon}"),
        ("date,utc_time,lat,lon", "20260528,12000{k},{lat},{lon}"),
        ("time,date,lat,ns,lon,ew", "12000{k}.00,280526,33{dm},S,151{em},E"),
        ("Year,Month,Day,Hour,Minute,Second,Lat,Lon", "2026,5,28,21,0,{k},{lat},{lon}"),
        ("Datum;Tijd;Breedtegraad;Lengtegraad", "28-05-2026;21:00:0{k};{lat};{lon}"),
        ("时间,经度,纬度", "{unix},{lon},{lat}"),
        ("UTC,Lat,Lon", "{clock}.000 05/28/2026,{lat},{lon}"),
        ("date,time,timezone,lat,lon", "2026-05-28,08:00:0{k},America/Santiago,{lat},{lon}"),
        ("local_time,utc_offset,lat,lon", "2026-05-28 08:30:0{k},-03:30,{lat},{lon}"),
        ("time,Time Zone,lat,lon", "2026-05-28 {clock},UTC,{lat},{lon}"),
        ("time,tz_offset,lat,lon", "2026-05-28 21:00:0{k},-540,{lat},{lon}"),
        ("timestamp,position_lat,position_long", "{fit},{lat},{lon}"),
        ("timestamp,position_lat,position_long", "{unix},{lat},{lon}"),
        ("Datum;Uhrzeit;Breitengrad;Längengrad", "28.05.2026;21:00:0{k};{lat};{lon}"),
        ("INDEX,TAG,DATE,TIME,LATITUDE N/S,LONGITUDE E/W", "{k}\0\0\0,T,260528,21000{k},{south}S,{lon}E\0"),
    ],
)
def test_tables(tmp_path, header, row):
    assert rows(read(tmp_path, "a.csv", table(header, row), TOKYO)) == ROWS
    assert is_track(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,lat_dir,lat,lon_dir,lon", "{time},S,{south},W,{lon}"),
        ("time,lat,lon,a,b", "{time},{south},{lon},s,w"),
        ("time,lat,lon,hemisphere", "{time},{south},{lon},SW"),
        ("time,GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef", "{time},{south},South,{lon},West"),
        ("time,lat,N/S,lon,E/W", "{time},{lat},S,-{lon},W"),
        ("time,lat,lon", "{time},33 deg {dm}' S,151 deg {em}' W"),
        ("time,lat,lon", "{time},S33 {dm},W151 {em}"),
        ("time,lat,lon", "{time},33{dm}S,151{em}W"),
    ],
)
def test_the_hemisphere_wherever_it_is_written(tmp_path, header, row):
    assert rows(read(tmp_path, "a.csv", table(header, row))) == WEST


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        *(("valid", "TRUE", "FALSE"), ("isValid", 1, 0), ("status", "A", "V"), ("fix_quality", 1, 0)),
        *(("VALID", "SPS", "NO FIX"), ("fix", "3d", "none"), ("accuracy", 5, 900), ("hAcc (mm)", 4e3, 4e5)),
        *(("horizontalAccuracy", 5, -1), ("lat_error", 2, 300), ("hdop", 1.1, 99.9)),
        *(("fix_type", 3, 1), ("epx", 4, 900), ("accuracy", 5, "1\u00a0200")),
    ],
)
def test_validity_and_accuracy_in_tables_and_json(tmp_path, caplog, name, good, bad):
    marks = [{name: bad if k == 1 else good} for k in range(4)]
    files = [
        f"time,lat,lon,{name}\n"
        + "".join(f"{t},{a},{b},{m[name]}\n" for (t, a, b), m in zip(ROWS, marks, strict=True)),
        json.dumps(
            objects(lambda k, time, lat, lon, **_: feature("Point", [lon, lat], time=time, **marks[k]))
        ),
    ]
    for text in files:
        assert rows(read(tmp_path, "a.txt", text)) == [ROWS[0], *ROWS[2:]]
    assert caplog.text.count("left out 1 with") == 2


@pytest.mark.parametrize(
    "mark", ["<fix>none</fix>", "<hdop>99</hdop>", "<extensions><a:hAcc>900</a:hAcc></extensions>"]
)
def test_validity_and_accuracy_in_gpx(tmp_path, mark):
    assert rows(read(tmp_path, "a.gpx", GPX.replace("</time>", "</time>" + mark, 1))) == ROWS[1:]


def test_a_hemisphere_for_one_angle_alone_draws_a_warning(tmp_path, caplog):
    assert rows(read(tmp_path, "a.csv", table("time,lat,lat_dir,lon", "{time},{south},S,{lon}"))) == ROWS
    assert "Only one of the track's angles" in caplog.text


@pytest.mark.parametrize("ending", ["151.2530000,5.5", "151.253000"])
def test_a_last_row_with_no_line_end_is_kept_if_its_position_is_whole(tmp_path, ending):
    has_speed = "," in ending
    whole = table("time,lat,lon" + ",speed" * has_speed, "{time},{lat},{lon:.7f}" + ",5.125" * has_speed)
    assert rows(read(tmp_path, "a.csv", whole[: whole.rindex("151.")] + ending)) == ROWS


def test_the_errors_that_gpsd_reports_are_no_positions(tmp_path):
    lines = each(
        '{{"class":"TPV","time":"{time}","lat":{lat},"lon":{lon}}}\n'
        '{{"class":"GST","time":"{time}","lat":1.5,"lon":2.5}}\n'
    )
    assert rows(read(tmp_path, "a.json", lines)) == ROWS


@pytest.mark.parametrize(
    "inside",
    [
        '<Data name="Time UTC"><value>5/28/2026 {clock} PM</value></Data>',
        '<SimpleData name="time">2026/05/28 {clock}+00</SimpleData><SimpleData name="lat">1</SimpleData>',
        "<LookAt><begin>2026-05-28T11:00:00Z</begin></LookAt><TimeStamp><when>{time}</when></TimeStamp>",
        '<when>{time}</when><Data name="GPS time"><value>2026-05-28 {clock}</value></Data>',
    ],
)
def test_a_placemarks_time_and_validity(tmp_path, inside):
    valid = '<Data name="Valid GPS Fix"><value>True</value></Data>'
    marks = each(f"<Placemark>{inside}{valid}<coordinates>{{lon}},{{lat}}</coordinates></Placemark>")
    assert rows(read(tmp_path, "a.kml", KML.format(marks.replace("True", "False", 1)), TOKYO)) == ROWS[1:]


def test_accuracy_in_a_kml_track(tmp_path):
    values = "".join(f"<gx:value>{metres}</gx:value>" for metres in (900, 5, 5, 5))
    data = f'<ExtendedData><gx:SimpleArrayData name="accuracy">{values}</gx:SimpleArrayData></ExtendedData>'
    assert (
        rows(read(tmp_path, "a.kml", FILES["track.kml"].replace("</gx:Track>", data + "</gx:Track>")))
        == ROWS[1:]
    )


JSON = {
    "takeout": {
        "locations": objects(
            lambda unix, late, lat7, lon7, **_: {
                "serverTimestamp": late,
                "timestampMs": f"{unix}000",
                "latitudeE7": lat7 + 2**32,
                "longitudeE7": lon7,
                "activity": [{"timestamp": late, "activity": [{"type": "STILL"}]}],
            }
        )
    },
    "semantic": {
        "timelineObjects": [
            {
                "placeVisit": {
                    "lastEditedTimestamp": TIMES[0],
                    "location": {"latitudeE7": 1e8, "longitudeE7": 1e8},
                }
            },
            {
                "activitySegment": {
                    "simplifiedRawPath": {
                        "points": objects(
                            lambda time, lat7, lon7, **_: {"latE7": lat7, "lngE7": lon7, "timestamp": time}
                        )
                    }
                }
            },
        ]
    },
    "android": {
        "rawSignals": objects(
            lambda time, lat, lon, **_: {"position": {"LatLng": f"{lat}°, {lon}°", "timestamp": time}}
        )
    },
    "owntracks": [
        {"_type": "waypoint", "lat": 1, "lon": 1, "tst": NOON},
        *objects(
            lambda unix, lat, lon, **_: (
                {"_type": "location", "created_at": unix + 9, "tst": unix} | {"lat": lat, "lon": lon}
            )
        ),
    ],
    "nested": objects(
        lambda time, lat, lon, **_: {"timestamp": time, "coords": {"latitude": lat, "longitude": lon}}
    ),
    "any-key": objects(lambda time, lat, lon, **_: feature("Point", [lon, lat], seen=time, id=1780000000)),
    "date-and-time": objects(
        lambda clock, lat, lon, **_: feature("Point", [lon, lat], date="2026-05-28", time=clock)
    ),
}


@pytest.mark.parametrize("name", JSON)
def test_json(tmp_path, name):
    assert rows(read(tmp_path, "a.json", json.dumps(JSON[name], indent=1, ensure_ascii=False))) == ROWS
    assert is_track(tmp_path / "a.json")


def test_the_timeline_of_ios_counts_minutes_from_its_segments_start(tmp_path):
    path = [
        {"point": f"geo:{lat},{lon}", "durationMinutesOffsetFromStartTime": "90"} for _, lat, lon in ROWS[:1]
    ]
    segments = [
        {"startTime": TIMES[0], "visit": {"topCandidate": {"placeLocation": "geo:1.0,1.0"}}},
        {"startTime": "2026-05-28T12:30:00.000+02:00", "timelinePath": path},
    ]
    assert rows(read(tmp_path, "a.json", json.dumps(segments))) == ROWS[:1]


@pytest.mark.parametrize("block", [1, 7, 64])
def test_where_the_pieces_of_a_file_end_changes_nothing(tmp_path, monkeypatch, block):
    monkeypatch.setattr(source, "_BLOCK", block)
    monkeypatch.setattr(json_objects, "_WINDOW", block)
    for name in (
        "bare-ampersand.gpx",
        "placemarks.kml",
        "points.geojson",
        "lines.geojson",
        "one-a-line.json",
    ):
        track = read(tmp_path, name, FILES[name])
        assert (rows(track), track.dropped) == (ROWS, {}), name


@pytest.mark.parametrize("lost", ["<when>{0}</when>", "<coord>{2} {1}</coord>"])
@pytest.mark.parametrize("index", range(4))
def test_a_tag_missing_from_an_alternating_kml_track_shifts_nothing(tmp_path, lost, index):
    text = KML.format(f"<Track>{each('<when>{time}</when><coord>{lon} {lat}</coord>')}</Track>")
    track = read(tmp_path, "a.kml", text.replace(lost.format(*ROWS[index]), ""))
    assert (rows(track), track.dropped.total()) == (ROWS[:index] + ROWS[index + 1 :], 1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (FILES["track.kml"].replace(f"<when>{TIMES[1]}</when>", ""), "4 positions but 3 times"),
        (
            table("date,time,lat,lon", "260528,12000{k},{lat},{lon}"),
            "2026-05-28 or 2028-05-26. Name its column",
        ),
        (table("time,valid,lat,lon", "{time},0,{lat},{lon}"), "4 with a mark that the fix is not valid"),
        (table("time,lat,lon", "{time},{lat7},{lon7}"), "positions are in degrees"),
        (GPX.replace("2026-05-28T", "noon "), "cannot read 'noon 12:00:00.000Z'"),
        (FILES["points.geojson"].replace("2026-05-28T", "noon "), "cannot read 'noon 12:00:00.000Z'"),
    ],
    ids=range(6),
)
def test_what_is_in_doubt_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(MindpinError, match=cause):
        read(tmp_path, "a.txt", content)


@pytest.mark.parametrize("kinds", ["GGA RMC", "RMC GGA", "GLL GGA ZDA", "GNS RMC"])
@pytest.mark.parametrize("pause", [30, 3 * 3600, 20 * 3600, 86_400, 3 * 86_400 - 60])
def test_nmea_across_midnight_and_a_pause_of_any_length(tmp_path, kinds, pause):
    times = [NOON + 12 * 3600 - 2 + second + pause * (second > 3) for second in range(8)]
    lines = []
    for moment in (datetime.fromtimestamp(time, UTC) for time in times):
        clock, place = f"{moment:%H%M%S}", "4812.0000,N,01618.0000,E"
        bodies = {
            "GGA": f"{clock},{place},1,08,1.0,8.8,M,44.8,M,,",
            "GNS": f"{clock},{place},AN,08,1.0,8.8,44.8,,",
            "GLL": f"{place},{clock},A",
            "RMC": f"{clock},A,{place},0.0,0.0,{moment:%d%m%y},,,A",
            "ZDA": f"{clock},{moment:%d,%m,%Y},00,00",
        }
        lines += [sentence(f"GN{kind},{bodies[kind]}") for kind in kinds.split()]
    assert [fix.time for fix in read(tmp_path, "a.nmea", "".join(lines)).fixes] == times


def test_a_zip_inside_a_zip_is_refused_as_such(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("walk.kmz", b"PK\3\4" + GPX.encode())
    with pytest.raises(MindpinError, match="KMZ in it"):
        read_track(tmp_path / "a.zip")


def test_a_zip_gives_each_of_its_tracks_once(tmp_path, caplog):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export.xml", "<HealthData/>")
        archive.writestr("__MACOSX/._a.gpx", GPX.replace("2026", "2020"))
        archive.writestr("routes/a.gpx", GPX)
        archive.writestr("routes/a.csv", FILES["plain.csv"])
        archive.writestr("routes/b.gpx", GPX.replace("05-28", "05-29"))
        archive.writestr("routes/c.json", FILES["line.geojson"][:-20])
    assert is_track(tmp_path / "a.zip")
    assert rows(read_track(tmp_path / "a.zip")) == ROWS + [(t.replace("-28", "-29"), *at) for t, *at in ROWS]
    assert "c.json: its JSON is damaged" in caplog.text


def test_the_awkward_tracks(data):
    folder = data / "awkward" / "tracks"
    cases = json.loads((folder / "expected.json").read_text("utf-8"))
    for name, case in ((name, case) for name, case in cases.items() if not case.get("by_eye")):
        zone = time_zone(case["options"][1] if case["options"] else None)
        found = describe_track(folder / name, zone)
        assert is_track(folder / name), name
        assert [found[key][:19] for key in ("start", "end")] == [case["start"][:19], case["end"][:19]], name
        assert found["fixes"] == case.get("fixes", found["fixes"]), name
        time = parse_time(case["at"]["time"], "at", zone)
        position = locate([trusted(read_track(folder / name, zone).fixes)], time)
        assert distance(*position, case["at"]["lat"], case["at"]["lon"]) < 0.5, name


@pytest.mark.parametrize("name", ["age", "fixAge", "gps_age_ms", "locationage (s)"])
def test_repeats_of_an_ageing_fix_are_left_out_but_standing_still_is_kept(tmp_path, caplog, name):
    lats, ages = (1, 2, 2, 2, 2, 3), (900, 40, 30, 1030, 2030, 50)
    records = [
        {"time": iso_time(NOON + k), "lat": 50 + lat / 1e5, "lon": 4.5, name: age}
        for k, (lat, age) in enumerate(zip(lats, ages, strict=True))
    ]
    lines = [",".join(map(str, row)) + "\n" for row in (records[0], *map(dict.values, records))]
    for track in (read(tmp_path, "a.csv", "".join(lines)), read(tmp_path, "a.json", json.dumps(records))):
        assert (track.times - NOON).tolist() == [0, 1, 2, 5]
    assert "2 with a position that only repeats an ageing fix" in caplog.text


def test_a_status_that_may_count_dimensions_draws_a_warning(tmp_path, caplog):
    assert rows(read(tmp_path, "a.csv", table("time,lat,lon,Status", "{time},{lat},{lon},1"))) == ROWS
    assert not caplog.text
    content = table("time,lat,lon,Status", "{time},{lat},{lon},{k}").replace(",0\n", ",3\n")
    assert rows(read(tmp_path, "a.csv", content)) == ROWS
    assert "'Status' of 1 is taken for a fix" in caplog.text


@pytest.mark.parametrize(
    ("row", "warned"), [("{time},-33{dm},151{em}", True), ("{time},33{dm}S,151{em}E", False)]
)
def test_minutes_with_only_a_sign_are_a_guess_that_is_said(tmp_path, caplog, row, warned):
    assert rows(read(tmp_path, "a.csv", table("time,lat,lon", row))) == ROWS
    assert ("too large for degrees" in caplog.text) == warned


def test_a_layout_that_is_not_understood_is_not_blamed_on_the_device(tmp_path):
    with pytest.raises(MindpinError, match="finds no point in it"):
        read(tmp_path, "a.json", json.dumps({"time": TIMES, "lat": [1.5] * 5, "lon": [2.5] * 5}))
