"""What INPUT and -o may name."""

import json
import shutil

import edfio
import pytest

from tests.commands import mindpin, refusal
from tests.run.live.running import exported

pytestmark = pytest.mark.slow


@pytest.fixture
def trio(data, tmp_path):
    folder = tmp_path / "één walk [1]"
    folder.mkdir()
    for path in data.glob("trio/*.edf"):
        shutil.copyfile(path, folder / path.name)
    return folder


def test_a_folder_of_recordings_in_any_order_of_channels(trio, numbers_model, tmp_path):
    named, whole = tmp_path / "1" / "w.mindpin", tmp_path / "2" / "w.mindpin"
    named.parent.mkdir()
    whole.parent.mkdir()
    (trio / "._a.edf").write_text("macOS leaves these")
    (trio / "notes.txt").write_text("windy")
    mindpin("process", *sorted(trio.glob("?.edf")), "--model", numbers_model, "-o", named)
    mindpin("process", trio, "--channels", "Pz,Cz", "--model", numbers_model, "-o", whole)
    assert exported(whole) == exported(named)


def test_a_folder_of_nothing_is_refused(tmp_path):
    assert "*.csv" in refusal("train", tmp_path, "-o", tmp_path / "m.model")


def test_no_output_takes_the_place_of_a_recording_or_a_track(data, trio, numbers_model):
    shutil.copyfile(data / "tracks/opentracks_beach_walk.gpx", trio / "walk.gpx")
    before = {path: path.read_bytes() for path in trio.iterdir()}
    place = ("--gps", "walk.gpx", "--tz", "Europe/Amsterdam")
    mindpin("process", "a.edf", "--model", numbers_model, *place, cwd=trio)
    assert "destroy" in refusal("train", "-o", "a.edf", "b.edf", "c.edf", cwd=trio)
    for name in ("a.edf", "walk.gpx"):
        assert "destroy" in refusal("export", "a.mindpin", "-o", name, cwd=trio)
    assert {path: path.read_bytes() for path in before} == before
    for name in ("a.csv", "a.bdf", "a.fif", "a.gpx") * 2:
        mindpin("export", "a.mindpin", "-o", name, cwd=trio)


def test_labels_get_their_class_in_a_session_as_in_a_recording(trio, numbers_model):
    edf = edfio.read_edf(trio / "a.edf", lazy_load_data=False)
    edf.set_annotations([each._replace(text=str(len(each.text))) for each in edf.annotations])
    edf.write(trio / "a.edf")
    mindpin("process", "a.edf", "--model", numbers_model, cwd=trio)
    recording, session = (
        json.loads(mindpin("evaluate", name, "--target", "6", "--json", cwd=trio).stdout)
        for name in ("a.edf", "a.mindpin")
    )
    assert session == recording
    assert session["results"][0]["confusion"]["hits"] > 0


def test_a_bad_option_is_not_blamed_on_the_sessions(trio, numbers_model):
    for name in "ab":
        mindpin("process", f"{name}.edf", "--model", numbers_model, cwd=trio)
    assert refusal("process", trio, "--model", numbers_model, "--fusion", "x").startswith("error: --fusion")
    assert mindpin("process", trio, "--model", numbers_model, "--channels", "Cz,Pz").stdout.count("103") >= 2


def test_info_shows_the_channels_that_are_asked_for(data):
    def channels(*options):
        return json.loads(mindpin("info", data / "trio/a.edf", "--json", *options).stdout)["channels"]

    assert (channels(), channels("--channels", "Cz,Pz")) == (["Fz", "Cz", "Pz"], ["Cz", "Pz"])


def test_start_dates_an_anonymised_file_and_no_other(trio, numbers_model):
    edf = edfio.read_edf(trio / "a.edf", lazy_load_data=False)
    edf.anonymize()
    edf.write(trio / "a.edf")
    done = mindpin(
        "process", "a.edf", "b.edf", "--model", numbers_model, "--start", "2025-08-30T11:00Z", cwd=trio
    )
    assert "b: the file gives its own start" in done.stderr
    rows = exported(trio / "a.mindpin")
    assert (rows[0]["time"], rows[103]["time"]) == ("2025-08-30T10:40:01.300Z", "2025-08-30T11:00:01.300Z")
