"""Read a CRS, and check that coordinates can be in the CRS that they are labelled with."""

import math
from collections.abc import Sequence

from pyproj import CRS
from pyproj.exceptions import CRSError

from geoalloc._support.arrays import Floats
from geoalloc.errors import InputError, OptionError

Bounds = Sequence[float] | Floats  # west, south, east, north


def given_crs(value: object, spelling: str) -> CRS:
    """The CRS that the user typed for the option `spelling`."""
    try:
        crs = usable_crs(value.strip() if isinstance(value, str) else value)
    except CRSError as error:
        raise OptionError(
            f"{value!r} is not a known CRS. Give {spelling} a code such as EPSG:4326, or WKT."
        ) from error
    if crs is None:
        raise OptionError(f"{value!r} is neither a geographic nor a projected CRS, as {spelling} needs.")
    return crs


def usable_crs(value: object) -> CRS | None:
    """The horizontal part of a CRS, or None if it does not place anything on the earth."""
    if value is None:
        return None
    crs = CRS.from_user_input(value)
    if len(crs.axis_info) > 2 and not crs.is_geocentric:
        crs = crs.to_2d()
    # A GeoPackage without a CRS has a placeholder of this name.
    undefined = crs.name.lower().startswith("undefined")
    return crs if (crs.is_geographic or crs.is_projected) and not undefined else None


def could_be_degrees(bounds: Bounds, slack: float = 1e-6, most_x: float = 360) -> bool:
    west, south, east, north = bounds
    return max(-west, east) <= most_x + slack and max(-south, north) <= 90 + slack


def extent(bounds: Bounds) -> str:
    west, south, east, north = bounds
    return f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}"


def check_degrees(name: str, crs: CRS, bounds: Bounds, way_out: str, slack: float = 1e-6) -> None:
    """Refuse coordinates that are labelled as longitude and latitude but are out of their range."""
    if not crs.is_geographic:
        return
    to_degrees = math.degrees(crs.axis_info[0].unit_conversion_factor)
    west, south, east, north = (value * to_degrees for value in bounds)
    # Some global grids start in mid-ocean, and run on past 360.
    if could_be_degrees((west, south, east, north), slack, most_x=540):
        return
    problem = f"{name} is taken to be in degrees ({crs.name}), but spans {extent(bounds)}."
    if could_be_degrees((south, west, north, east)):
        raise InputError(f"{problem} Longitude and latitude look swapped: x must be the longitude.")
    raise InputError(f"{problem} These look like projected coordinates. {way_out}")


def degrees_mislabelled(name: str, crs: CRS, bounds: Bounds, way_out: str) -> InputError:
    return InputError(
        f"{name} is labelled as {crs.name}, but spans only {extent(bounds)}, which looks like "
        f"longitude and latitude (EPSG:4326). {way_out}"
    )
