"""The live page in Chromium."""

import subprocess
import sys
import threading
import time
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import edfio
import numpy as np
import pytest
from playwright.sync_api import expect

from mindpin.core.records import Fix, Moment
from mindpin.run.live.page import state as page_state
from mindpin.run.live.page.traces import drawable
from mindpin.run.live.positions import Phone
from mindpin.store.counts import read_counts
from mindpin.store.fixes import add_fixes
from mindpin.store.moments import add_moments
from mindpin.store.notes import read_notes
from mindpin.store.session import Session
from tests.run.live.running import collector, interrupt, request, running_hub, state

AWKWARD = "</script><b>{{ 7*7 }}${1+1}`"
expect.set_options(timeout=60_000)


def loose_electrode(path):
    noise = np.random.default_rng(0).normal(0, 10, 200 * 120)
    signals = [
        edfio.EdfSignal(values, 200, label=name, physical_dimension="uV", physical_range=(-100, 100))
        for name, values in (("Cz", noise), ("Pz", 0 * noise))
    ]
    edfio.Edf(signals).write(path)
    return f"replay:{path}"


def test_the_page_shows_the_walk_and_makes_faults_obvious(page, tmp_path):
    session = tmp_path / "s.mindpin"
    with running_hub(session) as hub:
        page.goto(hub.page_url)
        verdict = page.locator("#verdict")
        expect(verdict).to_contain_text("Nobody has joined")
        with collector(hub, "simulated", AWKWARD) as walker:
            expect(page.locator(".person h2")).to_have_text(AWKWARD)
            expect(page.locator(".channel b")).to_have_text(["Cz", "Pz", "VEOG", "HEOG"])
            expect(page.locator(".link")).to_contain_text("clock ±")
            expect(verdict).to_contain_text("No phone is sending")
            for seconds, lon in ((time.time() - 60, 16), (time.time() + 2, 16.001)):
                request(f"{hub.phone_url}?id=w1&lat=48&lon={lon}&timestamp={seconds}")
            expect(verdict).to_contain_text("Recording 1 person")
            expect(verdict).to_have_css("background-color", "rgb(0, 90, 50)")
            expect(page.locator("#others")).not_to_have_text("0 others")

            with Session.open(session) as opened:
                opened.db.execute("UPDATE moments SET detected = 1, lat = 48, lon = 16.0005")
            expect(page.locator(".pin").first).to_be_visible()

            page.fill("#note", AWKWARD)
            page.get_by_role("button", name="Mark this moment").click()
            expect(page.locator("#notes li")).to_contain_text(AWKWARD)

            with collector(hub, loose_electrode(tmp_path / "bo.edf"), "bo"):
                expect(verdict).to_contain_text("bo: Pz flat")
                expect(verdict).to_have_css("background-color", "rgb(176, 0, 32)")
                expect(page.locator(".channel.bad span")).to_have_text("flat")
                walker.kill()
                expect(verdict).to_contain_text(f"{AWKWARD}: no signal")
        interrupt(hub)
        expect(verdict).to_contain_text("The hub is not answering")
    assert page.blocked == []
    with Session.open(session) as opened:
        assert [note.text for note in read_notes(opened)] == [AWKWARD]


def overflowing(page):
    """The elements that reach past the window, or whose text reaches past them."""
    return page.evaluate(
        """[...document.querySelectorAll("body *:not(#map *, .axis, .axis *, option)")].filter((each) =>
            each.getBoundingClientRect().right > innerWidth + 0.5 ||
            (each.clientWidth && each.scrollWidth > each.clientWidth + 1 &&
             getComputedStyle(each).textOverflow !== "ellipsis")
        ).map((each) => each.outerHTML.slice(0, 80))"""
    )


