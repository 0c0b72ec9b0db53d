"""How far demand is from its facility. Under the squared metric these are plain distances."""

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.density.lumps import MASS, XX, XY, YY, Lumps, X, Y
from geoalloc.space.planar.lump_travel import travel_of
from geoalloc.space.planar.metrics import EUCLIDEAN, MANHATTAN, SQUARED, distance, slope
from geoalloc.space.problem import Layout, Problem
from geoalloc.space.trips import Trips, percentiles_of

DISC_SIDES = 120
FEW_LUMPS = 20_000


def distances(problem: Problem, layout: Layout) -> Trips:
    density = problem.density
    metric = _plain(problem.metric)
    lumps = density.lumps(layout.regions, layout.sites, density.tolerance)
    totals = travel_of(lumps, layout.sites, metric) if problem.metric == SQUARED else layout.travel
    farthest = density.farthest(layout.regions, layout.sites, 0.0 if metric == MANHATTAN else None)
    middle, half = _spans(lumps, layout.sites, metric)
    percentiles = np.clip(percentiles_of(lumps.rows[:, MASS], middle, half), 0, farthest.max())
    percentiles[-1] = farthest.max()
    if len(middle) < FEW_LUMPS:  # the curve is rough, and a check against true discs is cheap
        for k in (50, 90):
            percentiles[k] = _true_percentile(problem, layout, percentiles, k)
            percentiles[:k] = np.minimum(percentiles[:k], percentiles[k])
    blur = (lumps.rows[:, MASS] / (middle + half / 4)).sum() / 4 / totals.sum()
    return Trips(totals, farthest, np.maximum.accumulate(percentiles), float(blur))


def _true_percentile(problem: Problem, layout: Layout, rough: Floats, k: int) -> float:
    km = rough[k]
    km_a_percent = (rough[k + 5] - rough[k - 5]) / 10
    for _ in range(6):
        short = k - 100 * within(problem, layout, km).sum() / layout.demand.sum()
        km = np.clip(km + short * km_a_percent, rough[k - 8], rough[k + 8])
        if abs(short) < 0.5:
            break
    return float(km)


def within(problem: Problem, layout: Layout, km: float) -> Floats:
    """Each region's demand within `km` of its site."""
    sides = 4 if problem.metric == MANHATTAN else DISC_SIDES
    half = np.pi / sides
    # A diamond, or a polygon with the disc's area.
    apothem = km * np.sqrt(0.5 if problem.metric == MANHATTAN else half / np.tan(half))
    near = layout.regions
    for angle in half * np.arange(1, 2 * sides, 2):
        normal = np.array([np.cos(angle), np.sin(angle)])
        near = near.clipped(normal, layout.sites @ normal + apothem)
    return np.minimum(
        problem.density.lumps(near, None, max(problem.density.tolerance, 1e-6)).masses(), layout.demand
    )


def _plain(metric: int) -> int:
    return EUCLIDEAN if metric == SQUARED else metric


def _spans(lumps: Lumps, sites: Floats, metric: int) -> tuple[Floats, Floats]:
    """Each lump as an even spread of distances: its middle and half its width."""
    rows = lumps.rows
    offsets = rows[:, X : Y + 1] - sites[lumps.owners()]
    ux, uy = slope(metric, offsets).T
    along = np.maximum(ux * ux * rows[:, XX] + 2 * ux * uy * rows[:, XY] + uy * uy * rows[:, YY], 0)
    middle = distance(metric, offsets)
    if metric == EUCLIDEAN:
        middle = np.sqrt(middle**2 + np.maximum(rows[:, XX] + rows[:, YY] - along, 0))
    return middle, np.sqrt(3 * along) + 1e-6 * middle.mean()
