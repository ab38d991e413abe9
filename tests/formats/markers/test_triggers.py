"""Codes in trigger channels."""

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.formats.markers.triggers import decode, runs_of
from mindpin.formats.stretches import held
from tests.formats.files import RATE, marks, opened, write_edf

ONSETS = range(100, 2500, 200)
STIMULI = [(at, 3 if k % 4 == 2 else 1) for k, at in enumerate(ONSETS)]


def channel(length=6, rest=0, offset=0):
    values = np.full(2600, rest)
    for at, code in STIMULI:
        values[at : at + length] = offset + code
    return values


def stimuli(values, rate=RATE):
    found = zip(*decode(runs_of(held(values), len(values)), rate), strict=True)
    return [(int(row), int(label)) for row, label, is_button in found if not is_button]


@pytest.mark.parametrize("length", [1, 6, 90])
@pytest.mark.parametrize("rest", [0, 254, 255, -1])
@pytest.mark.parametrize("zeros", [0, 1, 5])
def test_any_resting_value_with_zeros_at_the_start(length, rest, zeros):
    values = channel(length, rest)
    values[:zeros] = 0
    assert stimuli(values) == STIMULI


def test_a_resting_value_that_changes_midway():
    values = channel()
    values[1200:] = channel(rest=254)[1200:]
    assert stimuli(values) == STIMULI


def test_codes_that_are_held_until_the_next():
    values = np.repeat([0, 1, 2, 1, 1, 3, 1, 2], 200)
    assert stimuli(values) == [(200, 1), (400, 2), (600, 1), (1000, 3), (1200, 1), (1400, 2)]


def test_zero_is_a_code_where_the_channel_rests_high():
    values = channel(rest=255)
    values[values == 1] = 0
    assert stimuli(values) == [(at, 0 if code == 1 else code) for at, code in STIMULI]


@settings(max_examples=40)
@given(
    st.sampled_from([0x80, 0x100, 0x8000]),
    st.sampled_from([0, 0xFF00]),
    st.sampled_from([1, 6]),
    st.sets(st.sampled_from(ONSETS[1:-1]), max_size=4),
    st.integers(-70, 20),
)
@pytest.mark.slow
def test_a_button_changes_no_code(bit, high, length, pressed, lag):
    values = channel(length, high, high)
    values[70:150] ^= bit
    for at in pressed:
        values[at + lag : at + lag + 67] ^= bit
    assert stimuli(values) == [(at, high + code) for at, code in STIMULI]


@pytest.mark.parametrize("length", [1, 6])
def test_codes_may_use_both_bytes(length):
    for code in (256, 257, 0x1234):
        values = channel(length)
        values[values == 3] = code
        assert stimuli(values) == [(at, code if each == 3 else 1) for at, each in STIMULI]


@pytest.mark.parametrize(("rate", "step"), [(200, 1), (2048, 2)])
def test_part_of_a_code_at_either_end_is_no_code(rate, step):
    values = channel(20)
    values[500 : 500 + step], values[1320 - step : 1320] = 2, 1
    assert stimuli(values, rate) == STIMULI


def test_a_measurement_has_no_codes():
    assert runs_of(held(np.random.default_rng(0).normal(size=1000)), 1000) is None


def with_channels(path, markers=(), **channels):
    full = (-(2**23), 2**23 - 1)
    extra = [
        edfio.BdfSignal(values[:1200].astype(float), RATE, label=name, physical_range=full)
        for name, values in channels.items()
    ]
    return write_edf(path / "a.bdf", markers=markers, extra=extra)


def test_a_code_answers_to_its_number_though_the_high_byte_floats(tmp_path):
    recording = opened(with_channels(tmp_path, Status=channel(6, 0xFF00, 0xFF00)), target="3")
    assert [marker.is_target for marker in recording.markers] == [code == 3 for _, code in STIMULI[:6]]


def test_a_button_can_be_asked_for(tmp_path):
    values = channel()
    values[380:450] |= 0x200
    path = with_channels(tmp_path, Status=values)
    assert (380, "512") not in marks(opened(path))
    assert (380, "512") in marks(opened(path, target="512"))


def test_one_channel_gives_the_flashes_and_another_their_class(tmp_path):
    flashes = np.cumsum(np.diff(channel() > 0, prepend=0) > 0) * (channel() > 0)
    recording = opened(with_channels(tmp_path, StimulusCode=flashes, StimulusType=channel() == 3))
    assert [(m.at, m.is_target) for m in recording.markers] == [(at, code == 3) for at, code in STIMULI[:6]]


def test_the_channel_of_values_is_taken_and_not_that_of_indices_or_types(tmp_path):
    on = channel(1) > 0
    path = with_channels(tmp_path, MarkerIndex=np.cumsum(on) * on, MarkerType=on, MarkerValueInt=channel(1))
    for options in ({}, {"target": "3"}, {"target": "1"}):
        assert marks(opened(path, **options)) == [(at, str(code)) for at, code in STIMULI[:6]]


def test_a_note_does_not_hide_the_trigger_channel(tmp_path):
    path = with_channels(tmp_path, [(50, "cap adjusted"), (60, "Pz noisy")], Status=channel())
    assert marks(opened(path)) == [(at, str(code)) for at, code in STIMULI[:6]]
    assert marks(opened(path, events="annotations")) == [(50, "cap adjusted"), (60, "Pz noisy")]
    assert marks(opened(path, events="none")) == []


@pytest.mark.parametrize("length", [1, RATE])
def test_a_pause_in_saving_is_a_cut(tmp_path, length, caplog):
    values = channel()
    values[:length] |= 1 << 16
    values[600 : 600 + length] |= 1 << 16
    recording = opened(with_channels(tmp_path, Status=values))
    assert recording.unsound == ((600, 601),)
    assert marks(recording) == [(at, str(code)) for at, code in STIMULI[:6]]
    assert "paused 1 time," in caplog.text