def test_the_page_runs_the_protocol_takes_counts_and_fits_any_window(page, tmp_path):
    session, name = tmp_path / "s.mindpin", AWKWARD + "W" * 30
    protocol = ("--oddball", "--people", 2, "--runs", 1, "--run-seconds", 5)
    with running_hub(session, *protocol) as hub, collector(hub, "simulated", name) as walker:
        page.goto(hub.page_url)
        status = page.locator("#oddball")
        expect(status).to_contain_text("1 of 2 have joined")
        for button, words in (("Test tone", "1 of 2"), ("Start", "run 1 of 1"), ("Pause", "paused in run 1")):
            page.get_by_role("button", name=button).click()
            expect(status).to_contain_text(words)
        page.get_by_role("button", name="Repeat run 1").click()
        expect(status).to_contain_text("all runs are done")
        page.get_by_label(name).fill("7")
        page.keyboard.press("Enter")
        expect(page.locator("#counts .fault")).to_have_text("6 too many")

        shown = state(hub)
        (person,) = shown["people"]
        page.route("**/state", lambda route: route.fulfill(json=shown))
        for people in (1, 3, 12):
            shown["people"] = [{**person, "subject": f"{number}{name}"} for number in range(people)]
            expect(page.locator(".person h2").last).to_have_text(f"{people - 1}{name}")
            for width in (320, 390, 830, 1920):
                page.set_viewport_size({"width": width, "height": 800})
                assert overflowing(page) == [], (people, width)
        page.unroute("**/state")

        interrupt(walker)
        expect(page.locator("#verdict")).to_contain_text("Everyone has left")
        expect(page.locator("#verdict")).to_have_css("background-color", "rgb(0, 90, 50)")
        assert "gone quiet" not in interrupt(hub)
    with Session.open(session) as opened:
        assert [(each.subject, each.counted, each.targets) for each in read_counts(opened)] == [(name, 7, 1)]
    with running_hub(session) as hub:
        assert [(each["left"], each["problems"]) for each in state(hub)["people"]] == [(True, [])]


def test_the_phones_address_explains_itself_and_shows_whether_positions_arrive(page, tmp_path):
    with running_hub(tmp_path / "s.mindpin") as hub:
        page.set_viewport_size({"width": 320, "height": 640})
        page.goto(hub.phone_url)
        expect(page.locator("#verdict")).to_contain_text("No phone is sending")
        template = page.locator("code").first.inner_text()
        assert request(template.format(48, 16, round(time.time() * 1000), 5)) == (200, "[]")
        expect(page.locator("#verdict")).to_contain_text("Positions are arriving")
        expect(page.locator("#phones li")).to_contain_text("1 fix")
        assert overflowing(page) == []
        assert hub.page_url.split("/")[-2] not in page.content()
    assert page.blocked == []


def test_the_target_waveform_holds_labelled_targets_only():
    def moment(size, **kind):
        return Moment(size, "x", 9, 0.9, True, {"ann": 9}, waveform=np.full(32, size, np.float32), **kind)

    with Session.scratch() as session:
        add_moments(session, [moment(1, is_target=True), moment(20, scanned=True), moment(30)])
        waveforms = page_state.PageState(session).state(0, [], {}, {})["waveforms"]
    means = {kind: set(waveform["mean"]) for kind, waveform in waveforms.items()}
    assert means == {"target": {1}, "other": set(), "unlabelled": {30}}


def test_a_trace_keeps_its_microvolts_and_its_gaps_under_an_amplifiers_drift():
    seconds = np.arange(1250) / 250
    signal = 20 * np.cos(2 * np.pi * 4 * seconds) + 30_000 + 400 * seconds
    signal[500:750] = np.nan
    (line,) = drawable(signal[None].astype(np.float32))
    assert line[200:300] == [None] * 100
    assert np.ptp(line[:200] + line[300:]) == pytest.approx(40, abs=3)


def test_a_long_track_is_thinned_and_ends_where_the_phone_is():
    with Session.scratch() as session:
        add_fixes(session, "w1", (Fix(second, 48, 16 + second / 1e5) for second in range(10_000)))
        add_fixes(session, "vague", [Fix(0, 50, 20, accuracy=3000)])
        (track,) = page_state.PageState(session).places()["tracks"]
    assert 1000 < len(track) <= 1500
    assert track == sorted(track)
    assert track[-1] == (48, 16.09999)


