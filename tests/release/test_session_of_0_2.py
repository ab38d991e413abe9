"""A simulated session as version 0.2 stored it: format 1, with more keys in `meta`. Never remake it."""

import shutil
from pathlib import Path

import pytest

from mindpin.core.settings import Settings
from mindpin.hub.timeline.coverage import coverage
from mindpin.run.request import Request
from mindpin.store import moments
from mindpin.store.attention import read_attention
from mindpin.store.chance import read_chance
from mindpin.store.counts import read_counts
from mindpin.store.session import Session


def test_it_has_its_samples_scores_counts_settings_and_verdict(tmp_path):
    with Session.open(Path(shutil.copy(Path(__file__).with_name("0.2.0.mindpin"), tmp_path))) as session:
        assert {name: each.received for name, each in coverage(session).items()} == {"ann": 1601, "bo": 1601}
        scores = [moment.score for moment in moments.read_moments(session)]
        assert (len(scores), scores[:2]) == (20, pytest.approx([0.34336, -0.994971], abs=1e-5))
        assert [(each.subject, each.counted, each.targets) for each in read_counts(session)] == [
            ("ann", 5, 6)
        ]
        assert Request().settings_for(session) == Settings(learn=True, invert=("bo",))
        assert Request().model_for(session).channels == ("Cz", "Pz")
        assert read_chance(session).brief() == {"above": False, "p": pytest.approx(0.1418, abs=1e-4)}
        assert [each.targets for each in read_attention(session).stretches] == [6]
