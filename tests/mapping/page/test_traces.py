"""The EEG behind a pin."""

import base64
import json
import secrets

import numpy as np
import pytest
from playwright.sync_api import expect

from mindpin.core.records import Layout, Stream
from mindpin.core.settings import Settings
from mindpin.mapping.geo import Circle
from mindpin.mapping.page import MapOptions, render_map, traces
from mindpin.run.moment_eeg import session_eeg
from mindpin.store import raw
from mindpin.store.session import Session
from tests.mapping.page.looking import served, show, unpacked
from tests.mapping.walks import START, eastward, moment, position, write_session

RATE = 250
PIN = 10.013  # seconds; between samples


def bump(seconds, at):
    return np.exp(-(((seconds - at) / 0.08) ** 2))


@pytest.fixture
def walk(tmp_path):
    """At the first pin ana has a P300 of 10 µV and ben a blink. ben has an EOG, and loses his 21st second."""
    moments = [
        moment(START + PIN, 0.7),
        moment(START + 15, 0.1),
        moment(START + 20, 0.9),
        moment(START + 25, 0.6),
    ]
    path = write_session(tmp_path / "walk.mindpin", moments, eastward(30), span=(START, START + 30))
    seconds = np.arange(30 * RATE) / RATE
    offset_and_hum = 40_000 + 90 * seconds + 50 * np.sin(2 * np.pi * 50 * seconds)
    p300, blink = bump(seconds, PIN + 0.375), bump(seconds, PIN + 1)
    people = {"ana": [8 * p300, 12 * p300], "ben": [25 * blink, 25 * blink, 250 * blink]}
    with Session.open(path) as session, session.transaction():
        session.set("channels", ["Cz", "Pz"])
        for name, rows in people.items():
            layout = Layout(("Cz", "Pz"), ("EOG",) if name == "ben" else (), RATE)
            key = raw.add_stream(session, Stream(secrets.token_bytes(16), name, layout, "test", START))
            blocks = enumerate(np.split(np.array(rows) + offset_and_hum, 30, axis=1))
            kept = [(second, block) for second, block in blocks if (name, second) != ("ben", 20)]
            raw.add_blocks(session, [(key, None, s * RATE, RATE, None, raw.pack_samples(b)) for s, b in kept])
    return path


def embedded(path, **options):
    """By the pin's second and the person, curves in µV."""
    rows = unpacked(render_map([path], MapOptions(eeg=session_eeg, **options)))["traces"]["rows"]
    return {
        int(time / 1000 - START): {name: list(map(microvolts, curves)) for name, *curves in packed["people"]}
        for _, time, _, packed in rows
    }


def microvolts(text):
    exponent, *steps = np.frombuffer(base64.b64decode(text), np.int8).astype(float)
    return np.where(np.equal(steps, -128), np.nan, steps) * 2 ** (exponent / 4)


def test_each_persons_trace_has_its_true_size_and_time_and_no_hum_or_drift(walk):
    found = embedded(walk)
    assert list(found) == [20, 10, 25]
    seconds = np.arange(129) / 64 - 0.5
    [ana], [ben, eog] = found[10]["ana"], found[10]["ben"]
    assert ana == pytest.approx(10 * bump(seconds, 0.375), abs=0.5)
    assert ben == pytest.approx(25 * bump(seconds, 1), abs=1)
    assert eog == pytest.approx(250 * bump(seconds, 1), abs=8)
    assert np.isnan(found[20]["ben"][0][[0, 20, 40, 90, 110]]).tolist() == [False, False, True, True, False]


def test_reversed_leads_are_turned_over_as_they_were_for_scoring(walk):
    with Session.open(walk) as session:
        session.set("settings", Settings(invert=("ben",)).to_json())
    [ana], [ben, eog] = embedded(walk)[10].values()
    assert (ana.max(), ben.min(), eog.max()) == pytest.approx((10, -25, 250), rel=0.05)


def test_no_sample_from_a_hidden_stay_is_in_the_page(walk):
    found = embedded(walk, hide_near=(Circle(*position(17), 4.8),))  # hides from 11 s to 23 s
    assert list(found) == [10, 25]
    for curve in (*found[10]["ana"], *found[10]["ben"]):
        assert np.isfinite(curve[:85]).all()
        assert np.isnan(curve[95:]).all()


def test_a_file_keeps_to_its_stated_size_with_the_likeliest_pins(walk, monkeypatch, said):
    monkeypatch.setattr(traces, "MAX_EMBEDDED_BYTES", 1500)
    rows = unpacked(render_map([walk], MapOptions(eeg=session_eeg)))["traces"]["rows"]
    assert len(json.dumps(rows, separators=(",", ":"))) <= 1500
    assert [int(row[1] / 1000 - START) for row in rows] == [20, 10]
    assert "holds the EEG of 2 pins" in said.text


def chart_names(page):
    return page.locator("#detail .traces [role=img]").evaluate_all(
        "(all) => all.map((each) => each.ariaLabel)"
    )


def test_the_card_draws_them_with_scales_and_says_what_the_file_lacks(page, walk):
    show(page, walk, eeg=session_eeg)
    page.keyboard.press("ArrowRight")
    assert chart_names(page) == ["EEG of ana, ±20 µV", "EEG of ben, ±30 µV", "EOG of ben, ±300 µV"]
    expect(page.locator("#detail .lacking")).to_have_text("no EOG")
    page.click("#show-everything")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#detail .remark")).to_contain_text("for 3 pins (up to 1 MB")
    assert chart_names(page) == []


def test_served_every_moment_has_them_at_a_phones_width(page, walk):
    page.set_viewport_size({"width": 360, "height": 740})
    with served(walk, eeg=session_eeg) as server:
        page.goto(f"http://127.0.0.1:{server.server_port}/#moment=2026-07-04T10:00:15.000Z")
        expect(page.locator("#detail .traces [role=img]")).to_have_count(3)
        assert chart_names(page) == ["EEG of ana, ±20 µV", "EEG of ben, ±20 µV", "EOG of ben, ±100 µV"]
        assert page.evaluate("document.documentElement.scrollWidth") == 360
