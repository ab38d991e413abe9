"""Spools that come on a USB stick."""

import pytest

from mindpin.collector.sources.replay import ReplaySource
from mindpin.core.errors import MindpinError
from mindpin.hub.timeline.clocks import stream_times
from mindpin.run.add_spools import merge_spools
from mindpin.store.lock import session_lock
from mindpin.store.session import Session
from tests.link.signals import ramp_recording, whole_ramps


def out_of_reach(world, seconds=3, **options):
    collector = world.join(**options)
    collector.cut_off = True
    world.run(seconds)
    world.kill(collector)
    return collector.source.count


def merge(world, **options):
    world.kill_hub()
    return merge_spools(world.path, [world.folder / "spool"], **options)


def start_of(world, stream):
    with Session.open(world.path) as session:
        return float(stream_times(session)[stream].of_samples([0])[0])


def test_merging_adds_just_what_is_missing_and_only_once(storm):
    storm.start_hub()
    ann = storm.join()
    storm.run(5)
    storm.blackout(True)
    storm.run(5)
    storm.kill(ann)
    (path,) = (storm.folder / "spool").glob("*.spool")
    before = path.read_bytes()
    assert 5 <= merge(storm)[0].seconds < 7
    assert merge(storm)[0].seconds == 0
    assert whole_ramps(storm.path) == [("ann", ann.source.count)]
    assert path.read_bytes() == before


def test_the_span_grows_to_what_was_merged(world):
    world.start_hub()
    count = out_of_reach(world)
    world.session.set("span", (world.now - 3, world.now - 2))
    merge(world)
    with Session.open(world.path) as session:
        start, end = session.get("span")
    assert end - start == pytest.approx(count / 200, abs=0.02)


def test_after_a_merge_the_collector_delivers_no_repeat(world):
    world.start_hub()
    count = out_of_reach(world)
    merge(world)
    world.start_hub()
    ann = world.join()
    world.run(1)
    world.finish(ann)
    assert whole_ramps(world.path) == [("ann", count), ("ann", ann.source.count)]


def test_a_stream_that_never_met_the_hub_borrows_the_clock_of_one_that_did(world):
    world.start_hub()
    ann = world.join(ahead=123.0)
    world.run(3)
    world.finish(ann)
    began = world.now
    out_of_reach(world, ahead=123.0)
    merge(world)
    assert start_of(world, 2) == pytest.approx(began, abs=0.06)


def test_a_laptop_whose_clock_was_hours_off_needs_its_offset(world):
    world.start_hub()
    began = world.now
    out_of_reach(world, ahead=7200.0)
    with pytest.raises(MindpinError, match="--clock-offset"):
        merge(world)
    merge(world, clock_offset=-7200)
    assert start_of(world, 1) == pytest.approx(began, abs=0.06)


def test_a_spool_of_another_session_is_left_out_unless_forced(world, caplog):
    world.start_hub("yesterday")
    bo = world.join("bo")
    world.run(1)
    world.kill(bo)
    world.start_hub("today")
    out_of_reach(world)
    assert [each.subject for each in merge(world)] == ["ann"]
    assert "another session" in caplog.text and "never compared" in caplog.text
    merge(world, force=True)
    assert whole_ramps(world.path)[1] == ("bo", bo.source.count)


def test_a_refused_namesake_is_merged_under_another_name(world):
    world.start_hub()
    world.join(spool="first")
    world.run(1)
    namesake = world.join()
    world.run_until(lambda: namesake.error)
    with pytest.raises(MindpinError, match="--subject"):
        merge(world)
    merge(world, subject="anne")
    assert whole_ramps(world.path)[1] == ("anne", namesake.source.count)


def test_spools_alone_make_a_session(world):
    counts = [(name, out_of_reach(world, subject=name)) for name in ("ann", "bo")]
    world.path = world.folder / "new.mindpin"
    merge(world)
    assert whole_ramps(world.path) == counts


@pytest.mark.parametrize(
    ("spool", "options", "words"),
    [
        ("absent", {}, "no such file"),
        ("notes.txt", {}, "not a spool"),
        ("empty", {}, "holds no spool"),
        ("spool", {"subject": "cy"}, "several people"),
        ("spool", {"clock_offset": float("nan")}, "--clock-offset"),
    ],
)
def test_bad_input_makes_no_session(world, spool, options, words):
    out_of_reach(world, 0.1, subject="ann"), out_of_reach(world, 0.1, subject="bo")
    (world.folder / "notes.txt").write_text("notes")
    (world.folder / "empty").mkdir()
    with pytest.raises(MindpinError, match=words):
        merge_spools(world.folder / "new.mindpin", [world.folder / spool], **options)
    assert not list(world.folder.glob("*new*"))


def test_a_running_hub_keeps_a_merge_out(world):
    world.start_hub()
    out_of_reach(world)
    with session_lock(world.path), pytest.raises(MindpinError, match="Stop that first"):
        merge(world)


def test_the_clock_of_another_laptop_of_the_same_person_is_not_borrowed(world, caplog):
    world.start_hub()
    ann = world.join(ahead=300.0, boot="first laptop")
    world.run(2)
    world.finish(ann)
    began = world.now
    out_of_reach(world, 1, boot="second laptop")
    merge(world)
    assert start_of(world, 2) == pytest.approx(began, abs=0.06)
    assert "never compared" in caplog.text


def test_a_wrong_clock_offset_is_corrected_by_merging_again(world):
    world.start_hub()
    began = world.now
    count = out_of_reach(world, 1, ahead=30.0)
    for offset, moved in ((None, False), (30, True), (-30, True), (-30, False), (None, False)):
        with Session.open(world.path) as session:
            session.set("processed_from", "before")
        assert merge(world, clock_offset=offset, subject="anne")[0].moved == moved
        with Session.open(world.path) as session:
            assert (session.get("processed_from") is None) == moved
    assert start_of(world, 1) == pytest.approx(began, abs=0.06)
    assert whole_ramps(world.path) == [("anne", count)]


def test_a_measured_clock_is_not_overruled(world, caplog):
    world.start_hub()
    began, ann = world.now, world.join(ahead=5.0)
    world.run(2)
    world.kill(ann)
    merge(world, clock_offset=100)
    assert start_of(world, 1) == pytest.approx(began, abs=0.06)
    assert "--clock-offset is not used" in caplog.text


def test_a_replay_that_never_met_a_hub_moves_with_a_corrected_offset(world):
    replay = world.join(source=ReplaySource(ramp_recording(2)))
    world.run(1)
    world.kill(replay)
    world.path, starts = world.folder / "new.mindpin", []
    for offset in (50, -20):
        merge(world, clock_offset=offset)
        starts.append(start_of(world, 1))
    assert starts[0] - starts[1] == pytest.approx(70)
