"""The connection to a Dask cluster."""

import logging
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from geoalloc._support.extras import require
from geoalloc._version import __version__
from geoalloc.errors import OptionError, warn

CONNECT_SECONDS = 10


@contextmanager
def connected(address: str) -> Iterator[Any]:
    if not address.strip():
        raise OptionError("The address is empty. Check --scheduler, which takes one as tcp://HOST:PORT.")
    distributed = require("distributed", "dask")
    with ExitStack() as stack:
        # Dask logs a traceback for a lost connection, besides the error that gets its own message.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.ERROR)
        try:
            client = stack.enter_context(distributed.Client(address, timeout=CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise OptionError(
                f"No Dask scheduler answers at {address} ({error}). Check --scheduler."
            ) from error
        _check_installed(f"The Dask scheduler at {address}", client.run_on_scheduler)
        if not client.nthreads():
            warn(f"The Dask cluster at {address} has no workers yet. Waiting for one.")
            client.wait_for_workers(1)
        for worker in client.nthreads():
            _check_installed(f"The Dask worker at {worker}", partial(_run_on, client, worker))
        yield client


def _run_on(client: Any, worker: str, *call: Any) -> Any:
    return client.run(*call, workers=[worker])[worker]


def _check_installed(machine: str, run: Callable[..., Any]) -> None:
    """A worker that cannot unpickle a task shuts down, and the task waits for another for ever."""
    advice = f"Install geoalloc {__version__} on the scheduler and on every worker."
    try:
        # A function of the standard library, which arrives whatever is installed there.
        version = run(pkgutil.resolve_name, "geoalloc:__version__")
    except (ImportError, AttributeError) as error:
        raise OptionError(f"{machine} cannot import geoalloc ({error}). {advice}") from error
    except OSError as error:
        raise OptionError(f"{machine} does not answer ({error}). Check --scheduler.") from error
    if version != __version__:
        raise OptionError(f"{machine} has geoalloc {version}. {advice}")
