"""Reading a finished session: windows, steps of the clock, and what is said of each person's clock."""

import numpy as np
import pytest

from mindpin.core.records import TIMELINE_RATE, Layout, RawMarker, RoundTrip, Stream
from mindpin.hub.timeline.quality import clock_quality
from mindpin.hub.timeline.stored import session_timeline, session_windows
from mindpin.store import raw
from mindpin.store.session import Session
from tests.hub.timeline.test_timeline import START, joined, merged, person, wave


@pytest.fixture
def session():
    with Session.scratch() as made:
        yield made


def test_a_window_at_any_time_equals_that_part_of_the_slices(session):
    rows = person(session, "ann", 80) + person(session, "bo", 70, rate=500.0, after=3, laptop=90, eog=("V",))
    raw.add_blocks(session, rows[:1279] + rows[1281:2000] + rows[2030:])
    _, eeg, eog, interpolated = merged(session)
    assert interpolated.any()
    window = session_windows(session, ("Cz", "Pz"))
    for start in (63.5, 0, 22.25, 72.5, 2.75):
        piece, part = (
            window(START + start, START + start + 1.5),
            slice(int(start * 256), int(start * 256) + 384),
        )
        np.testing.assert_allclose(piece.eeg, eeg[..., part], atol=1e-6)
        np.testing.assert_allclose(piece.eog, eog[..., part], atol=1e-6)
        np.testing.assert_array_equal(piece.interpolated, interpolated[:, part])
    assert np.isnan(window(START - 9, START - 8).eeg).all()


def test_slices_end_at_the_time_that_is_asked_for(session):
    raw.add_blocks(session, person(session, "ann", 20))
    raw.add_markers(session, [(1, None, RawMarker(200 * second, str(second))) for second in (3, 12)])
    slices = list(session_timeline(session, ("Cz",), until=START + 10).slices())
    assert slices[-1].stop == (START + 10) * TIMELINE_RATE
    assert [marker.label for piece in slices for marker in piece.markers] == ["3"]


@pytest.mark.parametrize("pause", [0.7, 86_400 * 20])
def test_samples_after_a_sleep_lie_at_their_own_time_and_the_sleep_stays_empty(session, pause):
    def signal(elapsed):
        return wave(elapsed + pause * (elapsed >= 21))

    rows = person(session, "ann", 40, laptop=0.0, signal=signal)
    raw.add_blocks(session, [(*row[:4], row[4] + pause * (row[2] >= 4200), row[5]) for row in rows])
    elapsed, eeg, _, _ = joined(session_timeline(session, ("Cz",)).slices())
    asleep = (elapsed > 21.1) & (elapsed < 20.95 + pause)
    awake = (elapsed < 20.95) | ((elapsed > 21.1 + pause) & (elapsed < 39.9 + pause))
    assert len(elapsed) < 60 * TIMELINE_RATE
    assert np.isnan(eeg[0, 0, asleep]).all()
    assert np.abs(eeg[0, 0] - wave(elapsed))[awake].max() < 0.1


def walker(session, name, contacts, jump=0.0):
    """An hour, with a block every 10 s, and round trips of 4 ms during the `contacts`."""
    key = raw.add_stream(session, Stream(name.encode(), name, Layout(("Cz",), (), 200.0), "test"))
    raw.add_blocks(session, [(key, None, 200 * at, 1, START + at, bytes(4)) for at in range(0, 3601, 10)])
    for first, stop in contacts:
        hub = 0.002 + jump * (first > 0)
        sent = START + np.arange(first, stop, 2)
        raw.add_round_trips(session, [(key, RoundTrip(at, at + hub, at + hub, at + 0.004)) for at in sent])


def test_each_persons_clock_says_what_it_rests_on(session):
    walker(session, "near", [(0, 3600)])
    walker(session, "back", [(0, 8), (3590, 3600)])
    walker(session, "gone", [(0, 8)])
    walker(session, "jump", [(0, 8), (3590, 3600)], jump=40)
    walker(session, "slip", [(0, 8), (3590, 3600)], jump=1.2)
    walker(session, "never", [])
    raw.add_blocks(session, person(session, "card", 1))
    found = clock_quality(session)
    assert {name: (each.basis, bool(each.doubt)) for name, each in found.items()} == {
        "near": ("measured", False),
        "back": ("bridged", False),
        "gone": ("extrapolated", True),
        "jump": ("bridged", True),
        "slip": ("bridged", True),
        "never": ("assumed", True),
        "card": ("file", False),
    }
    assert found["near"].error == pytest.approx(0.002, abs=1e-4)
    assert found["gone"].error == pytest.approx(0.37, abs=0.03)
    assert found["back"].unmeasured == pytest.approx(3580, abs=60)
    assert [found[name].error for name in ("jump", "slip", "never")] == [None] * 3


def test_a_doubt_is_logged_once_when_a_timeline_is_read(session, caplog):
    walker(session, "gone", [(0, 8)])
    for _ in range(2):
        session_timeline(session, ("Cz",))
    assert caplog.text.count("gone's times cannot be known") == 1
