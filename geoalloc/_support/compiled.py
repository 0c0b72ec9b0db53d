"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event, runtime

from geoalloc._support import progress

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Reordered sums let a loop use vector instructions; infinities and NaNs keep their meaning.
_REORDER = {"reassoc", "contract", "arcp", "nsz"}
# The quick cache leans on numba's internals, so a later numba loads kernels in its own way.
NEWEST_NUMBA_TRIED = (0, 68)

# A literal 0 passed to a kernel has a type of its own, and would get that kernel compiled twice.
ZERO = cast(int, np.int64(0))


class _QuickCache(caching.FunctionCache):
    """Loads compiled code without waking the compiler, whose imports take half a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        runtime.rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def _compiled(function: F, **options: Any) -> F:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if numba.version_info.short <= NEWEST_NUMBA_TRIED and hasattr(dispatcher, "_cache"):
        dispatcher._cache = _QuickCache(function)  # noqa: SLF001
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    return _compiled(function)


def vector_kernel(function: F) -> F:
    """A `kernel` whose sums may be reordered."""
    return _compiled(function, fastmath=_REORDER)


class _CompileNotice(event.Listener):
    """Explain the pause of a first run. Loading from the cache raises no such event."""

    def on_start(self, event: event.Event) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("geoalloc."):
            progress.compiling()

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
