import math

import numpy as np
import pytest

from mindpin.core.errors import MindpinError
from mindpin.hub.timeline.stored import session_windows
from mindpin.mapping.geo import Circle
from mindpin.run.archive import process_archive
from mindpin.run.export.anonymous import export_anonymous
from mindpin.run.request import Request
from mindpin.store import counts, moments, notes, raw
from mindpin.store.session import Session
from tests.run.walked import LEAVER, STAYER, named_session, table, traces


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return named_session(tmp_path_factory.mktemp("original") / "walk.mindpin")


def copy_of(path, output, **options):
    with Session.open(path) as session:
        export_anonymous(session, output, **options)
    return output


def test_no_name_secret_host_or_unknown_key_is_in_the_copys_bytes(walk, tmp_path, caplog):
    before = walk.read_bytes()
    with Session.open(walk) as session:
        web, hub = session.get("web"), session.get("hub")
        secrets = [web["phone"], web["page"], hub["code"], hub["clock"][1], session.get("id")]
    tracks = [name for (name,) in table(walk, "SELECT DISTINCT track FROM fixes")]
    words = [LEAVER, "Zoë", "Björk", STAYER, "lab-laptop-7", "s3cr3t", *secrets, *tracks]
    assert traces(words, walk) == words
    assert traces(words, copy_of(walk, tmp_path / "copy.mindpin")) == []
    assert [path.name for path in tmp_path.iterdir()] == ["copy.mindpin"]
    assert "the route" in caplog.text and "2 notes" in caplog.text
    assert walk.read_bytes() == before


def test_the_copy_is_the_same_walk_and_scores_the_same_again(walk, tmp_path):
    copy = copy_of(walk, tmp_path / "copy.mindpin")
    scores = "SELECT time, round(score, 6), lat, lon FROM moments ORDER BY time"
    for query in ("SELECT * FROM blocks", "SELECT uid FROM streams", "SELECT * FROM evidence", scores):
        assert table(copy, query) == table(walk, query)
    with Session.open(copy) as session:
        assert {name for each in moments.read_moments(session) for name in each.shares} == {
            "person-1",
            "person-2",
        }
        assert [count.subject for count in counts.read_counts(session)] == ["person-1", "person-2"]
        assert "person-1 and person-2 saw it" in [note.text for note in notes.read_notes(session)]
        assert session.get("chance")["warnings"] == ["person-1's leads are reversed."]
    assert process_archive([copy], Request())[0].error is None
    assert table(copy, scores) == table(walk, scores)


def test_a_hidden_time_and_area_are_left_out_of_every_table(walk, tmp_path):
    with Session.open(walk) as session:
        start = session.get("span")[0]
    hidden = [(-math.inf, start + 3)]
    copy = copy_of(walk, tmp_path / "copy.mindpin", hidden=hidden, areas=[Circle(52.0, 4.0, 50.0)])
    for name in ("fixes", "moments", "notes", "evidence"):
        earliest = f"SELECT coalesce(min(time), 9e9) FROM {name}"
        assert table(walk, earliest)[0][0] < start + 2.5 < table(copy, earliest)[0][0]
    assert table(copy, "SELECT * FROM fixes WHERE lat = 52") == []
    with Session.open(copy) as session:
        window = session_windows(session, ("Cz",))
        assert np.isnan(window(start, start + 2.99).eeg).all()
        assert np.isfinite(window(start + 3.5, start + 6).eeg).all()
        assert all(stream for stream, _ in raw.markers_after(session)[1])


def test_only_an_earlier_copy_with_nothing_written_in_it_is_replaced(walk, tmp_path):
    copy = copy_of(walk, tmp_path / "copy.mindpin")
    copy_of(walk, copy)
    for source, output in ((walk, walk), (copy, walk), (copy, copy)):
        with pytest.raises(MindpinError, match="destroy"):
            copy_of(source, output)
    with Session.open(copy) as session:
        notes.add_note(session, notes.Note(1.0, "theirs"))
    with pytest.raises(MindpinError, match="destroy"):
        copy_of(walk, copy)
