"""`process --stimuli`."""

import numpy as np
import pytest
import soundfile

from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.core.records import Layout, RawMarker, Stream
from mindpin.run.stimuli import add_stimuli, stimuli_request
from mindpin.store import raw
from mindpin.store.moments import read_moments
from mindpin.store.session import Session
from tests.commands import mindpin
from tests.core.sounds import scene

START = 1_780_005_570.0  # 2026-05-28T21:59:30Z, half a minute before midnight in Amsterdam
ISO_START = "2026-05-28T21:59:30Z"


@pytest.fixture
def session():
    """A minute of EEG."""
    with Session.scratch() as made:
        key = raw.add_stream(made, Stream(b"a" * 16, "Ada", Layout(("Cz", "Pz"), (), 100), "file", START))
        raw.add_blocks(made, [(key, None, 0, 6000, None, raw.pack_samples(np.zeros((2, 6000), np.float32)))])
        yield made


@pytest.fixture
def add(session, tmp_path):
    """Add a file, and return all markers for everyone: seconds, label and class."""

    def add(text=None, start=None, name="stimuli.txt", **options):
        if text is not None:
            (tmp_path / name).write_text(text)
        add_stimuli(session, stimuli_request(tmp_path / name, start, ReadOptions(**options)))
        markers = [marker for stream, marker in raw.markers_after(session)[1] if stream is None]
        return sorted((round(each.at - START, 3), each.label, each.is_target) for each in markers)

    return add


@pytest.mark.parametrize(
    ("first", "second", "start"),
    [
        ("2.5", "40.25", ISO_START),
        ("1.5", "39.25", "2026-05-28 23:59:31"),
        ("0:00:02.5", "0:00:40.25", "23:59:30"),
        ("2.5", "40.25", "1780005570"),
        ("23:59:32.5", "00:00:10.25", None),
        ("2026-05-28 23:59:32.5", "2026-05-28T22:00:10.25Z", None),
        ("2026-05-28 23:59:32.5", "2026-05-29 00:00:10.25", "2026-05-28T10:00"),
    ],
)
def test_each_way_to_write_a_time(session, add, first, second, start):
    session.set("tz", "Europe/Amsterdam")
    assert add(f"{first},horn\n{second},Target\n", start) == [(2.5, "horn", None), (40.25, "Target", True)]


def test_target_classes_the_labels(add):
    assert add("1.5,horn\n3.5,dog\n", ISO_START, target="Horn") == [(1.5, "horn", True), (3.5, "dog", False)]


def test_a_stimulus_that_two_files_give_is_stored_once_and_stays_while_one_has_it(add):
    horn, dog = (1.5, "horn", None), (3.5, "dog", None)
    add("1.5,horn\n", ISO_START)
    assert add("1.5,horn\n3.5,dog\n", ISO_START, "longer.txt") == [horn, dog]
    assert add("9.5,cat\n", ISO_START) == [horn, dog, (9.5, "cat", None)]
    assert add("3.5,dog\n", ISO_START, "longer.txt") == [dog, (9.5, "cat", None)]


def test_a_second_run_replaces_only_that_files_stimuli(session, add):
    mark, other = (1.5, "horn", None), (9.5, "dog", None)
    raw.add_markers(session, [(None, None, RawMarker(START + 1.5, "horn", None, False))])
    once = add("1.5,horn\n3.5,horn\n3.5,horn\n", ISO_START)
    assert once == add(None, ISO_START) == [mark, mark, (3.5, "horn", None)]
    add("9.5,dog\n", ISO_START, "other.txt")
    assert add(None, "2026-05-28T21:59:31Z") == [mark, (2.5, "horn", None), (4.5, "horn", None), other]
    assert add("5.5,horn\n", ISO_START) == [mark, (5.5, "horn", None), other]
    assert add("5.5,horn\n", ISO_START, "renamed.txt") == [mark, (5.5, "horn", None), other]


def test_stimuli_outside_the_recording_and_whole_seconds_are_warned_of(add, said):
    assert [at for at, *_ in add("-4\n10\n30\n75\n", ISO_START)] == [10, 30]
    assert "2 stimuli miss the recording" in said.text
    assert "whole seconds" in said.text


