"""find, note and the exports."""

import csv
import html
import json
from xml.etree import ElementTree

import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.records import Fix
from mindpin.mapping.exports import export_entries, record
from mindpin.mapping.geo import Circle
from mindpin.mapping.search import search
from mindpin.store.moments import add_moments, clear_results
from mindpin.store.notes import Note, add_note, read_notes
from mindpin.store.search import select_moments
from mindpin.store.session import Session
from tests.commands import mindpin, refusal
from tests.mapping.walks import AWKWARD, DAY, START, eastward, moment, position, write_session

CONTRACT = ["time", "label", "score", "probability", "detected", "subjects", "lat", "lon"]
MOMENTS = [
    moment(START + 100.25, 0.9),
    moment(START + 200, 0.1, "nontarget"),
    moment(START + 300, 0.6, "nontarget"),
    moment(START + 550, 0.7),
]


@pytest.fixture
def walk(tmp_path):
    notes = [Note(START + 300, "A grey heron by the Café")]
    return write_session(tmp_path / "walk.mindpin", MOMENTS, eastward(500), notes, tz="Europe/Vienna")


def seconds(*paths, **query):
    return [entry.time - START for entry, _ in search(paths, **query)]


def exported(path, suffix, everything=False):
    output = path.with_suffix(suffix)
    export_entries([path], output, everything)
    return output


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({}, [100.25, 300, 550]),
        ({"everything": True}, [100.25, 200, 300, 550]),
        ({"near": Circle(*position(110), 10)}, [100.25]),
        ({"near": Circle(*position(108, 8), 10)}, []),
        ({"start": "2026-07-04T10:05:00Z"}, [300, 550]),
        ({"start": "2026-07-04T12:01:40.250", "end": "2026-07-04 12:05"}, [100.25, 300]),
        ({"end": "2026-07-04T12:05", "tz": "Asia/Tokyo"}, []),
        ({"start": "2026-07-04", "end": "2026-07-04"}, [100.25, 300, 550]),
        ({"text": "target"}, [100.25, 550]),
        ({"text": "CAFE her nontarget"}, [300]),
        ({"text": "heron stork"}, []),
        ({"text": "%' OR 1=1 --"}, []),
        ({"min_probability": 0.7}, [100.25, 550]),
    ],
)
def test_search(walk, query, expected):
    assert seconds(walk, **query) == expected


def test_search_across_the_date_line(tmp_path):
    fixes = [Fix(START, -16.8, 179.999), Fix(START + 200, -16.8, -179.999)]
    path = write_session(tmp_path / "a.mindpin", [moment(START + t) for t in (0, 90, 110)], fixes)
    assert seconds(path, near=Circle(-16.8, 180, 20)) == [90, 110]


def test_half_past_midnight_belongs_to_its_local_day(tmp_path):
    path = write_session(tmp_path / "a.mindpin", [moment(START + 12.5 * 3600)], tz="Europe/Vienna")
    assert (seconds(path, end="2026-07-04"), seconds(path, start="2026-07-05")) == ([], [12.5 * 3600])


@pytest.mark.parametrize(
    ("query", "index"), [({"start": START}, "moments_by_time"), ({"box": (1, 2, 3, 4)}, "moments_by_place")]
)
def test_time_and_place_are_answered_from_indexes(walk, query, index):
    with Session.open(walk) as session:
        statements = []
        session.db.set_trace_callback(statements.append)
        select_moments(session, detected_only=True, **query)
        plan = session.db.execute(f"EXPLAIN QUERY PLAN {statements[0].replace('Inf', '9e999')}").fetchall()
    assert index in str(plan)


@pytest.mark.slow
def test_find_in_a_folder_reports_a_bad_session_and_tells_namesakes_apart(walk, tmp_path):
    (tmp_path / "later").mkdir()
    write_session(tmp_path / "later" / "walk.mindpin", [moment(START + DAY)])
    (tmp_path / "cut.mindpin").write_bytes(walk.read_bytes()[:5000])
    result = mindpin("find", tmp_path, "--json")
    found = json.loads(result.stdout)
    assert [each["session"] for each in found] == ["walk"] * 3 + ["later/walk"]
    assert list(found[0])[:8] == CONTRACT
    assert "cut.mindpin" in result.stderr


def test_a_session_can_be_read_in_the_middle_of_a_write(walk):
    with Session.open(walk) as hub:
        add_moments(hub, [moment(START + 560)])
        with hub.transaction():
            add_moments(hub, [moment(START + 570)])
            assert seconds(walk) == [100.25, 300, 550, 560]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--near", "here"], "--near here"),
        (["--near", "148,16"], "latitude"),
        (["--near", "48,16", "--within", "-5"], "no radius"),
        (["--within", "5"], "--near"),
        (["--from", "yesterday"], "--from yesterday"),
        (["--from", "2026-07-05", "--to", "2026-07-01"], "later than"),
        (["--min-probability", "80"], "0 to 1"),
    ],
)
def test_find_refuses_bad_options(walk, options, named):
    assert named in refusal("find", walk, *options)


def test_a_mark_with_no_moment_near_is_an_entry_of_its_own(walk):
    with Session.open(walk) as session:
        add_note(session, Note(START + 42, "lighthouse"))
        add_note(session, Note(START + 450, ""))
    [(entry, _)] = search([walk], text="lighthouse", near=Circle(*position(42), 1))
    assert (entry.label, entry.score, entry.detected) == ("note", None, False)
    assert seconds(walk) == [42, 100.25, 300, 450, 550]


