"""A source's reading, cut into packets that each fit a datagram."""

import logging
import math
from collections.abc import Iterator

import numpy as np

from mindpin.collector.interface import Block, Reading
from mindpin.core.records import RawMarker, Samples
from mindpin.link import wire
from mindpin.store.raw import SAMPLE_TYPE, pack_samples

log = logging.getLogger(__name__)


def packets_of(reading: Reading, seq: int) -> list[bytes]:
    """Numbered from `seq`, each marker before the block that holds it.

    The order does not depend on how blocks were grouped into readings. So a replay that is run again
    makes the same packets with the same numbers, which is all that it needs to resume.
    """
    pieces = [piece for block in reading.blocks for piece in _pieces(block)]
    markers = [marker for marker in reading.markers if _has_time(marker)]
    items: list[Block | RawMarker] = sorted([*pieces, *markers], key=_position)
    return [_packet(number, item) for number, item in enumerate(items, seq)]


def _pieces(block: Block) -> Iterator[Block]:
    most = wire.MAX_BLOCK_DATA // (len(block.samples) * SAMPLE_TYPE.itemsize)
    for first, stop in _present(block.samples):
        for start in range(first, stop, most):
            yield Block(block.first + start, block.samples[:, start : min(start + most, stop)], block.stamp)


def _present(samples: Samples) -> list[list[int]]:
    """First and stop of each run of samples. One that is NaN on every channel is missing, and is not sent."""
    if not math.isnan(sum(samples[0].tolist())):  # for a few values, far cheaper than waking numpy
        return [[0, samples.shape[1]]]
    edges = np.flatnonzero(np.diff(np.isnan(samples).all(axis=0), prepend=True, append=True))
    return list(edges.reshape(-1, 2).tolist())


def _has_time(marker: RawMarker) -> bool:
    if not math.isfinite(marker.at):
        log.warning("The marker %r has no time, and is left out.", marker.label)
    return math.isfinite(marker.at)


def _position(item: Block | RawMarker) -> float:
    if isinstance(item, Block):
        return item.first + item.samples.shape[1]
    return item.at if item.in_samples else -math.inf


def _packet(seq: int, item: Block | RawMarker) -> bytes:
    if isinstance(item, Block):
        return wire.block_frame(seq, item.first, item.stamp, pack_samples(item.samples))
    return wire.marker_frame(seq, item)
