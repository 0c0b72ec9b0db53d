"""The forms in which users may give things. Import these only for type checking: they load every library."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import TypeAlias

from distributed import Client
from geopandas import GeoDataFrame, GeoSeries
from numpy.typing import ArrayLike
from pandas import DataFrame
from pyproj import CRS
from rasterio.io import DatasetReader
from shapely import Geometry
from xarray import DataArray

from geoalloc._support.arrays import Floats

PathLike: TypeAlias = str | os.PathLike[str]
CrsLike: TypeAlias = CRS | str | int | None
RasterLike: TypeAlias = PathLike | DatasetReader | DataArray | ArrayLike
LayerLike: TypeAlias = "PathLike | GeoDataFrame | GeoSeries | Geometry | Sequence[LayerLike]"
SitesLike: TypeAlias = "LayerLike | DataFrame | ArrayLike"
ExecutorLike: TypeAlias = Executor | Client | None
DensityFunction: TypeAlias = Callable[[Floats, Floats], ArrayLike] | Callable[[float, float], float]
