"""Losses, from the ways in which boards number their packets."""

import numpy as np
import pytest

from mindpin.collector.sources.packet_numbers import PacketNumbers

RATE = 250
SAMPLES = np.arange(6000)
# the samples in a packet, and each sample's number
COUNTS = {
    "a byte": (1, SAMPLES % 256),
    "a byte in steps of two": (1, 2 * SAMPLES % 256),
    "never wrapping": (1, SAMPLES + 70_000),
    "twelve samples a packet": (12, (SAMPLES // 12 + 65_400) % 65_536),
    "from 100 to 199": (2, 100 + SAMPLES // 2 % 100),
    "0, then 101 to 200": (2, np.where(SAMPLES // 2 % 101, 100 + SAMPLES // 2 % 101, 0)),
}


def counted(numbers, kept, seed=0):
    """The number that each kept sample is given, when they come in deliveries of any size."""
    packets, given = PacketNumbers(RATE), []
    cuts = np.unique(np.random.default_rng(seed).integers(1, len(kept), len(kept) // 12))
    for part in np.split(kept, cuts):
        for skipped, samples in packets.split(part[None], numbers[part].astype(float), part / RATE):
            first = (given[-1] + 1 if given else 0) + skipped
            given += range(first, first + samples.shape[1])
    return given


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("count", list(COUNTS)[:-1])
def test_every_sample_keeps_its_place_when_packets_are_lost(count, seed):
    size, numbers = COUNTS[count]
    is_lost = np.random.default_rng(seed).random(len(SAMPLES))[SAMPLES // size] < 0.02
    is_lost[:240], is_lost[3000:3060] = False, True
    kept = SAMPLES[~is_lost]
    assert counted(numbers, kept, seed) == kept.tolist()


def test_a_loss_across_the_first_wrap():
    kept = np.delete(SAMPLES, [254, 255, 256])
    assert counted(SAMPLES % 256, kept) == kept.tolist()


@pytest.mark.parametrize(
    "numbers",
    [
        *(numbers for _, numbers in COUNTS.values()),
        np.zeros(6000),
        np.full(6000, np.nan),
        np.random.default_rng(0).integers(0, 20, 6000),
    ],
)
def test_no_loss_is_made_up(numbers):
    assert counted(numbers, SAMPLES) == SAMPLES.tolist()
