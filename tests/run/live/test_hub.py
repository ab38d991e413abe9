"""The live hub, as a user runs it."""

import json
import os
import signal
import time
from contextlib import suppress
from datetime import datetime

import psutil
import pytest

from mindpin import MindpinError, send_marker
from mindpin.core.records import Moment
from mindpin.core.settings import Settings
from mindpin.core.times import iso_time, time_zone
from mindpin.processor.model import starting_model
from mindpin.processor.scan import small_group_warning
from mindpin.run.live.detector import describe_detection
from mindpin.run.live.hub import scoring_setup
from mindpin.run.request import Request
from mindpin.run.scoring import record_setup
from mindpin.store import moments
from mindpin.store.session import Session
from tests.commands import attempt, mindpin, started, wait_until
from tests.run.live.running import collector, exported, interrupt, running_hub, state

pytestmark = pytest.mark.slow


def scored(session):
    with Session.open(session) as opened:
        return [moment for moment in moments.read_moments(opened) if moment.shares]


def coverage(session):
    return json.loads(mindpin("info", session, "--json").stdout)["subjects"]


def test_ctrl_c_in_mid_walk_leaves_one_whole_private_file(tmp_path):
    session = tmp_path / "s.mindpin"
    with running_hub(session) as hub, collector(hub, "simulated", "ann"):
        wait_until(lambda: scored(session))
        assert "Calibration" in interrupt(hub)
    assert list(tmp_path.iterdir()) == [session]
    assert session.stat().st_mode & 0o077 == 0
    assert coverage(session)["ann"]["received"] > 400
    assert scored(session)


def test_the_hub_tells_a_person_all_that_they_need(tmp_path):
    shown = mindpin("hub", tmp_path / "s.mindpin", "--port", 0, "--http-port", 0, "--duration", 0.2)
    for words in ("mindpin collect SOURCE", "/phone/", "/page/", "█▀", "0 people"):
        assert words in shown.stdout


@pytest.mark.parametrize("people", [3, 9])
def test_a_small_group_hears_at_once_how_little_the_scan_finds(tmp_path, people):
    words = ("hub", tmp_path / "s.mindpin", "--port", 0, "--http-port", 0, "--duration", 0.1)
    said = mindpin(*words, "--scan", "--oddball", "--people", people).stderr
    assert (small_group_warning(people) in said) == (people == 3)


def test_a_session_remembers_the_zone_it_was_recorded_in(tmp_path):
    for zone in ("Asia/Tokyo", "America/Lima"):
        words = ("hub", tmp_path / "s.mindpin", "--port", 0, "--http-port", 0, "--duration", 0.1)
        mindpin(*words, env={**os.environ, "TZ": zone})
    with Session.open(tmp_path / "s.mindpin") as session:
        assert session.get("tz") == "Asia/Tokyo"


def test_a_restarted_hub_keeps_the_sessions_model_and_settings_unless_told_otherwise(tmp_path):
    path, model = tmp_path / "s.mindpin", starting_model(("Oz",))
    assert scoring_setup(path, Request()) == (None, Settings(learn=True)) and not path.exists()
    with Session.open_or_create(path) as session:
        record_setup(session, model, Settings(scan=True, invert=("ann",)))
    kept, settings = scoring_setup(path, Request(changes={"scan": False}))
    assert (kept.channels, settings) == (("Oz",), Settings(invert=("ann",)))


def test_detections_are_told_in_local_time():
    moment = Moment(1_790_000_000, "bell", 3.0, 0.9, True, {"ann": 3.0})
    assert "at 23:13:20 JST:" in describe_detection(moment, time_zone("Asia/Tokyo"))


def test_a_console_without_block_letters_still_gets_the_addresses(tmp_path):
    words = ("hub", tmp_path / "s.mindpin", "--port", 0, "--http-port", 0, "--duration", 0.2)
    shown = mindpin(*words, env={**os.environ, "PYTHONIOENCODING": "cp1252"}).stdout
    assert "/phone/" in shown
    assert "\\u25" not in shown


