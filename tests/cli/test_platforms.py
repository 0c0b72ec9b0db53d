"""The command line on Windows, and on a cluster whose machines differ from ours."""

import gc
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import click
import pytest

from geoalloc import OptionError, cli
from geoalloc.cli.cluster import connected

# A scheduler, and a worker in a process of its own, either of which may lack geoalloc or have another.
MACHINE = """
import asyncio, sys, types
from distributed import Scheduler, Worker
version, *scheduler = sys.argv[1:]
if version != "same":
    sys.modules["geoalloc"] = None if version == "none" else types.SimpleNamespace(__version__=version)
async def serve():
    place = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(*scheduler, **place) if scheduler else Scheduler(port=0, **place) as server:
        print(server.address, flush=True)
        await server.finished()
asyncio.run(serve())
"""


def test_windows_takes_a_name_with_brackets_as_it_is(monkeypatch, capsys):
    Path("pop1.tif").touch()
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(cli, "gc", SimpleNamespace(set_threshold=id, freeze=gc.isenabled))
    monkeypatch.setattr(sys, "argv", ["geoalloc", "solve", "a", "b", "c", "pop[1].tif", "-o", "p.gpkg"])
    with pytest.raises(SystemExit):
        cli.main()
    assert "pop[1].tif" in capsys.readouterr().err


@contextmanager
def machine(*arguments):
    pytest.importorskip("distributed")
    command = [sys.executable, "-c", MACHINE, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def test_a_scheduler_with_another_geoalloc_is_refused():
    refused = pytest.raises(OptionError, match=r"scheduler at .* has geoalloc 0\.0\.1\. Install")
    with machine("0.0.1") as scheduler, refused, connected(scheduler):
        pass


def test_a_worker_without_geoalloc_is_refused():
    with (
        machine("same") as scheduler,
        machine("none", scheduler) as worker,
        pytest.raises(OptionError, match=f"worker at {worker} cannot import geoalloc"),
        connected(scheduler),
    ):
        pass
