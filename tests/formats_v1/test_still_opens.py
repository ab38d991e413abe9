"""A simulated session, spool and model in format version 1. Every later mindpin must open them whole.

Never make these files again: add a folder for each new version instead.
"""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

from mindpin.processor.model import model_from_bytes
from mindpin.store import moments, raw
from mindpin.store.session import Session
from tests.commands import mindpin
from tests.run.live.running import exported, interrupt, running_hub

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
SCORES = [-4.750747, -2.899274, 1.761782, -0.50071, -1.244228, 0.0]


@pytest.fixture
def session(tmp_path):
    return Path(shutil.copy(HERE / "walk.mindpin", tmp_path))


def received(path):
    people = json.loads(mindpin("info", path, "--json").stdout)["subjects"]
    return {name: counts["received"] for name, counts in people.items()}


def samples_digest(path):
    with Session.open(path) as opened:
        blocks = sorted(raw.blocks_after(opened, 0, 10_000)[1], key=lambda row: (row[0], row[2]))
    return hashlib.sha256(b"".join(row[5] for row in blocks)).hexdigest()[:16]


def test_the_session_has_its_samples_scores_positions_note_and_model(session, tmp_path):
    assert received(session) == {"ann": 1401, "bo": 1401}
    assert samples_digest(session) == "e7bc07febf6514f7"
    rows = exported(session)
    assert [float(row["score"]) for row in rows] == SCORES
    assert [rows[2][key] for key in ("time", "lat", "note")] == [
        "2026-12-20T06:54:11.000Z",
        "52.3579409",
        "a heron",
    ]
    with Session.open(session) as opened:
        assert model_from_bytes(moments.read_model(opened)).people == ("ann", "bo")
    mindpin("map", session, "-o", tmp_path / "walk.html")
    assert "a heron" in (tmp_path / "walk.html").read_text("utf-8")


def test_the_model_gives_the_scores_that_it_gave(session):
    mindpin("process", session, "--model", HERE / "walk.model", "--force")
    assert [float(row["score"]) for row in exported(session)] == pytest.approx(SCORES, abs=0.01)


def test_a_hub_goes_on_with_the_session(session):
    with running_hub(session) as hub:
        assert hub.key == "DY9J-VDXK-B391-V8SM"
        interrupt(hub)
    assert samples_digest(session) == "e7bc07febf6514f7"


def test_the_spool_merges_whole(session, tmp_path):
    mindpin("merge", session, shutil.copy(HERE / "cy.spool", tmp_path))
    assert received(session)["cy"] == 601
    assert samples_digest(session) == "6b8e00a89c15f96a"
    with Session.open(session) as opened:
        assert len(raw.markers_after(opened)[1]) == 14
