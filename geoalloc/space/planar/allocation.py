"""The allocation step: the best regions for given sites, under capacities and economies of scale."""

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.geometry.regions import Regions, box_ring
from geoalloc.space.loads import closed, pool_holders, pooled_capacities
from geoalloc.space.planar.borders import Borders
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.metrics import EUCLIDEAN, distance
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
    shut = closed(problem, capacities)
    idle, holders = holders[shut], holders[~shut]
    regions, found = balanced(
        problem, sites[holders], capacities[~shut], marginal[holders], shadow_prices[holders]
    )
    shadow_prices = np.zeros(len(sites))
    shadow_prices[holders] = found
    for i in idle:
        price = _prohibitive_price(problem, sites[i], sites[holders], marginal[holders] + found)
        shadow_prices[i] = max(price - marginal[i], 0)
    shadow_prices = shadow_prices[pool_holders(problem, sites)]
    counts = np.zeros(len(sites), np.int64)
    counts[holders] = np.diff(regions.starts)
    assert regions.beyond is not None  # nosec B101
    beyond = np.where(regions.beyond < 0, regions.beyond, holders[regions.beyond])
    return Allocation(
        Regions(regions.points, np.append(0, np.cumsum(counts)), beyond),
        marginal + shadow_prices,
        shadow_prices,
    )


def _prohibitive_price(problem: Problem, site: Floats, rivals: Floats, prices: Floats) -> float:
    """A price at which one of `rivals` is cheaper than `site` all over the market."""
    if problem.metric == EUCLIDEAN:
        lead = distance(EUCLIDEAN, rivals - site)
    else:
        corners = box_ring(problem.bounds)[:, None]
        lead = (distance(problem.metric, corners - rivals) - distance(problem.metric, corners - site)).max(0)
    return float((prices + lead).min() + 1e-3 * problem.size)
