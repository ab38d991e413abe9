import json
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

import pytest

from mindpin.collector.sources.simulated import simulate_recording
from mindpin.core.records import RawMarker
from mindpin.core.settings import Settings
from mindpin.processor.model import save_model, starting_model
from mindpin.run.archive import process_archive
from mindpin.run.inputs import import_recordings
from mindpin.run.request import Request
from mindpin.store import moments, raw
from mindpin.store.session import Session
from tests.commands import attempt, mindpin, wait_until

pytestmark = pytest.mark.slow

START = 1_750_000_000.0


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for day in range(4):
        with Session.open_or_create(folder / f"day{day}.mindpin") as session:
            import_recordings(
                session, [simulate_recording(name, 40 + day, seed=day, start=START) for name in "ab"]
            )
    save_model(starting_model(("Cz", "Pz")), folder / "m.model")
    return folder


@pytest.fixture(scope="module")
def serial(originals, tmp_path_factory):
    folder = shutil.copytree(originals, tmp_path_factory.mktemp("serial") / "archive")
    process(folder)
    assert all(len(rows) > 20 for rows in scores(folder))
    return scores(folder)


@pytest.fixture
def archive(originals, tmp_path):
    return shutil.copytree(originals, tmp_path / "archive")


def process(folder, settings=None, **options):
    return process_archive(
        [folder], Request((folder / "m.model").read_bytes(), asdict(settings or Settings())), **options
    )


def scores(folder):
    found = []
    for path in sorted(folder.glob("day*.mindpin")):
        with Session.open(path) as session:
            found.append([(each.time, each.score, each.detected) for each in moments.read_moments(session)])
    return found


def test_workers_give_the_serial_results_and_go_on_past_a_bad_session(archive, serial, spread):
    whole = (archive / "day0.mindpin").read_bytes()
    (archive / "bad.mindpin").write_bytes(whole[: len(whole) // 2])
    ((option, value),) = spread.items()
    result = attempt("process", ".", "--model", "m.model", f"--{option}", value, cwd=archive)
    assert result.returncode != 0
    assert "1 of 5 sessions failed (bad.mindpin)" in result.stderr
    assert "Traceback" not in result.stderr
    assert len(result.stdout.splitlines()) == 5
    assert scores(archive) == serial


def test_a_worker_killed_in_mid_session_loses_nothing(archive, serial, cluster):
    cluster.wait_for_workers(2)
    pids = [nanny.pid for nanny in cluster.workers.values()]
    # Holding a session's write lock keeps its worker at that session until it has been killed.
    with Session.open(archive / "day3.mindpin") as held, ThreadPoolExecutor(1) as background:
        with held.transaction():
            running = background.submit(process, archive, cluster=cluster.scheduler_address)
            wait_until((archive / ".day3.mindpin.lock").exists)
            for pid in pids:
                os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        assert [result.error for result in running.result()] == [None] * 4
    assert scores(archive) == serial


def test_a_worker_on_another_computer_maps_no_shared_memory(archive, serial, monkeypatch):
    hosts, shared = iter(["here"]), []
    monkeypatch.setattr("socket.gethostname", lambda: next(hosts, "there"))
    store = moments.add_moments
    monkeypatch.setattr(
        moments, "add_moments", lambda *a: (shared.append(any(archive.glob("*-shm"))), store(*a))
    )
    process(archive)
    assert set(shared) == {False}
    assert scores(archive) == serial


def test_only_what_has_changed_is_done_again(archive):
    def done_again(**options):
        return [result.session.stem for result in process(archive, **options) if not result.skipped]

    everything = ["day0", "day1", "day2", "day3"]
    assert done_again() == everything
    before = (archive / "day0.mindpin").read_bytes()
    assert done_again() == []
    assert (archive / "day0.mindpin").read_bytes() == before

    with Session.open(archive / "day2.mindpin") as session:
        raw.add_markers(session, [(None, None, RawMarker(START + 20.5, "photo", in_samples=False))])
    assert done_again() == ["day2"]
    assert done_again(force=True) == everything
    assert done_again(settings=Settings(learn=True)) == everything
    save_model(replace(starting_model(("Cz", "Pz")), prevalence=0.3), archive / "m.model")
    assert done_again(settings=Settings(learn=True)) == everything


def test_evaluate_gives_the_serial_figures(originals, spread):
    ((option, value),) = spread.items()
    command = ("evaluate", originals, "--split", "people", "--group-sizes", "1", "--json")
    serial = json.loads(mindpin(*command).stdout)["results"]
    assert serial[0]["trials"] > 100
    assert json.loads(mindpin(*command, f"--{option}", value).stdout)["results"] == serial
