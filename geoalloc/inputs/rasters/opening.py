"""Open a demand raster in any of its forms, as one band with a place on the earth."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader, DatasetReaderBase

from geoalloc._support import checks
from geoalloc._support.arrays import Floats
from geoalloc.errors import InputError, OptionError, option
from geoalloc.inputs import files, labels
from geoalloc.inputs.files import sentence_start
from geoalloc.inputs.rasters import bands, raster_files, units
from geoalloc.inputs.rasters.data_arrays import data_array_header
from geoalloc.inputs.rasters.header import Header, dataset_header

if TYPE_CHECKING:
    from geoalloc._support.forms import CrsLike, RasterLike

FLOAT32_MAX = float(np.finfo(np.float32).max)
# Programs write float32's limit as nodata with more or fewer digits.
FLOAT32_LIMITS = (FLOAT32_MAX, 3.402823e38, 3.40282e38, 3.4e38)


@dataclass(frozen=True, eq=False)
class Raster:
    """One band of demand. A pixel's value is raw × `scale` + `offset`, unless raw is NaN or in `nodata`."""

    name: str
    crs: CRS
    transform: Affine
    height: int
    width: int
    block_shape: tuple[int, int]
    dtype: np.dtype
    scale: float
    offset: float
    nodata: tuple[float, ...]
    values_vouched_for: bool  # by a nodata of nan: the user says that no other value is a mark
    says_density: bool
    area_unit: units.AreaUnit  # that a density is given for
    band: bands.Band = field(repr=False)
    words: tuple[str, ...] = ()  # its unit first, then descriptions and names

    def read(self, top: int, bottom: int, left: int, right: int) -> Floats:
        """Raw values, NaN where masked. Thread-safe. The result may be a view: do not write to it."""
        with _reading(self.name):
            return self.band.read(top, bottom, left, right)

    def per_km2(self) -> Raster:
        """The same densities, scaled from the band's own unit of area."""
        km2 = self.area_unit.km2
        return replace(self, scale=self.scale / km2, offset=self.offset / km2, area_unit=units.SQUARE_KM)


def open_raster(
    source: RasterLike,
    *,
    band: int | str | None = None,
    nodata: float | Sequence[float] | None = None,
    crs: CrsLike = None,
    transform: Affine | None = None,
) -> Raster:
    """Open a path, a rasterio dataset, a DataArray or an array. `crs` and `transform` override its own."""
    given = _given_nodata(nodata)
    given_crs = None if crs is None else labels.given_crs(crs, option("raster_crs"))
    transform = None if transform is None else _given_transform(transform)
    with _opened(source, band) as (header, make_band):
        subject = sentence_start(header.name)
        _check_values(subject, header)
        transform = _checked_transform(subject, transform or header.transform, given=transform is not None)
        unit = units.area_unit(header.words)
        return Raster(
            name=header.name,
            crs=_checked_crs(subject, header, transform, given_crs),
            transform=transform,
            height=header.shape[0],
            width=header.shape[1],
            block_shape=header.block_shape,
            dtype=header.dtype,
            scale=float(header.scale),
            offset=float(header.offset),
            nodata=_as_stored((*header.nodata, *given), header.dtype, typed=given),
            values_vouched_for=any(map(math.isnan, given)),
            says_density=unit is not None or any(map(units.DENSITY_WORDS.search, header.words)),
            area_unit=unit or units.SQUARE_KM,
            band=make_band(),
            words=header.words,
        )


@contextmanager
def _opened(source: RasterLike, band: int | str | None) -> Iterator[tuple[Header, Callable[[], bands.Band]]]:
    """The header of the chosen band, and the way to its pixels, which for some formats is to decode them."""
    xarray = sys.modules.get("xarray")
    if isinstance(source, str | os.PathLike):
        with bands.quiet_georeferencing():
            dataset, name, band = raster_files.open_file(os.fsdecode(source), band)
        with dataset, _reading(name):
            choice = bands.BandChoice.of(dataset, raster_files.choose_band(dataset, name, band))
            yield (
                dataset_header(dataset, name, choice.index),
                lambda: bands.file_band(dataset, dataset.name, choice),
            )
    elif isinstance(source, DatasetReaderBase):
        name = _dataset_name(source)
        if source.closed or source.mode == "w":
            raise InputError(f"{name} is not open for reading. Give its path, or open it again.")
        with _reading(name):
            choice = bands.BandChoice.of(source, raster_files.choose_band(source, name, band))
            yield dataset_header(source, name, choice.index), lambda: _open_band(source, choice)
    elif xarray and isinstance(source, xarray.DataArray | xarray.Dataset):
        header, variable = data_array_header(source, band)
        yield header, lambda: bands.ArrayBand(variable)
    elif isinstance(source, np.ndarray):
        array = _plain_array(source, band)
        header = Header("the array", None, None, array.shape, (1, array.shape[1]), array.dtype)
        yield header, lambda: bands.ArrayBand(array)
    elif hasattr(source, "geom_type"):
        raise raster_files.vector_refusal(f"The {type(source).__name__}")
    else:
        raise InputError(
            f"The raster must be a path, an open rasterio dataset, a DataArray or a numpy array, "
            f"not {type(source).__name__}."
        )


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (RasterioError, OSError) as error:
        raise InputError(
            f"{name} cannot be read to its end ({files.reason(error)}). If it is a download that was cut "
            "off, fetch it again; if it is a mosaic, check that its tiles are all there; on a cluster, the "
            "workers must see it at the same path."
        ) from error


def _given_nodata(nodata: float | Sequence[float] | None) -> tuple[float, ...]:
    if nodata is None:
        return ()
    values = list(np.ravel(np.array(nodata, dtype=object)))
    if not all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
        raise OptionError(f"nodata must be a number or a list of numbers, not {nodata!r}.")
    return tuple(map(float, values))


