"""Tables of stimuli, as people and their tools write them."""

import math
import random
from contextlib import suppress
from datetime import UTC, datetime

import pytest

from mindpin.core.errors import MindpinError
from mindpin.formats.tables import stimulus_rows
from mindpin.formats.tables.stimuli import read_stimulus_table

SECONDS, LABELS = [1.25, 62.5, 3725.125], ["car horn", "target", "dog"]
LABELLED = {
    "Audacity": "1.250000\t1.250000\tcar horn\n62.500000\t63.000000\ttarget\n3725.125000\t3726.000000\tdog\n",
    "Audacity with frequencies": (
        "1.250000\t2.000000\tcar horn\n\\\t200.000000\t4000.000000\n62.500000\t63.000000\ttarget\n"
        "\\\t-1.000000\t-1.000000\n3725.125000\t3726.000000\tdog\n"
    ),
    "Audacity in German": "1,250000\t2,0\tcar horn\n62,5\t63,0\ttarget\n3725,125\t3726,0\tdog\n",
    "BORIS, aggregated": (
        "Observation id,Observation date,FPS,Start time,Subject,Behavior,Behavior type,Start (s),Stop (s)\n"
        "1,2026-05-28 10:15:02,25.0,2000-01-01T00:00:00,Ada,car horn,POINT,1.250,1.250\n"
        "1,2026-05-28 10:15:02,25.0,2000-01-01T00:00:00,Ada,target,STATE,62.500,70.000\n"
        "1,2026-05-28 10:15:02,25.0,2000-01-01T00:00:00,Ben,dog,POINT,3725.125,3725.125\n"
    ),
    "BORIS, tabular": (
        "Observation id,walk,,,\nObservation date,2026-05-28 10:15:02,,,\nTime offset (s),0.0,,,\n"
        "independent variables,,,,\nvariable,value,,,\nTime,Media file path,FPS,Behavior,Status\n"
        "1.250,a.mp4,25,car horn,POINT\n62.500,a.mp4,25,target,START\n70.000,a.mp4,25,target,STOP\n"
        "3725.125,a.mp4,25,dog,POINT\n"
    ),
    "ELAN": (
        "sounds\t\t00:00:01.250\t1.25\t00:00:02.000\t2.0\tcar horn\n"
        "sounds\t\t00:01:02.500\t62.5\t00:01:03.000\t63.0\ttarget\n"
        "sounds\t\t01:02:05.125\t3725.125\t01:02:06.000\t3726.0\tdog\n"
    ),
    "ELAN in milliseconds": (
        "sounds\t\t1250\t2000\t750\tcar horn\nsounds\t\t62500\t63000\t500\ttarget\n"
        "sounds\t\t3725125\t3726000\t875\tdog\n"
    ),
    "ELAN, a column for each tier": (
        "Begin Time - ss.msec\tEnd Time - ss.msec\tcars\tanimals\n1.25\t2.0\tcar horn\t\n"
        "62.5\t63.0\ttarget\t\n3725.125\t3726.0\t\tdog\n"
    ),
    "The Observer": (
        "Time;Behavior;Event_Type\n1,25;car horn;Point\n62,5;target;State start\n70;target;State stop\n"
        "3725,125;dog;Point\n"
    ),
    "Audition": "Name\tStart\tType\ncar horn\t0:01.250\tCue\ntarget\t1:02.500\tCue\ndog\t1:02:05.125\tCue\n",
    "subtitles": (
        "1\n00:00:01,250 --> 00:00:02,000\ncar horn\n\n2\n00:01:02,500 --> 00:01:03,000\ntarget\n\n"
        "3\n01:02:05,125 --> 01:02:06,000\ndog\n"
    ),
    "BIDS": "onset\tduration\ttrial_type\n1.25\tn/a\tcar horn\n62.5\t0.1\ttarget\n3725.125\t0\tdog\n",
    "milliseconds": "label,time_ms\ncar horn,1250\ntarget,62500\ndog,3725125\n",
    "a spreadsheet": "Sounds;;\n;;\nNr;Zeit;Was\n1;1,25;car horn\n2;62,5;target\n3;3725,125;dog\n",
    "h:mm:ss.s": "# from the video\ntime,label\n0:01.25,car horn\n1:02.5,target\n1:02:05.125,dog\n",
    "spaces": "1.25 car horn\n62.5 target\n3725.125 dog\n",
}


