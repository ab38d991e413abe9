"""The scalp is stored as positive, and whatever is known to be upside down is named."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from mindpin.collector.interface import LinkState
from mindpin.collector.polarity import warn_of_polarity
from mindpin.collector.sources import open_source
from mindpin.core.records import Layout, Stream
from tests.collector.sources.emulators import Board, Cyton, LineBoard, cyton_frame
from tests.collector.sources.polling import Collected, collecting, options


class FixedCounts(Board):
    """Sends 1,000 counts on every input, whatever its settings: 22.35 µV more on P than on N."""

    def _obey(self, letter):
        if letter == "b":
            self._begin()
        elif letter in "vdX":
            self._write(b"done$$$")

    def _bytes(self, first, stop):
        return b"".join(cyton_frame(number, [1000] * 8) for number in range(first, stop))


@pytest.mark.slow
@pytest.mark.parametrize(("eog_referenced", "signs"), [(False, [-1, -1, 1]), (True, [-1, -1, -1])])
def test_only_inputs_that_share_the_reference_change_sign(port, eog_referenced, signs):
    with (
        FixedCounts(port, 250),
        collecting(f"cyton:{port}", eog="VEOG", eog_referenced=eog_referenced) as collected,
    ):
        assert collected.up_to(5).samples[:, 0] == pytest.approx(22.35 * np.array(signs), abs=0.01)
    assert collected.source.name == "cyton-upright"


@pytest.mark.slow
def test_inverting_a_cyton_is_warned_of(port, said):
    with Cyton(port), collecting(f"cyton:{port}", invert=True) as collected:
        assert collected.up_to(5).samples[:, 0] == pytest.approx([-1000, -2000], abs=0.02)
    assert "turns it over again" in said.text


@pytest.mark.slow
def test_invert_turns_an_amplifier_over_and_the_stream_says_so(port):
    with (
        LineBoard(port, lambda number: b"5,-7,90\n"),
        collecting(f"serial:{port}", rate=250, eog="VEOG", invert=True) as collected,
    ):
        assert collected.up_to(5).samples[:, 0].tolist() == [-5, 7, -90]
    assert collected.source.name == "serial-inverted"


def test_an_inverted_replay_is_another_recording(tmp_path):
    values = np.random.default_rng(0).normal(0, 20, (200, 2)).round(2)
    np.savetxt(tmp_path / "a.csv", values, delimiter=",", header="Cz,Pz", comments="")
    spans = set()
    for sign in (1, -1):
        with closing(
            open_source(f"replay:{tmp_path / 'a.csv'}", options(rate=200, invert=sign < 0))
        ) as source:
            collected = Collected()
            for now in (0, 2):
                collected.add(source.poll(now, LinkState()))
            np.testing.assert_allclose(collected.samples, sign * values.T, atol=1e-4)
            spans.add(source.playback.span())
    assert len(spans) == 2


@pytest.mark.parametrize(
    ("sources", "invert", "words"),
    [
        (["cyton"], (), '--invert "Ada"'),
        (["cyton"], ("Ben",), '--invert "Ben,Ada"'),
        (["cyton"], ("Ada",), None),
        (["cyton-upright"], (), None),
        (["cyton-upright"], ("Ada",), "turns it over again"),
        (["lsl-inverted"], ("Ada",), "turns it over again"),
        (["lsl"], ("Ada",), None),
        (["cyton", "cyton-upright"], ("Ada",), "part is upright"),
    ],
)
def test_whoever_would_be_scored_upside_down_is_named(said, sources, invert, words):
    streams = [Stream(b"", "Ada", Layout(("Cz",), (), 250), source) for source in sources]
    warn_of_polarity(Path("walk.mindpin"), streams, invert)
    assert [words in message for message in said.messages] == ([True] if words else [])
