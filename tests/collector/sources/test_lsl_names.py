"""Choosing among LSL streams on several computers. These are descriptions only: nothing is sent."""

from types import SimpleNamespace

import pytest

from mindpin.collector.sources.lsl import markers as lsl_markers
from mindpin.collector.sources.lsl import names
from mindpin.core.errors import MindpinError
from tests.collector.sources.polling import options


def stream(name, host, source_id="", kind="EEG"):
    facts = {"name": name, "hostname": host, "source_id": source_id, "type": kind, "uid": host + name}
    return SimpleNamespace(**{key: (lambda value=value: value) for key, value in facts.items()})


OURS, BENS = stream("Cap", "ada-laptop"), stream("Cap", "Ben-PC.local")


@pytest.fixture(autouse=True)
def _this_laptop(monkeypatch):
    monkeypatch.setattr(names, "socket", SimpleNamespace(gethostname=lambda: "ada-laptop"))
    monkeypatch.setattr(names, "time", SimpleNamespace(sleep=lambda seconds: None))


def find(asked, *seen):
    """The first stream answers at once, and the others a second later."""
    answers = iter([seen[:1]])
    return names.find_stream(SimpleNamespace(results=lambda: next(answers, seen)), asked)


@pytest.mark.parametrize(
    ("asked", "meant"), [("Cap@localhost", OURS), ("Cap@ben-pc", BENS), ("Cap@Ben-PC.local", BENS)]
)
def test_the_host_chooses_and_is_named(asked, meant, said):
    assert find(asked, OURS, BENS) is meant
    assert said.messages == [f"Reading the LSL stream Cap on {meant.hostname()}."]


def test_another_laptops_stream_is_never_taken_silently(said):
    assert find("Cap", BENS) is BENS
    assert "another computer, Ben-PC.local" in said.text
    with pytest.raises(MindpinError, match=r"no such stream \(found: Cap@Ben-PC.local\)"):
        find("Cap@localhost", BENS)


def test_two_streams_of_one_name_are_refused_with_what_to_type():
    with pytest.raises(MindpinError, match=r"lsl:Cap@Ben-PC.local, lsl:Cap@ada-laptop \(this computer\)"):
        find("Cap", BENS, OURS)
    with pytest.raises(MindpinError, match="lsl:a@pc, lsl:b@pc"):
        find("Cap@pc", stream("Cap", "pc", "a"), stream("Cap", "pc", "b"))


def test_a_name_may_hold_an_at_sign():
    odd = stream("EEG@250", "ada-laptop")
    assert find("EEG@250", odd) is find("EEG@250@localhost", odd) is odd


@pytest.mark.parametrize(
    ("markers", "taken"),
    [(None, ["ada-laptopKeys", "labScript"]), ("Keys", ["ada-laptopKeys"]), ("Keys@ben", ["benKeys"])],
)
def test_another_laptops_markers_of_the_same_name_are_left_out(monkeypatch, markers, taken):
    places = [("Keys", "ada-laptop"), ("Keys", "ben"), ("Script", "lab")]
    seen, joined = [stream(name, host, kind="Markers") for name, host in places], []
    monkeypatch.setattr(lsl_markers, "Inlet", lambda _, found: joined.append(found.uid()))
    resolver = SimpleNamespace(results=lambda: seen)
    lsl_markers.MarkerStreams(None, resolver, options(markers=markers), "ada-laptop")._join()
    assert joined == taken
