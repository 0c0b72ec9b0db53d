"""What a raster says of itself, before it is checked."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from affine import Affine
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio.io import DatasetReader

from geoalloc.inputs import files, labels
from geoalloc.inputs.rasters import netcdf

# In the order in which they are believed.
DESCRIBING_TAGS = (
    "units",
    "unit",
    "long_name",
    "standard_name",
    "description",
    "tifftag_imagedescription",
    "netcdf_varname",
)


@dataclass(frozen=True)
class Header:
    name: str
    crs: object  # in any form that pyproj reads
    transform: Affine | None
    shape: tuple[int, ...]
    block_shape: tuple[int, int]
    dtype: np.dtype
    scale: float = 1.0
    offset: float = 0.0
    nodata: tuple[float, ...] = ()
    words: tuple[str, ...] = ()  # its unit first, then descriptions and names


def dataset_header(dataset: DatasetReader, name: str, index: int) -> Header:
    i = index - 1
    tags = {key.lower(): value for key, value in (dataset.tags() | dataset.tags(index)).items()}
    described = [tags.get(key) for key in DESCRIBING_TAGS]
    words = [dataset.units[i], *described, dataset.descriptions[i], files.file_name(dataset.name), name]
    return Header(
        name,
        _crs(dataset),
        netcdf.true_transform(dataset, name),
        dataset.shape,
        dataset.block_shapes[i],
        np.dtype(dataset.dtypes[i].replace("complex_int16", "complex64")),
        dataset.scales[i],
        dataset.offsets[i],
        () if dataset.nodatavals[i] is None else (dataset.nodatavals[i],),
        tuple(filter(None, words)),
    )


def _crs(dataset: DatasetReader) -> CRS | None:
    with suppress(CRSError):
        if dataset.crs and (own := labels.usable_crs(dataset.crs.to_wkt(version="WKT2_2019"))):
            return own
    # GDAL looks for a .prj only beside a few formats, and never beside a .gz.
    path = dataset.name.removeprefix("/vsigzip/").removesuffix(".gz")
    with suppress(CRSError):
        if text := files.sidecar(path, ".prj") or files.sidecar(f"{path}.", ".prj"):
            return labels.usable_crs(text.strip())
    # NetCDF's conventions mark longitude and latitude by their units alone.
    marks = {value.lower().replace("degree_", "degrees_") for value in dataset.tags().values()}
    return CRS(4326) if {"degrees_east", "degrees_north"} <= marks else None
