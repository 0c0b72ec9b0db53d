"""Import a package that only one of geoalloc's extras brings."""

from importlib import import_module
from types import ModuleType

from geoalloc.errors import GeoallocError


class MissingExtraError(GeoallocError, ImportError):
    """An optional package is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say how to install it."""
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or package).partition(".")[0] != package:
            raise  # The package is there but broken, and installing it again would do nothing.
        raise MissingExtraError(
            f"This needs {package}, which is not installed. Run `pip install {package}`, or, in geoalloc's "
            f'source folder, `pip install ".[{extra}]"` (".[all]" brings every extra).'
        ) from None
