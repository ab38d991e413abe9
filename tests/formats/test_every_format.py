"""What must hold whatever the format."""

import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.formats.reading import describe_recording
from tests.formats.files import (
    EEG,
    RATE,
    WRITERS,
    assert_is_the_sample,
    opened,
    samples,
    write_edf,
    write_lines,
)

each_format = pytest.mark.parametrize("name", WRITERS)


@each_format
def test_a_clean_file_reads_back_in_silence(tmp_path, name, caplog):
    path = WRITERS[name](tmp_path / name)
    assert_is_the_sample(opened(path))
    facts = describe_recording(path, ReadOptions())
    assert (facts["rate"], facts["samples"]) == (RATE, EEG.shape[1])
    assert facts["markers"] == {"target": 1, "nontarget": 2}
    assert not [record for record in caplog.records if record.name.startswith("mindpin")]


@each_format
@pytest.mark.parametrize("rename", [str.upper, lambda name: "a.txt"])
@pytest.mark.slow
def test_the_content_decides_and_not_the_suffix(tmp_path, name, rename):
    assert_is_the_sample(opened(WRITERS[name](tmp_path / name).rename(tmp_path / rename(name))))


@each_format
@pytest.mark.slow
def test_any_stretch_equals_that_part_of_the_whole(tmp_path, name):
    recording = opened(WRITERS[name](tmp_path / name))
    whole = samples(recording)
    for first, stop in np.sort(np.random.default_rng(0).integers(0, recording.length + 50, (20, 2))).tolist():
        np.testing.assert_array_equal(recording.read(first, stop), whole[:, first:stop])


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "a.set"])
def test_a_file_cut_off_gives_what_it_holds_and_warns(tmp_path, name, caplog):
    path = WRITERS[name](tmp_path / name)
    cut = path.with_suffix(".eeg") if name == "a.vhdr" else path
    data = cut.read_bytes()
    end = len(data) * 7 // 10
    cut.write_bytes(data[: data.index(b"\n", end) + 9 if name == "a.csv" else end + 1])
    recording = opened(path)
    assert 0.45 < recording.length / EEG.shape[1] < 0.75
    np.testing.assert_allclose(samples(recording)[:2], EEG[:, : recording.length], atol=0.01)
    assert "cut off" in caplog.text


@pytest.mark.slow
@each_format
def test_damage_gives_a_recording_or_a_message(tmp_path, name):
    random = np.random.default_rng(7)
    path = WRITERS[name](tmp_path / name)
    originals = {file: file.read_bytes() for file in sorted(tmp_path.iterdir())}
    read = 0
    for _ in range(60):
        for file, original in originals.items():
            data = bytearray(original)
            for place in random.integers(0, min(len(data), random.choice([300, 1200, 10**6])), 2):
                data[place] = random.choice([random.integers(256), *b'0919-.e, \n"'])
            file.write_bytes(data[: random.integers(len(data))] if random.random() < 0.2 else data)
        with suppress(MindpinError):
            describe_recording(path, ReadOptions())
            recording = opened(path)
            length = min(recording.length, 5000)
            assert recording.read(0, length).shape == (len(recording.layout.channels), length)
            read += 1
    assert read > 0


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "no such file"),
        (b"", "no samples"),
        (b"Dear diary,\nit rained, so we stayed in.\nThe end.\n", "not an EEG recording"),
        (np.random.default_rng(0).bytes(5000), "not an EEG recording"),
        (b"name,age\nann,30\nbob,41\ncy,28\n", "If it is EEG, give --rate"),
        (b"time,temperature\n1756550400,20\n1756550401,21\n1756550402,20\n", "not EEG"),
    ],
    ids=["missing", "empty", "prose", "noise", "people", "weather"],
)
def test_what_is_not_eeg_is_refused_by_name(tmp_path, content, words):
    path = tmp_path / "walk.edf"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(MindpinError, match=f"walk.edf.*{words}"):
        opened(path)


@pytest.mark.slow
def test_edf_and_tables_need_neither_mne_nor_scipy(tmp_path):
    files = [write_edf(tmp_path / "a.edf"), write_lines(tmp_path / "b.csv", ["Cz,Pz", "1.5,2", "7,3", "4,9"])]
    script = (
        "import sys, pathlib; from mindpin.formats.reading import *\n"
        "for file in sys.argv[1:]: open_recording(pathlib.Path(file), ReadOptions(rate=200)).read(0, 2)\n"
        "print({'mne', 'scipy', 'edfio', 'pyxdf'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, *files], text=True).strip() == "set()"
