"""Dask, with a real scheduler and workers on loopback."""

import os
import sys
import time

import joblib
import pytest
from distributed import Client, LocalCluster

import bayesgas as bg
from bayesgas.support import cluster as module
from bayesgas.support.cluster import connected, run_tasks

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


def run_on(cluster, function, arguments):
    with connected(cluster.scheduler_address):
        return dict(run_tasks(function, arguments, 1))


def test_without_a_cluster_each_result_comes_with_its_number():
    assert dict(run_tasks(pow, [(2, 3), (3, 2)], 2)) == {0: 8, 1: 9}


def test_a_lone_worker_does_the_work_unless_its_release_differs():
    with LocalCluster(n_workers=1, **LOCAL) as cluster, Client(cluster) as client:
        (worker,) = client.run(os.getpid).values()
        assert run_on(cluster, os.getpid, [(), ()]) == {0: worker, 1: worker}
        with joblib.parallel_config("dask"):
            assert dict(run_tasks(os.getpid, [()], 1)) == {0: worker}
        with pytest.raises(ZeroDivisionError):
            run_on(cluster, divmod, [(1, 0)])

        client.run(lambda: setattr(sys.modules["bayesgas"], "__version__", "0.0.1"))
        with pytest.raises(bg.SpecError, match=r"worker at tcp.*it has 0\.0\.1"):
            run_on(cluster, os.getpid, [()])
        client.run(lambda: sys.modules.update(bayesgas=None))
        with pytest.raises(bg.SpecError, match="Install this release on every worker"):
            run_on(cluster, os.getpid, [()])


@pytest.mark.thorough
def test_a_task_that_kills_its_workers_fails():
    with (
        LocalCluster(n_workers=1, silence_logs=60, **LOCAL) as cluster,
        pytest.raises(bg.SpecError, match="killed each Dask worker"),
    ):
        run_on(cluster, os._exit, [(1,)])


def test_a_cluster_with_no_workers_is_an_error(monkeypatch):
    monkeypatch.setattr(module, "_SECONDS_WITHOUT_WORKERS", 1)
    with (
        LocalCluster(n_workers=0, **LOCAL) as cluster,
        pytest.raises(bg.SpecError, match="no workers"),
    ):
        run_on(cluster, os.getpid, [()])


def test_a_scheduler_that_is_lost_midway_is_an_error():
    with LocalCluster(n_workers=1, **LOCAL) as cluster, connected(cluster.scheduler_address):
        results = run_tasks(time.sleep, [(0.2,)] * 50, 1)
        next(results)
        cluster.close()
        with pytest.raises(bg.SpecError, match="scheduler was lost"):
            list(results)
