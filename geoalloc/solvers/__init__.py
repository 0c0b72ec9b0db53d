"""The methods, written against the density protocol. They know no files, CRSs or tables."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def load(home: str) -> Callable[..., Any]:
    """The function that a method's declaration names."""
    module, function = home.split(":")
    return getattr(import_module(f"{__name__}.{module}"), function)
