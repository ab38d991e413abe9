from dataclasses import fields, replace
from datetime import UTC

import numpy as np
import pytest

from mindpin.core.records import Fix
from mindpin.mapping.entries import Entry, read_sessions
from mindpin.mapping.geo import distance
from mindpin.mapping.places import find_places
from mindpin.mapping.walk import TrackSegment, Walk, read_walk
from mindpin.store.notes import Note, add_note
from mindpin.store.session import Session
from tests.mapping.walks import (
    DAY,
    START,
    eastward,
    moment,
    position,
    scanned_walk,
    write_scanned_walk,
    write_session,
)

STREET = np.column_stack([np.arange(600) * 1.3, np.zeros(600)])


def with_stay(seconds):
    return np.vstack([STREET[:300], np.repeat(STREET[300:301], seconds, axis=0), STREET[300:]])


def places_in(folder):
    return find_places(read_sessions([folder], lambda session, name: read_walk(session, name, None)))


def walk_of(moments, fixes, *, scanned):
    """As `read_walk` gives it, with no file, which is most of the cost. There is a fix for every second."""
    line = TrackSegment(*np.array([fix[:3] for fix in fixes]).T)
    seconds, entries = line.time.astype(int), []
    for key, each in enumerate(moments, 1):
        lat, lon = fixes[int(each.time - fixes[0].time)][1:3]
        scores = each.score, each.probability, each.detected
        entries.append(Entry(each.time, each.label, *scores, 3, lat, lon, "", None, "walk", key))
    unused = dict.fromkeys(field.name for field in fields(Walk))
    return replace(Walk(**unused), zone=UTC, scanned=scanned, entries=entries, lines=[line], seconds=seconds)


def daily(days, route=STREET, seed=0, **options):
    random = np.random.default_rng(seed)
    walks = (scanned_walk(random, route, START + day * DAY, **options) for day in days)
    return [walk_of(moments, fixes, scanned=True) for moments, fixes, _ in walks]


def test_planted_places_are_found_and_the_stronger_ranks_first():
    both = daily(range(18), planted=[(200, 0), (600, 0)], hit_rate=1.0)
    first, second = find_places(both + daily(range(18, 24), planted=[(600, 0)], hit_rate=1.0, seed=1))
    assert distance(first.lat, first.lon, *position(600)) < 8
    assert distance(second.lat, second.lon, *position(200)) < 8
    assert first.days == first.hits > 2 * first.expected
    assert all(distance(first.lat, first.lon, entry.lat, entry.lon) < 30 for entry in first.entries)


def test_noise_makes_no_place():
    found = [find_places(daily(range(12), seed=seed)) for seed in range(10)]
    assert sum(map(bool, found)) <= 1  # the stated chance is 5% each


def test_standing_at_one_spot_every_day_makes_no_place():
    assert find_places(daily(range(20), with_stay(600))) == []


def test_a_burst_while_standing_still_makes_no_place():
    burst = np.r_[np.zeros(300), np.full(1200, 20.0), np.zeros(300)]
    assert find_places(daily([0], with_stay(1200), false_alarms=burst) + daily(range(1, 8))) == []


def test_laps_of_one_walk_are_passes(tmp_path):
    angle = np.arange(12 * 480) / 480 * 2 * np.pi
    laps = 100 * np.column_stack([np.cos(angle), np.sin(angle)])
    path, random = tmp_path / "laps.mindpin", np.random.default_rng(0)
    write_scanned_walk(path, random, laps, START, [(-100, 0)], hit_rate=1.0, false_alarms=0.2)
    [place] = places_in(tmp_path)
    assert place.days == 1
    assert 10 <= place.hits <= place.passes <= 12


def test_stimuli_that_come_at_one_spot_only_do_not_make_it_a_place():
    walks = []
    for day in range(20):
        start = START + day * DAY
        moments = [moment(start + 300 + k, 0.9 if k == day % 5 else 0.1) for k in range(5)]
        walks.append(walk_of(moments, eastward(start=start), scanned=False))
    assert find_places(walks) == []


@pytest.mark.parametrize("lon", [16.3, 180.0])
def test_a_place_among_stimuli_lasts_until_it_is_dismissed(tmp_path, lon):
    for day in range(8):
        start = START + day * DAY
        moments = [moment(start + k, 0.9 if k == 300 else 0.1) for k in range(0, 600, 2)]
        fixes = [Fix(start + k, 10.0, (lon + (k - 300) / 1e5 + 180) % 360 - 180) for k in range(600)]
        write_session(tmp_path / f"{day}.mindpin", moments, fixes, span=(start, start + 600))
    [place] = places_in(tmp_path)
    assert distance(place.lat, place.lon, 10.0, lon) < 3
    for day in range(6):
        with Session.open(tmp_path / f"{day}.mindpin") as session:
            add_note(session, Note(START + day * DAY + 300, "", "dismissed"))
    assert places_in(tmp_path) == []
