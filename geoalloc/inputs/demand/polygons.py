"""Polygons of demand, cut to their market."""

import numpy as np
import shapely
from pyproj import CRS

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.geometry.shapes import areas_of
from geoalloc.space.crs.plane import Plane
from geoalloc.space.crs.reproject import km_per_unit

ROUNDING = 1e-7  # of a polygon's area, as between two drawings of one outline
BEYOND_REACH_KM = 15_000
STRAIGHT_KM = 5.0  # an edge this long bends by less than a metre


def on_plane(shapes: Shapes, crs: CRS, plane: Plane, land: shapely.Geometry | None) -> Shapes:
    """Those that the plane cannot show come back empty. Edges are bent truly where they meet the coast."""
    placed = shapely.transform(shapes, lambda xy: plane.points(xy, crs))
    shown = (np.abs(shapely.bounds(placed)) < BEYOND_REACH_KM).all(axis=1)
    placed[~shown] = shapely.MultiPolygon()
    boxes = shapely.bounds(shapes)
    bent = (boxes[:, 2:] - boxes[:, :2]).max(axis=1) * km_per_unit(crs) > STRAIGHT_KM
    if land is not None:
        shapely.prepare(land)
        bent |= shapely.intersects(land, placed) & ~shapely.contains_properly(land, placed)
    if (bent := bent & shown).any():
        placed[bent] = plane.areas(shapes[bent], crs)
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
