import csv
import os
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import gpxpy
import numpy as np
import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.records import Fix
from mindpin.core.times import iso_time
from mindpin.mapping.geo import distance
from mindpin.mapping.join import attach_tracks, place_moments
from mindpin.mapping.locate import locate, trusted
from mindpin.store.fixes import add_fixes, read_tracks
from mindpin.store.moments import read_moments
from mindpin.store.session import Session
from tests.commands import mindpin, refusal
from tests.mapping.walks import DAY, START, eastward, gpx, moment, position, write_session


@pytest.fixture
def session(tmp_path):
    path = write_session(tmp_path / "walk.mindpin", [moment(START + second) for second in (100, 300.5, 500)])
    with Session.open(path) as opened:
        yield opened


def attach(session, *texts, zone=UTC, **options):
    """Every file has the same name, as two phones' may."""
    paths = [session.path.parent / str(number) / "track.gpx" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    attach_tracks(session, paths, zone, **options)
    place_moments(session)
    return [None if each.lat is None else (each.lat, each.lon) for each in read_moments(session)]


def at(*metres, north=0.0):
    return [None if east is None else pytest.approx(position(east, north), abs=1e-8) for east in metres]


def in_zone(hours, named=True):
    def write(time):
        local = datetime.fromtimestamp(time, timezone(timedelta(hours=hours)))
        return (local if named else local.replace(tzinfo=None)).isoformat()

    return write


def test_a_fix_in_another_zone_matches_exactly(session):
    fixes = [Fix(START + 300.5 + step, 48.0 + step / 1e4, 16.0 + step**2 / 1e4) for step in (-1, 0, 1)]
    assert "13:05:00.500000+03:00" in gpx(fixes, in_zone(3))
    assert attach(session, gpx(fixes, in_zone(3))) == [None, (48.0, 16.0), None]


def test_one_track_with_zones_and_one_without(session, caplog):
    zoned, zoneless = gpx(eastward()[:200], in_zone(2)), gpx(eastward()[200:], in_zone(2, named=False))
    assert attach(session, zoned, zoneless, zone=ZoneInfo("Europe/Vienna")) == at(100, 300.5, 500)
    assert caplog.text.count("no time zone, and are taken as Europe/Vienna") == 1


def test_a_moment_in_a_long_pause_has_no_position(session):
    fixes = eastward(200) + eastward(10, start=START + 200 + 1800)
    assert attach(session, gpx(fixes)) == at(100, None, None)


def test_fixes_five_minutes_apart_still_place(session):
    assert attach(session, gpx(eastward(every=300))) == at(100, 300.5, 500)


def test_the_offset_option_restores_positions(session):
    assert attach(session, gpx(eastward(start=START - 7))) == at(107, 307.5, 507)
    assert attach(session, clock_offset=7.0) == at(100, 300.5, 500)
    assert attach(session, gpx(eastward(start=START - 7))) == at(100, 300.5, 500)


@pytest.mark.parametrize(
    ("shift", "hints"),
    [
        (2 * 3600, ["2 hours earlier", "time zone", "--tz", "--clock-offset -7200"]),
        (-3600, ["1 hour later", "--clock-offset 3600"]),
        (5.5 * 3600, ["5.5 hours earlier"]),
        (-7168 * DAY, ["7,168 days early", "GPS week rollover", "--clock-offset 619315200"]),
        (40 * DAY, ["the track of this walk"]),
    ],
)
def test_a_track_that_misses_says_why_and_stores_nothing(session, shift, hints):
    text = gpx(eastward(start=START + shift, every=10))
    with pytest.raises(MindpinError, match=r"track\.gpx: .* no fix in the recording's time") as caught:
        attach(session, text)
    assert [hint for hint in hints if hint not in str(caught.value)] == []
    assert read_tracks(session) == {}
    assert attach(session, text, clock_offset=-shift) == at(100, 300.5, 500)


def test_a_recording_inside_a_pause_keeps_its_moments_unplaced(session, caplog):
    attach(session, gpx(eastward(10, start=START - 900) + eastward(10, start=START + 900)))
    assert [each.lat for each in read_moments(session)] == [None] * 3
    assert "It pauses throughout" in caplog.text


def test_of_several_files_one_may_miss(session, caplog):
    assert attach(session, gpx(eastward(start=START + DAY)), gpx(eastward())) == at(100, 300.5, 500)
    assert "has no fix in the recording's time" in caplog.text
    assert len(read_tracks(session)) == 1


def test_across_the_date_line():
    track = [Fix(0, -16.8, 179.999), Fix(20, -16.8, -179.999)]
    assert abs(locate([track], 10)[1]) == pytest.approx(180)
    assert locate([track], 15)[1] == pytest.approx(-179.9995)


def test_several_positions_with_one_time(session):
    fixes = [Fix(START + 100, *position(east)) for east in (100, 101, 102)] + eastward()[300:]
    assert attach(session, gpx(fixes)) == at(100, 300.5, 500)


def test_phones_stay_separate_and_the_second_fills_in(session):
    fuller = eastward(400)
    other = [fix._replace(time=fix.time + 0.5) for fix in eastward(north=40, every=2)]
    assert attach(session, gpx(other), gpx(fuller)) == at(100, 300.5) + at(499.5, north=40)
    assert len(read_tracks(session)) == 2


def test_one_file_hands_over_to_the_next_but_not_to_a_far_one(session):
    first = gpx(eastward()[:290])
    assert attach(session, first, gpx(eastward()[310:]))[1:2] == at(300.5)
    assert attach(session, first, gpx(eastward(north=5000)[310:]), replace=True)[1] is None


def test_spikes_and_vague_fixes_are_not_trusted():
    fixes = eastward(6)
    spoilt = [*fixes[:2], fixes[2]._replace(lat=49.0), fixes[3], fixes[4]._replace(accuracy=1500), *fixes[5:]]
    assert trusted(spoilt) == [fixes[index] for index in (0, 1, 3, 5, 6)]


@pytest.mark.parametrize(("every", "metres"), [(1, 150), (10, 200), (60, 500), (300, 2000)])
def test_lone_leaps_are_not_trusted_however_sparse_the_fixes(every, metres):
    fixes = eastward(10 * every, every=every)
    spoilt = [
        Fix(fix.time, *position(k * every, metres)) if k in (4, 6) else fix for k, fix in enumerate(fixes)
    ]
    assert trusted(spoilt) == [fix for k, fix in enumerate(fixes) if k not in (4, 6)]


@pytest.mark.parametrize("step", [90, 400, 1500])
def test_turning_back_is_no_leap_on_foot_by_bicycle_or_by_train(step):
    fixes = [Fix(START + 60 * k, *position(step * (5 - abs(5 - k)))) for k in range(11)]
    assert trusted(fixes) == fixes


def test_a_first_fix_from_where_the_receiver_was_last_used_is_not_trusted():
    assert trusted([Fix(START - 1, 47.0, 15.0), *eastward(3)]) == eastward(3)


def test_two_devices_in_one_file_stay_apart(session):
    rows = [
        f"{fix.time:.0f},{device},{fix.lat},{fix.lon}\n"
        for device, fixes in (("a", eastward(400)), ("b", eastward(north=40, every=2)))
        for fix in fixes
    ]
    for _ in range(2):
        assert attach(session, "time,deviceId,lat,lon\n" + "".join(sorted(rows))) == (
            at(100, 300.5) + at(500, north=40)
        )
        assert len(read_tracks(session)) == 2


def test_late_fixes_place_only_the_moments_since(session):
    add_fixes(session, "phone", eastward(every=60))
    place_moments(session, since=START + 300)
    assert [each.lat and (each.lat, each.lon) for each in read_moments(session)] == at(None, 300.5, 500)


@pytest.mark.slow
def test_the_track_command(session, tmp_path):
    path = tmp_path / "phone.gpx"
    path.write_text(gpx(eastward(400), in_zone(2, named=False)))
    assert "--tz" in refusal("track", session.path, path)
    assert "2 of 3 moments" in mindpin("track", session.path, path, "--tz", "Europe/Vienna").stdout
    assert "3 of 3 moments" in mindpin("track", session.path, "--clock-offset", "100").stdout


@pytest.mark.slow
def test_the_machines_zone_changes_no_output(tmp_path):
    outputs = []
    for zone in ("Pacific/Auckland", "America/Los_Angeles"):
        folder = tmp_path / zone
        folder.mkdir(parents=True)
        write_session(folder / "july.mindpin", [moment(START + 100)], tz="Europe/Vienna")
        (folder / "a.gpx").write_text(gpx(eastward(), in_zone(2, named=False)))
        options = {"cwd": folder, "env": {**os.environ, "TZ": zone}}
        mindpin("track", "july.mindpin", "a.gpx", **options)
        mindpin("map", "july.mindpin", "-o", "a.html", **options)
        found = mindpin("find", "july.mindpin", "--from", "2026-07-04T12:01", **options).stdout
        outputs.append((found, (folder / "a.html").read_bytes()))
    assert outputs[0] == outputs[1]
    assert "2026-07-04T12:01:40.000+02:00" in outputs[0][0]


def test_every_moment_on_the_real_walks_sparse_fixes_is_placed(data, tmp_path):
    track = data / "tracks" / "opentracks_beach_walk.gpx"
    points = list(gpxpy.parse(track.read_text("utf-8")).walk(only_points=True))
    known = np.array([(point.time.timestamp(), point.latitude, point.longitude) for point in points]).T
    times = np.arange(known[0, 0], known[0, -1], 7.0)
    path = write_session(tmp_path / "a.mindpin", map(moment, times), span=(times[0], times[-1]))
    mindpin("track", path, track)
    mindpin("export", path, "-o", tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    for row, time in zip(rows, times, strict=True):
        expected = (np.interp(time, known[0], angles) for angles in known[1:])
        assert row["time"] == iso_time(time)
        assert distance(float(row["lat"]), float(row["lon"]), *expected) < 0.05
