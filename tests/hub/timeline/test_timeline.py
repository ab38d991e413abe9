import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.core.errors import MindpinError
from mindpin.core.records import TIMELINE_RATE, Layout, RawMarker, RoundTrip, Stream
from mindpin.hub.timeline.clocks import stream_times
from mindpin.hub.timeline.coverage import Coverage, coverage
from mindpin.hub.timeline.live import DEADLINE_SECONDS, Follower, ReadPosition
from mindpin.hub.timeline.stored import session_timeline
from mindpin.store import raw
from mindpin.store.session import Session

START = 1_780_000_000.0


@pytest.fixture
def session():
    with Session.scratch() as made:
        yield made


def wave(elapsed):
    return 4e4 + 20 * np.sin(2 * np.pi * 5 * elapsed)


def person(session, name, seconds, rate=200.0, after=0.0, eeg=("Cz", "Pz"), eog=(), signal=wave, laptop=None):
    """A stream and its 50 ms blocks, not yet stored. With `laptop`, that clock's offset, it is fitted."""
    layout = Layout(eeg, eog, rate)
    origin = START + after if laptop is None else None
    key = raw.add_stream(session, Stream(f"{name}{after}".encode(), name, layout, "test", origin))
    size = round(rate / 20)
    rows = []
    for first in range(0, round(seconds * rate), size):
        elapsed = after + np.arange(first, first + size) / rate
        samples = signal(elapsed) + 100 * np.arange(len(layout.channels))[:, None]
        rows.append((key, None, first, size, START + elapsed[-1] + (laptop or 0), raw.pack_samples(samples)))
    if laptop is not None:
        raw.add_round_trips(
            session, [(key, RoundTrip(START + laptop, START + 0.01, START + 0.01, START + laptop + 0.02))]
        )
    return rows


def joined(slices):
    slices = list(slices)
    elapsed = np.concatenate([np.arange(each.first, each.stop) for each in slices]) / TIMELINE_RATE - START
    parts = ("eeg", "eog", "interpolated")
    return elapsed, *(np.concatenate([getattr(each, part) for each in slices], axis=-1) for part in parts)


def merged(session):
    return joined(session_timeline(session, ("Cz", "Pz")).slices())


def test_people_at_different_rates_and_clocks_who_come_and_go_share_one_timeline(session):
    raw.add_blocks(session, person(session, "ann", 30))
    raw.add_blocks(session, person(session, "bo", 10, rate=1000, after=5.003, eeg=("Pz", "Fz", "EEG CZ-A1")))
    raw.add_blocks(session, person(session, "cy", 10, rate=125, after=20, eog=("VEOG",), laptop=-7200))
    elapsed, eeg, eog, _ = merged(session)
    for row, (first, last), levels in zip(
        eeg, ((0, 30), (5, 15), (20, 30)), ((0, 100), (200, 0), (0, 100)), strict=True
    ):
        inside = (elapsed > first + 0.05) & (elapsed < last - 0.05)
        assert np.abs(row[:, inside] - wave(elapsed[inside]) - np.c_[list(levels)]).max() < 0.1
        assert np.isnan(row[:, (elapsed < first - 0.05) | (elapsed > last + 0.05)]).all()
    assert np.isfinite(eog).any(axis=2).tolist() == [[False, False], [False, False], [True, False]]


def test_a_tone_above_the_timelines_rate_does_not_fold_into_the_p300s_band(session):
    raw.add_blocks(
        session, person(session, "ann", 4, rate=1000, signal=lambda t: 50 * np.sin(2 * np.pi * 250 * t))
    )
    assert np.abs(merged(session)[1][0, 0, 10:-10]).max() < 0.5


def test_short_gaps_are_filled_and_marked_and_long_ones_stay_missing(session):
    rows = person(session, "ann", 30)
    raw.add_blocks(session, rows[:158] + rows[162:400] + rows[420:])  # the first lies across two slices
    elapsed, eeg, _, interpolated = merged(session)
    short, long = (elapsed > 7.9) & (elapsed < 8.09), (elapsed > 20) & (elapsed < 20.99)
    assert interpolated[0, short].all()
    assert interpolated.sum() == pytest.approx(0.2 * TIMELINE_RATE, abs=1)
    assert np.abs(eeg[0, 0, short] - wave(elapsed[short])).max() < 5
    assert np.isnan(eeg[0, :, long]).all()
    assert np.isnan(eeg[0, 0]).sum() < long.sum() + 10
    assert coverage(session) == {"ann": Coverage(received=5760, interpolated=40, missing=200)}


