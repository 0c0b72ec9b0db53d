"""Cut a market into regions, in its own CRS, so that they tile it exactly.

All borders and the coast are noded together once, after the last change of coordinates. Shared edges
are then identical, and the regions valid, by construction.
"""

import numpy as np
import shapely
from pyproj import CRS

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.geometry.faces import borders_of, faces_within, joined, snapping_grid
from geoalloc.geometry.shapes import areas_of, extent
from geoalloc.space.crs.plane import DEGREES, Plane
from geoalloc.space.crs.reproject import STEP_KM, km_per_unit, reproject


def tile_market(
    cells: Shapes, land: shapely.Geometry, plane: Plane, market: shapely.Geometry, crs: CRS | None
) -> Shapes:
    """Clip `cells` to the market. They and `land` are on the plane; `market` and the result are in `crs`."""
    size = extent(land)
    borders = borders_of(cells, snapping_grid(size))
    # Far from the market, its CRS may not reach.
    lines = shapely.get_parts(shapely.intersection(borders, land.convex_hull.buffer(size / 500, quad_segs=1)))
    lines = lines[shapely.length(lines) > 0]
    if crs is not None and crs != plane.crs:
        lines = shapely.segmentize(lines, min(STEP_KM, size / 64))
    moved = shapely.transform(lines, lambda xy: plane.points_back(xy, crs))
    if crs is not None and crs.is_geographic:
        moved = _on_every_turn(moved, market.bounds)
    elif crs is not None and not (_steps(moved) * km_per_unit(crs) < 20 * _steps(lines) + 1).all():
        in_degrees = areas_of(
            shapely.make_valid(reproject(np.array([market]), crs, DEGREES)[0], method="structure")
        )
        return reproject(
            tile_market(cells, land, plane, in_degrees, DEGREES), DEGREES, crs
        )  # a border leaps the map's edge
    faces, inner_points = faces_within(market, moved)
    points = shapely.transform(inner_points, lambda xy: plane.points(xy, crs))
    return joined(faces, shapely.STRtree(cells).nearest(points), len(cells))


def _steps(lines: Shapes) -> Floats:
    xy, line = shapely.get_coordinates(lines, return_index=True)
    with np.errstate(invalid="ignore"):
        return np.hypot(*np.diff(xy, axis=0).T)[line[1:] == line[:-1]]


def _on_every_turn(lines: Shapes, bounds: tuple[float, ...]) -> Shapes:
    """Let lines in degrees run on across 180°, and repeat them wherever the market lies."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    if not len(xy):
        return lines
    turns = np.append(0, np.cumsum(np.round(np.diff(xy[:, 0]) / 360)))
    turns -= turns[np.searchsorted(line, line)]
    copies = []
    for turn in (-1, 0, 1):
        x = xy[:, 0] + 360 * (turn - turns)
        if x.max() >= bounds[0] and x.min() <= bounds[2]:
            copies.append(shapely.linestrings(x, xy[:, 1], indices=line))
    return np.concatenate([lines[:0], *copies])
