"""Parquet and GeoParquet, which the GDAL in pyogrio's wheels cannot read."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

import geopandas as gpd
import pandas as pd

from geoalloc._support.extras import require
from geoalloc.errors import InputError
from geoalloc.inputs import files

SUFFIXES = {".parquet", ".geoparquet", ".pq"}


def has_geometry(path: str) -> bool:
    with _reading(path) as arrow:
        return b"geo" in (arrow.read_schema(path).metadata or {})


def read(path: str) -> pd.DataFrame:
    """A GeoDataFrame, if the file has geometry."""
    reader = gpd.read_parquet if has_geometry(path) else pd.read_parquet
    with _reading(path):
        return reader(path)


@contextmanager
def _reading(path: str) -> Iterator[ModuleType]:
    arrow = require("pyarrow.parquet", "parquet")
    try:
        yield arrow
    except (OSError, ValueError, KeyError, NotImplementedError) as error:
        raise InputError(
            f"{files.file_name(path)} cannot be read as Parquet ({files.reason(error, path)}). If it is a "
            "download that was cut off, fetch it again."
        ) from error