@settings(max_examples=4)
@given(st.randoms(use_true_random=True))
def test_the_order_of_arrival_and_repeats_change_nothing(random):
    results = []
    for shuffled in (False, True):
        with Session.scratch() as session:
            rows = person(session, "ann", 12, laptop=300) + person(session, "bo", 9, rate=250, after=1)
            raw.add_blocks(session, random.sample(rows, len(rows)) + rows[:40] if shuffled else rows)
            results.append((merged(session)[1], coverage(session)))
    np.testing.assert_array_equal(results[0][0], results[1][0])
    assert results[0][1] == results[1][1]


def test_a_restart_is_one_person_and_a_year_between_recordings_costs_nothing(session):
    year = 365 * 86400
    raw.add_blocks(session, person(session, "ann", 2) + person(session, "ann", 2, after=3))
    raw.add_blocks(session, person(session, "bo", 2, after=year))
    raw.add_markers(session, [(None, None, RawMarker(START + 2 * year, "late", in_samples=False))])
    slices = list(session_timeline(session, ("Cz",)).slices())
    assert len(slices) == 2
    assert slices[0].subjects == ("ann", "bo")
    assert np.isfinite(slices[0].eeg[0, 0]).sum() == pytest.approx(4 * TIMELINE_RATE, abs=2)
    assert [marker.label for marker in slices[1].markers] == ["late"]
    assert coverage(session)["ann"] == Coverage(received=800, missing=200)


def test_a_session_without_the_channels_says_what_it_holds(session):
    raw.add_blocks(session, person(session, "ann", 1, eeg=("TP9", "TP10")))
    with pytest.raises(MindpinError, match="it holds TP9,TP10"):
        session_timeline(session, ("Cz", "Pz"))


def follow(session, rows, seconds, arrival=lambda row: 0.0):
    """The live slices, and how far the timeline lagged at each step."""
    follower = Follower(session, ("Cz", "Pz"), ReadPosition(START))
    slices, lags = [], []
    for now in START + np.arange(1, seconds * 20) / 20:
        raw.add_blocks(session, [row for row in rows if now - 0.05 < row[4] + arrival(row) <= now])
        follower.read()
        slices += follower.slices(now)
        lags.append(now - follower.time)
    return slices, np.array(lags)


def test_live_and_finished_timelines_are_the_same_when_resends_come_in_time(session):
    rows = person(session, "ann", 10) + person(session, "bo", 10, rate=500)
    slices, _ = follow(session, rows, 10, lambda row: 0.3 * (row[2] % 70 == 50))
    live = joined(slices)[1]
    assert live.shape[-1] > 9 * TIMELINE_RATE
    np.testing.assert_allclose(live, merged(session)[1][..., : live.shape[-1]], atol=1e-6)


def test_a_stalled_sender_delays_the_others_only_briefly(session):
    rows = person(session, "ann", 25) + person(session, "bo", 25)
    slices, lags = follow(
        session, rows, 25, lambda row: max(0, 20 - row[2] / 200) * (row[0] == 2 and row[2] >= 1000)
    )
    elapsed, eeg, _, _ = joined(slices)
    assert lags.max() < DEADLINE_SECONDS + 0.01
    assert lags[8 * 20 : 19 * 20].max() < 0.03
    assert np.isfinite(eeg[0]).all()
    assert np.isnan(eeg[1][:, (elapsed > 6) & (elapsed < 19)]).all()
    assert np.abs(eeg[1, 0] - wave(elapsed))[elapsed > 21].max() < 0.1


@pytest.mark.parametrize("read", [coverage, stream_times])
def test_people_may_join_between_any_two_reads_of_a_session(tmp_path, read):
    with Session.open_or_create(tmp_path / "s.mindpin") as hub, Session.open(hub.path) as reader:
        hub.db.execute("PRAGMA synchronous = OFF")
        names = map(str, itertools.count())

        def join():
            with hub.transaction():
                raw.add_blocks(hub, person(hub, next(names), 0.1, laptop=0.0))

        join()
        reader.db.set_trace_callback(lambda sql: "WHERE stream" in sql or join())
        found = read(reader)
        assert 0 < len(found) < len(raw.streams(hub))
        assert not reader.db.in_transaction
