import json
import os
import shutil
import subprocess
import sys

import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.onsets import ONSET_LABEL
from mindpin.core.records import Fix, RawMarker
from mindpin.processor.model import model_from_bytes
from mindpin.run.add_spools import merge_spools
from mindpin.run.withdraw import find_holdings, withdraw
from mindpin.store import counts, fixes, keys, moments, notes, raw
from mindpin.store.lock import session_lock
from mindpin.store.names import Renaming
from mindpin.store.session import Session
from tests.commands import mindpin, refusal
from tests.run.walked import LEAVER, RELEASED, STAYER, named_session, table, traces

SPELLINGS = [LEAVER, "Zoë", "Björk"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return named_session(tmp_path_factory.mktemp("original") / "walk.mindpin")


@pytest.fixture
def walk(original, tmp_path):
    return shutil.copyfile(original, tmp_path / "walk.mindpin")


def leave(path, name=LEAVER):
    return [withdraw(holding, name) for holding in find_holdings([path], name)]


def test_no_byte_of_their_name_or_samples_stays_in_the_file_or_beside_it(walk, original, tmp_path):
    shutil.copyfile(walk, tmp_path / ".0123abcd-walk.mindpin")  # the draft of a killed command
    os.link(walk, tmp_path / "link")
    assert traces(SPELLINGS, walk) == SPELLINGS
    leave(walk)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link", "walk.mindpin"]
    assert traces(SPELLINGS, *tmp_path.iterdir()) == []
    left = walk.read_bytes()
    assert not any(
        data[:24] in left for (data,) in table(original, "SELECT data FROM blocks WHERE stream = 1")
    )
    assert table(walk, "PRAGMA journal_mode") + table(walk, "PRAGMA integrity_check") == [("wal",), ("ok",)]


def test_the_others_stay_whole_and_are_scored_again(walk, original):
    (result,) = leave(walk)
    assert (result.people, result.stimuli) == (1, len(table(original, "SELECT 1 FROM moments")))
    for name in ("blocks", "markers", "round_trips"):
        assert table(walk, f"SELECT * FROM {name} WHERE stream") == table(
            original, f"SELECT * FROM {name} WHERE stream = 2"
        )
    for query in ("SELECT time, lat, lon FROM fixes ORDER BY time", "SELECT uid FROM streams WHERE id = 2"):
        assert table(walk, query) == table(original, query)
    with Session.open(walk) as session, Session.open(original) as before:
        scored = list(moments.read_moments(session))
        assert {name for each in scored for name in (*each.shares, *each.abstained)} == {STAYER}
        assert [each.score for each in scored] != [each.score for each in moments.read_moments(before)]
        assert model_from_bytes(moments.read_model(session)).people == (STAYER,)
        assert {note.text for note in notes.read_notes(session)} == {
            "a heron",
            f"[withdrawn] and {STAYER} saw it",
        }
        assert [count.subject for count in counts.read_counts(session)] == [STAYER]
        assert session.get("settings")["invert"] == [STAYER]
        assert session.get("a later key") == {
            "by": {STAYER: 2},
            "rows": [{"who": STAYER}],
            "token": "s3cr3t",
            "text": "ask [withdrawn]",
        }
        assert [session.get(key) for key in ("hub", "web")] == [before.get(key) for key in ("hub", "web")]


def test_the_last_person_can_leave_and_spools_still_merge(walk, caplog):
    leave(walk)
    leave(walk, STAYER)
    assert traces([STAYER, *SPELLINGS], walk) == []
    assert table(walk, "SELECT (SELECT count(*) FROM blocks), count(*) FROM moments") == [(0, 0)]
    assert merge_spools(walk, [RELEASED / "cy.spool"])[0].seconds == pytest.approx(3, abs=0.1)
    assert "someone has withdrawn from this session, and this adds cy" in caplog.text


def test_stimuli_that_only_their_stream_marked_stay_for_the_others(walk):
    with Session.open(walk) as session:
        session.db.execute("DELETE FROM markers WHERE stream IS NOT 1")
    marked = table(walk, "SELECT label, is_target FROM markers")
    leave(walk)
    assert table(walk, "SELECT label, is_target FROM moments ORDER BY time") == marked
    assert table(walk, "SELECT * FROM markers WHERE stream") == []


def test_sounds_that_their_laptop_heard_stay_beside_the_others_own_markers(walk):
    with Session.open(walk) as session:
        raw.add_markers(session, [(1, None, RawMarker(910, ONSET_LABEL, None, True))])
    leave(walk)
    assert table(walk, "SELECT stream FROM markers WHERE label = 'sound onset'") == [(None,)]
    assert table(walk, "SELECT count(*) FROM markers WHERE stream IS NULL") == [(2,)]  # with the photo
    assert table(walk, "SELECT subjects FROM moments WHERE label = 'sound onset'") == [(1,)]


def test_their_name_goes_from_the_files_of_stimuli(walk):
    files = {
        name: {"digest": name[-5], "markers": [[1.0, LEAVER]]} for name in ("zoëbjörks.csv", "ZoëBjörks.csv")
    }
    with Session.open(walk) as session:
        session.set(keys.STIMULI, files)
    leave(walk)
    assert traces(SPELLINGS, walk) == []
    with Session.open(walk) as session:
        assert len(session.get(keys.STIMULI)) == 2


def test_a_session_without_them_is_not_rewritten_for_part_of_a_word(walk, tmp_path):
    released = shutil.copyfile(RELEASED / "walk.mindpin", tmp_path / "released.mindpin")
    with Session.open(walk) as session:
        fixes.add_fixes(session, "Cannes", [Fix(1.0, 43.5, 7.0)])
    assert [each.session for each in find_holdings([tmp_path], "ann")] == [released]


def test_a_short_name_is_found_where_it_begins_a_word_of_a_file_name():
    assert Renaming({"Jo": "X"}).identifier("josphone WalkJo banjo") == "Xsphone WalkX banjo"


def test_someone_can_leave_although_the_rest_cannot_be_scored(walk, caplog):
    with Session.open(walk) as session:
        session.db.execute("UPDATE streams SET eeg = ? WHERE id = 2", (json.dumps(["O1", "O2"]),))
    leave(walk)
    assert "without scores" in caplog.text
    assert traces(SPELLINGS, walk) == []


def test_refusals_change_nothing(walk, monkeypatch):
    monkeypatch.setattr("mindpin.store.session._ALONE_SECONDS", 0)
    before = walk.read_bytes()
    with pytest.raises(MindpinError, match=f"Choose from: {STAYER}, {LEAVER}"):
        leave(walk, "heron")
    with session_lock(walk), pytest.raises(MindpinError, match="Stop that first"):
        leave(walk)
    with Session.open(walk), pytest.raises(MindpinError, match="Another program"):
        leave(walk)
    assert walk.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("ann", "Ann's channel, with ann-marie and joanna", "X's channel, with ann-marie and joanna"),
        ("ann", "ann_2.gpx (ANN)", "X_2.gpx (X)"),
        ("p1", "p1, p10 and P1.", "X, p10 and X."),
        ("a", "a heron; a's leads", "a heron; X's leads"),
        ("Zoë", "Zoe\u0308 fell", "X fell"),
        ("田中", "田中さん", "Xさん"),
        ("a.b (c)", "a.b (c), axb c", "X, axb c"),
    ],
)
def test_a_name_is_found_as_people_write_it_and_nowhere_else(name, text, expected):
    assert Renaming({name: "X"}, kept=[name, "ann-marie"]).text(text) == expected


