"""The plan is the same wherever its tasks run."""

import multiprocessing
import os
import socket
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import pytest
import shapely

import geoalloc
from geoalloc import Demand, InputError, OptionError
from geoalloc._support import tasks
from geoalloc.inputs.rasters import blocks
from tests.cli.running import figures, run
from tests.worlds import QUICK, UTM, sites, write_raster

SPAWN = multiprocessing.get_context("spawn")


@pytest.fixture(scope="module")
def folder(county, tmp_path_factory):
    """The county, in tiles small enough to be read as a dozen tasks."""
    folder = tmp_path_factory.mktemp("tiled")
    county.write(folder)
    tiling = {"tiled": True, "blockxsize": 16, "blockysize": 16}
    write_raster(folder / "people.tif", county.values, county.transform, UTM, **tiling)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_PIXELS", 3000)
        patch.chdir(folder)
        yield folder


def work(executor):
    """All that takes an executor, down to the last digit and vertex."""
    demand = Demand.from_raster("people.tif", "county.gpkg", values="density", executor=executor)
    options = {"executor": executor, **QUICK}
    plans = [
        geoalloc.solve(demand, n=9, **options),
        geoalloc.solve(demand, n=2, existing=sites([(4, 4)]), capacity=demand.total / 2.8, **options),
        *geoalloc.sweep(demand, range(1, 10), **options).plans.values(),
    ]
    return [(plan.info, plan.regions.to_wkb().to_csv(), plan.facilities.to_wkb().to_csv()) for plan in plans]


@pytest.fixture(scope="module")
def local(folder):
    return work(None)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, mp_context=SPAWN) as pool:
        yield pool


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("count", [1, 5])
def test_any_number_of_threads(local, monkeypatch, count):
    with ThreadPoolExecutor(count, thread_name_prefix=tasks._THREAD_NAME) as pool:
        monkeypatch.setattr(tasks, "thread_count", lambda: count)
        monkeypatch.setattr(tasks, "_threads", lambda _: pool)
        assert work(None) == local


@contextmanager
def counting(executor):
    submit, calls = executor.submit, []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(executor, "submit", lambda *call: calls.append(call) or submit(*call))
        yield calls


def test_a_thread_pool(local):
    with ThreadPoolExecutor(1) as pool, counting(pool) as submitted:
        assert work(pool) == local
    assert len(submitted) > 12


def test_a_process_pool(local, processes):
    with counting(processes) as submitted:
        assert work(processes) == local
    tasks = [call[-1] for call in submitted if isinstance(call[-1], partial)]
    kinds = {task.args[0] if task.func.__name__ == "_after" else task.func for task in tasks}
    assert len(kinds) >= 3  # blocks, searches, and runs of the sweep


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_report_to_no_copy_of_the_listener(demand, tmp_path):
    def listen(*_):
        (tmp_path / str(os.getpid())).touch()

    alone = geoalloc.sweep(demand, [1, 2], **QUICK)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as pool:
        assert geoalloc.sweep(demand, [1, 2], executor=pool, progress=listen, **QUICK).table.equals(
            alone.table
        )
    assert [file.name for file in tmp_path.iterdir()] == [str(os.getpid())]


def test_a_density_that_cannot_be_pickled_is_explained(processes):
    square = Demand.from_function(lambda x, y: 1 + x, shapely.box(0, 0, 1, 1))
    with pytest.raises(OptionError, match=r"cannot be sent.*top level of a module"):
        geoalloc.sweep(square, [1, 2], executor=processes, **QUICK)


def test_an_executor_that_was_shut_down_is_explained(demand):
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(OptionError, match=r"executor takes no work.*shutdown"):
        geoalloc.solve(demand, n=2, executor=pool, **QUICK)


@pytest.mark.skipif(sys.version_info < (3, 11, 5), reason="Such a pool never shuts down: CPython gh-94777")
def test_a_process_pool_that_lost_its_worker_is_explained(demand):
    with (
        ProcessPoolExecutor(1, mp_context=SPAWN, initializer=os._exit, initargs=(1,)) as pool,
        pytest.raises(OptionError, match=r"executor lost.*__main__"),
    ):
        geoalloc.solve(demand, n=2, executor=pool, **QUICK)


def test_a_dask_cluster_that_loses_a_worker(local, client, tmp_path):
    from distributed import WorkerPlugin

    note = str(tmp_path / "died")

    class DieOnce(WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing"
            if self.started == 3:
                try:
                    os.mkdir(note)  # noqa: PTH102  succeeds for one worker only
                except FileExistsError:
                    return
                os._exit(1)

    client.register_plugin(DieOnce())
    assert work(client) == local
    assert (tmp_path / "died").exists()


def test_the_command_line_takes_a_scheduler(folder, client):
    def tasks_done():
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

    line, before = "solve people.tif county.gpkg -n 4 --effort 0.05 -o plan.gpkg", tasks_done()
    assert figures(f"{line} --scheduler {client.scheduler.address}") == figures(line)
    assert tasks_done() > before + 12


def test_a_closed_dask_client_is_explained(demand, client):
    with type(client)(client.scheduler.address, set_as_default=False) as closed:
        pass
    with pytest.raises(OptionError, match="executor takes no work"):
        geoalloc.solve(demand, n=2, executor=closed, **QUICK)


def test_a_scheduler_that_does_not_answer_is_refused(folder, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("geoalloc.cli.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        own = f"127.0.0.1:{deaf.getsockname()[1]}"
        for address in (own, f"pigeon://{own}", "''"):
            result = run(f"solve people.tif county.gpkg -n 4 -o never.gpkg --scheduler {address}")
            assert result.exit_code == 2 and "Check --scheduler" in result.stderr


def test_a_worker_that_cannot_see_the_raster_is_explained(county, processes, tmp_path):
    county.write(tmp_path)

    class Elsewhere:
        def submit(self, *call):
            (tmp_path / "people.tif").unlink(missing_ok=True)
            return processes.submit(*call)

    with pytest.raises(InputError, match=r"people\.tif.*workers must see it at the same path"):
        Demand.from_raster(tmp_path / "people.tif", county.market, executor=Elsewhere())
