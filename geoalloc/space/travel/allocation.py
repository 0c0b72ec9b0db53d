"""The allocation step on a graph: each home goes to its quickest facility, and a price is a late start."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc.space.loads import closed, pool_holders, pooled_capacities
from geoalloc.space.network.network import NOWHERE
from geoalloc.space.problem import Allocation, Layout, Problem
from geoalloc.space.travel.catchments import Catchments
from geoalloc.space.travel.paths import forest_of

if TYPE_CHECKING:
    from geoalloc.space.travel.space import TravelSpace


def allocate(space: TravelSpace, problem: Problem, sites: Floats, before: Layout | None) -> Allocation:
    doors, walks = space.network.join(sites)
    if not problem.priced:
        return Allocation(_quickest(space, sites, doors, walks, np.zeros(len(sites))))
    holders, pooled = pooled_capacities(problem, sites)
    pools = pool_holders(problem, sites)
    capacities = np.zeros(len(sites))
    capacities[holders] = pooled
    serving = np.where(closed(problem, capacities), NOWHERE, doors)
    marginal = np.zeros(len(sites)) if before is None else problem.marginal_prices(before.demand)[pools]
    shadow_prices: Floats = np.zeros(len(sites))
    if before is not None and before.shadow_prices is not None:
        shadow_prices = np.where(serving == NOWHERE, 0, before.shadow_prices)
    regions = None if shadow_prices.any() else _quickest(space, sites, serving, walks, marginal)
    if regions is None or (sum_of(regions.owners, regions.demand, len(sites)) > capacities).any():
        from geoalloc.space.travel.prices import balanced

        regions, shadow_prices = balanced(space, sites, serving, walks, capacities, marginal, shadow_prices)
    shadow_prices = shadow_prices[pools]
    # A closed facility's price is one at which not even those at its door would come.
    rivals = regions.node_minutes[doors] + (marginal + shadow_prices)[regions.node_owners[doors]]
    shut = closed(problem, capacities[pools]) & (doors != NOWHERE) & (rivals < np.inf)
    shadow_prices[shut] = np.maximum(rivals - marginal, 0)[shut]
    prices = marginal + shadow_prices
    return Allocation(regions._replace(prices=prices), prices, shadow_prices)


def _quickest(space: TravelSpace, sites: Floats, doors: Ints, walks: Floats, prices: Floats) -> Catchments:
    homes = space.homes
    minutes, owners, *_ = forest_of(space.network.graph, doors, walks + prices)
    if prices.any():
        minutes = np.maximum(minutes - prices[owners], 0)
    rows = np.flatnonzero((homes.nodes != NOWHERE) & (owners[homes.nodes] != NOWHERE))
    nodes = homes.nodes[rows]
    trips = minutes[nodes] + homes.walk[rows]
    return Catchments(rows, owners[nodes], homes.demand[rows], trips, owners, minutes, sites, prices)
