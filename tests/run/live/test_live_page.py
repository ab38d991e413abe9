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

from mindpin.core.records import Fix
from mindpin.run.live import page_state
from mindpin.run.live.positions import Phone
from mindpin.store.fixes import add_fixes
from mindpin.store.notes import read_notes
from mindpin.store.session import Session
from tests.run.live.running import collector, interrupt, request, running_hub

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
            page.click("button")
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
            page_state.PageState(session).state(now, [], phones)["phones"][0]["problems"]
            for now in (1010, 1100)
        ]
    assert problems == [[], ["silent for 100 s"]]


def test_another_site_can_neither_read_nor_post_even_with_the_address(page, tmp_path):
    session = tmp_path / "s.mindpin"
    site = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=site.serve_forever, daemon=True).start()
    with site, running_hub(session) as hub:
        page.goto(f"http://localhost:{site.server_port}/")
        attempt = "([url, options]) => fetch(url, options).then((reply) => reply.text(), () => 'refused')"
        assert page.evaluate(attempt, [hub.page_url + "state", {}]) == "refused"
        page.evaluate(
            attempt, [hub.page_url + "note", {"method": "POST", "mode": "no-cors", "body": '{"text":"x"}'}]
        )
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
