"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from geoalloc._support import progress

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Reordered sums let a loop use vector instructions; infinities and NaNs keep their meaning.
_REORDER = {"reassoc", "contract", "arcp", "nsz"}

# A literal 0 passed to a kernel has a type of its own, and would get that kernel compiled twice.
ZERO = cast(int, np.int64(0))


def kernel(function: F) -> F:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    return cast(F, numba.njit(**_OPTIONS)(function))


def vector_kernel(function: F) -> F:
    """A `kernel` whose sums may be reordered."""
    return cast(F, numba.njit(fastmath=_REORDER, **_OPTIONS)(function))


class _CompileNotice(event.Listener):
    """Explain the pause of a first run. Loading from the cache raises no such event."""

    def on_start(self, event: event.Event) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("geoalloc."):
            progress.compiling()

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
