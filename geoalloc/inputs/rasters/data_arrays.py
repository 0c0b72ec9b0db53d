"""Read the grid of an xarray DataArray, without loading its pixels."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, cast

import numpy as np
from affine import Affine

from geoalloc.errors import InputError
from geoalloc.inputs import files
from geoalloc.inputs.rasters import raster_files
from geoalloc.inputs.rasters.header import Header
from geoalloc.inputs.rasters.netcdf import AXIS_NAMES

if TYPE_CHECKING:
    from xarray import DataArray, Dataset, Variable


def data_array_header(given: DataArray | Dataset, band: int | str | None) -> tuple[Header, Variable]:
    """Return the header, and one band as a variable of (y, x)."""
    array = cast("DataArray", given)
    if hasattr(given, "data_vars"):
        array, band = _one_variable(cast("Dataset", given), band)
    source = array.encoding.get("source")
    name = files.file_name(source) if source else "the DataArray"
    x, y = _dimension(array, name, "X"), _dimension(array, name, "Y")
    array = _one_band(array, name, band, [dim for dim in array.dims if dim not in (x, y)]).transpose(y, x)
    attrs, mapping = array.attrs, _grid_mapping(array)
    crs = mapping.get("crs_wkt") or mapping.get("spatial_ref") or attrs.get("crs")
    if crs is None and (str(x).lower().startswith("lon") or array[x].attrs.get("units") == "degrees_east"):
        crs = 4326
    preferred = array.encoding.get("preferred_chunks", {})
    blocks = (preferred.get(y, 1), preferred.get(x, array.shape[1]))
    # Once xarray has decoded the pixels, it moves these keys from the attributes to the encoding.
    nodata = [attrs[key] for key in ("_FillValue", "missing_value", "nodata") if attrs.get(key) is not None]
    words = [
        *(attrs.get(key) for key in ("units", "long_name", "standard_name", "description")),
        array.name,
        name,
    ]
    header = Header(
        name,
        crs,
        _transform(array, name, x, y, mapping),
        array.shape,
        (array.chunks[0][0], array.chunks[1][0]) if array.chunks else blocks,
        array.dtype,
        attrs.get("scale_factor", 1.0),
        attrs.get("add_offset", 0.0),
        tuple(float(value) for values in nodata for value in np.ravel(values)),
        tuple(word for word in words if isinstance(word, str)),
    )
    return header, array.variable


def _one_variable(dataset: Dataset, band: int | str | None) -> tuple[DataArray, int | str | None]:
    """The variable with its grid mapping, and `band` unless that was used up to choose it."""
    names = [name for name, variable in dataset.data_vars.items() if variable.ndim >= 2]
    if not names:
        raise InputError("The Dataset holds no grid of values.")
    name = names[0]
    if len(names) > 1 or band == name:
        name = names[raster_files.choose("The Dataset", "variables", list(map(str, names)), band)]
        band = None
    mappings = [key for key, variable in dataset.data_vars.items() if variable.ndim == 0]
    return dataset.set_coords(mappings)[name], band


def _grid_mapping(array: DataArray) -> dict[str, str]:
    """The attributes of the coordinate in which rioxarray keeps the CRS and the geotransform."""
    named = array.encoding.get("grid_mapping") or array.attrs.get("grid_mapping")
    for key in (named, *array.coords):
        if key in array.coords and {"crs_wkt", "spatial_ref", "GeoTransform"} & set(array[key].attrs):
            return dict(array[key].attrs)
    return {}


def _dimension(array: DataArray, name: str, axis: str) -> Hashable:
    for dim in array.dims:
        if str(dim).lower() in AXIS_NAMES[axis] or array[dim].attrs.get("axis") == axis:
            return dim
    raise InputError(
        f"No dimension of {name} is called {' or '.join(AXIS_NAMES[axis][:3])}; it has "
        f"{files.listed(array.dims)}. Rename its two dimensions of space to x and y."
    )


def _one_band(array: DataArray, name: str, band: int | str | None, others: list[Hashable]) -> DataArray:
    long = [dim for dim in others if array.sizes[dim] != 1]
    if len(long) > 1:
        raise InputError(f"Select one step of each of {files.listed(long)} in {name} first, with .sel().")
    array = array.isel({dim: 0 for dim in others if dim not in long})
    described = array.attrs.get("long_name")
    if not long:
        raster_files.choose(
            name, "bands", [described if isinstance(described, str) else str(array.name)], band
        )
        return array
    names = [f"{long[0]}={step}" for step in array[long[0]].to_numpy()]
    if isinstance(described, tuple | list) and len(described) == len(names):
        names = list(map(str, described))
    index = raster_files.choose(name, "bands", names, band)
    return array.isel({long[0]: index}).assign_attrs(long_name=names[index])


def _transform(
    array: DataArray, name: str, x: Hashable, y: Hashable, mapping: dict[str, str]
) -> Affine | None:
    """The geotransform by the coordinates, since slicing and sorting leave the stored one stale."""
    numbers = mapping.get("GeoTransform")
    stored = Affine.from_gdal(*map(float, numbers.split())) if numbers else None
    if stored is not None and (stored.b or stored.d) and "xc" in array.coords and min(array.shape) > 1:
        xc, yc = (array[key].transpose(y, x)[:2, :2].to_numpy() for key in ("xc", "yc"))
        (a, b), (d, e) = ((v[0, 1] - v[0, 0], v[1, 0] - v[0, 0]) for v in (xc, yc))
        return Affine(a, b, xc[0, 0] - (a + b) / 2, d, e, yc[0, 0] - (d + e) / 2)
    if x not in array.coords or y not in array.coords or not array.size:
        return stored
    if stored is None and min(array.shape) == 1:
        return None
    (a, c), (e, f) = (
        _step_and_edge(array[dim].to_numpy(), name, dim, step)
        for dim, step in ((x, stored.a if stored else 0), (y, stored.e if stored else 0))
    )
    return Affine(a, 0, c, 0, e, f)


def _step_and_edge(centres: np.ndarray, name: str, dim: Hashable, lone_step: float) -> tuple[float, float]:
    rounding = 2 * float(np.spacing(np.abs(centres).max()))
    centres = centres.astype(np.float64)
    step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else lone_step
    if np.abs(centres - centres[0] - step * np.arange(len(centres))).max() > 0.01 * abs(step) + rounding:
        raise InputError(
            f"The {dim} coordinates of {name} are not evenly spaced, so it is not a grid of pixels. "
            "Sort it by them, or reindex it to an even grid."
        )
    return float(step), float(centres[0] - step / 2)
