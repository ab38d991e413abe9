"""The hub's and the collector's sockets and threads, on loopback."""

import json
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import pytest

from mindpin.collector import runner
from mindpin.collector.delivery.sender import Sender
from mindpin.collector.runner import run_collector
from mindpin.collector.sources.replay import ReplaySource
from mindpin.core import boot, times
from mindpin.core.errors import MindpinError
from mindpin.hub.server import HubServer
from mindpin.link import udp
from mindpin.store import raw
from mindpin.store import session as sessions
from mindpin.store.session import Session
from tests.commands import mindpin, wait_until
from tests.link.relay import LOOPBACK
from tests.link.signals import RampSource, count_samples, ramp_recording, spooled, whole_ramps

pytestmark = pytest.mark.slow


@pytest.fixture
def path(tmp_path):
    return tmp_path / "walk.mindpin"


def opened(path, port=0, key=None):
    return closing(HubServer(path, host=LOOPBACK, port=port, key=key))


@contextmanager
def serving(path):
    stop = threading.Event()
    with opened(path) as server, ThreadPoolExecutor() as pool:
        running = pool.submit(server.run, stop)
        try:
            yield server
        finally:
            stop.set()
        running.result()


def collect(server, folder, source, **options):
    usual = {"subject": "ann", "hub": (LOOPBACK, server.port), "key": server.key, "duration": None}
    run_collector(source, **{**usual, "spool": folder / "spool", **options})


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_a_recording_arrives_with_and_without_the_kernel_stamps(path, monkeypatch, platform):
    monkeypatch.setattr(udp, "sys", type("System", (), {"platform": platform}))
    source = RampSource()
    with serving(path) as server:
        collect(server, path.parent, source, duration=0.5, hub=("localhost", server.port))
        assert [(each.subject, each.backlog, each.left) for each in server.people()] == [("ann", 0, True)]
    assert whole_ramps(path) == [("ann", source.count)] and source.count >= 100 and source.closed
    with Session.open(path) as session:
        for trip in raw.round_trips_of(session, 1):  # one computer, so one clock
            assert trip.sent - 0.01 < trip.hub_received <= trip.hub_sent < trip.returned + 0.01


def test_a_datagram_that_is_read_late_keeps_its_time_of_arrival():
    with udp.StampedSocket(socket.AF_INET, time.monotonic) as own:
        own.bind((LOOPBACK, 0))

        def is_stamped_on_arrival():  # the kernel turns stamping on a moment after it is asked
            before = time.monotonic()
            own.sendto(b"x", own.getsockname())
            time.sleep(0.1)
            read = time.monotonic()
            ((_, _, arrived),) = wait_until(lambda: own.drain(5))
            return before - 0.001 < arrived < read - 0.05

        assert wait_until(is_stamped_on_arrival, timeout=10)


@pytest.mark.parametrize("step", [-3600, -0.02, 0.02, 3600])
def test_setting_the_wall_clock_does_not_move_a_waiting_datagram(monkeypatch, step):
    with udp.StampedSocket(socket.AF_INET, time.monotonic) as own:
        own.bind((LOOPBACK, 0))
        time.sleep(0.1)
        sent, wall = time.monotonic(), time.time
        own.sendto(b"x", own.getsockname())
        time.sleep(0.05)
        monkeypatch.setattr(time, "time", lambda: wall() + step)
        ((_, _, arrived),) = wait_until(lambda: own.drain(5))
        assert sent <= arrived <= time.monotonic()


def test_a_collector_finds_a_restarted_hub_after_the_wall_clock_went_back(path, monkeypatch):
    source, stop, wall = RampSource(), threading.Event(), time.time
    with ThreadPoolExecutor() as pool, ExitStack() as ending:
        ending.callback(stop.set)
        with serving(path) as first:
            sending = pool.submit(collect, first, path.parent, source, stop=stop)
            wait_until(lambda: count_samples(path))
            monkeypatch.setattr(time, "time", lambda: wall() - 3600)
            time.sleep(1)
        with serving(path):
            before = count_samples(path)
            wait_until(lambda: count_samples(path) > before, timeout=20)
            stop.set()
            sending.result()
    assert whole_ramps(path) == [("ann", source.count)]


def test_with_no_hub_a_collector_records_to_spools_that_merge_into_a_session(path, said):
    class Restarting(RampSource):
        def poll(self, now, link):
            if self.count > 40 and not counts:
                counts.append(self.count)
                self.restarting = True
            return super().poll(now, link)

    counts, source = [], Restarting()
    run_collector(source, subject="ann", hub=None, key=None, spool=path.parent / "spool", duration=1)
    assert "No --hub" in said.text and not source.link.has_hub
    mindpin("merge", path, *said.text.split("mindpin merge SESSION ")[1].split())
    assert whole_ramps(path) == [("ann", counts[0]), ("ann", source.count)]


def test_a_restarted_hub_keeps_its_port_and_its_join_code(path):
    with opened(path) as first:
        pass
    with opened(path) as second:
        assert (second.port, second.key) == (first.port, first.key)
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind((LOOPBACK, first.port))
        with opened(path) as third:
            assert third.port != first.port


