import gzip
import json
import zipfile
from contextlib import suppress
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.core.errors import MindpinError
from mindpin.core.records import Fix
from mindpin.core.times import iso_time
from mindpin.mapping.tracks import describe_track, is_track, read_track
from mindpin.mapping.tracks.nmea import NmeaDecoder
from mindpin.mapping.tracks.values import read_degrees
from tests.commands import mindpin
from tests.mapping.tracks.samples import (
    FILES,
    FIXES,
    GPX,
    LINE,
    NOON,
    ROWS,
    TIMES,
    feature,
    nmea,
    read,
    rows,
    sentence,
)
from tests.mapping.walks import gpx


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
        assert read(tmp_path, name, path.read_bytes() + b"<").fixes == read_track(path).fixes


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


@pytest.mark.parametrize("name", ["plain.gpx", "watch.tcx", "track.kml", "points.geojson", "plain.csv"])
@pytest.mark.parametrize("bad", ["", "NaN", "north", "91"])
def test_one_bad_point_is_dropped_and_counted(tmp_path, caplog, name, bad):
    track = read(tmp_path, name, FILES[name].replace("-33.501", bad if name != "track.kml" else bad or "x"))
    assert rows(track) == [ROWS[0], *ROWS[2:]]
    assert "left out 1 with no valid position" in caplog.text


def test_a_fix_at_zero_zero_is_dropped_and_counted(tmp_path):
    track = read(tmp_path, "a.gpx", gpx([FIXES[0], Fix(NOON + 1, 0, 0), *FIXES[2:]]))
    assert (rows(track), track.dropped.total()) == ([ROWS[0], *ROWS[2:]], 1)


@pytest.mark.parametrize(
    "name", ["plain.gpx", "watch.tcx", "interleaved.kml", "points.geojson", "both.nmea", "plain.csv"]
)
def test_a_file_cut_off_anywhere_gives_only_true_points(tmp_path, name):
    counts = set()
    # A table needs three whole rows to show what a whole one looks like.
    first = FILES[name].rindex(TIMES[3]) if name == "plain.csv" else len(FILES[name]) * 2 // 3
    for length in range(len(FILES[name]) - 1, first, -1 if name == "plain.csv" else -3):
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


@settings(max_examples=100)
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
        sentence("GPRMC,120000,A,4812.0000,N,01618.0000,E,0,0,280526,,,N"),
        sentence("GPRMC,120000,A,,,,,0,0,280526,,,A"),
        sentence("GPRMC,120000,A,4812.0000,N,01618.0000,E,0,0,280526,,,A").replace("4812", "4912"),
    ],
)
def test_nmea_with_no_fix_or_a_wrong_checksum_is_counted(line):
    decoder = NmeaDecoder()
    assert (decoder.feed(line, NOON), decoder.unusable) == (None, 1)


@pytest.mark.parametrize("kinds", [("RMC", "GGA"), ("GGA", "RMC")])
def test_nmea_with_a_huge_hdop_is_left_out(tmp_path, kinds):
    first, *rest = nmea(kinds).split("GGA,120001")
    body, _, tail = "".join(rest).partition("\n")
    vague = sentence("GPGGA,120001" + body.split("*")[0].replace(",1.0,", ",99.9,"))
    track = read(tmp_path, "walk.nmea", first.removesuffix("$GP") + vague + tail)
    assert [fix.time for fix in track.fixes] == [fix.time for fix in FIXES if fix is not FIXES[1]]
