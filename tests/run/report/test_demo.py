import pytest

from mindpin.core.settings import Settings
from mindpin.run.demo import walk
from mindpin.run.demo.pages import write_pages
from mindpin.run.demo.route import Route
from mindpin.run.report.sessions.findings import gather_findings
from mindpin.run.scoring import score_session
from mindpin.store.session import Session
from tests.run.report.walks import START


@pytest.mark.slow
def test_attention_drops_at_the_demos_market(tmp_path):
    path, start = tmp_path / "demo.mindpin", START + 10_000
    with Session.open_or_create(path) as session:
        walk.add_earlier_part(path, Route(start, start + walk.WALK_SECONDS), 20)
        score_session(session, walk.calibrate(), Settings())
    pages = write_pages(path)
    findings = gather_findings([path], tmp_path / "demo-areas.geojson")
    pond, market, wood = findings.areas
    assert market.size.high < 1 < min(pond.size.low, wood.size.low)
    assert findings.session_warnings() == []
    assert f"Market {market.size.size:.1f}" in pages.sizes
    assert "Market" in pages.report.read_text("utf-8")
    assert pages.map.parent == pages.report.parent
