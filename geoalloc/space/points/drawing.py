"""Regions of points as polygons."""

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.density.layers.points import PointMasses
from geoalloc.density.lumps import MASS
from geoalloc.errors import warn
from geoalloc.space.loads import closed
from geoalloc.space.planar.cells import cells
from geoalloc.space.points.kernels import cheapest
from geoalloc.space.points.shares import Shares
from geoalloc.space.problem import Layout, Problem

ON_A_BORDER = 1e-4  # of the market's size
DOT_SHARE = 1e-3
MOST_DOTS = 5000


def draw(problem: Problem, points: PointMasses, layout: Layout) -> Shapes:
    """The land of least trip + price. Under prices, a dot around each point on a border shows whose it is."""
    sites = layout.sites
    serving = np.flatnonzero(~closed(problem, problem.capacities(sites)))
    prices = np.zeros(len(serving)) if layout.prices is None else layout.prices[serving]
    shapes = np.full(len(sites), shapely.Polygon(), dtype=object)
    shapes[serving] = cells(sites[serving], problem.frame(sites), problem.metric, prices).shapes()
    if layout.prices is None:
        return shapes

    shares: Shares = layout.regions
    split = np.bincount(shares.point) > 1
    if split.any():
        warn(
            f"To keep to the capacities, the demand of {split.sum():,} of the points is split between "
            "facilities. Such a point is drawn in the region that takes most of it, ringed by the others."
        )
    owners = shares.owners()
    drawn = points.owners(shapes)[shares.point]
    gap = cheapest(points.xy, sites[serving], prices, problem.metric)[2]
    near = gap <= ON_A_BORDER * layout.travel.sum() / points.total
    doubtful = np.flatnonzero((split | near)[shares.point] | (drawn != owners))
    # The split ones first, and each point's least share first, so that the greater are drawn on top of it.
    point = shares.point[doubtful]
    doubtful = doubtful[np.lexsort((shares.rows[doubtful, MASS], point, ~split[point]))]
    doubtful = doubtful[: max(MOST_DOTS, 2 * len(sites))]
    if not len(doubtful):
        return shapes
    point = shares.point[doubtful]
    radii = _radii(points.xy, points.xy[point], problem.size)
    rank = 0
    for k, row in enumerate(doubtful):
        rank = rank + 1 if k and point[k] == point[k - 1] else 0
        radius = radii[k] * (1 - rank / (point == point[k]).sum())
        dot = shapely.Point(points.xy[point[k]]).buffer(radius, quad_segs=3)
        touched = shapely.intersects(shapes, dot)
        shapes[touched] = shapely.difference(shapes[touched], dot)
        shapes[owners[row]] = shapely.union(shapes[owners[row]], dot)
    return shapes


def _radii(xy: Floats, centres: Floats, size: float) -> Floats:
    """Small enough to hold no other point, as far as rounding allows."""
    from scipy.spatial import KDTree

    apart = KDTree(xy, balanced_tree=False).query(centres, [2])[0][:, 0]
    return np.clip(0.4 * apart, 1e-6 * size, DOT_SHARE * size)
