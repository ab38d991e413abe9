"""Positions from phones and NMEA receivers, into a live hub."""

import json
import os
import socket
import threading
import time
from functools import reduce
from operator import xor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.core.records import Fix
from mindpin.mapping.phones import MAX_BODY_BYTES, read_report
from mindpin.run.live.nmea import parse_nmea_input, read_nmea
from mindpin.store.fixes import read_tracks
from mindpin.store.moments import read_moments
from mindpin.store.session import Session
from tests.commands import wait_until
from tests.run.live.running import collector, interrupt, request, running_hub, state

WHEN, ISO = 1_790_000_000, "2026-09-21T14:13:20Z"
FIX = Fix(WHEN, -33.5, 151.25, 8.0)
POINT = {"type": "Point", "coordinates": [151.25, -33.5]}
COORDS = {"latitude": -33.5, "longitude": 151.25, "accuracy": 8}

# app: method, query, body
APPS = {
    "old-traccar": ("POST", f"id=old-traccar&timestamp={WHEN}&lat=-33.5&lon=151.25&accuracy=8.0", None),
    "traccar-9": ("POST", "", {"device_id": "traccar-9", "location": {"timestamp": ISO, "coords": COORDS}}),
    "traccar-10": ("POST", "", f"id=traccar-10&timestamp={WHEN}&lat=-33.5&lon=151.25&accuracy=8"),
    "osmand": ("GET", f"id=osmand&lat=-33.5&lon=151.25&timestamp={WHEN}000&accuracy=8", None),
    "gpslogger": (
        "GET",
        "id=gpslogger&lat=-33.5&lon=151.25&timestamp=2026-09-21T16:13:20+02:00&accuracy=8",
        None,
    ),
    "ot": (
        "POST",
        "",
        {"_type": "location", "tid": "ot", "lat": -33.5, "lon": 151.25, "tst": WHEN, "acc": 8},
    ),
    "overland": (
        "POST",
        "id=overland",
        {"locations": [{"geometry": POINT, "properties": {"timestamp": ISO, "horizontal_accuracy": 8}}]},
    ),
}


def tracks(session):
    with Session.open(session) as opened:
        return read_tracks(opened)


@pytest.mark.slow
def test_every_app_is_acknowledged_and_gets_a_track_of_its_own(tmp_path):
    session = tmp_path / "s.mindpin"
    with running_hub(session) as hub:
        for app, (method, query, body) in [*APPS.items()] * 2:
            text = json.dumps(body) if isinstance(body, dict) else body
            reply = '{"result":"ok"}' if app == "overland" else "[]"
            assert request(f"{hub.phone_url}?{query}", text, method) == (200, reply)
        hub.kill()  # what was acknowledged is stored
    assert tracks(session) == {app: [FIX] for app in APPS}


@pytest.mark.slow
def test_strangers_and_oversize_bodies_are_refused_and_junk_is_counted(tmp_path):
    session = tmp_path / "s.mindpin"
    query = f"?id=w&lat=1&lon=2&timestamp={WHEN}"
    with running_hub(session) as hub:
        root, page_token = hub.phone_url.rsplit("/", 1)[0], hub.page_url.split("/")[-2]
        for wrong in (hub.phone_url[:-1], f"{root}/{page_token}", f"{root}/%C3%A9", f"{root}/"):
            assert request(wrong + query)[0] == 403
        assert request(hub.phone_url + query, b" " * (MAX_BODY_BYTES + 1))[0] == 413
        assert request(hub.phone_url + query, iter([b" " * 100_000] * 21))[0] == 413
        for junk in ("lat=&lon=&timestamp=", f"lat=0&lon=0&timestamp={WHEN}", "lat=1&lon=2", "heartbeat=1"):
            assert request(f"{hub.phone_url}/?id=w&{junk}")[0] == 200
        for greeting in (b"", '{"_type": "status"}', '{"locations": []}'):  # none of these is another phone
            assert request(hub.phone_url, greeting, "POST")[0] == 200
        (phone,) = state(hub)["phones"]
        assert (phone["unusable"], phone["problems"]) == (3, ["no position yet"])
        interrupt(hub)
    assert tracks(session) == {}


