"""The field kit through the command line. This shows that the parts fit, not how well they detect."""

import os
import time
from contextlib import ExitStack, contextmanager
from datetime import datetime
from unittest.mock import patch

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from mindpin.core.oddball import OddballPlan
from mindpin.store.moments import read_moments
from mindpin.store.session import Session
from tests.collector.sources.emulators import Cyton
from tests.collector.tones.headphones import Headphones, listener
from tests.commands import mindpin, wait_until
from tests.run.live.running import collector, exported, interrupt, request, running_hub, state

pytestmark = pytest.mark.slow

DEGREES_A_SECOND = 1.3e-5  # a walk due north


@contextmanager
def playing(hub, source, name, headphones, *options):
    with ExitStack() as stack:
        with patch.dict(os.environ, headphones.environment):
            process = stack.enter_context(collector(hub, source, name, "--play", *options))
        yield process


def plan_of(session):
    with Session.open(session) as opened:
        stored = opened.get("oddball")
    return stored and OddballPlan.from_json(stored)


def is_over(session):
    plan = plan_of(session)
    return plan and time.time() > plan.end + 1.5


def assert_follow_the_plan(session, hub_said):
    """No stimulus is doubled or made up. A loaded machine may miss a few tones. Returns the stimuli."""
    with Session.open(session) as opened:
        moments = list(read_moments(opened))
    plan = plan_of(session)
    nearest = [min(plan.tones(), key=lambda tone: abs(tone.time - moment.time)) for moment in moments]
    assert len(set(nearest)) == len(moments) >= 0.9 * len(plan.tones())
    assert [moment.label for moment in moments] == [tone.label for tone in nearest]
    assert np.median([abs(m.time - tone.time) for m, tone in zip(moments, nearest, strict=True)]) < 0.01
    for run in range(plan.runs):
        assert f"run {run + 1} had {plan.targets_in(run)} targets" in hub_said
    return moments


def with_pz_railing(signal, is_loose):
    def damaged(*span):
        samples = signal(*span)
        if is_loose():
            samples[1] = 1e6
        return samples

    return damaged


def test_three_cytons_tones_and_a_phone_give_pins_on_a_map(tmp_path, page):
    session, began = tmp_path / "walk.mindpin", time.time()
    protocol = ("--people", 3, "--runs", 2, "--run-seconds", 12, "--break-seconds", 1, "--interval", 0.4)
    wiring = ("--channels", "Cz=1,Pz=2", "--eog", "VEOG=3,HEOG=4")
    headphones = {name: Headphones(tmp_path / f"{name}.sound") for name in ("Ada", "Ben", "Cy")}
    signals = {name: listener(name, worn, keenness=3) for name, worn in headphones.items()}
    signals["Cy"] = with_pz_railing(signals["Cy"], lambda: len(headphones["Cy"].heard()) >= 30)

    def latitude(at):
        return 52 + DEGREES_A_SECOND * (at - began)

    def post_fix():
        time.sleep(0.5)
        now = time.time()
        assert request(hub.phone_url, f"id=phone&lat={latitude(now)}&lon=4.3&timestamp={now}")[0] == 200

    with running_hub(session, "--oddball", *protocol) as hub, ExitStack() as kit:
        collectors = {}
        for name, worn in headphones.items():
            board = kit.enter_context(Cyton(tmp_path / name, signals[name], burst=0.016))
            collectors[name] = kit.enter_context(playing(hub, f"cyton:{board.port}", name, worn, *wiring))
        wait_until(lambda: post_fix() or is_over(session), timeout=180)
        said = {name: interrupt(process) for name, process in collectors.items()}
        hub_said = interrupt(hub)

    moments = assert_follow_the_plan(session, hub_said)
    for worn in headphones.values():
        assert np.median([min(abs(tone.time - m.time) for m in moments) for tone in worn.heard()]) < 0.01
    assert roc_auc_score([m.is_target for m in moments], [m.score for m in moments]) > 0.8
    assert "Pz railed" in said["Cy"]
    assert any(len(moment.shares) == 3 for moment in moments)
    assert all("Cy" in moment.abstained for moment in moments[-10:])

    detections = [row for row in exported(session) if row["detected"] == "1"]
    assert sum(row["label"] == "target" for row in detections) >= max(3, len(detections) / 2)
    for row in detections:
        expected = (latitude(datetime.fromisoformat(row["time"]).timestamp()), 4.3)
        assert (float(row["lat"]), float(row["lon"])) == pytest.approx(expected, abs=2e-5)

    mindpin("map", session, "-o", tmp_path / "walk.html")
    page.goto((tmp_path / "walk.html").as_uri())
    listed = page.locator("#list .moment")
    listed.first.click()
    assert listed.count() == len(detections)
    pin = page.locator("path.chosen").bounding_box()
    page.keyboard.press("Escape")
    page.locator("#detail").wait_for(state="hidden")
    page.mouse.click(pin["x"] + pin["width"] / 2, pin["y"] + pin["height"] / 2)
    page.locator("#detail").wait_for()
    assert page.blocked == []
    page.screenshot(path=tmp_path / "walk.png")


def test_a_rehearsal_needs_no_hardware(tmp_path):
    session, headphones = tmp_path / "rehearsal.mindpin", Headphones(tmp_path / "sound")
    protocol = ("--people", 2, "--runs", 1, "--run-seconds", 6, "--interval", 0.3)
    with (
        running_hub(session, "--oddball", *protocol) as hub,
        playing(hub, "simulated", "Ada", headphones) as ada,
    ):
        wait_until(lambda: "1 of 2 have joined" in state(hub)["oddball"]["status"])
        time.sleep(3)  # whoever waits for the others must not make up stimuli meanwhile
        with collector(hub, "simulated", "Ben") as ben:
            wait_until(lambda: is_over(session), timeout=120)
            *_, hub_said = map(interrupt, (ada, ben, hub))
    moments = assert_follow_the_plan(session, hub_said)
    assert len(headphones.heard()) >= len(moments) / 2
    assert any(len(moment.shares) == 2 for moment in moments)