@pytest.mark.slow
def test_notes_and_verdicts_survive_processing_again(walk):
    assert "a red door" in mindpin("note", walk, "12:01:40", "a", "red", "door").stdout
    mindpin("note", walk, "2026-07-04T10:03:20.000Z", "--confirm")
    mindpin("note", walk, "2026-07-04T12:09:10", "--dismiss")
    with Session.open(walk) as session:
        clear_results(session)
        add_moments(session, [moment(each.time + 0.1, each.probability) for each in MOMENTS])
    found = [(entry.note[:6], entry.verdict) for entry, _ in search([walk], everything=True)]
    assert found == [("a red ", None), ("", "confirmed"), ("A grey", None), ("", "dismissed")]
    assert seconds(walk) == pytest.approx([100.35, 200.1, 300.1], abs=1e-3)


@pytest.mark.slow
def test_notes_add_up_until_cleared(walk):
    assert "Café and a swan" in mindpin("note", walk, "12:05:00", "and a swan").stdout
    mindpin("note", walk, "12:05:00", "only a duck", "--clear")
    with Session.open(walk) as session:
        assert read_notes(session) == [Note(START + 300, "only a duck")]


@pytest.mark.slow
def test_a_note_is_refused_where_it_is_unclear_what_it_is_on(tmp_path):
    path = write_session(tmp_path / "a.mindpin", [moment(START + 1.1), moment(START + 1.7)])
    assert "10:00:01.700" in refusal("note", path, "10:00:01", "which?")
    assert "no moment at" in refusal("note", path, "10:00:30", "--confirm")
    assert "no moment at" in refusal("note", path, "2026-07-05T10:00:01Z", "the wrong day")


def test_csv_keeps_the_contract(walk):
    rows = table(exported(walk, ".csv", everything=True))
    assert list(rows[0])[:8] == CONTRACT
    first = ["2026-07-04T10:01:40.250Z", "target", "2.197225", "0.9", "1", "2", "48.2", "16.3013526"]
    assert [rows[0][name] for name in CONTRACT] == first
    assert [(row["detected"], row["lat"]) for row in rows[1:]] == [("0", "48.2"), ("1", "48.2"), ("1", "")]
    assert len(table(exported(walk, ".csv"))) == 3


def test_geojson_gpx_and_kml_read_back(walk, caplog):
    expected = [record(entry) for entry, _ in search([walk])]
    placed = [(row["time"][:19], row["lat"], row["lon"]) for row in expected[:2]]
    features = json.loads(exported(walk, ".geojson").read_bytes())["features"]
    assert [feature["properties"] for feature in features] == expected
    assert [f["geometry"] and f["geometry"]["coordinates"] for f in features] == [
        *([lon, lat] for _, lat, lon in placed),
        None,
    ]
    waypoints = ElementTree.parse(exported(walk, ".gpx")).findall("{http://www.topografix.com/GPX/1/1}wpt")
    assert [
        (w.findtext("{*}time")[:19], float(w.get("lat")), float(w.get("lon"))) for w in waypoints
    ] == placed
    marks = ElementTree.parse(exported(walk, ".kml")).findall(".//{http://www.opengis.net/kml/2.2}Placemark")
    assert [
        (mark.findtext(".//{*}when")[:19], *map(float, mark.findtext(".//{*}coordinates").split(",")[::-1]))
        for mark in marks
    ] == placed
    assert caplog.text.count("no position are left out (1)") == 2


@pytest.mark.parametrize("text", [*AWKWARD, "two\nlines", "+SUM(A1)", "@A1", " -2+3"])
def test_text_stays_text_in_every_export(tmp_path, text):
    path = write_session(
        tmp_path / "a.mindpin", [moment(START, label=text)], eastward(5), [Note(START, text)]
    )
    [row] = table(exported(path, ".csv"))
    assert row["label"] == row["note"] == ("'" + text if text.strip()[0] in "=+-@" else text)
    assert json.loads(exported(path, ".geojson").read_bytes())["features"][0]["properties"]["note"] == text
    assert ElementTree.parse(exported(path, ".gpx")).findtext(".//{*}desc") == text
    description = ElementTree.parse(exported(path, ".kml")).findtext(".//{*}description")
    assert "<" not in description
    assert html.unescape(description) == text


@pytest.mark.slow
def test_control_characters_spoil_neither_xml_nor_a_terminal(tmp_path):
    path = write_session(tmp_path / "a.mindpin", [moment(START)], eastward(5), [Note(START, "a\x1b[2Jb")])
    for suffix in (".gpx", ".kml"):
        assert "a\ufffd[2Jb" in "".join(ElementTree.parse(exported(path, suffix)).getroot().itertext())
    assert "a [2Jb" in mindpin("find", path).stdout


@pytest.mark.slow
def test_export_refuses_an_unknown_format_and_keeps_files_whole(walk, tmp_path):
    assert ".csv, .geojson, .gpx, .kml" in refusal("export", walk, "-o", tmp_path / "a.xlsx")
    (tmp_path / "old.csv").write_text("kept")
    with pytest.raises(MindpinError, match="no such file"):
        export_entries([tmp_path / "absent.mindpin"], tmp_path / "old.csv")
    assert (tmp_path / "old.csv").read_text() == "kept"
