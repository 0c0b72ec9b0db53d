"""The one way in which tables pass to and from GDAL."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyogrio
from pandas import DataFrame


@contextmanager
def workshop() -> Iterator[Path]:
    """A local folder for GDAL to work in: SQLite is unsafe on network drives, and odd paths pass for URLs."""
    with tempfile.TemporaryDirectory(prefix="geoalloc-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def write_table(table: DataFrame, file: Path, **options: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # A function's market has none.
        pyogrio.write_dataframe(table, file, **options)
