"""XDF as LabRecorder writes it: each stream's samples every half second, in turn."""

import struct

import numpy as np
import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.formats.reading import describe_recording
from tests.formats.files import marks, opened, samples

RATE, SECONDS, ZERO = 100, 20, 5000.0
TIMES = np.arange(RATE * SECONDS) / RATE
EEG = np.random.default_rng(0).normal(0, 20, (2, len(TIMES)))
ONSETS = np.arange(100, 1900, 83)
LABELS = ["target" if k % 4 == 2 else "standard" for k in range(len(ONSETS))]
CODES = [int(label == "target") for label in LABELS]
MARKERS = list(zip(ONSETS.tolist(), LABELS, strict=True))
BOUNDARY = b"\1\x12\5\0" + bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def eeg(kept=slice(None), clock=lambda times: times, more=None):
    rows = np.array([*EEG, *(more or {}).values()]).T
    return (
        "amp",
        "EEG",
        RATE,
        ["Cz", "Pz", *(more or {})],
        TIMES[kept],
        clock(TIMES[kept]),
        rows[kept].tolist(),
    )


def cues(*columns, name="cues", rate=0, names=(), times=ONSETS / RATE, clock=lambda times: times):
    return name, "Markers", rate, names, times, clock(times), list(zip(*columns or [LABELS], strict=True))


