"""The allocation step: the best regions for given sites, under capacities and economies of scale."""

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc.geometry.regions import Regions
from geoalloc.space.planar.borders import Borders
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.location import locate
from geoalloc.space.planar.prices import balanced
from geoalloc.space.problem import Layout, Problem

SAME_SPOT = 1e-7  # of the market's size


class Allocation(NamedTuple):
    regions: Regions
    prices: Floats | None = None
    rents: Floats | None = None


def borders_of(problem: Problem, regions: Regions, sites: Floats) -> Borders:
    edges, left, right = regions.borders()
    return Borders.of(edges, left, right, problem.density.along(edges), sites, problem.metric)


def allocate_and_locate(problem: Problem, sites: Floats, before: Layout | None = None) -> Layout:
    """One round: the best regions for `sites`, then the best sites for those regions."""
    regions, prices, rents = allocate(problem, sites, before)
    return locate(problem, regions, sites)._replace(prices=prices, rents=rents)


def allocate(problem: Problem, sites: Floats, before: Layout | None = None) -> Allocation:
    """`before` gives the loads at which marginal costs are taken, and rents to start from."""
    if not problem.priced:
        return Allocation(cells(sites, problem.frame(sites), problem.metric))
    marginal = np.zeros(len(sites)) if before is None else problem.marginal_prices(before.demand)
    rents = np.zeros(len(sites)) if before is None or before.rents is None else before.rents
    holders, capacities = pooled_capacities(problem, sites)
    regions, found = balanced(problem, sites[holders], capacities, marginal[holders], rents[holders])
    rents = found[np.searchsorted(holders, pool_holders(problem, sites))]
    counts = np.zeros(len(sites), np.int64)
    counts[holders] = np.diff(regions.starts)
    assert regions.beyond is not None
    beyond = np.where(regions.beyond < 0, regions.beyond, holders[regions.beyond])
    return Allocation(
        Regions(regions.points, np.append(0, np.cumsum(counts)), beyond), marginal + rents, rents
    )


def pool_holders(problem: Problem, sites: Floats) -> Ints:
    """For each site, the first that stands at the same spot."""
    spots = np.round(sites / (SAME_SPOT * problem.size))
    _, first, spot = np.unique(spots[:, 0] + 1j * spots[:, 1], return_index=True, return_inverse=True)
    return first[spot]


def pooled_capacities(problem: Problem, sites: Floats) -> tuple[Ints, Floats]:
    """The facilities that may hold a region, and the capacity of all at each one's spot."""
    holders, pool = np.unique(pool_holders(problem, sites), return_inverse=True)
    return holders, sum_of(pool, problem.capacities(sites))


def overload(problem: Problem, layout: Layout) -> float:
    """The greatest excess of load over capacity, as a share of that capacity."""
    holders, capacities = pooled_capacities(problem, layout.sites)
    return float((layout.demand[holders] / np.maximum(capacities, 1e-6 * problem.density.total)).max() - 1)


def merit(problem: Problem, layout: Layout) -> float:
    """The cost that a layout can influence, as travel; small errors in loads are charged at their rents."""
    value = layout.travel.sum()
    if problem.scales:
        value += problem.capacity_costs(layout.demand).sum() / problem.costs.transport
    if layout.rents is not None and problem.limited:
        holders, capacities = pooled_capacities(problem, layout.sites)
        value += (
            layout.rents[holders] * (layout.demand[holders] - np.minimum(capacities, problem.density.total))
        ).sum()
    return float(value)
