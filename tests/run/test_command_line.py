import re
import subprocess
import sys

import pytest
import typer

from mindpin.cli._application import COMMANDS, application
from mindpin.core.times import time_zone
from tests.commands import mindpin


@pytest.mark.slow
def test_help_loads_nothing_heavy():
    words = [sys.executable, "-X", "importtime", "-m", "mindpin", "--help"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in loaded
    assert loaded & {"numpy", "scipy", "sklearn", "matplotlib", "aiohttp", "rich"} == set()
    assert [name for name in COMMANDS if f"\n  {name} " not in result.stdout] == []


@pytest.mark.slow
@pytest.mark.parametrize("module", ["typer", "mindpin.cli.info", "numpy"])
def test_ctrl_c_while_loading_ends_quietly(module):
    program = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
class Interrupter:
    def find_spec(name, *_):
        if name == {module!r}:
            signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Interrupter)
from mindpin.cli import main
main()
"""
    result = subprocess.run([sys.executable, "-c", program, "info", "a"], capture_output=True, check=False)
    assert (result.returncode, result.stderr) == (130, b"")


def test_a_zone_may_be_typed_in_any_case():
    assert [str(time_zone(name)) for name in ("utc", "europe/amsterdam ")] == ["UTC", "Europe/Amsterdam"]


@pytest.mark.slow
def test_version():
    assert re.fullmatch(r"mindpin \d+\.\d+\.\d+\n", mindpin("--version").stdout)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_manual_names_every_option(name, pytestconfig):
    manual = (pytestconfig.rootpath / "docs/commands.md").read_text("utf-8")
    assert f"\n## {name}\n" in manual
    for parameter in typer.main.get_command(application([name])).commands[name].params:
        if parameter.param_type_name == "option":
            assert any(re.search(f"{flag}(?![\\w-])", manual) for flag in parameter.opts), parameter.opts
