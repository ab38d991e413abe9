"""Real recordings to pins on a map, offline and through a live hub."""

import json
from contextlib import ExitStack
from datetime import datetime

import edfio
import gpxpy
import gpxpy.geo
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from mindpin.store.moments import read_moments
from mindpin.store.session import Session
from tests.commands import mindpin, wait_until
from tests.run.live.running import collector, exported, interrupt, running_hub


@pytest.fixture(scope="module")
def walk(data, numbers_model, tmp_path_factory):
    session = tmp_path_factory.mktemp("walk") / "walk.mindpin"
    track = data / "tracks/opentracks_beach_walk.gpx"
    options = ("--model", numbers_model, "--gps", track, "--tz", "Europe/Amsterdam", "-o", session)
    mindpin("process", *sorted(data.glob("trio/*.edf")), *options)
    return session


def test_every_stimulus_is_scored_and_lies_on_the_track(walk, data):
    rows = exported(walk)
    assert len(rows) == 103
    assert (
        roc_auc_score([row["label"] == "target" for row in rows], [float(row["score"]) for row in rows]) > 0.7
    )
    points = list(gpxpy.parse((data / "tracks/opentracks_beach_walk.gpx").read_text()).walk(only_points=True))
    times = [point.time.timestamp() for point in points]
    for row in rows:
        time = datetime.fromisoformat(row["time"]).timestamp()
        lat = np.interp(time, times, [point.latitude for point in points])
        lon = np.interp(time, times, [point.longitude for point in points])
        assert gpxpy.geo.haversine_distance(lat, lon, float(row["lat"]), float(row["lon"])) < 5


def test_info_counts_everyones_samples(walk):
    whole = {"received": 157 * 200, "interpolated": 0, "missing": 0}
    facts = json.loads(mindpin("info", walk, "--json").stdout)
    assert (facts["kind"], facts["subjects"]) == ("session", dict.fromkeys("abc", whole))
    assert (facts["stimuli"], facts["chance"]["above"]) == (103, True)


def test_replays_to_a_live_hub_score_as_the_files_do(data, numbers_model, tmp_path):
    files = [tmp_path / f"{name}.edf" for name in "abc"]
    for path in files:
        recording = edfio.read_edf(data / "trio" / path.name)
        recording.slice_between_seconds(0, 21)
        recording.write(path)
    mindpin("process", *files, "--model", numbers_model, "-o", tmp_path / "offline.mindpin")
    offline = [float(row["score"]) for row in exported(tmp_path / "offline.mindpin")]

    session = tmp_path / "live.mindpin"
    with running_hub(session, "--model", numbers_model) as hub, ExitStack() as stack:
        replays = [stack.enter_context(collector(hub, f"replay:{path}", path.stem)) for path in files]
        assert [replay.wait(120) for replay in replays] == [0, 0, 0]
        with Session.open(session) as growing:
            wait_until(lambda: len(list(read_moments(growing))) >= len(offline))
            live = list(read_moments(growing))
        interrupt(hub)

    final = exported(session)
    assert {row["subjects"] for row in final[:-1]} <= {"2", "3"}
    assert [float(row["score"]) for row in final] == pytest.approx(offline, abs=0.01)
    # A replay that starts late misses the live deadline for its first seconds, so those are left out.
    assert np.corrcoef([moment.score for moment in live][3:], offline[3:])[0, 1] > 0.99
