import pytest


@pytest.fixture
def port(tmp_path):
    return tmp_path / "ttyUSB0"
