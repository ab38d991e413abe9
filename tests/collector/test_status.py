"""What the collector says of its samples and its link."""

from types import SimpleNamespace

import numpy as np
import pytest

from mindpin.collector.interface import Block, LinkState, Reading
from mindpin.collector.status import WatchedSource
from mindpin.core.records import Layout

EEG = np.random.default_rng(0).normal(0, 8, (2, 500)).astype(np.float32)


def watch(name, samples, link):
    reading = Reading((Block(0, samples, 0),))
    source = SimpleNamespace(name=name, layout=Layout(("Cz", "Pz"), (), 250), poll=lambda *_: reading)
    watched = WatchedSource(source, "Ada")
    for now in (0, 2, 20):
        watched.poll(now, link)


@pytest.mark.parametrize(
    ("name", "scale", "advice"),
    [
        ("brainflow", 1e-6, "--unit V."),
        ("lsl-inverted", 1e-3, "--unit mV."),
        ("serial", 1e-6, "--scale 1000000."),
        ("brainflow", 1, None),
        ("brainflow", 0, None),
    ],
)
def test_samples_too_small_for_microvolts_get_their_likely_unit_named_once(said, name, scale, advice):
    watch(name, EEG * scale, LinkState())
    hints = [message for message in said.messages if "probably" in message]
    assert [hint.endswith(advice) for hint in hints] == ([True] if advice else [])


def test_having_no_hub_is_not_shown_as_a_fault(said):
    watch("lsl", EEG, LinkState(backlog=75, has_hub=False))
    assert said.messages == ["Ada | no hub | 75 s in the spool | Cz good | Pz good"]