@pytest.fixture
def read(tmp_path):
    def read(text, *asked, encoding="utf-8"):
        (tmp_path / "stimuli.txt").write_text(text, encoding)
        return read_stimulus_table(tmp_path / "stimuli.txt", asked).rows

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", LABELLED)
def test_every_form_gives_the_same_stimuli(read, form, encoding):
    times, labels = zip(*read(LABELLED[form], encoding=encoding), strict=True)
    assert (list(times), list(labels)) == (pytest.approx(SECONDS), LABELS)


@pytest.mark.parametrize(
    "text",
    [
        "1.25\n62.5\n3725.125",
        "```\n１．２５\n62.5\n3725.125\n```\n",
        "1,25\n62,5\n3725,125\n",
        "Sekunden\n1,25\n62,5\n3725,125\n",
        "0:00:01,25\n0:01:02,5\n1:02:05,125\n",
        "1.250000\t2.000000\t\n62.500000\t63.000000\t\n3725.125000\t3726.000000\t\n",
        ",0\n0,1.25\n1,62.5\n2,3725.125\n",
    ],
)
def test_times_alone(read, text):
    assert read(text) == [(at, "stimulus") for at in SECONDS]


@pytest.mark.parametrize(
    ("text", "zone"),
    [
        ("2026-05-28T20:26:40.25+00:00\n2026-05-28T20:26:43.5Z\n", UTC),
        ("2026-05-28 20:26:40.25\n2026-05-28 20:26:43.5\n", None),
        ("time\n5/28/2026 8:26:40.25 PM\n5/28/2026 8:26:43.5 PM\n", None),
        ("2026-05-28 20:26:40.25 +00:00\n2026-05-28 20:26:43.5 UTC\n", UTC),
        ("date;time\n28.05.2026;20:26:40,25\n28.05.2026;20:26:43,5\n", None),
        ("Time (UTC),n\n2026-05-28 20:26:40.25,1\n2026-05-28 20:26:43.5,2\n", UTC),
        ("1780000000.25\n1780000003.5\n", UTC),
        ("timestamp\n1780000000250\n1780000003500\n", UTC),
    ],
)
def test_clock_times(read, text, zone):
    assert read(text) == [
        (datetime(2026, 5, 28, 20, 26, 40, 250_000, zone), "stimulus"),
        (datetime(2026, 5, 28, 20, 26, 43, 500_000, zone), "stimulus"),
    ]


def test_codes_are_labels_and_target_can_show_their_column(read):
    assert read("1.5\t1.5\t2\n3.5\t3.5\t1\n") == [(1.5, "2"), (3.5, "1")]
    assert read("time,type,who\n1.5,bark,dog\n3.5,bark,fox\n", "fox") == [(1.5, "dog"), (3.5, "fox")]


def test_a_row_without_a_time_is_named(read, said):
    assert len(read("time,label\n1.5,a\nsoon,b\n3.5,c\n")) == 2
    assert "1 row(s) have no time that can be read, such as 'soon'" in said.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "neither a sound file nor a table"),
        ("time,label\n", "neither a sound file nor a table"),
        ("Dear all,\nsee you soon\n", "neither a sound file nor a table"),
        ("00:00:01:12,horn\n00:00:05:03,dog\n", "counts frames"),
        ("frame,label\n31,horn\n250,dog\n", "counts frames"),
        ("04/05/2026 10:00:01.5,horn\n04/05/2026 10:00:03.5,dog\n", "with the day or with the month"),
        ("1.5\n" * 21, "over 20 rows"),
    ],
)
def test_refusals(read, monkeypatch, text, words):
    monkeypatch.setattr(stimulus_rows, "MAX_STIMULI", 20)
    with pytest.raises(MindpinError, match=words):
        read(text)


@pytest.mark.parametrize("form", LABELLED)
def test_a_damaged_table_gives_finite_times_or_one_clear_error(read, form):
    rng = random.Random(form)
    for _ in range(15):
        text = list(LABELLED[form])
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(text) + 1)
            text[at : at + rng.choice([0, 1, 9])] = rng.choice([*'\t\n,;: -.e"#²٣', "inf", "9" * 30, ""])
        with suppress(MindpinError):
            assert all(isinstance(at, datetime) or math.isfinite(at) for at, _ in read("".join(text)))


def test_a_name_with_an_offset_from_utc_does_not_make_its_times_utc(tmp_path):
    (tmp_path / "a.csv").write_text("Time (UTC+2),label\n2026-05-28 20:26:41.5,horn\n")
    assert read_stimulus_table(tmp_path / "a.csv").rows[0].at.tzinfo is None