@pytest.mark.slow
def test_the_command_says_what_it_will_do_asks_and_lists_what_it_cannot_reach(walk, tmp_path):
    other = shutil.copyfile(RELEASED / "walk.mindpin", tmp_path / "other.mindpin")
    before = walk.read_bytes()
    for answer in ("", "n\n"):
        assert "nothing was changed" in refusal("withdraw", tmp_path, "--subject", LEAVER, input=answer)
    assert walk.read_bytes() == before
    said = mindpin("withdraw", tmp_path, "--subject", LEAVER, input="y\n").stdout
    assert all(word in said for word in ("7 s of EEG", "model files", "exports", "spools"))
    assert traces(SPELLINGS, walk) == []
    assert other.read_bytes() == (RELEASED / "walk.mindpin").read_bytes()


DIES = """
import os, pathlib, sqlite3, sys
from mindpin.run import withdraw
from mindpin.store import rewriting

def overwrite(old, new):
    class Source:
        def backup(self, target):
            target.execute("PRAGMA cache_size = 1")  # so that pages reach the file before the commit
            die = lambda status, left, total: left == int(sys.argv[2]) and os._exit(9)
            new.db.backup(target, pages=1, progress=die)
    real(old, type("Draft", (), {"db": Source()}))

real, rewriting._overwrite = rewriting._overwrite, overwrite
name = "Zo\\u00eb Bj\\u00f6rk"
withdraw.withdraw(withdraw.find_holdings([pathlib.Path(sys.argv[1])], name)[0], name)
"""


@pytest.mark.slow
@pytest.mark.parametrize(("pages_left", "people"), [(2, [LEAVER, STAYER]), (0, [STAYER])])
def test_a_kill_leaves_the_old_session_or_the_new(walk, original, tmp_path, pages_left, people):
    assert subprocess.run([sys.executable, "-c", DIES, walk, str(pages_left)], check=False).returncode == 9
    assert bool(traces(SPELLINGS, *tmp_path.iterdir())) == (LEAVER in people)
    assert [name for (name,) in table(walk, "SELECT subject FROM streams")] == people
    assert table(walk, "PRAGMA integrity_check") == [("ok",)]
    if LEAVER in people:
        assert table(walk, "SELECT * FROM blocks") == table(original, "SELECT * FROM blocks")
        leave(walk)
        assert list(tmp_path.iterdir()) == [walk]
