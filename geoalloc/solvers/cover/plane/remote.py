"""The demand that lies farthest from the sites."""

import numpy as np
import shapely

from geoalloc._support.arrays import Floats
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.cover.plane.climbing import GOLDEN_ANGLE
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.metrics import EUCLIDEAN, MANHATTAN, distance
from geoalloc.space.problem import Problem

CAPS = 12  # in each quarter of a cell
CAP_DEPTH = 3e-3  # more than the error of `Density.farthest`
QUARTERS = np.array([2, 3, 1, 0])  # those of `Regions.quadrants`, counted anticlockwise from the north-east
EDGE_POINTS = 3_000
SURROUNDING_POINTS = 100


def remote_demand(problem: Problem, sites: Floats) -> tuple[Floats, float]:
    """For a continuous density: the remotest demand in each quarter of each cell, and the longest trip."""
    density = problem.density
    manhattan = problem.metric == MANHATTAN
    metric = MANHATTAN if manhattan else EUCLIDEAN
    quarters = cells(sites, problem.frame(sites), metric).quadrants(sites)
    centres = np.repeat(sites, 4, axis=0)
    farthest = density.farthest(quarters, centres, 0.0 if manhattan else None)

    # Slice thin caps off each quarter's disc. One of them holds that demand, and its centroid shows where.
    count = 1 if manhattan else CAPS
    quarter = np.repeat(np.arange(len(centres)), count)
    angles = np.pi / 2 * (QUARTERS[quarter % 4] + (np.arange(len(quarter)) % count + 0.5) / count)
    outward = np.column_stack([np.cos(angles), np.sin(angles)])
    heights = farthest[quarter] * np.cos(np.pi / 4 / count) * (1 - CAP_DEPTH)
    caps = quarters.take(quarter).clipped(-outward, -(outward * centres[quarter]).sum(axis=1) - heights)
    lumps = density.lumps(caps, None, 1e-2).merged()
    points = lumps[:, X : Y + 1]
    trips = np.where(lumps[:, MASS] > 0, distance(metric, points - centres[quarter]), 0).reshape(-1, count)
    best = trips.argmax(axis=1) + count * np.arange(len(trips))
    return points[best[trips.max(axis=1) > 0]], float(farthest.max())


def surroundings(problem: Problem, points: Floats, radius: float) -> Floats:
    """Points with demand, spread evenly within `radius` of each of `points`."""
    k = np.arange(SURROUNDING_POINTS) + 0.5
    offsets = radius * np.sqrt(k / SURROUNDING_POINTS) * np.exp(1j * GOLDEN_ANGLE * k)
    around = (points[:, None] + np.column_stack([offsets.real, offsets.imag])).reshape(-1, 2)
    return around[problem.density.at(around) > 0]


def inhabited(problem: Problem, step: float) -> Floats:
    """Points with demand, however little: on a lattice of `step`, and more closely along the outline."""
    market = problem.density.market
    west, south, east, north = problem.bounds
    x, y = np.meshgrid(np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step))
    inner = market.simplify(step / 50).buffer(-step / 25, join_style="mitre")
    edge = shapely.get_coordinates(shapely.segmentize(inner, max(step / 2, market.length / EDGE_POINTS)))
    points = np.vstack([np.column_stack([x.ravel(), y.ravel()]), edge])
    return points[problem.density.at(points) > 0]