def test_a_chosen_key_is_not_stored_and_a_weak_one_draws_a_warning(path, caplog):
    with opened(path, key="hunter2") as server:
        assert server.key == "hunter2"
    assert b"hunter2" not in path.read_bytes() and "easy to guess" in caplog.text


@pytest.mark.parametrize("rebooted", [False, True])
@pytest.mark.parametrize("step", [-3600, 3600])
def test_the_clock_never_steps_back_and_within_a_boot_not_at_all(path, monkeypatch, rebooted, step):
    with opened(path) as first:
        before = first.now()
    wall = time.time
    monkeypatch.setattr(times.time, "time", lambda: wall() + step)
    if rebooted:
        monkeypatch.setattr(boot, "mark_of", lambda clock: boot.ClockMark(clock.anchor, ""))
        with Session.open(path) as session:
            session.set("hub", {**session.get("hub"), "time": before})
    with opened(path) as second:
        assert second.now() >= before
        assert second.now() - first.now() == pytest.approx(3600 if rebooted and step > 0 else 0, abs=60)


def test_a_second_hub_on_a_session_is_refused(path):
    with opened(path), pytest.raises(MindpinError, match="another mindpin command"):
        opened(path)


def test_a_hub_that_cannot_start_leaves_no_file(path, tmp_path_factory):
    with opened(tmp_path_factory.mktemp("other") / "other.mindpin") as other:
        for options, words in [
            ({"port": other.port}, "already in use"),
            ({"port": 70_000}, "no such port"),
            ({"key": ""}, "--key is empty"),
        ]:
            with pytest.raises(MindpinError, match=words):
                opened(path, **options)
    with pytest.raises(MindpinError, match="does not exist"):
        opened(path / "deeper.mindpin")
    assert not list(path.parent.iterdir())


def test_a_file_that_is_not_a_session_is_left_as_it_is(path):
    path.write_text("my thesis")
    with pytest.raises(MindpinError, match="not a mindpin session"):
        opened(path)
    assert path.read_text() == "my thesis" and list(path.parent.iterdir()) == [path]


def test_the_hub_outwaits_a_program_that_keeps_the_session_locked(path, monkeypatch, caplog):
    monkeypatch.setattr(sessions, "_BUSY_SECONDS", 0.1)
    with serving(path) as server, Session.open(path) as other, ThreadPoolExecutor() as pool:
        with other.transaction():
            sending = pool.submit(collect, server, path.parent, ReplaySource(ramp_recording(0.5)))
            wait_until(lambda: "keeps it locked" in caplog.text)
            assert not sending.done() and count_samples(path) == 0
        sending.result()
    assert whole_ramps(path) == [("ann", 100)]


def test_after_its_duration_a_collector_gives_up_and_says_what_stays(path, monkeypatch):
    monkeypatch.setattr(runner, "PATIENCE", 0.2)
    with opened(path) as deaf, pytest.raises(MindpinError, match=r"0\.5 s of data.*spool.*mindpin merge"):
        collect(deaf, path.parent, ReplaySource(ramp_recording(60)), duration=0.5)
    assert [len(data) for data in spooled(path.parent / "spool").values()] == [100 * 16]


def test_a_replay_that_the_hub_holds_whole_does_not_wait_to_say_that_it_ended(path, monkeypatch):
    class Outliving(ReplaySource):
        def poll(self, now, link):
            reading = super().poll(now, link)
            if reading.ended and not reading.blocks and link.backlog == 0:
                hub.close()
                return reading
            return replace(reading, ended=False)

    monkeypatch.setattr(Sender, "end_stream", lambda self: None)  # or the hub's last word would end it
    with ExitStack() as hub:
        collect(hub.enter_context(serving(path)), path.parent, Outliving(ramp_recording(0.5)))
    assert whole_ramps(path) == [("ann", 100)] and not spooled(path.parent / "spool")


def test_what_came_before_an_amplifier_failed_is_delivered(path):
    class Failing(RampSource):
        def poll(self, now, link):
            if self.count > 40 and link.connected:
                raise MindpinError("the amplifier is on fire")
            return super().poll(now, link)

    source = Failing()
    with serving(path) as server, pytest.raises(MindpinError, match="on fire"):
        collect(server, path.parent, source)
    assert whole_ramps(path) == [("ann", source.count)] and source.closed
    assert [person.left for person in server.people()] == [False]  # so the live page turns red


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"key": " "}, "--key"),
        ({"subject": ""}, "cannot name a person"),
        ({"duration": float("nan")}, "--duration"),
        ({"hub": (LOOPBACK, 0)}, "no such port"),
        ({"hub": ("a..b", 1)}, "no such host"),
    ],
)
def test_a_collector_that_cannot_start_closes_its_source_and_leaves_no_spool(path, options, words):
    source = RampSource()
    with opened(path) as server, pytest.raises(MindpinError, match=words):
        collect(server, path.parent, source, **options)
    assert source.closed and not (path.parent / "spool").exists()


def test_a_reader_that_comes_and_goes_takes_nothing_from_a_running_hub(path):
    """Closing a plain handle of the file would drop the hub's locks, and the reader would delete its log."""
    with serving(path) as server:
        Session.open(path).close()
        mindpin("info", path)
        collect(server, path.parent, ReplaySource(ramp_recording(0.5)))
        assert json.loads(mindpin("info", path, "--json").stdout)["subjects"]["ann"]["received"] == 100