def test_a_phone_that_has_gone_silent_is_a_problem():
    with Session.scratch() as session:
        phones = {"w1": Phone(fixes=5, last_fix=1000, least_lag=1)}
        problems = [
            page_state.PageState(session).state(now, [], phones, {})["phones"][0]["problems"]
            for now in (1010, 1100)
        ]
    assert problems == [[], ["silent for 100 s"]]


def test_another_site_can_neither_read_nor_post_even_with_the_address(page, tmp_path):
    session = tmp_path / "s.mindpin"
    site = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=site.serve_forever, daemon=True).start()
    with site, running_hub(session, "--oddball") as hub:
        page.goto(f"http://localhost:{site.server_port}/")
        attempt = "([url, options]) => fetch(url, options).then((reply) => reply.text(), () => 'refused')"
        assert page.evaluate(attempt, [hub.page_url + "state", {}]) == "refused"
        page.evaluate(
            attempt, [hub.page_url + "note", {"method": "POST", "mode": "no-cors", "body": '{"text":"x"}'}]
        )
        for headers, mode in (({}, "no-cors"), ({"Content-Type": "application/json"}, "cors")):
            pause = {"method": "POST", "mode": mode, "headers": headers, "body": '{"action":"pause"}'}
            page.evaluate(attempt, [hub.page_url + "control", pause])
        as_json, phone_token = {"Content-Type": "application/json"}, hub.phone_url.split("/")[-1]
        for route in ("control", "count"):
            body, url = '{"action": "pause"}', hub.page_url + route
            assert request(url, body)[0] == 415
            assert request(url, body, Origin="http://localhost:1", **as_json)[0] == 403
            assert request(url.replace(url.split("/")[-2], phone_token), body, **as_json)[0] == 403
            for junk in ("[", '{"action": []}', '{"subject": "ann", "start": 1, "counted": -1}'):
                assert request(url, junk, **as_json)[0] == 400
        assert request(hub.page_url + "control", '{"action": "start"}', **as_json)[0] == 409
        assert not state(hub)["oddball"]["paused"]
        assert request(hub.page_url + "state", Host="rebound.example")[0] == 403
        assert request(hub.page_url.replace("/page/", "/page/0"))[0] == 403
        assert request(hub.page_url + "note", '{"text": 5}')[0] == 400
        site.shutdown()
        interrupt(hub)
    with Session.open(session) as opened:
        assert read_notes(opened) == []


ON_A_NETWORK = """
import subprocess, sys
from tests.run.live.running import request, running_hub
for words in ("link set lo up", "link add wlan0 type veth peer name other", "addr add 10.9.0.1/24 dev wlan0",
              "link set wlan0 up", "link set other up"):
    subprocess.run(["ip", *words.split()], check=True)
with running_hub(sys.argv[1], sys.argv[2]) as hub:
    assert hub.phone_url.startswith("http://10.9.0.1:")
    for url in (hub.phone_url, hub.page_url, hub.page_url.replace("127.0.0.1", "10.9.0.1")):
        print(request(url)[0], end=" ")
"""


@pytest.mark.slow
@pytest.mark.parametrize(("option", "statuses"), [("--lan", "200 200 403"), ("--lan-page", "200 200 200")])
def test_the_page_stays_off_the_network_unless_asked(tmp_path, pytestconfig, option, statuses):
    if sys.platform != "linux" or subprocess.run(["unshare", "-rn", "true"], check=False).returncode:
        pytest.skip("no network namespace can be made here")
    command = ["unshare", "-rn", sys.executable, "-c", ON_A_NETWORK, tmp_path / "s.mindpin", option]
    result = subprocess.run(command, capture_output=True, text=True, cwd=pytestconfig.rootpath, timeout=120)
    assert result.stdout.strip() == statuses, result.stderr
