"""The second pass's limit."""

import pytest

from mindpin.store import moments
from mindpin.store.chance import read_chance
from mindpin.store.session import Session
from tests.run.report.walks import make_session


@pytest.mark.parametrize(("most", "fits"), [(160, True), (100, False)])
def test_past_the_limit_a_session_keeps_its_causal_scores_and_says_so(tmp_path, monkeypatch, most, fits):
    monkeypatch.setattr("mindpin.run.scoring.MOST_EPOCHS", most)  # two people and channels, 30 stimuli
    with Session.open(make_session(tmp_path / "a.mindpin", seconds=32)) as session:
        assert 25 < len(list(moments.read_moments(session))) < 40
        chance = read_chance(session)
    assert ("too large" not in chance.verdict) == (chance.above is not None) == fits
