"""What GDAL leaves to its caller in a NetCDF file: the order of the axes, and the dates of the steps."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import rasterio
from affine import Affine
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from geoalloc.errors import InputError, warn
from geoalloc.inputs.rasters import bands

AXIS_NAMES = {"X": ("x", "lon", "longitude", "easting"), "Y": ("y", "lat", "latitude", "northing")}
AXIS_MARKS = {
    "X": re.compile(r"axis=x|units=degrees?_?e(ast)?|standard_name=(longitude|projection_x_coordinate)"),
    "Y": re.compile(r"axis=y|units=degrees?_?n(orth)?|standard_name=(latitude|projection_y_coordinate)"),
}
STEP_TAG = "NETCDF_DIM_"
SINCE = re.compile(r"(\w+?)s? since (\d+)(?:-(\d+))?(?:-(\d+))?(?:[ t](\d+):(\d+))?")
DAYS_IN = {"day": 1, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400}
# Calendars whose years are all alike, and a real year that is like them.
MODEL_YEARS = {"noleap": 2001, "365_day": 2001, "all_leap": 2000, "366_day": 2000}


def true_transform(dataset: DatasetReader, name: str) -> Affine:
    """GDAL takes the last dimension for x, even in a variable that is stored as (lon, lat)."""
    if dataset.driver != "netCDF" or not _is_x_first(dataset, name):
        return dataset.transform
    a, b, c, d, e, f = tuple(dataset.transform)[:6]
    return Affine(d, e, f, a, b, c)


def check_space_is_last(dataset: DatasetReader, name: str) -> None:
    if dataset.driver != "netCDF" or not dataset.count:
        return
    if stacked := [step for step in _steps(dataset, 1) if step in (_axis(dataset, "X"), _axis(dataset, "Y"))]:
        raise InputError(
            f"{name} stores {stacked[0]} before a dimension that is not one of space. Put time first "
            "(ncpdq -a time,lat,lon), or in Python, open it with xarray and give the DataArray."
        )


def step_names(dataset: DatasetReader, *, dated: bool) -> list[str]:
    """Such as "time=2020-07-01"; nothing for a band that is no step of a NetCDF variable."""
    tags = dataset.tags() if dated else {}

    def named(dimension: str, value: str) -> str:
        with suppress(ValueError, OverflowError, KeyError):
            calendar = tags.get(f"{dimension}#calendar", "standard")
            value = _date(float(value), tags[f"{dimension}#units"].lower(), calendar.lower())
        return f"{dimension}={value}"

    return [" ".join(named(*step) for step in _steps(dataset, index).items()) for index in dataset.indexes]


def _steps(dataset: DatasetReader, index: int) -> dict[str, str]:
    tags = dataset.tags(index)
    return {key.removeprefix(STEP_TAG): value for key, value in tags.items() if key.startswith(STEP_TAG)}


def _date(value: float, units: str, calendar: str) -> str:
    if not (since := SINCE.match(units)):
        raise ValueError(units)
    year, month, day = (int(part or 1) for part in since.groups()[1:4])
    if since[1] in ("year", "month"):
        year, month = divmod(12 * year + month - 1 + int(value * (12 if since[1] == "year" else 1)), 12)
        return f"{year:04}-{month + 1:02}-{day:02}"
    days = value * DAYS_IN[since[1]] + int(since[5] or 0) / 24 + int(since[6] or 0) / 1440
    days += 0.5 / 86400  # lest rounding end on the eve
    if calendar == "360_day":
        months, day = divmod(360 * year + 30 * (month - 1) + day - 1 + int(days // 1), 30)
        return f"{months // 12:04}-{months % 12 + 1:02}-{day + 1:02}"
    if like := MODEL_YEARS.get(calendar):
        first = datetime(like, 1, 1)
        length = datetime(like + 1, 1, 1) - first
        years, rest = divmod(datetime(like, month, day) - first + timedelta(days), length)
        when = first + rest
        year += years
    else:
        if year < 1582 and calendar in ("standard", "gregorian"):  # which are Julian until then
            days += (year - (month < 3)) // 100 - (year - (month < 3)) // 400 - 2
        when = datetime(year, month, day) + timedelta(days)
        year = when.year
    return f"{year:04}-{when:%m-%dT%H:%M}".removesuffix("T00:00")


def _axis(dataset: DatasetReader, axis: str) -> str | None:
    """The variable that holds the coordinates along "X" or "Y"."""
    tags = [(*key.split("#", 1), value) for key, value in dataset.tags().items() if "#" in key]
    named = [variable for variable, _, _ in tags if variable.lower() in AXIS_NAMES[axis]]
    marked = [
        variable for variable, key, value in tags if AXIS_MARKS[axis].fullmatch(f"{key}={value}".lower())
    ]
    return next(iter(named + marked), None)


def _is_x_first(dataset: DatasetReader, name: str) -> bool:
    x = _axis(dataset, "X")
    if x is None or not dataset.files or dataset.transform.is_identity:
        return False
    path = dataset.files[0]
    try:
        with bands.quiet_georeferencing(), rasterio.open(f'NETCDF:"{path}":{x}') as variable:
            if variable.height > 1:
                return False
            centres = np.sort(variable.read(1)[0] * variable.scales[0] + variable.offsets[0])
    except RasterioError:
        return False

    def runs_along(count: int, step: float, edge: float) -> bool:
        ends = np.sort(edge + step * np.array([0.5, count - 0.5]))
        # GDAL moves longitudes that are all past 180 by a whole turn.
        apart = np.abs(centres[[0, -1]] - ends)
        return count == len(centres) and bool((np.minimum(apart, abs(apart - 360)) < abs(step) / 4).all())

    transform = dataset.transform
    if not runs_along(dataset.height, transform.e, transform.f):
        return False
    if not runs_along(dataset.width, transform.a, transform.c):
        return True
    try:
        return not _is_last_dimension(path, dataset.tags(1)["NETCDF_VARNAME"], x)
    except (RasterioError, OSError, KeyError, TypeError, ValueError):
        warn(f"The two axes of {name} have the same coordinates. It was taken to be stored as (y, x).")
        return False


def _is_last_dimension(path: str, variable: str, dimension: str) -> bool:
    with suppress(RasterioError), bands.quiet_georeferencing():
        with rasterio.open(f'HDF5:"{path}"://{variable}') as values:
            last = (values.tags() | values.tags(1))["_Netcdf4Coordinates"].split()[-1]
        with rasterio.open(f'HDF5:"{path}"://{dimension}') as axis:
            return last == (axis.tags() | axis.tags(1))["_Netcdf4Dimid"].strip()
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=True) as classic:
        return classic.variables[variable].dimensions[-1] == dimension
