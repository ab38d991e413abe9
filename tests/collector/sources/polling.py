"""Polling a source as the collector does, with no hub."""

from contextlib import closing, contextmanager
from dataclasses import fields

import numpy as np

from mindpin.collector.interface import LinkState
from mindpin.collector.sources import open_source
from mindpin.collector.sources.options import SourceOptions
from mindpin.core.options import ReadOptions
from mindpin.core.times import SteadyClock
from tests.commands import wait_until


def options(**given):
    reading = {field.name: given.pop(field.name) for field in fields(ReadOptions) if field.name in given}
    return SourceOptions("Ada", ReadOptions(**reading), **given)


class Collected:
    """What a source gave. `numbers` and `samples` are those since its last restart."""

    def __init__(self, source=None):
        self.source, self.link, self.clock = source, LinkState(), SteadyClock()
        self.blocks, self.markers, self.restarts = [], [], 0

    def add(self, reading):
        if reading.restarted:
            self.blocks, self.restarts = [], self.restarts + 1
        self.blocks += reading.blocks
        self.markers += reading.markers

    def until(self, condition):
        wait_until(lambda: self.add(self.source.poll(self.clock(), self.link)) or condition())
        return self

    def up_to(self, number):
        return self.until(lambda: self.blocks and self.numbers[-1] >= number)

    @property
    def numbers(self):
        return np.concatenate([block.first + np.arange(block.samples.shape[1]) for block in self.blocks])

    @property
    def samples(self):
        return np.hstack([block.samples for block in self.blocks])

    @property
    def gaps(self):
        numbers = self.numbers
        return [
            (numbers[i] + 1, numbers[i + 1] - numbers[i] - 1) for i in np.flatnonzero(np.diff(numbers) != 1)
        ]

    def lateness(self, start, rate):
        """Of each block's stamp, if sample 0 was at `start`."""
        return np.array([b.stamp - start - (b.first + b.samples.shape[1] - 1) / rate for b in self.blocks])


@contextmanager
def collecting(spec, **given):
    with closing(open_source(spec, options(**given))) as source:
        yield Collected(source)
