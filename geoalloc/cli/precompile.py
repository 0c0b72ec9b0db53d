"""On a first run, a second process compiles the search while this one compiles the density.

numba compiles on one core, but two processes can share its cache.
"""

import subprocess  # nosec B404
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from numba import types
from numba.core import event

from geoalloc._support.tasks import thread_count

READING_KERNELS = ("geoalloc.inputs.", "geoalloc.density.build")


def later_kernels() -> Iterator[tuple[Any, tuple[types.Type, ...]]]:
    """What a plain solve needs once it has its density, in that order, with the types of the arguments."""
    from geoalloc.density.tree import Tree
    from geoalloc.space.siting import SitingArrays

    real = types.float64
    whole = types.int64
    row = real[::1]
    table = real[:, ::1]
    index = whole[::1]
    pairs = whole[:, ::1]
    siting = types.NamedTuple((table, index, real, real, table), SitingArrays)
    tree = types.NamedTuple((pairs, table, table, table, real[:, :, ::1], table, pairs), Tree)
    listed = {
        "space.siting:permitted": (siting, real, real),
        "solvers.search.nearest:_assign": (table, table, whole, table, pairs, index, row, index, row),
        "solvers.search.cloud:_step_all": (table, index, table, whole, whole, siting),
        "solvers.search.moves:try_moves": (
            table,
            table,
            whole,
            whole,
            siting,
            index,
            row,
            row,
            table,
            real,
            table,
        ),
        "space.planar.cells:_straight_cells": (table, row, index, table, types.none),
        "space.planar.weber:best_points": (table, index, table, whole, real),
        "density.probe:nodes_along": (tree, table),
        "density.probe:values_at": (tree, table),
    }
    for home, signature in listed.items():
        module, name = home.split(":")
        yield getattr(import_module(f"geoalloc.{module}"), name), signature


class _Helper(event.Listener):
    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, event: event.Event) -> None:
        first_run = event.data["dispatcher"].py_func.__module__.startswith(READING_KERNELS)
        if first_run and self.process is None and thread_count() > 1:
            quiet = subprocess.DEVNULL
            with suppress(OSError):  # Without a helper, this process compiles it all.
                self.process = subprocess.Popen(  # nosec B603
                    [sys.executable, "-m", __name__],
                    cwd=Path(__file__).parents[2],
                    stdin=quiet,
                    stdout=quiet,
                    stderr=quiet,
                )

    def on_end(self, event: event.Event) -> None:
        pass


@contextmanager
def on_two_cores() -> Iterator[None]:
    helper = _Helper()
    try:
        with event.install_listener("numba:compile", helper):
            yield
    finally:
        if helper.process is not None:
            helper.process.kill()
            helper.process.wait()


if __name__ == "__main__":
    for kernel, arguments in later_kernels():
        kernel.compile(arguments)
