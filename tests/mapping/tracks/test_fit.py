import pytest

from mindpin.core.errors import MindpinError
from tests.mapping.tracks.samples import FIXES, NOON, ROWS, fit, read, rows

FIT_NOON = int(NOON) - 631_065_600
PLACES = [[round(angle * 2**31 / 180) for angle in fix[1:3]] for fix in FIXES]
CORRELATION = (162, [(253, "I"), (1, "I"), (4, "H"), (5, "H")], [(FIT_NOON + 2, 42, 250, 250)])


def records(first):
    return 20, [(253, "I"), (0, "i"), (1, "i")], [(first + k, *place) for k, place in enumerate(PLACES)]


def test_whole_and_cut_off(tmp_path):
    whole = fit(records(FIT_NOON))
    assert rows(read(tmp_path, "a.fit", whole)) == ROWS
    assert rows(read(tmp_path, "a.fit", whole[:-6])) == ROWS[:3]


@pytest.mark.parametrize("order", [1, -1])
def test_times_since_switching_on_are_tied_to_utc_by_an_earlier_or_later_message(tmp_path, order):
    assert rows(read(tmp_path, "a.fit", fit(*[CORRELATION, records(40)][::order]))) == ROWS


def test_a_camera_with_its_positions_in_gps_metadata(tmp_path):
    positions = (160, [(253, "I"), (1, "i"), (2, "i"), (0, "H")], [(*row, 500) for row in records(40)[2]])
    found = read(tmp_path, "a.fit", fit(positions, CORRELATION)).fixes
    assert [fix.time - NOON for fix in found] == [0.5, 1.5, 2.5, 3.5]


def test_with_nothing_to_tie_them_to_utc_the_cause_is_named(tmp_path):
    with pytest.raises(MindpinError, match="switched on"):
        read(tmp_path, "a.fit", fit(records(40)))
