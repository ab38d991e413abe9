import gc
import logging
import os
import shutil
from contextlib import closing
from pathlib import Path
from uuid import uuid4

import pytest
from hypothesis import HealthCheck, settings

from mindpin.core.tuning import tune_process

tune_process()

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Looking for garbage among the libraries, again and again, costs a fifth of `make quick`."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"browser", "cluster", "data"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _own_spool(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("MINDPIN_SPOOL", str(tmp_path_factory.mktemp(uuid4().hex, numbered=False)))


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings and tracks."""
    folder = Path(os.environ.get("MINDPIN_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real recordings at {folder}; set MINDPIN_DATA")
    return folder.resolve()


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("no Chromium on PATH")
    from tests.browsing import launched

    with launched(chromium) as running:
        yield running


@pytest.fixture
def page(browser):
    """A Chromium page that reaches only this machine. See `tests.browsing.guarded_page`."""
    from tests.browsing import guarded_page

    with guarded_page(browser) as opened:
        yield opened
        assert opened.errors == []


@pytest.fixture
def said(caplog):
    """`said.text` is what the user would have read on standard error."""
    caplog.set_level(logging.INFO, "mindpin")
    return caplog


def _world(folder, monkeypatch, **weather):
    from tests.link.world import World

    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # simulated time has no power cuts
    with closing(World(folder, **weather)) as made:
        yield made


@pytest.fixture
def world(tmp_path, monkeypatch):
    yield from _world(tmp_path, monkeypatch)


@pytest.fixture
def storm(tmp_path, monkeypatch):
    """30% loss both ways in bursts, with reordering and repeats."""
    from tests.link.relay import STORM

    yield from _world(tmp_path, monkeypatch, **STORM)
