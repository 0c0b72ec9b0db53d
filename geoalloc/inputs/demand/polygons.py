"""Polygons of demand, cut to their market."""

import numpy as np
import shapely
from pyproj import CRS

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.geometry.shapes import areas_of
from geoalloc.space.crs.plane import Plane

ROUNDING = 1e-7  # of a polygon's area, as between two drawings of one outline
BEYOND_REACH_KM = 15_000


def on_plane(shapes: Shapes, crs: CRS, plane: Plane) -> Shapes:
    """Those that the plane cannot show come back empty."""
    corners = shapely.bounds(shapes).reshape(-1, 2)
    shown = (np.hypot(*plane.points(corners, crs).T) < BEYOND_REACH_KM).reshape(-1, 2).all(axis=1)
    placed = np.full(len(shapes), shapely.MultiPolygon(), dtype=object)
    if shown.any():
        placed[shown] = plane.areas(shapes[shown], crs)
    return placed


def cut_to(shapes: Shapes, land: shapely.Geometry) -> tuple[Shapes, Floats]:
    """Each polygon's part on `land`, and the share of its area that this is."""
    shapely.prepare(land)
    shares = shapely.intersects(land, shapes).astype(float)
    parts = shapes.copy()
    touching = np.flatnonzero(shares)
    for i in touching[~shapely.contains_properly(land, shapes[touching])]:
        part = areas_of(shapely.intersection(shapes[i], _land_around(shapes[i], land)))
        share = part.area / shapes[i].area
        if share < 1 - ROUNDING:
            parts[i] = part
            shares[i] = share if share > ROUNDING else 0.0
    return parts, shares


def _land_around(shape: shapely.Geometry, land: shapely.Geometry) -> shapely.Geometry:
    """A quick cut by a rectangle spares the overlay a whole coast, but may come out invalid."""
    x0, y0, x1, y1 = shape.bounds
    margin = (x1 - x0 + y1 - y0) / 100
    try:
        near = shapely.clip_by_rect(land, x0 - margin, y0 - margin, x1 + margin, y1 + margin)
    except shapely.errors.GEOSException:
        return land
    return near if near.is_valid else land