def test_markers_from_other_programs_are_scored_at_their_time(tmp_path):
    session = tmp_path / "s.mindpin"
    with running_hub(session) as hub, collector(hub, "simulated", "ann"):
        wait_until(lambda: scored(session))
        when = time.time() - 0.5
        send_marker(hub.phone_url, "shutter", when=when)
        mindpin("mark", hub.phone_url, "bell")
        with pytest.raises(MindpinError, match="Wrong address"):
            send_marker(hub.phone_url + "0", "intruder")
        with pytest.raises(MindpinError, match="1 to 200"):
            send_marker(hub.phone_url, "")
        with Session.open(session) as opened:
            wait_until(lambda: "bell" in [moment.label for moment in moments.read_moments(opened)])
        interrupt(hub)
    times = {row["label"]: datetime.fromisoformat(row["time"]).timestamp() for row in exported(session)}
    assert times["shutter"] == pytest.approx(when, abs=0.4)
    assert "intruder" not in times
    with pytest.raises(MindpinError, match="did not reach"):
        send_marker(hub.phone_url, "late")


def test_a_restart_keeps_the_addresses_the_protocol_and_the_calibration(tmp_path):
    session = tmp_path / "s.mindpin"
    options = ("--oddball", "--runs", 1, "--run-seconds", 6, "--interval", 0.5, "--target-share", 0.34)
    with running_hub(session, *options) as first, collector(first, "simulated", "ann"):
        (count,) = wait_until(lambda: state(first)["oddball"]["counts"])
        learnt = wait_until(lambda: (state(first)["detector"] or {}).get("targets_learnt"))
        ready = time.time() + 10
        wait_until(lambda: time.time() > ready)  # past the last slice that a restart leaves out
        (detector,) = psutil.Process(first.pid).children()
        first.kill()
        wait_until(lambda: not detector.is_running() or detector.status() == psutil.STATUS_ZOMBIE)
        with Session.open(session) as opened:
            opened.set("detector", None)
        with running_hub(session, *options) as second:
            for name in ("port", "key", "phone_url", "page_url"):
                assert getattr(second, name) == getattr(first, name)
            assert wait_until(lambda: state(second)["detector"])["targets_learnt"] >= learnt
            assert f"run 1 had {count} targets" in interrupt(second)
    assert [row["label"] for row in exported(session)].count("target") == count


def test_a_processor_that_throws_does_not_stop_the_recording(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from mindpin.processor.pipeline import Processor\n"
        "def feed(self, piece): raise ArithmeticError('singular')\n"
        "Processor.feed = feed\n"
    )
    session = tmp_path / "s.mindpin"
    with running_hub(session, env={**os.environ, "PYTHONPATH": str(tmp_path)}) as hub:
        with collector(hub, "simulated", "ann", "--duration", 2):
            wait_until(lambda: state(hub)["fault"] == "singular")
        with collector(hub, "simulated", "bo", "--duration", 1) as later:
            assert later.wait(60) == 0
        hub.terminate()
        said = hub.communicate(timeout=60)[1]
    assert "The recording goes on" in said
    assert "error: The recording is whole" in said
    assert "Traceback" not in said
    assert "Fatal" not in said
    assert coverage(session)["bo"]["received"] == pytest.approx(200, abs=15)


@pytest.fixture
def full_pipe():
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing, b".")
    os.set_blocking(writing, True)
    yield writing
    os.close(reading)
    os.close(writing)


def test_output_that_nobody_reads_holds_up_nothing(tmp_path, full_pipe):
    session = tmp_path / "s.mindpin"
    with running_hub(session, stderr=full_pipe) as hub:
        joining = ("collect", "simulated", "--subject", "ann", "--hub", f"127.0.0.1:{hub.port}")
        with started(*joining, "--key", hub.key, stdout=full_pipe, stderr=full_pipe) as ann:
            wait_until(lambda: len(scored(session)) > 1)
            for process in (ann, hub):
                process.terminate()
                assert process.wait(60) == 0


