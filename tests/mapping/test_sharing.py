"""What exports carry beside the moments, and what they leave out."""

import csv
import json
import logging
import math
from xml.etree import ElementTree

import edfio
import numpy as np
import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.records import Layout, Stream
from mindpin.mapping.exports import WRITERS, export_entries
from mindpin.mapping.geo import Circle
from mindpin.mapping.privacy import hidden_spans
from mindpin.mapping.search import search
from mindpin.mapping.track_exports import export_track
from mindpin.mapping.tracks import read_track
from mindpin.store import raw
from mindpin.store.attention import Attention, Stretch, write_attention
from mindpin.store.chance import Chance, write_chance
from mindpin.store.notes import Note
from mindpin.store.session import Session
from tests.commands import mindpin, refusal
from tests.mapping.walks import DAY, START, eastward, moment, position, write_session

HOME = Circle(*position(100), 25)
HOME_OPTION = ("--hide-near", ",".join(map(str, HOME)))
END = Circle(*position(200), 25)


@pytest.fixture
def walk(tmp_path):
    moments = [moment(START + second) for second in (30, 100, 160, 250)]
    notes = [Note(START + 110, "our door")]
    path = write_session(tmp_path / "walk.mindpin", moments, eastward(200, every=10), notes, evidence=[])
    stretches = (
        Stretch(START, START + 60, 9, 0.8, 0.4, 1.2, enough=True),
        Stretch(START + 60, START + 180, 1, 3.0, -2.0, 8.0),
    )
    with Session.open(path) as session:
        write_attention(session, Attention(stretches, ("Place goes with time on task.",)))
        write_chance(session, Chance(False, 0.4, verdict="The pins are no better than chance."))
    return path


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_moments_carry_attention_after_the_released_columns(walk, tmp_path, caplog):
    export_entries([walk], tmp_path / "a.csv")
    rows = table(tmp_path / "a.csv")
    assert list(rows[0])[8:] == ["note", "verdict", "session", "attention", "attention_low", "attention_high"]
    assert [list(row.values())[11:] for row in rows] == [["0.8", "0.4", "1.2"], *[["", "", ""]] * 4]
    assert "time on task" in caplog.text


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("export", [export_entries, export_track])
def test_every_format_carries_attention_and_hides_an_area(walk, tmp_path, suffix, export):
    output = tmp_path / f"a{suffix}"
    export([walk], output)
    assert "10:01:40" in output.read_text()
    export([walk], output, areas=[HOME])
    text = output.read_text()
    assert [word in text for word in ("attention_high", "1.2", "10:00:30")] == [True] * 3
    assert [word for word in ("10:01:40", "10:01:50", "door", f"{HOME.lon:.6f}"[:-1]) if word in text] == []


def test_a_moment_with_no_position_after_the_track_ends_at_home_is_hidden(walk, tmp_path):
    export_entries([walk], tmp_path / "a.csv", areas=[END])
    assert [row["time"][14:19] for row in table(tmp_path / "a.csv")] == ["00:30", "01:40", "01:50", "02:40"]
    with Session.open(walk) as session:
        assert hidden_spans(session, [END, HOME]) == [(START + 70, START + 130), (START + 170, math.inf)]


@pytest.mark.parametrize("suffix", WRITERS)
def test_an_exported_track_reads_back(walk, tmp_path, suffix):
    output = tmp_path / f"a{suffix}"
    assert export_track([walk], output) == 21
    found = [value for fix in read_track(output).fixes for value in fix[:3]]
    assert found == pytest.approx([value for fix in eastward(200, every=10) for value in fix[:3]], abs=1e-7)


def test_no_line_is_drawn_across_a_hidden_area(walk, tmp_path):
    for suffix in (".gpx", ".geojson"):
        export_track([walk], tmp_path / f"a{suffix}", [HOME])
    parts = ElementTree.parse(tmp_path / "a.gpx").findall(".//{*}trkseg")
    lines = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert [len(part) for part in parts] == [len(line["geometry"]["coordinates"]) for line in lines] == [8, 8]


def test_with_no_track_hiding_warns_and_the_track_is_refused(tmp_path, caplog):
    path = write_session(tmp_path / "a.mindpin", [moment(START)], evidence=[])
    assert export_entries([path], tmp_path / "a.csv", areas=[HOME]) == 1
    assert "has no track, so nothing" in caplog.text
    with pytest.raises(MindpinError, match="no track to write"):
        export_track([path], tmp_path / "a.gpx")


def test_the_verdicts_of_many_sessions_are_summed_up(walk, tmp_path, caplog):
    caplog.set_level(logging.INFO, "mindpin")
    for day in (1, 2, 3):
        path = write_session(tmp_path / f"{day}.mindpin", [moment(START + day * DAY)], evidence=[])
        with Session.open(path) as session:
            write_chance(session, Chance(True, 0.001) if day > 1 else None)
    search([tmp_path])
    assert "above chance in 2; not above chance in 1 (walk); not judged in 1 (1)" in caplog.text


@pytest.mark.slow
def test_the_commands_give_the_verdict_on_standard_error(walk, tmp_path):
    found = mindpin("find", walk, "--json")
    assert json.loads(found.stdout)[0]["attention"] == 0.8
    exported = mindpin("export", walk, "-o", tmp_path / "a.csv", *HOME_OPTION)
    assert "3 moments" in exported.stdout
    for result in (found, exported):
        assert "walk: The pins are no better than chance." in result.stderr
    assert "16 fixes" in mindpin("export", walk, "-o", tmp_path / "a.gpx", "--track", *HOME_OPTION).stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "option"), [("a.csv", "--anonymous"), ("a.edf", "--track"), ("a.mindpin", "--subject=ana")]
)
def test_an_option_for_another_kind_of_export_is_refused(walk, tmp_path, name, option):
    assert f"{option.partition('=')[0]} is for" in refusal("export", walk, "-o", tmp_path / name, option)
    assert not (tmp_path / name).exists()


@pytest.mark.slow
def test_the_eeg_and_an_anonymous_copy_leave_out_the_time_in_a_hidden_area(tmp_path):
    path = write_session(tmp_path / "a.mindpin", [moment(START + 30), moment(START + 100)], eastward(200))
    with Session.open(path) as session:
        key = raw.add_stream(session, Stream(b"uid", "ana", Layout(("Cz",), (), 100), "file", START))
        samples = raw.pack_samples(np.random.default_rng(0).normal(0, 10, (1, 200)))
        raw.add_blocks(session, [(key, None, first, 200, None, samples) for first in range(0, 20_000, 200)])
    mindpin("export", path, "-o", tmp_path / "a.edf", *HOME_OPTION)
    seconds = edfio.read_edf(tmp_path / "a.edf").signals[0].data[:20_000].reshape(200, -1).std(axis=1)
    assert seconds[75:125].max() < 0.1 < 5 < min(seconds[:70].min(), seconds[130:].min())
    assert "Add --anonymous" in refusal("export", path, "-o", tmp_path / "b.mindpin")
    mindpin("export", path, "-o", tmp_path / "b.mindpin", "--anonymous", *HOME_OPTION)
    assert [entry.time - START for entry, _ in search([tmp_path / "b.mindpin"])] == [30]