def write(folder, *streams, drift=0.0):
    def chunk(tag, key, content):
        return b"\4" + struct.pack("<IHI", len(content) + 6, tag, key) + content

    def value(each):
        return bytes([1, len(each)]) + each.encode() if isinstance(each, str) else struct.pack("<d", each)

    data = b"XDF:"
    for key, (name, kind, rate, names, _, _, rows) in enumerate(streams):
        form = "string" if isinstance(rows[0][0], str) else "double64"
        channels = "".join(f"<channel><label>{each}</label></channel>" for each in names)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(rows[0])}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        data += chunk(2, key, header.encode())
    for tick in range(2 * SECONDS):
        for key, (*_, times, stamps, rows) in enumerate(streams):
            if due := np.flatnonzero(times // 0.5 == tick).tolist():
                body = (struct.pack("<Bd", 8, ZERO + stamps[k]) + b"".join(map(value, rows[k])) for k in due)
                data += chunk(3, key, bytes([1, len(due)]) + b"".join(body))
            if tick % 4 == 0:
                data += chunk(4, key, struct.pack("<dd", ZERO + tick / 2 + 0.5, drift * tick / 2))
        data += BOUNDARY * (tick % 2)
    (folder / "a.xdf").write_bytes(data)
    return folder / "a.xdf"


def assert_reads_as(recording, lost=(), markers=MARKERS):
    expected = EEG.copy()
    expected[:, list(lost)] = np.nan
    np.testing.assert_allclose(samples(recording), expected, atol=1e-4)
    assert marks(recording) == markers
    assert recording.layout.rate == RATE


def jumping(seconds, until=np.inf):
    return lambda times: times + seconds * ((times >= 9.2) & (times < until))


@pytest.mark.parametrize("seconds", [-3600, -0.4, 0.4, 3600])
def test_only_the_eegs_stamps_jump(tmp_path, seconds, caplog):
    assert_reads_as(opened(write(tmp_path, eeg(clock=jumping(seconds)), cues())))
    assert "clock is taken to have jumped" in caplog.text


@pytest.mark.parametrize("seconds", [-3, 0.6, 3])
def test_the_markers_stamps_jump_too(tmp_path, seconds):
    assert_reads_as(opened(write(tmp_path, eeg(clock=jumping(seconds)), cues(clock=jumping(seconds)))))


@pytest.mark.parametrize("seconds", [-2, 2])
def test_stamps_jump_and_come_back(tmp_path, seconds):
    assert_reads_as(opened(write(tmp_path, eeg(clock=jumping(seconds, until=15)), cues())))


@pytest.mark.parametrize("length", [1, 40, 300, 700])
def test_a_dropout_is_no_jump(tmp_path, length, caplog):
    path = write(tmp_path, eeg(np.r_[:920, 920 + length : 2000]), cues())
    assert_reads_as(opened(path), range(920, 920 + length))
    assert not caplog.text


def test_a_gap_in_which_nothing_at_all_was_written_may_be_a_jump(tmp_path, caplog):
    assert opened(write(tmp_path, eeg(np.r_[:870, 1040:2000]))).length == 2000
    assert "If the clock jumped" in caplog.text


@pytest.mark.parametrize("late", ["eeg", "cues"])
def test_streams_on_two_clocks_are_refused_with_the_way_out(tmp_path, late):
    unix = {late: {"clock": lambda times: times + 1.7e9}}
    path = write(tmp_path, eeg(**unix.get("eeg", {})), cues(**unix.get("cues", {})))
    with pytest.raises(MindpinError, match=r"Unix time.*different clocks.*--events"):
        opened(path)
    assert_reads_as(opened(path, events="none"), markers=[])


def test_lsls_clock_offsets_do_not_move_unix_time(tmp_path):
    unix = {"clock": lambda times: times + 1.7e9}
    recording = opened(write(tmp_path, eeg(**unix), cues(**unix), drift=2e-5))
    assert_reads_as(recording)
    assert recording.start == pytest.approx(1.7e9 + ZERO, abs=1e-3)


def test_a_device_that_was_reconnected_twice(tmp_path):
    parts = (eeg(slice(*each)) for each in ((1500, 2000), (0, 600), (750, 1400)))
    halves = (cues(LABELS[each], times=ONSETS[each] / RATE) for each in (slice(9), slice(9, None)))
    assert_reads_as(opened(write(tmp_path, *parts, *halves)), [*range(600, 750), *range(1400, 1500)])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_reading_goes_on_past_damage_and_nothing_moves(tmp_path, seed, caplog):
    path, random = write(tmp_path, eeg(), cues()), np.random.default_rng(seed)
    data = bytearray(path.read_bytes())
    place, size = random.integers(10_000, 30_000), random.choice([64, 512, 4096])
    data[place : place + size] = bytes(size) if seed % 2 else random.bytes(size)
    path.write_bytes(data)
    recording = opened(path)
    lost = np.flatnonzero(np.isnan(samples(recording)[0]))
    assert 0 < len(lost) <= 3 * RATE
    assert_reads_as(recording, lost, [each for each in MARKERS if each in marks(recording)])
    assert len(recording.markers) >= len(MARKERS) - 4
    assert "damaged in 1 place" in caplog.text


@pytest.mark.parametrize("rate", [0, 1, 100])
@pytest.mark.parametrize("kind", [int, str])
def test_zero_is_a_code_whatever_rate_is_stated(tmp_path, rate, kind):
    recording = opened(write(tmp_path, eeg(), cues(map(kind, CODES), rate=rate)), target="1")
    assert [(round(m.at), m.is_target) for m in recording.markers] == list(zip(ONSETS, CODES, strict=True))


def test_a_zero_that_ends_each_code_is_none(tmp_path):
    times = np.c_[ONSETS, ONSETS + 10].ravel() / RATE
    stream = cues([each for code in CODES for each in (code + 1, 0)], times=times)
    assert [at for at, _ in marks(opened(write(tmp_path, eeg(), stream)))] == ONSETS.tolist()


def test_a_marker_stream_with_a_value_at_every_tick(tmp_path):
    values = np.zeros(len(TIMES))
    values[ONSETS] = values[ONSETS + 1] = np.add(CODES, 1)
    recording = opened(write(tmp_path, eeg(), cues(values, rate=RATE, times=TIMES)))
    assert marks(recording) == [(at, str(code + 1)) for at, code in zip(ONSETS, CODES, strict=True)]


def test_of_several_channels_the_one_with_the_classes_is_taken(tmp_path):
    trials = np.arange(len(ONSETS)) + 1
    stream = cues(trials, trials // 10 + 1, np.add(CODES, 1), names=["Trial", "Block", "Tone"])
    path = write(tmp_path, eeg(), stream)
    for options in ({}, {"target": "2"}, {"events": "cues"}, {"events": "cues/Tone"}):
        assert [label for _, label in marks(opened(path, **options))] == [str(code + 1) for code in CODES]


def test_stimuli_in_two_streams_count_once_and_info_shows_both(tmp_path, caplog):
    path = write(tmp_path, eeg(), cues(), cues(name="box", times=ONSETS / RATE + 0.04))
    assert_reads_as(opened(path))
    assert "taken from 'cues'. For those in 'box'" in caplog.text
    facts = describe_recording(path, ReadOptions())
    assert (facts["markers_from"], facts["other_markers"]) == (["cues"], {"box": facts["markers"]})


def test_a_stream_for_each_class(tmp_path):
    streams = (
        cues([label] * LABELS.count(label), name=label, times=ONSETS[np.equal(LABELS, label)] / RATE)
        for label in ("target", "standard")
    )
    assert_reads_as(opened(write(tmp_path, eeg(), *streams)))


def test_a_counter_shows_a_loss_that_the_stamps_hide(tmp_path):
    stream = eeg(np.r_[:900, 903:2000], more={"Counter": np.arange(2000) % 256})
    smoothed = (*stream[:5], np.linspace(0, TIMES[-1], 1997), stream[6])
    recording = opened(write(tmp_path, smoothed))
    assert np.flatnonzero(np.isnan(samples(recording)[0])).tolist() == [900, 901, 902]