def test_a_hub_whose_output_is_closed_records_and_ends_well(tmp_path):
    words = ("hub", tmp_path / "s.mindpin", "--port", 0, "--http-port", 0, "--duration", 0.2)
    with started(*words) as hub:
        hub.stdout.close()
        hub.stderr.close()
        assert hub.wait(60) == 0
    assert attempt(*words, preexec_fn=lambda: os.closerange(1, 3)).returncode == 0


def signalled_in(folder, module, function, number):
    """An environment in which calling that function raises the signal."""
    (folder / "sitecustomize.py").write_text(
        f"import signal, {module} as module\n"
        f"module.{function} = lambda *_: signal.raise_signal({int(number)})\n"
    )
    return {**os.environ, "PYTHONPATH": str(folder)}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_the_hub_starts_leaves_nothing(tmp_path, tmp_path_factory, number):
    env = signalled_in(tmp_path_factory.mktemp("site"), "mindpin.processor.model", "load_model", number)
    result = attempt("hub", tmp_path / "s.mindpin", "--model", "m", "--port", 0, "--http-port", 0, env=env)
    assert (result.returncode, result.stderr, list(tmp_path.iterdir())) == (130, "", [])


def test_sigterm_during_the_last_scoring_leaves_one_whole_file(tmp_path, tmp_path_factory):
    env = signalled_in(tmp_path_factory.mktemp("site"), "mindpin.run.scoring", "record_span", signal.SIGTERM)
    session = tmp_path / "s.mindpin"
    with running_hub(session, env=env) as hub, collector(hub, "simulated", "ann"):
        wait_until(lambda: scored(session))
        assert "keeps its live scores" in interrupt(hub)
    assert list(tmp_path.iterdir()) == [session]
    assert scored(session)


def test_a_resumed_session_waits_for_its_people_and_takes_notes_at_the_new_time(tmp_path):
    session = tmp_path / "s.mindpin"
    with running_hub(session) as hub:
        with collector(hub, "simulated", "ann", "--duration", 0.5) as ann:
            assert ann.wait(60) == 0
        interrupt(hub)
    with running_hub(session, "--oddball") as hub, Session.open(session) as opened:
        when = time.time()
        assert "0 of 1 have joined" in wait_until(lambda: state(hub)["oddball"]["status"])
        wait_until(lambda: opened.get("span")[1] > when + 0.01)
        assert "heron" in mindpin("note", session, iso_time(when), "heron").stdout


def test_a_collector_that_slept_does_not_blame_the_hub(tmp_path):
    session = tmp_path / "s.mindpin"
    with running_hub(session) as hub, collector(hub, "simulated", "ann") as ann:
        wait_until(lambda: "Connected" in ann.stderr.readline())
        ann.send_signal(signal.SIGSTOP)
        wait_until(lambda: any(person["silent"] for person in state(hub)["people"]))
        ann.send_signal(signal.SIGCONT)
        assert "No answer" not in interrupt(ann)


def test_the_demo_walks_counts_and_maps(tmp_path):
    with started("demo", "-o", tmp_path, "--no-open", "--live", "--seconds", 14) as demo:
        assert "simulated" in demo.stdout.readline()
        demo.page_url = demo.stdout.readline().split()[-1]
        wait_until(lambda: len(state(demo)["people"]) == 3)
        printed, errors = demo.communicate(timeout=120)
    assert demo.returncode == 0, errors
    rows = exported(tmp_path / "demo.mindpin")
    targets = [row["detected"] for row in rows if row["label"] == "target"]
    assert f"Hits: {targets.count('1')} of {len(targets)} targets" in printed
    assert targets
    assert all(row["lat"] for row in rows[:-2])
    assert {
        person["missing"] + person["interpolated"] for person in coverage(tmp_path / "demo.mindpin").values()
    } == {0}
    assert "leaflet" in (tmp_path / "demo.html").read_text()
