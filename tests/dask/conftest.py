"""Worker processes on loopback."""

import multiprocessing

import pytest
from dask_keys import START
from distributed import Client, LocalCluster
from distributed.utils import get_mp_context

import dask

# Workers start as copies of a process that has done the slow imports, also after each kill.
PRELOADED = "distributed dask.array dask.bag dask.dataframe veribloom.dask._series pytest".split()

CLUSTER_SETTINGS = {
    "distributed.worker.multiprocessing-method": START,
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.work-stealing": False,  # tests count how often a task's data is sent
    "distributed.deploy.lost-worker-timeout": "1h",  # a slow restart is not to be called off
}


@pytest.fixture(scope="session", autouse=True)
def preloaded():
    with dask.config.set(CLUSTER_SETTINGS):
        get_mp_context()  # which sets a list of its own, once
    multiprocessing.set_forkserver_preload(PRELOADED)


@pytest.fixture(scope="module")
def cluster_client():
    with (
        dask.config.set(CLUSTER_SETTINGS),
        LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address=None,
            memory_limit=0,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster_client):
    cluster_client.wait_for_workers(2, timeout=120)  # a killed one is started again
    with cluster_client.as_current():
        yield cluster_client