@pytest.mark.slow
def test_late_fixes_place_earlier_moments_and_a_wrong_clock_is_reported(tmp_path):
    session = tmp_path / "s.mindpin"
    with running_hub(session) as hub, collector(hub, "simulated", "ann"), Session.open(session) as opened:
        moment = wait_until(lambda: next(read_moments(opened), None))
        assert moment.lat is None
        for seconds, lat in ((moment.time + 1, 48.00002), (moment.time - 1, 48.0)):
            request(f"{hub.phone_url}?id=late&lat={lat}&lon=16&timestamp={seconds}")
        assert next(read_moments(opened)).lat == pytest.approx(48.00001, abs=1e-7)
        request(f"{hub.phone_url}?id=early&lat=48&lon=16&timestamp={time.time() + 3600.2}")
        assert "behind early's" in interrupt(hub)


json_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5) | st.just(ISO),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(
                ["location", "locations", "coords", "geometry", "coordinates", "lat", "lon", "tst", "id"]
            ),
            inner,
        )
    ),
)


@settings(max_examples=50)
@given(st.binary() | json_values.map(lambda value: json.dumps(value).encode()))
def test_no_body_crashes_the_reader_or_gives_an_impossible_fix(body):
    report = read_report({}, body)
    assert all(abs(fix.lat) <= 90 and abs(fix.lon) <= 180 and fix.time > 0 for fix in report.fixes)
    assert report.device is None or report.device.isprintable()


@pytest.mark.parametrize(
    "written",
    ["2026-09-21 14:13:20", "2026-09-21T16:13:20.000 0200", "2026-09-21 16:13:20 02:00", f"{WHEN}000"],
)
def test_times_as_apps_write_them(written):
    assert [fix.time for fix in read_report({"lat": "1", "lon": "2", "time": written}, b"").fixes] == [WHEN]


def test_an_owntracks_waypoint_is_no_position():
    assert read_report({}, b'{"_type":"waypoint","lat":1,"lon":2,"tst":1790000000}').fixes == ()


def sentence(status):
    body = f"GNRMC,141320.00,{status},3330.000,S,15115.000,E,0.5,0.0,210926,,,A"
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


LINES = b"\xff\xfe half a line\n" + sentence("V") + sentence("A")


def first_fix(spec, send):
    """Calls `send` until a fix comes through."""
    found, stop = [], threading.Event()
    arguments = (parse_nmea_input(spec, "127.0.0.1"), lambda _, fix: found.append(fix), lambda: WHEN, stop)
    reader = threading.Thread(target=read_nmea, args=arguments)
    reader.start()
    try:
        wait_until(lambda: found or (send() and None))
    finally:
        stop.set()
        reader.join()
    return found[0][:3]


@pytest.mark.slow
def test_nmea_from_a_serial_port():
    master, slave = os.openpty()
    assert first_fix(f"serial:{os.ttyname(slave)}@4800", lambda: os.write(master, LINES)) == FIX[:3]
    os.close(master)
    os.close(slave)


@pytest.mark.slow
def test_nmea_from_a_phone_that_listens_and_hangs_up_at_first():
    calls = []

    def answer():
        with phone.accept()[0] as call:
            calls.append(call)
            for byte in LINES if len(calls) > 1 else LINES[:30]:
                call.send(bytes([byte]))
        time.sleep(0.3)

    with socket.create_server(("127.0.0.1", 0)) as phone:
        phone.settimeout(30)
        assert first_fix(f"tcp:127.0.0.1:{phone.getsockname()[1]}", answer) == FIX[:3]


@pytest.mark.slow
def test_nmea_over_udp_reaches_the_session(tmp_path):
    session = tmp_path / "s.mindpin"
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    with (
        running_hub(session, "--nmea", f"udp:{address[1]}") as hub,
        socket.socket(type=socket.SOCK_DGRAM) as phone,
    ):
        (track,) = wait_until(lambda: phone.sendto(LINES.strip(), address) and tracks(session)).values()
        interrupt(hub)
    assert [fix[:3] for fix in track] == [FIX[:3]]
