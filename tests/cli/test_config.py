"""Options from a TOML file."""

import pytest
import typer

from mindpin.cli._application import _every_command, application
from mindpin.core.errors import MindpinError

KIT = """
tz = "Europe/Amsterdam"
key = "DY9J-VDXK-B391-V8SM"
channels = ["Cz", "Pz"]

[hub]
session = "walk.mindpin"
lan = true
no-learn = true
run_seconds = 60
nmea = "udp:10110"

[collect]
source = "simulated"
subject = "Åsa"
"""


@pytest.fixture
def parsed(tmp_path):
    def parse(text, name, *words, encoding="utf-8"):
        (tmp_path / "kit.toml").write_text(text, encoding)
        command = typer.main.get_command(application([name])).commands[name]
        words = [*words, "--config", str(tmp_path / "kit.toml")]
        return command.make_context(name, words, obj=_every_command).params

    return parse


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_one_file_serves_every_command_and_what_is_typed_wins(parsed, tmp_path, encoding):
    hub = parsed(KIT, "hub", "--run-seconds", "90", encoding=encoding)
    assert str(hub["session"]) == str(tmp_path / "walk.mindpin")
    assert (hub["lan"], hub["learn"], hub["run_seconds"], hub["tz"]) == (True, False, 90, "Europe/Amsterdam")
    assert list(hub["nmea"]) == ["udp:10110"]
    collect = parsed(KIT, "collect", encoding=encoding)
    assert (collect["source"], collect["subject"], collect["channels"]) == ("simulated", "Åsa", "Cz,Pz")
    assert collect["key"] == hub["key"] == "DY9J-VDXK-B391-V8SM"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chanels = 'Cz'", "no command has the option chanels. Write channels"),
        ("[hubs]\nlan = true", "no command is called hubs. Write hub"),
        ("[hub]\nsubject = 'a'", "hub has no option subject"),
        ("lan = 'yes'", "lan is a switch"),
        ("tz = true", "tz takes text"),
        ("tz = Europe/Amsterdam", "not TOML.*line 1"),
    ],
)
def test_a_mistake_is_named(parsed, text, message):
    with pytest.raises(MindpinError, match=message):
        parsed(text, "hub", "walk.mindpin")
