import errno
import io
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.collector.delivery import spool as spools
from mindpin.collector.delivery.spool import Spool
from mindpin.collector.delivery.spool_format import read_label, read_packets
from mindpin.core import files
from mindpin.core.errors import MindpinError
from mindpin.link import wire
from tests.link.signals import spooled, stored, whole_ramps


def left_behind(world, seconds=2, **options):
    collector = world.join(**options)
    world.run(seconds)
    world.kill(collector)
    (path,) = (world.folder / "spool").glob("*.spool")
    return path


@pytest.fixture
def disk(monkeypatch):
    class Disk(io.FileIO):
        size = 10**9

        def write(self, data):
            if self.tell() >= Disk.size:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: Disk.size - self.tell()])

    monkeypatch.setattr(spools.io, "FileIO", Disk)
    return Disk


def test_on_macos_the_drive_is_told_to_empty_its_cache(world, monkeypatch):
    calls = []
    fcntl = SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda _, command: calls.append(command))
    world.join()
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", fcntl)
    world.run(2.5)
    assert calls == [51] * 3


def test_damage_anywhere_costs_at_most_the_packets_that_it_touches(world):
    path = left_behind(world)
    whole, packets = path.read_bytes(), dict(read_packets(path))

    @settings(max_examples=80)
    @given(st.integers(0, len(whole)), st.binary(min_size=1, max_size=20), st.booleans())
    def check(at, patch, cut):
        path.write_bytes(whole[:at] if cut else whole[:at] + patch + whole[at + len(patch) :])
        try:
            found = dict(read_packets(path))
        except MindpinError as error:
            assert at < whole.index(packets[0]) and path.name in str(error)
            return
        assert found.items() <= packets.items()
        if cut:
            assert list(found) == [seq for seq, packet in packets.items() if packet in whole[:at]]
        else:
            assert len(found) >= len(packets) - 2

    check()


def test_a_damaged_leftover_is_delivered_as_far_as_it_can_be(world):
    path = left_behind(world)
    packets = dict(read_packets(path))
    path.write_bytes(path.read_bytes().replace(packets[22], bytes(len(packets[22]))))
    assert packets[22][0] != wire.Frame.VOID
    world.start_hub()
    ann = world.join()
    world.run(1)
    world.finish(ann)
    numbers = "SELECT seq FROM blocks WHERE stream = ?1 UNION SELECT seq FROM markers WHERE stream = ?1"
    streams = [{seq for (seq,) in world.session.db.execute(numbers, (key,))} for key in (1, 2)]
    assert set(packets) - {22} in streams


def test_a_running_collector_keeps_its_spool_to_itself(world):
    world.join()
    (path,) = (world.folder / "spool").glob("*.spool")
    assert Spool.adopt(path) is None


@pytest.mark.parametrize("subject", ["../../etc", "CON", "美咲", "a" * 64])
def test_any_name_makes_a_file_in_the_folder(world, subject):
    assert read_label(left_behind(world, 0.1, subject=subject)).opening.subject == subject


def test_a_newer_format_is_refused_and_left_alone(world):
    path = left_behind(world)
    newer = path.read_bytes().replace(b"spool\n\x01", b"spool\n\x02")
    path.write_bytes(newer)
    with pytest.raises(MindpinError, match="Upgrade"):
        read_label(path)
    world.start_hub()
    world.finish(world.join())
    assert path.read_bytes() == newer


def test_a_folder_that_cannot_be_made_is_named(world):
    (world.folder / "spool").write_text("a file")
    with pytest.raises(MindpinError, match="--spool"):
        world.join()


def test_on_a_full_disk_the_recording_goes_on_through_a_storm(storm, disk, caplog, monkeypatch):
    monkeypatch.setattr(spools, "MAX_UNWRITTEN", 20_000)
    disk.size = 5000
    storm.start_hub()
    ann = storm.join()
    storm.run(30)
    storm.finish(ann)
    assert whole_ramps(storm.path) == [("ann", ann.source.count)]
    assert caplog.text.count("No space left on device") == 1


def test_what_waited_in_memory_is_written_once_there_is_room(world, disk):
    disk.size = 5000
    ann = world.join()
    world.run(5)
    disk.size = 10**9
    world.run(2)
    world.kill(ann)
    assert [len(data) for data in spooled(world.folder / "spool").values()] == [16 * ann.source.count]


def test_with_neither_disk_nor_hub_it_stops_and_keeps_what_it_wrote(world, disk, monkeypatch):
    monkeypatch.setattr(spools, "MAX_UNWRITTEN", 20_000)
    disk.size = 5000
    ann = world.join()
    world.run_until(lambda: ann.error)
    assert "disk is full" in ann.error
    disk.size = 10**9
    world.start_hub()
    world.finish(world.join())
    assert max(samples.shape[1] for _, samples, _ in stored(world.path)) > 200
