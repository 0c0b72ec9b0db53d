"""Carry shapes between coordinate systems, keeping shared edges identical and minding the antimeridian."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import shapely
import shapely.affinity
from pyproj import CRS, Transformer

from geoalloc.arrays import Floats, Shapes
from geoalloc.geometry.shapes import areas_of, densify

# An edge this long bends by a few centimetres from one projection to another.
STEP_KM = 1.0
KM_PER_DEGREE = 111.32
# The longitudes of natural origin, false origin, projection centre and origin, by EPSG code.
CENTRAL_MERIDIAN_CODES = {"8802", "8822", "8812", "8833"}
SEAM_GAP = 1e-9


@lru_cache(maxsize=32)
def point_mover(source: CRS, target: CRS) -> Callable[[Floats], Floats]:
    """Return a function from an (n, 2) array in `source` to one in `target`; x is east in both."""
    if source == target:
        return np.array
    transformer = Transformer.from_crs(source, target, always_xy=True)
    return lambda xy: np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


def km_per_unit(crs: CRS) -> float:
    """The nominal length of one unit of `crs`."""
    factor = crs.axis_info[0].unit_conversion_factor
    return float(np.degrees(factor) * KM_PER_DEGREE if crs.is_geographic else factor / 1000)


def mean_longitude(lon: Floats) -> float:
    radians = np.radians(lon)
    return float(np.degrees(np.arctan2(np.sin(radians).mean(), np.cos(radians).mean())))


def unwrap(lonlat: Floats, centre: float) -> Floats:
    """Shift longitudes by whole turns to within 180° of `centre`."""
    turns = np.round((lonlat[:, 0] - centre) / 360)
    return np.column_stack([lonlat[:, 0] - 360 * turns, lonlat[:, 1]])


def reproject(shapes: Shapes, source: CRS, target: CRS) -> Shapes:
    """Move points or polygons to `target`. Polygons are cut where they cross the edge of its map."""
    shapes = np.asarray(shapes, dtype=object)
    if source == target:
        return shapes
    if (shapely.get_dimensions(shapes) <= 0).all():
        return shapely.transform(shapes, point_mover(source, target))
    shapes = densify(shapes, STEP_KM / km_per_unit(source))
    degrees = CRS(4326)
    lonlat = point_mover(source, degrees)(shapely.get_coordinates(shapes))
    centre, meridian = mean_longitude(lonlat[:, 0]), _central_meridian(target)
    lonlat = unwrap(lonlat, meridian + (centre - meridian + 180) % 360 - 180)
    if np.abs(lonlat[:, 0] - meridian).max() < 180 - SEAM_GAP:
        return shapely.transform(shapes, point_mover(source, target))
    whole = shapely.set_coordinates(shapes.copy(), lonlat)
    cut = np.array([_cut_at_seam(shape, meridian) for shape in whole], dtype=object)
    return shapely.transform(cut, point_mover(degrees, target))


def _central_meridian(crs: CRS) -> float:
    operation = crs.coordinate_operation
    for parameter in operation.params if operation and crs.is_projected else []:
        if parameter.code in CENTRAL_MERIDIAN_CODES:
            return float(np.degrees(parameter.value * parameter.unit_conversion_factor))
    return 0.0


def _cut_at_seam(shape: shapely.Geometry, meridian: float) -> shapely.Geometry:
    """Split `shape`, in unwrapped degrees, into parts within half a turn of `meridian`."""
    # On the seam itself a projection may pick either side of the map; plain degrees keep their sign.
    reach = 180 - SEAM_GAP
    shape = areas_of(shapely.make_valid(shape, method="structure"))
    parts = []
    for turn in (-360, 0, 360):
        side = shapely.box(meridian + turn - reach, -91, meridian + turn + reach, 91)
        part = areas_of(shapely.intersection(shape, side))
        parts.extend(shapely.get_parts(shapely.affinity.translate(part, -turn)))
    return shapely.MultiPolygon(parts)
