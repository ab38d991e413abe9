import numpy as np

from mindpin.core.records import TIMELINE_RATE, Layout, Stream
from mindpin.hub.timeline.clocks import StreamTimes
from mindpin.hub.timeline.grid import Merger

START = 1_800_000_000


def test_a_time_that_is_awaited_is_never_complete():
    merger, counts = Merger(("Cz",), START * TIMELINE_RATE), (200, 150, 20)
    for key, count in enumerate(counts):
        stream = Stream(bytes([key]) * 16, str(key), Layout(("Cz",), (), 200.0), "test", START)
        merger.add_stream(key, StreamTimes(stream))
        merger.add_blocks([(key, 0, 0, count, None, np.zeros(count, "<f4").tobytes())])
    heard_since = START + 0.2  # so the third is absent, and the second ends 0.75 s in
    complete = merger.complete_until((START + 2) * TIMELINE_RATE, heard_since) / TIMELINE_RATE
    times = START + np.arange(0, 1.2, 0.001)
    awaited = np.array([merger.awaits(time, heard_since) for time in times])
    assert not awaited[times <= complete].any()
    assert awaited[times > START + 0.76].all()
