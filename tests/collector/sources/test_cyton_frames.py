"""Decoding and numbering a Cyton's frames, in simulated time."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mindpin.collector.sources.counting import Piece, SampleCounter
from mindpin.collector.sources.cyton import cyton_timing
from mindpin.collector.sources.cyton.frames import CytonDecoder, FrameFinder
from mindpin.core.records import Layout, Stream
from mindpin.hub.timeline.clocks import StreamTimes
from tests.collector.sources.emulators import MICROVOLTS_A_COUNT, cyton_frame
from tests.collector.sources.polling import Collected


@cache
def frames(count, seed=0):
    """Channel 1 is the frame's number. The others are rich in the bytes that begin and end a frame."""
    chance = np.random.default_rng(seed)
    octets = chance.integers(0, 256, (count, 7, 3))
    octets = np.where(chance.random(octets.shape) < 0.2, chance.choice([0xA0, 0xC0], octets.shape), octets)
    counts = (octets @ [1 << 16, 1 << 8, 1] ^ 1 << 23) - (1 << 23)
    return [cyton_frame(number, [number, *counts[number].tolist()]) for number in range(count)]


def received(sent, *, burst=0.016, ppm=0, held=lambda time: time):
    """Frames come in bursts, each in reads of up to 4,095 bytes. `held` gives the time when one is read."""
    decoder, counter = CytonDecoder([0], 24, False), SampleCounter(cyton_timing(1))
    bursts, collected = {}, Collected()
    for number, frame in enumerate(sent):
        bursts.setdefault(np.ceil(number / 250 / (1 + ppm / 1e6) / burst) * burst, []).append(frame)
    for time, parts in bursts.items():
        data = b"".join(parts)
        for at in range(0, len(data), 4095):
            counter.add(decoder.feed(data[at : at + 4095]), held(time) + at * 1e-8)
        collected.add(counter.take())
    return collected


def true_numbers(collected):
    return np.rint(collected.samples[0] / MICROVOLTS_A_COUNT)


def without(sent, *gaps):
    return [b"" if any(0 <= n - first < count for first, count in gaps) else f for n, f in enumerate(sent)]


@pytest.mark.parametrize(("gain", "rail"), [(24, 187_500), (1, 4_500_000)])
def test_counts_become_microvolts(gain, rail):
    data = b"".join(cyton_frame(n, [2**23 - 1, -(2**23 - 1), 0, 1, -1, 0, 0, 0]) for n in range(3))
    [piece] = CytonDecoder([0, 1, 2, 3, 4], gain, False).feed(data)
    step = rail / (2**23 - 1)
    np.testing.assert_allclose(piece.samples.T, [[rail, -rail, 0, step, -step]] * 3, rtol=1e-6)


@pytest.mark.parametrize("burst", [0.004, 0.016, 0.1, 0.5])
@pytest.mark.parametrize(
    "gaps",
    [
        [(500, 256), (1500, 300)],
        [(500, 256), (900, 300)],
        [(510, 1), (600, 255), (1400, 257)],
        [(333, 512), (1500, 1000)],
    ],
)
def test_gaps_have_their_true_length(gaps, burst):
    collected = received(without(frames(3200), *gaps), burst=burst)
    assert collected.gaps == gaps
    np.testing.assert_array_equal(true_numbers(collected), collected.numbers)


@pytest.mark.parametrize("ppm", [-100_000, -25_000, -4500, -340, 1200, 4500, 25_000])
def test_a_crystal_that_is_off_makes_no_gap_and_hides_none(ppm):
    """In these 82 s, a crystal that is 1% off falls behind by more than a gap's tolerance."""
    sent = [cyton_frame(number, [number] * 8) for number in range(256)] * 80
    collected = received(without(sent, (19_000, 256)), burst=0.2, ppm=ppm)
    assert collected.gaps == [(19_000, 256)]


def test_bursts_leave_sample_times_even():
    collected = received(frames(5000), burst=0.5)
    times = StreamTimes(Stream(b"1", "Ada", Layout(("Cz",), (), 250), "cyton"))
    for block in collected.blocks:
        times.add_stamp(block.first + block.samples.shape[1] - 1, block.stamp)
    assert collected.gaps == []
    np.testing.assert_allclose(times.of_samples(np.arange(5000)), np.arange(5000) / 250, atol=0.001)


