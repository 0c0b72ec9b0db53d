"""The allocation step: the best regions for given sites, under capacities and economies of scale."""

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.geometry.regions import Regions
from geoalloc.space.loads import pool_holders, pooled_capacities
from geoalloc.space.planar.borders import Borders
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.prices import balanced
from geoalloc.space.problem import Allocation, Layout, Problem


def borders_of(problem: Problem, regions: Regions, sites: Floats) -> Borders:
    edges, left, right = regions.borders()
    return Borders.of(edges, left, right, problem.density.along(edges), sites, problem.metric)


def allocate(problem: Problem, sites: Floats, before: Layout | None = None) -> Allocation:
    """`before` gives the loads at which marginal costs are taken, and prices to start from."""
    if not problem.priced:
        return Allocation(cells(sites, problem.frame(sites), problem.metric))
    marginal = np.zeros(len(sites)) if before is None else problem.marginal_prices(before.demand)
    shadow_prices = (
        np.zeros(len(sites)) if before is None or before.shadow_prices is None else before.shadow_prices
    )
    holders, capacities = pooled_capacities(problem, sites)
    regions, found = balanced(problem, sites[holders], capacities, marginal[holders], shadow_prices[holders])
    shadow_prices = found[np.searchsorted(holders, pool_holders(problem, sites))]
    counts = np.zeros(len(sites), np.int64)
    counts[holders] = np.diff(regions.starts)
    assert regions.beyond is not None
    beyond = np.where(regions.beyond < 0, regions.beyond, holders[regions.beyond])
    return Allocation(
        Regions(regions.points, np.append(0, np.cumsum(counts)), beyond),
        marginal + shadow_prices,
        shadow_prices,
    )
