"""Loads against capacities, in any space. Facilities at one spot pool theirs."""

import numpy as np

from geoalloc._support.arrays import Bools, Floats, Ints, sum_of
from geoalloc.space.problem import Layout, Problem

SAME_SPOT = 1e-7  # of the market's size
LEAST_CAPACITY = 1e-6  # of the demand


def closed(problem: Problem, capacities: Floats) -> Bools:
    """Which facilities serve nobody: their capacity is 0, or too near it for any region to be drawn."""
    return capacities < LEAST_CAPACITY * problem.density.total


def pool_holders(problem: Problem, sites: Floats) -> Ints:
    """For each site, the first that stands at the same spot. One that is `closed` joins no pool."""
    holders = np.arange(len(sites))
    serving = holders[~closed(problem, problem.capacities(sites))] if problem.limited else holders
    spots = np.round(sites[serving] / (SAME_SPOT * problem.size))
    _, first, spot = np.unique(spots[:, 0] + 1j * spots[:, 1], return_index=True, return_inverse=True)
    holders[serving] = serving[first[spot]]
    return holders


def pooled_capacities(problem: Problem, sites: Floats) -> tuple[Ints, Floats]:
    """The facilities that may hold a region, and the capacity of all at each one's spot."""
    holders, pool = np.unique(pool_holders(problem, sites), return_inverse=True)
    return holders, sum_of(pool, problem.capacities(sites))


def overload(problem: Problem, layout: Layout) -> float:
    """The greatest excess of load over capacity, as a share of that capacity."""
    holders, capacities = pooled_capacities(problem, layout.sites)
    capacities = np.clip(capacities, LEAST_CAPACITY * problem.density.total, 2 * problem.density.total)
    return float((layout.demand[holders] / capacities).max() - 1)


def merit(problem: Problem, layout: Layout) -> float:
    """The cost that a layout can influence, as travel; small errors in loads are charged at their prices."""
    value = layout.travel.sum() + problem.penalty(layout)
    if problem.scales:
        value += problem.capacity_costs(layout.demand).sum() / problem.costs.transport
    if layout.shadow_prices is not None and problem.limited:
        holders, capacities = pooled_capacities(problem, layout.sites)
        excess = layout.demand[holders] - np.minimum(capacities, problem.density.total)
        value += layout.shadow_prices[holders] @ np.where(closed(problem, capacities), 0, excess)
    return float(value)