@pytest.mark.parametrize(
    ("text", "start", "words"),
    [
        (
            "1.5\n",
            "2026-05-28T23:59:30",
            r"none of these stimuli.*EEG from 2026-05-28T21:59:30.*--tz \(now UTC\)",
        ),
        ("1.5\n", None, "Add --stimuli-start"),
        ("23:59:32.5\n", None, "times of day, check --tz"),
        ("1.5\n", "noon", "--stimuli-start noon"),
        ("1e300\n", ISO_START, "over a year"),
        ("\0\0\0 ftypM4A ", ISO_START, "ffmpeg"),
        ("\0\0\0 ftypM4A ", None, "does not say when it began"),
    ],
)
def test_a_refusal_keeps_the_earlier_stimuli(session, add, text, start, words):
    add("7.5\n", ISO_START)
    with pytest.raises(MindpinError, match=words):
        add(text, start)
    assert [marker.at for _, marker in raw.markers_after(session)[1]] == [START + 7.5]


@pytest.mark.parametrize("name", ["walk.wav", "walk.flac", "walk.ogg", "walk.mp3"])
def test_a_sound_files_onsets(add, tmp_path, said, name):
    samples, times = scene(3, 18, 16_000)  # three reads
    soundfile.write(tmp_path / name, np.column_stack([0 * samples, samples]), 16_000)
    found = add(None, ISO_START, name)
    assert found == [(pytest.approx(at, abs=0.01), "sound onset", None) for at in times]
    assert "only the first" not in said.text


@pytest.mark.parametrize("name", ["walk.wav", "walk.flac"])
def test_a_file_that_was_never_finished_gives_its_first_part_and_says_so(add, tmp_path, said, name):
    samples, times = scene(3, 18, 16_000)
    soundfile.write(tmp_path / name, np.column_stack([samples, samples]), 16_000)
    data = (tmp_path / name).read_bytes()
    stale = data[:40] + (len(data) // 8 * 4).to_bytes(4, "little") + data[44:]
    (tmp_path / name).write_bytes(stale if name == "walk.wav" else data[: len(data) * 2 // 3])
    assert add(None, ISO_START, name)[0][0] == pytest.approx(times[0], abs=0.01)
    assert "only the first" in said.text


def test_sound_without_onsets_is_refused(add, tmp_path):
    soundfile.write(tmp_path / "walk.wav", scene(3, 5, 8000, times=[])[0], 8000)
    with pytest.raises(MindpinError, match="no clear onset is in these 5 s"):
        add(None, ISO_START, "walk.wav")


def test_what_listen_heard_gives_the_true_start(session, add, said):
    times = np.cumsum(np.random.default_rng(0).uniform(1, 5, 14))
    raw.add_markers(session, [(1, None, RawMarker(100 * at, "sound onset")) for at in times[3:]])
    text = "".join(f"{at - 0.437:.4f}\n" for at in times[:10])
    add(text, "2026-05-28T21:59:35Z")
    assert "again with --stimuli-start 2026-05-28T21:59:30.437Z" in said.text
    add(text, "2026-05-28T21:59:30.437Z")
    assert "confirms --stimuli-start" in said.text
    said.clear()
    add("".join(f"{at:.3f}\n" for at in np.random.default_rng(1).uniform(0, 50, 20)), ISO_START)
    assert "--listen" not in said.text


@pytest.mark.slow
def test_through_the_command_with_a_corrected_start(tmp_path):
    eeg, labels, session = tmp_path / "ada.csv", tmp_path / "labels.txt", tmp_path / "walk.mindpin"
    np.savetxt(
        eeg, np.random.default_rng(0).normal(0, 10, (6000, 2)), "%.2f", ",", header="Cz,Pz", comments=""
    )
    labels.write_text("10.5\t10.5\thorn\n20.5\t21.0\tdog\n")
    stimuli = ("--stimuli", labels, "--target", "horn", "--stimuli-start")
    first = (eeg, "--rate", 200, "--start", ISO_START, "-o", session)
    for words, shift in (((*first, *stimuli), 0), ((session, *stimuli), 1), ((*first, *stimuli), 2)):
        mindpin("process", *words, f"2026-05-28T21:59:3{shift}Z")
        with Session.open(session) as opened:
            found = [
                (each.time - START - shift, each.is_target, len(each.shares)) for each in read_moments(opened)
            ]
        assert found == [(10.5, True, 1), (20.5, False, 1)]
