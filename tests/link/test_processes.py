"""Short versions of the trials in benchmarks/link_faults.py, and the commands' manners."""

import signal
import stat

import pytest

from tests.commands import mindpin, refusal, wait_until
from tests.link import processes
from tests.link.processes import Field, kill
from tests.link.signals import spooled, stored

pytestmark = pytest.mark.slow


@pytest.fixture
def field(tmp_path):
    with Field(tmp_path) as made:
        yield made


def forbid_growth(process):
    resource = pytest.importorskip("resource")
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1000, 1000))


def test_a_storm(field):
    samples, loss = processes.storm_trial(field, seconds=3, people=2)
    assert samples == 1200 and loss > 0.1


def test_a_blackout(field):
    assert len(processes.blackout_trial(field, seconds=1.5)) == 2


def test_kills(field):
    assert processes.kill_trial(field, rounds=2)[1] == 2000


def test_a_full_disk_at_the_hub(field):
    message = processes.full_hub_trial(field, forbid_growth, lambda: None)
    assert "walk.mindpin" in message and "space" in message


def test_a_full_disk_at_the_collector(field):
    assert "Recording goes on" in processes.full_collector_trial(field, forbid_growth)


def test_a_processor_fault_does_not_stop_the_recording(field):
    assert processes.processor_fault_trial(field).startswith("warning: ")


def test_a_namesake_is_refused_and_files_are_private(field):
    hub = field.hub()
    ann = field.collect("simulated", "ann")
    field.await_samples()
    where = ("--hub", f"127.0.0.1:{field.port}", "--key", field.key, "--spool", field.spool)
    assert "already sending as 'ann'" in refusal("collect", "simulated", "--subject", "ann", *where)
    for path in [field.spool, *field.spool.iterdir(), *field.folder.glob("*walk.mindpin*")]:
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path
    ann.send_signal(signal.SIGTERM)
    field.finish(ann)
    field.finish(hub, interrupt=True)
    assert len(stored(field.session)) == 1


def test_with_no_hub_a_collector_says_what_to_check_and_its_spool_can_be_merged(field):
    kill(field.hub())
    ann = field.collect("simulated", "ann")
    wait_until(lambda: "No answer from the hub" in field.said(ann))
    field.finish(ann, interrupt=True)
    assert "--key" in field.said(ann) and "mindpin merge" in field.said(ann)
    (sent,) = spooled(field.spool).values()
    assert "s of ann added" in mindpin("merge", field.session, field.spool).stdout
    ((_, samples, _),) = stored(field.session)
    assert samples.T.tobytes() == sent != b""
