import logging

import pytest


@pytest.fixture
def said(caplog):
    """`said.text` is what the user would have read on standard error."""
    caplog.set_level(logging.INFO, "mindpin")
    return caplog


@pytest.fixture
def port(tmp_path):
    return tmp_path / "ttyUSB0"