def test_a_stall_is_no_gap():
    collected = received(
        frames(6000), burst=0.1, held=lambda time: 19 + time / 1000 if 4 < time < 19.02 else time
    )
    assert collected.gaps == []
    assert len(collected.numbers) == 6000


def test_a_stall_that_overflows_the_port_has_its_gap_where_the_bytes_were_lost():
    sent = without(frames(6000), (1120, 3630))
    collected = received(sent, held=lambda time: 19 + time / 1000 if 4 < time < 19.02 else time)
    assert collected.gaps == [(1120, 3630)]


def test_a_gap_too_long_to_size_restarts_the_count():
    collected = received(frames(1500), held=lambda time: time + 3600 * (time > 2))
    assert collected.restarts == 1
    assert collected.numbers[0] == 0
    assert true_numbers(collected)[0] == 501
    assert collected.gaps == []


def test_a_counter_that_jumps_while_no_time_passes_restarts_the_count():
    collected = received(frames(520) + frames(500))
    assert collected.restarts == 1
    np.testing.assert_array_equal(true_numbers(collected), collected.numbers)


@pytest.mark.parametrize("place", range(33))
def test_a_missing_byte_costs_only_its_own_frame(place):
    sent = frames(1100, seed=place % 4)
    damaged = range(20, 1020, 20)
    found = FrameFinder().feed(
        b"".join(f[:place] + f[place + 1 :] if n in damaged else f for n, f in enumerate(sent))
    )
    assert found == [frame for number, frame in enumerate(sent) if number not in damaged]


@given(
    st.dictionaries(st.integers(1, 19), st.tuples(st.integers(0, 32), st.integers(1, 32)), max_size=8),
    st.integers(1, 200),
    st.integers(0, 9),
)
def test_cut_frames_are_never_taken_for_whole_ones_however_the_bytes_are_read(cuts, size, seed):
    sent = frames(320, seed)
    damaged = list(sent)
    for step, (place, count) in cuts.items():
        damaged[15 * step] = sent[15 * step][:place] + sent[15 * step][place + count :]
    data, finder = b"".join(damaged), FrameFinder()
    found = [frame for at in range(0, len(data), size) for frame in finder.feed(data[at : at + size])]
    assert found == [frame for frame in damaged if len(frame) == 33]


@given(st.binary(max_size=300))
def test_any_bytes_between_frames_are_passed_over(noise):
    sent = frames(20)
    assert FrameFinder().feed(noise + b"".join(sent[:10]) + noise + b"".join(sent[10:])) == sent


def test_a_repeated_frame_is_dropped():
    sent = frames(20)
    assert FrameFinder().feed(b"".join(sent[:10] + sent[9:])) == sent


def test_any_footer_will_do():
    sent = [cyton_frame(number, [0] * 8, 0xC0 + number % 16) for number in range(40)]
    assert FrameFinder().feed(b"".join(sent)) == sent[:-1]  # the last still waits for the next to confirm it


def test_a_daisy_sample_needs_both_its_frames():
    sent = [cyton_frame(number, [number] * 8) for number in range(600)]
    pieces = CytonDecoder([0, 8], 24, True).feed(b"".join(without(sent, (101, 1), (256, 1))))
    assert [piece.skipped for piece in pieces] == [0, 1, 1]
    board, daisy = np.rint(np.hstack([piece.samples for piece in pieces]) / MICROVOLTS_A_COUNT)
    assert list(board) == [number for number in range(1, 600, 2) if number not in (101, 257)]
    assert list(daisy) == list(board - 1)


def test_samples_that_came_while_waiting_keep_their_exact_stamp():
    counter, samples = SampleCounter(cyton_timing(1)), np.zeros((1, 10), np.float32)
    for stamp in (0.04, 0.095):
        counter.add([Piece(0, samples)], stamp)
    assert [block.stamp for block in counter.take().blocks] == [0.04, 0.095]
