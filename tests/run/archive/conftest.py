import logging

import pytest


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """A real Dask cluster of two worker processes, on loopback and with no dashboard."""
    import dask
    from distributed import LocalCluster

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            local_directory=tmp_path_factory.mktemp("dask"),
            silence_logs=logging.CRITICAL,
        ) as running,
    ):
        yield running


@pytest.fixture(params=["jobs", "cluster"])
def spread(request):
    """The arguments for each way of using two workers."""
    if request.param == "jobs":
        return {"jobs": 2}
    return {"cluster": request.getfixturevalue("cluster").scheduler_address}
