"""A market laid out for drawing: its CRS, extent, true scale and outlines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import shapely
from pyproj import CRS, Geod

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.geometry.shapes import areas_of
from geoalloc.outputs.projection import map_crs, moved_shapes
from geoalloc.space.crs.reproject import mean_longitude, point_mover

if TYPE_CHECKING:
    from geopandas import GeoSeries

Bounds = tuple[float, float, float, float]

# The market's own CRS is kept, so that users can add their layers, until its scale varies by this factor.
MOST_STRETCH = 1.25
MARGIN = 0.03
# Detail below this share of the map's size is lost even in print.
DETAIL = 1 / 4000
# Facilities farther outside than this share of the market's size would shrink it to a speck.
FARTHEST_SITE = 0.5


@dataclass(frozen=True)
class View:
    """Simplified areas and their sites, in the CRS of the map."""

    crs: CRS | None
    areas: Shapes
    sites: Floats
    bounds: Bounds
    km_per_x: float  # at the centre
    aspect: float  # the length of a unit of y, in units of x

    @property
    def shape(self) -> float:
        """Height over width, as drawn."""
        west, south, east, north = self.bounds
        return self.aspect * (north - south) / (east - west)


def make_view(areas: GeoSeries, sites: GeoSeries | None = None, crs: object = None) -> View:
    shapes = areas.to_numpy()
    points = np.empty(0, dtype=object) if sites is None else sites.to_numpy()
    target = map_crs(crs) if crs is not None else areas.crs and _fair_crs(shapes, areas.crs)
    if target is not None and target != areas.crs:
        shapes, points = (moved_shapes(layer, areas.crs, target) for layer in (shapes, points))
    xy = shapely.get_coordinates(points)
    low, high = shapely.total_bounds(shapes).reshape(2, 2)
    size = float((high - low).max())
    shapes = shapely.simplify(shapes, DETAIL * size)
    if target != areas.crs:
        shapes = np.array([_heal_seam(shape, DETAIL * size) for shape in shapes], dtype=object)

    near = ((xy >= low - FARTHEST_SITE * size) & (xy <= high + FARTHEST_SITE * size)).all(axis=1)
    corners = np.vstack([low, high, xy[near]])
    (west, south), (east, north) = corners.min(axis=0) - MARGIN * size, corners.max(axis=0) + MARGIN * size
    across, up = (1.0, 1.0) if target is None else _km_per_unit(target, (low + high)[None] / 2, size)[0, :2]
    aspect = up / across if target is not None and target.is_geographic else 1.0
    return View(target, shapes, xy, (west, south, east, north), float(across), float(aspect))


def _fair_crs(shapes: Shapes, crs: CRS) -> CRS:
    """`crs` if one scale bar is fair to the whole market in it, or else an equal-area one centred on it."""
    if not (crs.is_geographic or crs.is_projected):
        return crs
    hull = shapely.get_coordinates(shapely.convex_hull(shapes))
    size = float(np.ptp(hull, axis=0).max())
    centre = (hull.min(axis=0) + hull.max(axis=0)) / 2
    scales = _km_per_unit(crs, np.vstack([centre, hull]), size)
    # Degrees are stretched to be true at the centre; a projection is drawn as it is.
    scales = scales[:, :2] / scales[0, :2] if crs.is_geographic else scales
    spans_the_world = size * _km_per_unit(crs, centre[None], size)[0, 1] > 20_000
    if scales.max() < MOST_STRETCH * scales.min() and not spans_the_world:
        return crs
    lon, lat = point_mover(crs, CRS(4326))(shapely.get_coordinates(shapes)).T
    middle = mean_longitude(lon)
    east = (lon - middle + 180) % 360 - 180
    if np.ptp(east) > 270:  # No centre suits a whole world.
        return crs
    return CRS(
        proj="laea",
        lon_0=round(middle + (east.min() + east.max()) / 2, 3),
        lat_0=round((lat.min() + lat.max()) / 2, 3),
        datum="WGS84",
    )


def _km_per_unit(crs: CRS, points: Floats, size: float) -> Floats:
    """The true length of one unit at each point: along x, along y and along the two diagonals."""
    if not (crs.is_geographic or crs.is_projected):
        return np.full((len(points), 4), crs.axis_info[0].unit_conversion_factor / 1000)
    step = 1e-5 * size
    to_degrees, earth = point_mover(crs, CRS(4326)), Geod(ellps="WGS84")
    ways = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]])
    metres = [earth.inv(*to_degrees(points).T, *to_degrees(points + step * way).T)[2] for way in ways]
    return np.column_stack(metres) / 1000 / step


def _heal_seam(shape: shapely.Geometry, width: float) -> shapely.Geometry:
    """Join the parts that 180° split, so that no border is drawn along it."""
    if shapely.get_num_geometries(shape) < 2:
        return shape
    return areas_of(
        shape.buffer(width, join_style="mitre", mitre_limit=2).buffer(
            -width / 2, join_style="mitre", mitre_limit=2
        )
    )
