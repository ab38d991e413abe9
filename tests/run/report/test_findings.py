import json
import re
import shutil
from base64 import b64decode
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from mindpin.core.errors import MindpinError
from mindpin.processor.trials.batch import NONTARGET, TARGET
from mindpin.run.report.parts.page import Figure, Section, Table, render_page
from mindpin.run.report.parts.waves import MILLISECONDS, Average, Waves
from mindpin.run.report.sessions.attention_charts import route_chart
from mindpin.run.report.sessions.detection import detection_section
from mindpin.run.report.sessions.findings import combined_chance, gather_findings
from mindpin.run.report.sessions.session_page import session_page
from mindpin.store.attention import read_attention
from mindpin.store.chance import Chance, read_chance
from mindpin.store.moments import read_moments
from mindpin.store.session import Session
from tests.run.report.walks import START, feature, make_session, ring, unlabelled, write_areas


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    """Attention is gone from 120 to 180 m."""
    folder = tmp_path_factory.mktemp("walk")
    path = make_session(folder / "walk.mindpin", seconds=240, attention=lambda t: not 120 <= t - START < 180)
    spans = {"lawn": (0, 120), "road": (120, 180), "elsewhere": (900, 999)}
    areas = write_areas(folder / "a.geojson", *(feature(name, ring(*span)) for name, span in spans.items()))
    return path, areas, gather_findings([path], areas)


def answers(findings):
    return [each.answer for each in findings.answers()]


def test_areas_and_chance_as_json(walk):
    path, _, findings = walk
    printed = json.loads(json.dumps(findings.to_json(), allow_nan=False))
    lawn, road, elsewhere = printed["areas"]
    assert [(each["name"], each["targets"]) for each in (lawn, road)] == [("lawn", 24), ("road", 12)]
    assert lawn["interval"][0] < 4 / 3 < lawn["interval"][1]
    assert road["interval"][0] < 0 < road["interval"][1] < 1
    assert (elsewhere["targets"], elsewhere["size"], elsewhere["interval"]) == (0, None, None)
    assert any("time on task" in each for each in printed["warnings"])
    assert answers(findings) == ["Yes", "Yes", "Yes"]
    with Session.open(path) as session:
        assert printed["chance"] == read_chance(session).brief()
        assert findings.attention == [read_attention(session)]


def test_the_confusion_matrix_and_auc_are_scikit_learns(walk):
    path, _, findings = walk
    with Session.open(path) as session:
        truth, pinned, scores = zip(
            *((m.is_target, m.detected, m.score) for m in read_moments(session)), strict=True
        )
    parts = detection_section(findings).parts
    (table,) = (part for part in parts if isinstance(part, Table))
    matrix = metrics.confusion_matrix(truth, pinned, labels=[True, False])
    assert [row[1:3] for row in table.rows[:2]] == matrix.astype(str).tolist()
    precision, recall, f, _ = metrics.precision_recall_fscore_support(truth, pinned, average="macro")
    assert table.rows[2][3:] == [f"{each:.3f}" for each in (recall, precision, f)]
    _, by_size = (part.chart.numbers for part in parts if isinstance(part, Figure))
    assert [row[1] for row in by_size[1:]] == [1, 2]
    assert by_size[1][2] < by_size[2][2] == pytest.approx(metrics.roc_auc_score(truth, scores))


