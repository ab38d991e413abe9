"""Bad input gets one message, and damages nothing."""

import shutil
import socket

import pytest

from mindpin.store import notes
from mindpin.store.session import Session
from tests.commands import mindpin, refusal
from tests.run.live.running import collector, exported, interrupt, running_hub

pytestmark = pytest.mark.slow


@pytest.fixture
def process(data, numbers_model, tmp_path):
    """Runs `process` on one real recording, in a folder that must stay empty if it refuses."""

    def run(how, *options, inputs=(data / "trio/a.edf",)):
        return how("process", *inputs, "--model", numbers_model, *options, cwd=tmp_path)

    return run


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("trio/nobody.edf", (), ["nobody.edf", "no such file"]),
        ("formats/many-channels.edf", (), ["many-channels.edf", "Cz", "A1"]),
        ("licences/mne-python.txt", (), ["mne-python.txt"]),
        ("tracks/apple_health.gpx", (), ["apple_health.gpx"]),
        ("trio/a.edf", ("--channels", "Fz,Cz"), ["Fz", "Cz,Pz"]),
        ("trio/a.edf", ("--gps", "{}/tracks/apple_health.gpx"), ["apple_health.gpx", "2019", "2025"]),
        ("trio/a.edf", ("--gps", "{}/tracks/opentracks_beach_walk.gpx"), ["2 hours", "--tz"]),
        ("trio/a.edf", ("--tz", "Mars/Olympus"), ["--tz", "Europe/Amsterdam"]),
        ("trio/a.edf", ("--start", "noon"), ["--start"]),
        ("trio/a.edf", ("-o", "nowhere/out.mindpin"), ["nowhere"]),
    ],
)
def test_process_names_the_cause_and_leaves_no_file(process, data, tmp_path, name, options, words):
    message = process(refusal, *(option.format(data) for option in options), inputs=[data / name])
    assert [word for word in words if word not in message] == []
    assert list(tmp_path.iterdir()) == []


def test_false_alarms_without_a_scan_is_pointed_out(process):
    assert "no effect without --scan" in process(mindpin, "--false-alarms", 2).stderr
    assert "no effect" not in process(mindpin, "--false-alarms", 2, "--scan", "-o", "b.mindpin").stderr


def test_one_name_for_two_people_is_refused(process, data, tmp_path):
    shutil.copy(data / "trio/b.edf", tmp_path / "a.edf")
    assert "Rename" in process(refusal, inputs=[data / "trio/a.edf", "a.edf"])


def test_processing_again_keeps_notes_and_a_failure_keeps_everything(process, data, tmp_path):
    session = tmp_path / "a.mindpin"
    process(mindpin)
    note = notes.Note(1756550410.0, "heron")
    with Session.open(session) as opened:
        notes.add_note(opened, note)
    rows = exported(session)
    for inputs in ([data / "trio/a.edf"], [session]):
        process(refusal, "--gps", data / "tracks/apple_health.gpx", inputs=inputs)
        assert exported(session) == rows
        process(mindpin, inputs=inputs)
        assert exported(session) == rows
    assert "notes" in process(refusal, "-o", session, inputs=[data / "trio/b.edf"])
    process(mindpin, "-o", "copy.mindpin", inputs=[session])
    with Session.open(tmp_path / "copy.mindpin") as copy:
        assert notes.read_notes(copy) == [note]


def test_the_log_of_a_deleted_session_does_not_reach_a_new_one_of_its_name(process, tmp_path):
    session = tmp_path / "a.mindpin"
    with running_hub(session):
        pass  # killed, so its log stays
    assert (tmp_path / "a.mindpin-wal").stat().st_size
    session.unlink()
    process(mindpin)
    assert len(exported(session)) == 103


def test_an_output_never_replaces_a_live_recording_or_another_kind_of_file(process, tmp_path):
    session, letter = tmp_path / "live.mindpin", tmp_path / "letter.txt"
    letter.write_text("dear")
    with running_hub(session) as hub, collector(hub, "simulated", "a", "--duration", 1) as walker:
        assert walker.wait(60) == 0
        assert "hub" in process(refusal, "-o", session)
        interrupt(hub)
    before = session.read_bytes()
    assert "live recording" in process(refusal, "-o", session)
    assert "not a session" in process(refusal, "-o", letter)
    assert "not a mindpin session" in refusal("hub", letter, "--port", 0, "--http-port", 0)
    assert (session.read_bytes(), letter.read_text()) == (before, "dear")


@pytest.mark.parametrize(("busy", "free"), [("--port", "--http-port"), ("--http-port", "--port")])
def test_a_busy_port_is_named_and_leaves_no_session(tmp_path, busy, free):
    with socket.socket(type=socket.SOCK_DGRAM if busy == "--port" else socket.SOCK_STREAM) as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        message = refusal("hub", tmp_path / "s.mindpin", busy, port, free, 0, "--duration", 5)
    assert f"{busy} {port}" in message
    assert "in use" in message
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "options",
    [
        ("--duration", 0),
        ("--runs", 2),
        ("--fusion", "x"),
        ("--nmea", "udp:x"),
        ("--oddball", "--interval", 0),
    ],
)
def test_the_hub_refuses_bad_options_before_it_records(tmp_path, options):
    refusal("hub", tmp_path / "s.mindpin", "--port", 0, "--http-port", 0, *options, timeout=60)
    assert list(tmp_path.iterdir()) == []
