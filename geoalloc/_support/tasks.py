"""Running independent work on threads, or on the user's executor. Results never depend on which."""

import os
import pickle
import re
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextvars import Context, copy_context
from functools import cache, partial
from itertools import pairwise
from threading import Event, current_thread
from typing import Any, TypeVar

from geoalloc._support import progress
from geoalloc.errors import OptionError

T = TypeVar("T")

_THREAD_NAME = "geoalloc"
_MOST_THREADS = 8
_CLOSED = re.compile("after (shutdown|closing)")  # older Dask raises a bare Exception


class _DaskExecutor(Executor):
    def __init__(self, client: Any) -> None:
        self._executor = client.get_executor(pure=False)

    def submit(self, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        # A task carries its own data, however large: scattered data would be lost with its worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(function, *args, **kwargs)


def _call(function: Callable[[], T]) -> T:
    # A forked worker would otherwise report to its copy of the parent's progress bar.
    return Context().run(function)


def as_executor(executor: Any) -> Executor | None:
    """Accept a ``concurrent.futures`` executor or a Dask client."""
    if hasattr(executor, "get_executor"):
        return _DaskExecutor(executor)
    if executor is not None and not hasattr(executor, "submit"):
        raise OptionError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )
    return executor


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(thread_count(), thread_name_prefix=_THREAD_NAME)


def results(
    function: Callable[..., T],
    calls: Iterable[tuple[Any, ...]],
    executor: Executor | None = None,
    *,
    ahead: int = 1 << 30,
) -> Iterator[T]:
    """Yield ``function(*call)`` in order. At most `ahead` calls are drawn before their results are taken."""
    pending: deque[Future[T]] = deque()
    given_up = Event()
    try:
        for call in calls:
            pending.append(_submit(executor, function, call, given_up))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except Exception as error:
        if executor is None or (explanation := _executor_fault(error)) is None:
            raise
        raise OptionError(explanation) from error
    finally:
        given_up.set()
        for future in pending:
            future.cancel()


def _executor_fault(error: Exception) -> str | None:
    """The cause and the way out, if the executor failed rather than the work. Dask's errors go by name."""
    kind, cause = type(error).__name__, str(error)[:200].strip().rstrip(".") or type(error).__name__
    if isinstance(error, pickle.PickleError | AttributeError | TypeError):
        if re.search("(?i)pickl|serializ|local object", f"{error!r}"):
            return (
                f"The work cannot be sent to the executor's processes ({cause}). Define a density "
                "function at the top level of a module, or use a ThreadPoolExecutor, or no executor."
            )
    elif isinstance(error, BrokenExecutor) or kind == "KilledWorker":
        return (
            f"The executor lost its workers ({cause}). Check that they have geoalloc and enough memory, and "
            'that a script starts them under `if __name__ == "__main__":`.'
        )
    elif isinstance(error, CancelledError) or kind == "ClosedClientError" or _CLOSED.search(cause):
        return f"The executor takes no work any more ({cause}). Start it again, or do without it."
    return None


def _submit(
    executor: Executor | None, function: Callable[..., T], call: tuple[Any, ...], given_up: Event
) -> Future[T]:
    if executor is not None and not isinstance(executor, ThreadPoolExecutor):
        # Within a partial, Dask does not search the arguments for keys, nor rebuild their tuples.
        return executor.submit(_call, partial(function, *call))
    if executor is None and current_thread().name.startswith(_THREAD_NAME):
        done: Future[T] = Future()  # waiting for its own pool would deadlock
        done.set_result(function(*call))
        return done
    # The user's threads run whole plans side by side, and their stages would fight over one bar.
    context = copy_context() if executor is None else Context()
    context.run(progress.abandoned.set, (*progress.abandoned.get(), given_up))
    return (executor or _threads(os.getpid())).submit(context.run, function, *call)


def in_slices(function: Callable[[int, int], T], count: int, *, least: int = 1) -> list[T]:
    """Run ``function(start, stop)`` on threads over slices of ``range(count)``, of `least` items or more."""
    slices = min(count // least, 2 * thread_count())
    if slices < 2:
        return [function(0, count)]
    return list(results(function, pairwise(count * k // slices for k in range(slices + 1))))