def test_an_average_has_students_interval():
    waves, average = np.random.default_rng(0).normal(3, 10, (9, 40)), Average()
    average.add(waves[:4])
    average.add(waves[4:])
    expected = stats.t.interval(0.95, 8, waves.mean(axis=0), stats.sem(waves))
    np.testing.assert_allclose(average.interval(), expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_deep_dip_before_the_p300_is_not_taken_for_reversed_leads(sign):
    def bump(at, width):
        return np.exp(-(((MILLISECONDS - at) / width) ** 2))

    waves = Waves()
    waves.group["Cz"][TARGET].add(sign * (5 * bump(500, 90) - 8 * bump(312.5, 30))[None])
    waves.group["Cz"][NONTARGET].add(0 * MILLISECONDS[None])
    assert waves.peak() == ("Cz", 500, pytest.approx(5 * sign))


@pytest.mark.slow
def test_a_copy_counts_once_and_a_session_with_no_track_in_no_area(walk, tmp_path):
    path, areas, alone = walk
    other = make_session(tmp_path / "indoors.mindpin", ("cy",), 20, track=False)
    study = gather_findings([path, shutil.copy(path, tmp_path / "copy.mindpin"), other], areas)
    assert len(study.sessions) == 2
    assert [each.targets for each in study.areas] == [each.targets for each in alone.areas]
    assert "indoors: no stimulus has a position" in study.area_warnings[0]
    assert "There is no track" in gather_findings([other], areas).area_warnings[0]


def test_sessions_are_combined_by_fishers_method():
    combined = combined_chance([Chance(True, 0.001), Chance(False, 0.3), Chance()])
    assert combined.p == pytest.approx(stats.combine_pvalues([0.001, 0.3]).pvalue)
    assert combined.above
    assert "1 of 2 beat chance alone" in combined.verdict
    assert "1 more could not be judged" in combined.verdict
    assert not combined_chance([Chance(True, 0.01), *[Chance(False, 0.5)] * 9]).above
    assert combined_chance([Chance(), Chance()]).brief() == {"above": None, "p": None}


def changed_samples(change):
    return lambda each: replace(each, read=lambda first, stop: change(each.read(first, stop)))


def test_no_p300_and_a_dead_electrode_are_said(tmp_path):
    empty = gather_findings([make_session(tmp_path / "a.mindpin", seconds=40, attention=lambda _: 0)])
    assert answers(empty)[:2] == ["Yes", "No"]
    flat = changed_samples(np.zeros_like)
    dead = make_session(
        tmp_path / "b.mindpin", seconds=20, change=lambda each: flat(each) if each.name == "bo" else each
    )
    assert "bo (0%, mostly flat or railed)" in gather_findings([dead]).answers()[0].why


@pytest.mark.slow
def test_reversed_leads_are_said_until_the_session_is_inverted(tmp_path):
    turned = {"names": ("ann",), "seconds": 200, "change": changed_samples(np.negative)}
    assert "reversed" in gather_findings([make_session(tmp_path / "c.mindpin", **turned)]).answers()[1].why
    assert (
        answers(gather_findings([make_session(tmp_path / "d.mindpin", **turned, invert=("ann",))]))[1]
        == "Yes"
    )


@pytest.mark.parametrize(
    ("change", "reasons"),
    [
        (None, ["no grand average", "With one person, AUC", "No track covers"]),
        (unlabelled, ["No stimulus is labelled", "cannot be checked against the truth", "no target average"]),
        (
            lambda each: replace(each, markers=()),
            ["There are no stimuli", "nothing to average", "of the time"],
        ),
        (changed_samples(np.zeros_like), ["0% of all trials", "0 usable targets"]),
    ],
)
def test_what_does_not_apply_gets_a_reason(tmp_path, change, reasons, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)  # only words matter here
    path = make_session(tmp_path / "s.mindpin", ("ann",), 30 if change else 90, track=False, change=change)
    page = session_page(gather_findings([path]))
    assert [reason for reason in reasons if reason not in page] == []


def test_a_released_session_is_reported_and_left_as_it_is(tmp_path):
    path = Path(shutil.copy(Path(__file__).parents[2] / "formats_v1" / "walk.mindpin", tmp_path))
    before = path.read_bytes()
    findings = gather_findings([path])
    assert findings.chance.above is None
    with Session.open(path) as session:
        abstentions = sum(len(each.abstained) for each in read_moments(session))
    assert sum(person.rejections.total() for person in findings.sessions[0].people) == abstentions
    assert path.read_bytes() == before


def test_a_session_past_the_limit_is_refused(walk, monkeypatch):
    monkeypatch.setattr("mindpin.run.report.sessions.facts.MOST_EPOCHS", 900)
    with pytest.raises(MindpinError, match="limit is 900"):
        gather_findings([walk[0]])


def test_the_names_of_areas_at_one_spot_do_not_cover_one_another(walk):
    (facts,), (attention,) = walk[2].sessions, walk[2].attention
    outlines = dict.fromkeys(("lawn", "park", "town"), walk[2].outlines["lawn"])
    svg = ElementTree.fromstring(route_chart(facts, attention, outlines).svg)
    heights = sorted(float(each.get("y")) for each in svg.iter() if each.text in outlines)
    assert len(heights) == 3
    assert np.diff(heights).min() > 12


def test_a_saved_table_drops_only_the_commas_of_thousands():
    page = render_page("", "", [Section("", [Table("", ["area", "targets"], [["1,2", "1,200"]])])], [], [])
    assert b'"1,2",1200' in b64decode(re.search(r'text/csv;base64,([^"]*)', page)[1])
