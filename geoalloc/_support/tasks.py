"""Running independent work on threads, or on the user's executor. Results never depend on which."""

import os
import pickle  # nosec B403
import re
import tempfile
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import ExitStack
from contextvars import Context, copy_context
from functools import cache, lru_cache, partial
from itertools import pairwise
from pathlib import Path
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
        self._client = client
        self._executor = client.get_executor(pure=False)

    def submit(self, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        # A task carries its own data, however large: scattered data would be lost with its worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(function, *args, **kwargs)

    def hold(self, value: Any) -> Any:
        """As the result of a task, which Dask copies once to each worker and makes again if it is lost."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_call, partial(_itself, value), pure=False)


def _itself(value: T) -> T:
    return value


@lru_cache(maxsize=1)
def _stored(path: Path) -> Any:
    # The file is the parent's own, in a folder that only its user can open.
    return pickle.loads(path.read_bytes())  # nosec B301


def _call_with(common: Any, function: Callable[[Any], T]) -> T:
    return _call(partial(function, _stored(common) if isinstance(common, Path) else common))


def _after(function: Callable[..., T], call: tuple[Any, ...], common: Any) -> T:
    return function(common, *call)


def _handle(executor: Executor | None, common: Any, cleanup: ExitStack) -> Any:
    """What stands for `common` in a task, so that no worker gets it twice; None if the task must carry it."""
    if isinstance(executor, _DaskExecutor):
        return executor.hold(common)
    if not isinstance(executor, ProcessPoolExecutor):
        return None
    folder = cleanup.enter_context(
        tempfile.TemporaryDirectory(prefix="geoalloc-", ignore_cleanup_errors=True)
    )
    path = Path(folder, "common.pickle")
    path.write_bytes(pickle.dumps(common, pickle.HIGHEST_PROTOCOL))
    return path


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
    common: Any = None,
) -> Iterator[T]:
    """Yield ``function(*call)`` in order. At most `ahead` calls are drawn before their results are taken.

    `common` is a large first argument of every call, which each of the executor's workers gets once.
    """
    pending: deque[Future[T]] = deque()
    given_up = Event()
    cleanup = ExitStack()
    try:
        handle = None if common is None else _handle(executor, common, cleanup)
        for call in calls:
            if executor is not None and handle is not None:
                pending.append(executor.submit(_call_with, handle, partial(_after, function, call)))
            else:
                pending.append(
                    _submit(executor, function, call if common is None else (common, *call), given_up)
                )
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
        cleanup.close()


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


def meanwhile(function: Callable[..., T], *call: Any) -> Future[T]:
    """Start ``function(*call)`` on another thread."""
    return _submit(None, function, call, Event())


def in_slices(function: Callable[[int, int], T], count: int, *, least: int = 1) -> list[T]:
    """Run ``function(start, stop)`` on threads over slices of ``range(count)``, of `least` items or more."""
    slices = min(count // least, 2 * thread_count())
    if slices < 2:
        return [function(0, count)]
    return list(results(function, pairwise(count * k // slices for k in range(slices + 1))))
