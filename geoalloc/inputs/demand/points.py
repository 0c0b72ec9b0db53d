"""Points of demand in their market, which they imply if none is given."""

import numpy as np
import shapely
from pyproj import CRS

from geoalloc._support.arrays import Floats
from geoalloc.density.given import GivenPoints
from geoalloc.errors import warn
from geoalloc.geometry.shapes import areas_of, extent
from geoalloc.inputs.demand.outside import Outside, refuse_all_outside, rows_outside
from geoalloc.inputs.layers.polygons import Market
from geoalloc.inputs.tables.table import Table
from geoalloc.space.crs.plane import Plane, plane_for
from geoalloc.space.crs.reproject import mean_longitude, reproject, unwrap

PADDING_SHARE = 0.03  # of the points' extent
PADDING_OF_ONE_KM = 1.0
STRAY_REACHES = 20  # times as far from the middle as nine in ten points are
STRAY_KM = 300


def padded_hull(table: Table, xy: Floats, crs: CRS, least_padding_km: float) -> Market:
    name = f"the hull of {table.name}"
    if crs.is_geographic:
        xy = unwrap(xy, mean_longitude(xy[:, 0]))
    corners = _hull_corners(xy)
    # `plane_for` wants an area, which points on a line do not have.
    rough = shapely.multipoints(corners).convex_hull.buffer(1e-5 if crs.is_geographic else 1.0, quad_segs=1)
    plane = plane_for(rough, crs, name)
    points = plane.points(xy, crs)
    _warn_of_strays(table, points)
    hull = shapely.multipoints(_hull_corners(points)).convex_hull
    padding = max(PADDING_SHARE * extent(hull) or PADDING_OF_ONE_KM, 0.01, min(least_padding_km, 1000))
    padded = shapely.transform(hull.buffer(padding, quad_segs=6), lambda at: plane.points_back(at, plane.crs))
    return Market(name, crs, areas_of(reproject(np.array([padded]), plane.crs or crs, crs)[0]))


def _hull_corners(xy: Floats) -> Floats:
    return shapely.get_coordinates(shapely.linestrings(np.vstack([xy, xy[:1]])).convex_hull)


def _warn_of_strays(table: Table, points: Floats) -> None:
    km = np.hypot(*(points - np.median(points, axis=0)).T)
    stray = km > max(STRAY_KM, STRAY_REACHES * np.quantile(km, 0.9, method="lower"))
    if stray.any() and len(points) > 4:
        warn(
            f"In {table.name}, {table.rows(stray)} may be misplaced: up to {km.max():,.0f} km from the other "
            "points. Check the coordinates, or give a market."
        )


def points_inside(
    table: Table, xy: Floats, crs: CRS, weights: Floats, market: Market, plane: Plane, land: shapely.Geometry
) -> tuple[GivenPoints, Outside]:
    points = plane.points(xy, crs)
    shapely.prepare(land)
    inside = shapely.intersects_xy(land, *points.T)
    # A point on the very outline may stray off it on its way to the plane.
    doubtful = np.flatnonzero(~inside & np.isfinite(points).all(axis=1))
    x0, y0, x1, y1 = np.array(land.bounds) + np.array([-1, -1, 1, 1])
    x, y = points[doubtful].T
    doubtful = doubtful[(x > x0) & (x < x1) & (y > y0) & (y < y1)]
    inside[doubtful] = shapely.dwithin(land, shapely.points(points[doubtful]), plane.margin_km)
    kept = inside & (weights > 0)
    if not kept.any():
        refuse_all_outside(table.name, xy[weights > 0], crs, market)
    lost = ~inside & (weights > 0)
    outside = rows_outside(table.name, lambda: table.rows(lost), weights[lost].sum(), weights.sum(), market)
    return GivenPoints(points[kept], weights[kept]), outside
