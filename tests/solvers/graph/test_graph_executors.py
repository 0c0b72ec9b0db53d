import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from geoalloc._support import tasks
from geoalloc.solvers.count import plans_for
from geoalloc.solvers.methods import search_and_finish
from geoalloc.solvers.search.settings import Settings
from tests.graphs import streets


@dataclass
class Arrivals:
    """Notes each process in which it is unpickled."""

    log: Path

    def __setstate__(self, state):
        self.log = state["log"]
        with self.log.open("a") as log:
            print(os.getpid(), file=log)


@pytest.fixture(params=["processes", "dask"])
def executor(request, tmp_path):
    if request.param == "processes":
        with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
            yield pool
        return
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **local
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield tasks.as_executor(client)


def test_workers_get_the_graph_once_and_find_the_same_plans(executor, tmp_path):
    def sites(settings):
        problem = streets(0, 40).problem()
        problem.siting.arrivals = Arrivals(tmp_path / "log")
        outcomes = plans_for(problem, "hybrid", range(1, 18), settings)
        outcomes.append(
            search_and_finish(replace(problem, capacity=problem.density.total / 3.5), "sla", 4, settings)
        )
        return np.vstack([outcome.layout.sites for outcome in outcomes])

    assert np.array_equal(sites(Settings(effort=0.05)), sites(Settings(effort=0.05, executor=executor)))
    workers = [pid for pid in (tmp_path / "log").read_text().split() if pid != str(os.getpid())]
    assert 0 < len(workers) == len(set(workers))
