"""Nothing that a release offered may go. The routes and the wire have tests of their own, in tests/link."""

import json
from pathlib import Path

import pytest

from tests.release import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def test_the_first_release_is_on_record():
    assert "0.1.0" in [path.stem for path in RELEASES]


def test_every_command_takes_what_it_took(released):
    today = surface.command_line()
    for name, then in released["commands"].items():
        now = today[name]
        assert then["options"].items() <= now["options"].items(), name
        assert len(now["arguments"]) >= len(then["arguments"]), name
        assert all(
            new in (old, "many") for old, new in zip(then["arguments"], now["arguments"], strict=False)
        )
        assert set(now["required"]) <= set(then["required"]), name


def test_every_public_call_can_be_made_as_it_was(released):
    today = surface.python_api()
    for name, then in released["api"].items():
        now = today[name]
        by_position = [each for each in then if each[1] != "KEYWORD_ONLY"]
        assert now[: len(by_position)] == by_position, name
        assert all(each in now for each in then), name
        assert all(each[2] is not None for each in now if each not in then), f"{name} needs a new argument"


@pytest.mark.slow
def test_every_key_and_column_is_still_given(released, tmp_path):
    today = surface.outputs(tmp_path)
    for name, then in released["outputs"].items():
        assert set(then) <= set(today[name]), name
    columns = released["outputs"]["csv"]
    assert today["csv"][: len(columns)] == columns
