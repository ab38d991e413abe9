import csv
import json
from xml.etree import ElementTree

import pytest

from mindpin.processor.evaluation.plan import Plan
from mindpin.processor.evaluation.study import Study
from mindpin.run.report.evaluation_page import evaluation_page
from mindpin.run.report.parts.page import write_page
from mindpin.run.report.sessions.findings import gather_findings
from mindpin.run.report.sessions.session_page import session_page
from mindpin.store.counts import Count, write_counts
from mindpin.store.session import Session
from tests.browsing import downloaded
from tests.commands import mindpin, refusal
from tests.processor.synthetic import group
from tests.run.report.walks import START, feature, make_session, ring, write_areas

pytestmark = pytest.mark.slow

NAMES = ["$x^$ & 李", "<script>boom()</script>", "=1+1 </svg><img src=//example.org/x>"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    path = make_session(folder / "walk.mindpin", NAMES, 240)
    with Session.open(path) as session:
        write_counts(session, [Count(NAMES[0], 1, 1, START, START + 120, 21, 24)])
    areas = write_areas(folder / "a.json", feature(NAMES[2], ring(0, 120)), feature("\x1b李", ring(120, 240)))
    write_page(folder / "report.html", session_page(gather_findings([path], areas)))
    return folder / "report.html"


def saved(page, holder, kind):
    download = downloaded(page, holder.get_by_role("link", name=kind))
    assert download.suggested_filename.endswith(kind.lower())
    return download.path().read_text("utf-8-sig")


def test_it_opens_offline_with_the_verdict_and_names_stay_text(page, report):
    page.goto(report.as_uri())
    assert page.locator(".verdict strong").all_inner_texts() == ["Yes", "Yes", "Yes"]
    assert page.locator("figcaption b").all_inner_texts() == [
        *(f"{who}, {channel}" for who in ("Grand average", *NAMES) for channel in ("Cz", "Pz")),
        *("ROC curve", "AUC against group size", "Over time", "Along the route", "By area"),
    ]
    counts = page.locator(".table", has_text="Targets counted").locator("td").all_inner_texts()
    assert counts == [NAMES[0], "1", "0", "21", "24", "−3"]
    assert page.locator("script, img").count() == 0
    assert page.blocked == []


def test_every_figure_is_saved_as_svg_and_csv(page, report):
    page.goto(report.as_uri())
    for figure in page.locator("figure").all()[-7:]:
        assert ElementTree.fromstring(saved(page, figure, "SVG")).tag == "{http://www.w3.org/2000/svg}svg"
        header, *rows = csv.reader(saved(page, figure, "CSV").splitlines())
        assert rows and all(len(row) == len(header) for row in rows)
    assert rows[0][:2] == [f"'{NAMES[2]}", "24"]
    waves = list(csv.DictReader(saved(page, page.locator("figure").nth(1), "CSV").splitlines()))
    peak = max(waves, key=lambda row: float(row["amplitude (µV)"]))
    assert peak["series"] == "target (n = 48)"
    assert 300 < float(peak["time after the stimulus (ms)"]) < 500
    assert float(peak["low"]) < float(peak["amplitude (µV)"]) < float(peak["high"])
    counts = saved(page, page.locator(".table", has_text="Targets counted"), "CSV")
    assert counts.splitlines()[1].endswith(",21,24,-3")


@pytest.mark.parametrize(("width", "media"), [(360, "screen"), (1280, "screen"), (670, "print")])
def test_nothing_sticks_out(page, report, width, media):
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(media=media)
    page.goto(report.as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert all(chart.bounding_box()["width"] > 300 for chart in page.locator("figure svg").all())
    assert page.locator(".saves").first.is_visible() == (media == "screen")


def test_an_evaluation_has_the_same_parts(page, tmp_path):
    people = [group([name], 80, seed=seed).timeline() for seed, name in enumerate(NAMES)]
    study = Study(people, Plan(("matched", "svm")))
    write_page(tmp_path / "report.html", evaluation_page(study, study.rows()))
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("figcaption b").all_inner_texts() == [
        *("One person", "Groups of 3", "Group size"),
        *("Calibration, one person", "Marker delay, one person", "Marker jitter, one person"),
        *(f"{who}, {channel}" for who in ("Grand average", *NAMES) for channel in ("Cz", "Pz")),
    ]
    assert all(chart.bounding_box()["height"] > 150 for chart in page.locator("figure svg").all())
    assert page.locator("table").first.locator("tr").count() == 5
    assert "Virtual groups" in page.inner_text("body")
    assert page.blocked == []


def test_the_command(report, tmp_path):
    session, areas = report.with_name("walk.mindpin"), report.with_name("a.json")
    printed = json.loads(mindpin("report", session, "--areas", areas, "--json", cwd=tmp_path).stdout)
    assert [each["targets"] for each in printed["areas"]] == [24, 24]
    assert list(tmp_path.iterdir()) == []
    said = mindpin("report", session, "--areas", areas, cwd=tmp_path).stdout
    assert said.startswith("Was the recording good? Yes.")
    assert "\x1b" not in said
    assert (tmp_path / "walk-report.html").is_file()
    assert "would destroy" in refusal("report", session, "-o", session)
    assert "not a mindpin session" in refusal("report", areas, "--json")


def test_evaluate_tests_a_stored_model_and_knows_its_training_data(data, tmp_path):
    model, first = tmp_path / "m.model", data / "numbers" / "n01.edf"
    mindpin("train", first, data / "numbers" / "n02.edf", "-o", model)
    fresh = json.loads(mindpin("evaluate", data / "trio", "--model", model, "--json").stdout)
    assert fresh["warnings"] == []
    assert [(each["group_size"], each["trials"]) for each in fresh["results"]] == [(1, 309), (3, 103)]
    (tmp_path / "renamed.edf").write_bytes(first.read_bytes())
    again = mindpin("evaluate", tmp_path / "renamed.edf", "--model", model, "--report", tmp_path / "r.html")
    assert "was trained on this data (renamed)" in again.stderr
    assert "was trained on this data" in (tmp_path / "r.html").read_text("utf-8")
    assert "trains nothing" in refusal("evaluate", first, "--model", model, "--split", "time")
    assert "Cz,Pz" in refusal("evaluate", first, "--model", model, "--channels", "Fz")
