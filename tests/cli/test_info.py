"""What `info` says of sessions and models, and that a file's text stays text."""

import json
import shutil
from pathlib import Path

from mindpin.cli.info import command

FORMATS_V1 = Path(__file__).parents[1] / "formats_v1"


def test_a_released_session_is_described_and_claims_nothing(tmp_path, capsys):
    session = Path(shutil.copy(FORMATS_V1 / "walk.mindpin", tmp_path))
    command(session, as_json=True)
    facts = json.loads(capsys.readouterr().out)
    assert (facts["stimuli"], facts["pins"], round(facts["seconds"])) == (6, 1, 7)
    assert facts["model"]["people"] == ["ann", "bo"]
    assert facts["chance"] == {"above": None, "p": None}
    command(session, tz="Asia/Tokyo")
    said = capsys.readouterr().out
    assert "start: 2026-12-20 15:54" in said and "people: 2" in said and "have not been tested" in said


def test_a_model_is_known_whatever_its_name(tmp_path, capsys):
    command(Path(shutil.copy(FORMATS_V1 / "walk.model", tmp_path / "lab.bin")), as_json=True)
    facts = json.loads(capsys.readouterr().out)
    assert (facts["kind"], facts["method"], facts["channels"]) == ("model", "matched", ["Cz", "Pz"])


def test_escapes_in_a_file_do_not_reach_the_terminal(tmp_path, capsys):
    rows = [f"{n % 7},{n % 5},{n % 3},{'a' + chr(27) + '[2J' if n == 300 else ''}\n" for n in range(600)]
    (tmp_path / "eeg.csv").write_text("Cz,Pz,\x1b]0;title\x07,marker\n" + "".join(rows))
    command(tmp_path / "eeg.csv", rate=200)
    said = capsys.readouterr().out
    assert "[2J" in said and "\x1b" not in said and "\x07" not in said
