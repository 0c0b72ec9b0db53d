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
from geoalloc.space.crs.reproject import km_per_unit, mean_longitude, reproject, unwrap

PADDING_SHARE = 0.03  # of the points' extent
PADDING_OF_ONE_KM = 1.0
MOST_PADDING_KM = 500
HAIR_KM = 0.001
STRAY_REACHES = 20  # times as far from the middle as nine in ten points are
STRAY_KM = 300


def padded_hull(table: Table, xy: Floats, crs: CRS, least_padding_km: float) -> Market:
    name = f"the hull of {table.name}"
    if crs.is_geographic:
        xy = unwrap(xy, mean_longitude(xy[:, 0]))
    _warn_of_strays(table, xy * km_per_unit(crs))
    # `plane_for` wants an area, which points on a line do not have.
    rough = shapely.linestrings(np.vstack([xy, xy[:1]])).convex_hull.buffer(HAIR_KM / km_per_unit(crs), 1)
    plane = plane_for(rough, crs, name)
    rough = shapely.segmentize(rough, rough.length / 200)
    hull = shapely.transform(rough, lambda at: plane.points(at, crs)).convex_hull
    padding = PADDING_SHARE * extent(hull) if np.ptp(xy, axis=0).any() else PADDING_OF_ONE_KM
    padding = max(padding, 10 * HAIR_KM, min(least_padding_km, MOST_PADDING_KM))
    padded = shapely.transform(hull.buffer(padding, quad_segs=6), lambda at: plane.points_back(at, plane.crs))
    return Market(name, crs, areas_of(reproject(np.array([padded]), plane.crs or crs, crs)[0]))


def _warn_of_strays(table: Table, points: Floats) -> None:
    km = np.hypot(*(points - np.median(points, axis=0)).T)
    stray = km > max(STRAY_KM, STRAY_REACHES * np.quantile(km, 0.9, method="lower"))
    if stray.any() and len(points) > 4:
        warn(
            f"In {table.name}, {table.rows(stray)} may be misplaced: far from the other "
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
