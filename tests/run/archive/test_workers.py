import os
import socket
from functools import partial

import pytest

from mindpin.core.errors import MindpinError
from mindpin.run import workers
from mindpin.run.workers import worker_map
from tests.run.archive.work import die_at_three, refuse, square_and_pid

pytestmark = pytest.mark.slow


def test_results_warnings_and_errors_come_back_in_order(spread, caplog):
    with worker_map(**spread) as mapper:
        squares, pids = zip(*mapper(square_and_pid, range(6)), strict=True)
        with pytest.raises(MindpinError, match="no 0"):
            list(mapper(refuse, range(2)))
    assert squares == (0, 1, 4, 9, 16, 25)
    assert os.getpid() not in pids
    ours = [record.message for record in caplog.records if record.name.startswith("mindpin")]
    assert ours == [f"squaring {number}" for number in range(6)]


def test_the_work_of_a_dead_worker_is_done_again(spread, tmp_path):
    with worker_map(**spread) as mapper:
        assert list(mapper(partial(die_at_three, str(tmp_path / "died")), range(8))) == list(range(8))
    assert (tmp_path / "died").exists()


def test_an_item_that_kills_every_worker_costs_no_other(spread):
    with worker_map(**spread) as mapper:
        assert list(mapper(partial(die_at_three, None), range(6), fatal=str)) == [0, 1, 2, "3", 4, 5]


def test_bad_options(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.5)
    with pytest.raises(MindpinError, match="--jobs 500"), worker_map(500):
        pass
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(MindpinError, match="no Dask scheduler answers"), worker_map(cluster=address):
            pass
