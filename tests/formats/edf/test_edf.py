import tracemalloc
from datetime import datetime

import edfio
import numpy as np
import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.formats.reading import describe_recording
from tests.formats.files import EEG, RATE, START, assert_is_the_sample, marks, opened, samples, write_edf


def patch(path, offset, text):
    data = bytearray(path.read_bytes())
    data[offset : offset + len(text)] = text
    path.write_bytes(data)


def test_the_start_is_in_the_given_zone_or_else_utc(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    assert opened(path).start == START
    assert opened(path, tz="Europe/Amsterdam").start == START - 2 * 3600


def test_a_start_between_seconds_moves_no_marker(tmp_path):
    recording = opened(write_edf(tmp_path / "a.edf", began=datetime(2025, 8, 30, 10, 40, 0, 250_000)))
    assert recording.start == START + 0.25
    assert_is_the_sample(recording)


@pytest.mark.parametrize("count", [b"-1      ", b"0       ", b"3       "])
def test_a_record_count_that_was_never_brought_up_to_date(tmp_path, count, caplog):
    path = write_edf(tmp_path / "a.edf")
    patch(path, 236, count)
    assert_is_the_sample(opened(path))
    assert "cut off" in caplog.text


def test_a_discontinuous_file_keeps_its_pause(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for old, new in (("+5\x14", "+8\x14"), ("+4\x14", "+7\x14"), ("+4.5\x14", "+7.5\x14")):
        data = data.replace(old.encode(), new.encode())
    path.write_bytes(data)
    recording = opened(path)
    np.testing.assert_allclose(samples(recording), np.insert(EEG, [800] * 600, np.nan, axis=1), atol=0.01)
    assert marks(recording)[-1] == (1500, "nontarget")
    assert describe_recording(path, ReadOptions())["samples"] == 1200


@pytest.mark.parametrize("eog_rate", [50, 400])
def test_eog_at_another_rate_is_brought_to_the_eegs(tmp_path, eog_rate):
    ramp = edfio.EdfSignal(
        np.arange(6 * eog_rate) / eog_rate, eog_rate, label="EOG V", physical_dimension="mV"
    )
    recording = opened(write_edf(tmp_path / "a.edf", extra=[ramp]))
    assert recording.layout.eog == ("EOG V",)
    np.testing.assert_allclose(samples(recording)[2, :-4], 1000 * np.arange(1196) / RATE, atol=0.1)


@pytest.mark.parametrize("resting", [0, 0xFF00])
def test_a_status_channel_ignores_the_amplifiers_own_bits(tmp_path, resting):
    codes = np.full(1200, resting)
    codes[100:110], codes[350:352], codes[352:360] = resting + 2, resting + 1, resting + 4
    codes[500:] += 1 << 20
    full = (-(2**23), 2**23 - 1)
    status = edfio.BdfSignal(codes.astype(float), RATE, label="Status", physical_range=full)
    recording = opened(write_edf(tmp_path / "a.bdf", markers=[], extra=[status]))
    assert_is_the_sample(
        recording, [(at, str(resting + code)) for at, code in ((100, 2), (350, 1), (352, 4))]
    )


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_a_scaled_trigger_channel_gives_its_physical_codes(tmp_path, name):
    codes = np.zeros(1200)
    codes[[100, 350]] = 2, 1
    signal = (edfio.EdfSignal if name == "a.edf" else edfio.BdfSignal)(codes, RATE, label="Trigger")
    assert marks(opened(write_edf(tmp_path / name, markers=[], extra=[signal]))) == [(100, "2"), (350, "1")]


def test_a_damaged_header_names_the_field(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    patch(path, 244, b"one     ")
    with pytest.raises(MindpinError, match=r"length of a record reads 'one'"):
        opened(path)


@pytest.mark.slow
def test_a_long_file_is_never_held_whole(tmp_path):
    path = write_edf(tmp_path / "a.edf", eeg=np.tile(EEG, 6000))
    tracemalloc.start()
    recording = opened(path)
    last = recording.read(recording.length - 1200, recording.length)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(last, EEG, atol=0.01)
    assert peak < path.stat().st_size * 0.6
