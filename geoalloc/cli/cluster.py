"""The connection to a Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from geoalloc._support.extras import require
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
        if not client.nthreads():
            warn(f"The Dask cluster at {address} has no workers yet. Waiting for one.")
        yield client
