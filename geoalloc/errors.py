"""The exceptions, the warning, and the record of warnings that a plan carries."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class GeoallocError(Exception):
    """Base of every error that geoalloc raises on purpose."""


class InputError(GeoallocError, ValueError):
    """A raster, layer, table or stored plan cannot be used as it is."""


class OptionError(GeoallocError, ValueError):
    """An option is out of range, or the request cannot be met."""


class OutputError(GeoallocError, OSError):
    """A file cannot be written."""


class GeoallocWarning(UserWarning):
    """The work went on, but the user should know how."""


_records: ContextVar[tuple[list[str], ...]] = ContextVar("records", default=())


def warn(message: str) -> None:
    """Warn at the user's own line, and note the message in every open `recorded_warnings`."""
    for record in _records.get():
        if message not in record:
            record.append(message)
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("geoalloc."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, GeoallocWarning, stacklevel=level)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Collect the messages of `warn`, whatever the user's filters do with them."""
    record: list[str] = []
    token = _records.set((*_records.get(), record))
    try:
        yield record
    finally:
        _records.reset(token)


def option(name: str) -> str:
    """Spell an option for a message that both the command line and Python may show."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"
