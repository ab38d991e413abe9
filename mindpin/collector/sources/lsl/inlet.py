"""One LSL stream, with its time stamps put on our clock."""

import time
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from mindpin.core.records import Floats

_CONNECT_SECONDS = 3.0
_BUFFER_SECONDS = 360


class Inlet:
    """Raises one of pylsl's errors, which are all RuntimeError, when the stream is gone."""

    def __init__(self, pylsl: ModuleType, found: Any) -> None:
        self._local_clock = pylsl.local_clock
        self._inlet = pylsl.StreamInlet(found, _BUFFER_SECONDS, recover=False)
        self.info = self._inlet.info(_CONNECT_SECONDS)
        self._inlet.time_correction(_CONNECT_SECONDS)
        self._inlet.open_stream(_CONNECT_SECONDS)

    def pull(self, clock: Callable[[], float]) -> tuple[list[list[Any]], Floats]:
        """The new samples as (sample, channel), and their times on `clock`."""
        samples, stamps = self._inlet.pull_chunk(0.0, 4096)
        if not samples:
            return [], np.empty(0)
        correction = self._inlet.time_correction(_CONNECT_SECONDS)
        sender_now, wall_now, ours = self._local_clock() - correction, time.time(), clock()
        # Some programs stamp by the wall clock, and some by a clock of their own, which tells us nothing.
        plausible = (now for now in (sender_now, wall_now) if abs(now - stamps[-1]) < _BUFFER_SECONDS)
        return samples, np.array(stamps) - next(plausible, stamps[-1]) + ours

    def channel_field(self, field: str) -> list[str]:
        values, channel = [], self.info.desc().child("channels").child("channel")
        for _ in range(self.info.channel_count()):
            values.append(channel.child_value(field))
            channel = channel.next_sibling()
        return values
