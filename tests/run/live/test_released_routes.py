"""The routes and JSON keys that were released. Add to them freely; none may go."""

import json
import time

import pytest

from tests.commands import wait_until
from tests.run.live.running import collector, request, running_hub, state

pytestmark = pytest.mark.slow

NUMBER = (int, float)
PERSON = {
    "subject": str,
    "source": str,
    "silent": bool,
    "problems": list,
    **dict.fromkeys(("silent_for", "loss", "backlog", "clock_error"), NUMBER),
    "channels": [[str]],
    "traces": [[(int, type(None))]],
}
WAVEFORM = {"count": int, "mean": [NUMBER]}
STATE = {
    "session": str,
    "people": [PERSON],
    "phones": [{"name": str, "fixes": int, "unusable": int, "age": NUMBER, "problems": list}],
    "waveforms": {"target": WAVEFORM, "other": WAVEFORM},
    "detector": {"method": str, "expected": [NUMBER], "calibration": NUMBER, "targets_learnt": int},
    "oddball": {"status": str, "counts": [int]},
    "fault": type(None),
}
PLACE = (*NUMBER, type(None))
PLACES = {
    "tracks": [[[NUMBER]]],
    "detections": [{"time": NUMBER, "label": str, "probability": NUMBER, "lat": PLACE, "lon": PLACE}],
    "notes": [{"time": NUMBER, "text": str}],
}


def assert_shape(value, shape):
    if isinstance(shape, dict):
        for key in shape:
            assert_shape(value[key], shape[key])
    elif isinstance(shape, list):
        assert isinstance(value, list) and value, shape
        for item in value:
            assert_shape(item, shape[0])
    else:
        assert isinstance(value, shape)


def answer(url, body=None):
    status, text = request(url, body)
    assert status == 200, url
    return json.loads(text)


def test_every_released_route_answers_with_its_keys(tmp_path):
    def has_both_waveforms():
        return all(state(hub)["waveforms"][kind]["count"] for kind in ("target", "other"))

    path = tmp_path / "s.mindpin"
    protocol = ("--oddball", "--runs", 20, "--run-seconds", 4, "--break-seconds", 0, "--interval", 0.5)
    with running_hub(path, *protocol) as hub, collector(hub, "simulated", "ann"):
        assert_shape(vars(hub), {"port": int, "key": str, "phone_url": str, "page_url": str})
        fix = f"?id=w&lat=48&lon=16&timestamp={time.time()}"
        assert answer(hub.phone_url + fix) == answer(f"{hub.phone_url}/{fix}", "") == []
        assert answer(hub.phone_url, '{"locations": []}') == {"result": "ok"}
        assert_shape(answer(hub.phone_url + "/marker", '{"label": "x", "age": 0.1}'), {"time": float})
        assert_shape(answer(hub.page_url + "note", '{"text": "x", "age": 0.1}'), {"time": float})
        for name in ("", "live.css", "live.js", "plots.js", "leaflet.js"):
            assert request(hub.page_url + name)[0] == 200
        wait_until(lambda: has_both_waveforms() and state(hub)["oddball"]["counts"])
        assert_shape(state(hub), STATE)
        wait_until(lambda: answer(hub.page_url + "places")["detections"], timeout=90)
        assert_shape(answer(hub.page_url + "places"), PLACES)