def _given_transform(transform: object) -> Affine:
    # Six bare numbers could be in GDAL's order or in rasterio's.
    if not isinstance(transform, Affine):
        raise OptionError(
            f"transform must be an Affine, such as rasterio.transform.from_origin(west, north, width, "
            f"height) or Affine.from_gdal(*numbers), not {transform!r}."
        )
    return transform


def _plain_array(array: np.ndarray, band: int | str | None) -> np.ndarray:
    if array.ndim == 3:
        return array[raster_files.choose("The array", "bands", [""] * len(array), band)]
    if array.ndim != 2:
        raise InputError(f"The array must have rows and columns, but its shape is {array.shape}.")
    raster_files.choose("The array", "bands", [""], band)
    return array


def _dataset_name(dataset: DatasetReader) -> str:
    path = getattr(dataset, "src_dataset", dataset).name
    return "the open raster" if not path or path.startswith("/vsimem/") else files.file_name(path)


def _open_band(dataset: DatasetReader, choice: bands.BandChoice) -> bands.Band:
    """Read a plain file through handles of our own, in parallel; anything else through the user's."""
    plain = type(dataset) is DatasetReader and not dataset.options
    if plain and Path(dataset.name).is_file():
        path = str(Path(dataset.name).absolute())
        with bands.quiet_georeferencing(), rasterio.open(path, sharing=False) as again:
            if (again.shape, again.transform) == (dataset.shape, dataset.transform):
                return bands.file_band(again, path, choice)
    return bands.OpenBand(dataset, choice)


def _check_values(subject: str, header: Header) -> None:
    height, width = header.shape
    if header.dtype.kind not in "biuf":
        raise InputError(f"{subject} holds values of type {header.dtype}, but demand must be real numbers.")
    if height * width == 0:
        raise InputError(f"{subject} has no pixels.")
    if height * width > checks.MAX_PIXELS:
        raise InputError(
            f"{subject} has {height * width:,} pixels, and the limit is {checks.MAX_PIXELS:,}. "
            "Cut it to the market (gdal_translate -projwin), or coarsen it (gdalwarp -r sum)."
        )
    if not (math.isfinite(header.scale) and math.isfinite(header.offset)) or header.scale == 0:
        raise InputError(
            f"{subject} has a scale of {header.scale} and an offset of {header.offset}, which leave no "
            "values. Correct them with gdal_edit -scale and -offset."
        )


def _checked_transform(subject: str, transform: Affine | None, *, given: bool) -> Affine:
    if transform is None or (transform.is_identity and not given):
        if subject.lower().endswith((".nc", ".nc4")):
            raise InputError(
                f"{subject} does not say which of its dimensions are x and y, or they are unevenly spaced. "
                "Mark them, as with ncatted -a axis,lon,o,c,X -a axis,lat,o,c,Y; or in Python, open it with "
                "xarray and give the DataArray."
            )
        raise InputError(
            f"{subject} has no geotransform, so its pixels have no place on the map. In Python, give "
            "transform=. For a file, restore its world file (.tfw), set its corners with gdal_edit "
            "-a_ullr, or, if it has only control points, run it through gdalwarp. A download that was "
            "cut off can lose it too."
        )
    if not np.isfinite(tuple(transform)).all() or transform.determinant == 0:
        raise InputError(
            f"{subject} has a geotransform that gives its pixels no area: {tuple(transform)[:6]}."
        )
    return transform


def _checked_crs(name: str, header: Header, transform: Affine, given: CRS | None) -> CRS:
    height, width = header.shape
    a, b, c, d, e, f = tuple(transform)[:6]
    columns, rows = np.array([0, width, 0, width]), np.array([0, 0, height, height])
    x, y = a * columns + b * rows + c, d * columns + e * rows + f
    bounds, pixel = (x.min(), y.min(), x.max(), y.max()), max(math.hypot(a, d), math.hypot(b, e))
    # A global grid with pixels centred on the poles overhangs them.
    slack = min(pixel, 5.0)
    in_degrees = labels.could_be_degrees(bounds, slack)
    way_out = f"Give its true CRS with {option('raster_crs')}."
    crs = given or labels.usable_crs(header.crs)
    if crs is None:
        hint = "could be longitude and latitude (EPSG:4326)" if in_degrees else "look projected"
        raise InputError(f"{name} has no CRS. Its coordinates ({labels.extent(bounds)}) {hint}. {way_out}")
    labels.check_degrees(name, crs, bounds, way_out, slack)
    in_km = crs.axis_info[0].unit_conversion_factor > 1
    if given is None and crs.is_projected and not in_km and in_degrees and pixel < 1:
        raise labels.degrees_mislabelled(name, crs, bounds, way_out)
    return crs


def _as_stored(values: Iterable[float], dtype: np.dtype, typed: Sequence[float]) -> tuple[float, ...]:
    """Each value as a pixel of `dtype` would hold it, leaving out those that no pixel can equal."""
    stored = []
    for value in map(float, values):
        if dtype.kind != "f":
            stored += [value] if value.is_integer() else []
            continue
        if 3.39e38 < abs(value) < 3.41e38 and dtype.itemsize >= 4:
            limits = FLOAT32_LIMITS if value in typed else FLOAT32_LIMITS[:1]
            stored += [math.copysign(float(np.float32(limit)), value) for limit in limits]
        elif 1.79e308 < abs(value) < math.inf and dtype.itemsize >= 8:
            stored.append(math.copysign(sys.float_info.max, value))
        if abs(value) <= float(np.finfo(dtype).max) or math.isinf(value):
            stored.append(float(dtype.type(value)))
    return tuple(dict.fromkeys(stored))
