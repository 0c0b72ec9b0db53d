"""Running independent work on threads, or on the user's executor. Results never depend on which."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from threading import current_thread
from typing import Any, TypeVar

from geoalloc.errors import OptionError

T = TypeVar("T")

_THREAD_NAME = "geoalloc"
_MOST_THREADS = 8


def as_executor(executor: Any) -> Executor | None:
    """Accept a ``concurrent.futures`` executor or a Dask client."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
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
    try:
        for call in calls:
            pending.append(_submit(executor, function, call))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _submit(executor: Executor | None, function: Callable[..., T], call: tuple[Any, ...]) -> Future[T]:
    if executor is not None:
        return executor.submit(function, *call)
    if current_thread().name.startswith(_THREAD_NAME):  # waiting for its own pool would deadlock
        done: Future[T] = Future()
        done.set_result(function(*call))
        return done
    return _threads(os.getpid()).submit(copy_context().run, function, *call)


def in_slices(function: Callable[[int, int], T], count: int, *, least: int = 1) -> list[T]:
    """Run ``function(start, stop)`` on threads over slices of ``range(count)``, of `least` items or more."""
    slices = min(count // least, 2 * thread_count())
    if slices < 2:
        return [function(0, count)]
    return list(results(function, pairwise(count * k // slices for k in range(slices + 1))))
