import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.formats.tables.dates import is_time, read_time, to_seconds

NOON = datetime(2026, 5, 28, 12, tzinfo=UTC).timestamp()
VIENNA = ZoneInfo("Europe/Vienna")


@pytest.mark.parametrize(
    "written",
    [
        *("2026-05-28T12:00:00Z", "2026-05-28 14:00:00,000 +0200", "2026/5/28 12:00 UTC", "20260528T120000Z"),
        *("28-May-2026 12:00:00 GMT", "May 28, 2026 7:00 AM GMT-5", "Thu, 28 May 2026 12:00:00 GMT"),
        *("２０２６-05-28T12:00:00Z", "2026-05-28T12:00:00ZZ", "2026-05-28T09:00:00-03:00Z"),
        *("2026-05-28T14:00+02:00[Europe/Vienna]", "2026-05-28 14:00:00 +0200 CEST", "2026:05:28 12:00:00Z"),
        *("Thu May 28 14:00:00 GMT+02:00 2026", "Thu May 28 2026 14:00:00 GMT+0200 (Central European Time)"),
        *("2026-05-28T11:59:60Z", "2026-05-27T24:00:00-12:00", "2026-05-28T12:00Z[UTC]"),
        *("28.05.2026 14:00:00", "5/28/2026 2:00:00\u202fPM", "May 28, 2026 at 2:00 p.m.", "28-May-26 14:00"),
        *("2026-05-28_14-00-00", "28.5.2026 14.00.00", "20260528_140000", "2026年5月28日 14:00:00"),
        "'2026-05-28 14:00:00",
    ],
)
def test_ways_to_write_a_time(written):
    moment = read_time(written)
    assert moment.replace(tzinfo=moment.tzinfo or VIENNA).timestamp() == NOON
    assert is_time(written)
    assert to_seconds(written, VIENNA) == NOON


@pytest.mark.parametrize("number", [int(NOON), NOON * 1000, f"{NOON:.0f}000000000", f"{NOON:.18e}"])
def test_unix_time_in_any_unit(number):
    assert read_time(number) == datetime.fromtimestamp(NOON, UTC)
    assert not is_time(str(number))


@pytest.mark.parametrize(
    "written",
    [
        *("2026-05-28", "12:00:00", "1970-01-01T00:00:00Z", "2026-05-28 12:00 CEST", "1.78E+09"),
        *("04/05/2026 12:00", "2026-05-28 25:00:00", "2026-05-28 12:61:00", "2026-02-30 12:00:00"),
    ],
)
def test_what_is_not_a_moment(written):
    assert read_time(written) is None


@pytest.mark.parametrize(
    ("written", "seconds"),
    [
        *(("10:40:00.25", 38_400.25), ("1:02:03 PM", 46_923), ("12:30,5", 750.5)),
        *(("04/05/2026 00:00:07", 7), ("25/08/30 00:00:07", 7), ("1970-01-01T00:00:09Z", 9)),
    ],
)
def test_with_no_certain_date_seconds_count_from_midnight(written, seconds):
    assert to_seconds(written, VIENNA) == seconds


@settings(max_examples=100)
@given(st.text("0123456789-/.:, TZ+apm", max_size=30))
def test_any_text_gives_a_time_or_none(text):
    moment, seconds = read_time(text), to_seconds(text, UTC)
    assert moment is None or 1980 <= moment.year <= 2200
    assert math.isnan(seconds) or is_time(text) or text.strip().replace(".", "", 1).isdecimal()
