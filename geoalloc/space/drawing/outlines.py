"""The patches of a raster as polygons with smooth borders that neighbours share exactly.

Each corner of the cells' staircase relaxes towards its neighbours, but stays between the centres of the
four cells that meet there. So borders never cross, and each centre stays in its own polygon.
"""

from collections.abc import Callable

import numpy as np
import shapely
from rasterio import features

from geoalloc._support.arrays import Bools, Floats, Ints, Shapes, sum_of

ROUNDS = 10
LEEWAY = 0.42  # in cells; at 0.5 a border would touch a centre
# Relaxing shrinks what it smooths, and a step back after each step makes up for most of that.
STEPS = (0.63, -0.3)


def smooth_outlines(labels: Ints, count: int, to_plane: Callable[[Floats], Floats]) -> Shapes:
    """A MultiPolygon for each label below `count`. The raster's own edge stays straight."""
    found = list(features.shapes(labels.astype(np.int32)))
    stairs = shapely.segmentize([shapely.geometry.shape(shape) for shape, _ in found], 1.000001)
    xy, ring = shapely.get_coordinates(shapely.get_rings(stairs), return_index=True)
    across = labels.shape[1] + 1
    keys, corner = np.unique(xy.round().astype(np.int64) @ (1, across), return_inverse=True)
    corners = np.column_stack(np.divmod(keys, across)[::-1]).astype(float)
    along = ring[1:] == ring[:-1]
    pinned = ((corners == 0) | (corners == labels.shape[::-1])).any(axis=1)
    relaxed = _relaxed(corners, corner[:-1][along], corner[1:][along], pinned)
    polygons = shapely.set_coordinates(stairs, to_plane(relaxed)[corner])
    owners = np.array([int(label) for _, label in found])
    order = np.argsort(owners, kind="stable")
    regions = np.full(count, shapely.MultiPolygon(), dtype=object)
    return shapely.multipolygons(polygons[order], indices=owners[order], out=regions)


def _relaxed(corners: Floats, tails: Ints, heads: Ints, pinned: Bools) -> Floats:
    """The two rings at a border run opposite ways, so each corner has an edge to each neighbour."""
    neighbours = np.bincount(tails)[:, None]
    leeway = np.where(pinned, 0, LEEWAY)[:, None]
    points = corners
    for step in STEPS * ROUNDS:
        pull = sum_of(tails, points[heads]) / neighbours - points
        points = np.clip(points + step * pull, corners - leeway, corners + leeway)
    return points
