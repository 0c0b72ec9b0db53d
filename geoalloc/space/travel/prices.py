"""Shadow prices on a graph, which keep each load within its capacity.

Each home knows its time to a few facilities, and the transport problem is solved on those. A search at the
resulting prices then shows whether any home has a better choice that it did not know, until none has.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc.geometry.shapes import count_up
from geoalloc.space.network.network import NOWHERE
from geoalloc.space.travel.catchments import Catchments
from geoalloc.space.travel.paths import Forest, forest_of, nearest_few
from geoalloc.space.travel.seeds import best_in_each
from geoalloc.space.travel.transport import Choices, transport

if TYPE_CHECKING:
    from geoalloc.space.travel.space import TravelSpace

LABELS = 400_000  # a small graph's nodes learn more facilities at a time
LEAST_FEW = 3
MOST_FEW = 16
GAP = 1e-6  # of the travel: what unknown choices may still save
TIE = 1e-7  # of the mean trip. Where whole branches tie, homes go to the facility nearer in a straight line
OVERFLOW = 1e-7  # of a capacity
WARM_STRIDE = 0.25  # of the mean trip, where the prices are a guess from nearby sites
MOST_ROUNDS = 200


def balanced(
    space: TravelSpace,
    sites: Floats,
    doors: Ints,
    walks: Floats,
    capacities: Floats,
    marginal: Floats,
    shadow_prices: Floats,
) -> tuple[Catchments, Floats]:
    """The regions and shadow prices. Where all facilities within reach are too small, they overflow."""
    graph, xy = space.network.graph, space.network.xy
    few = min(max(LEAST_FEW, LABELS // len(xy)), MOST_FEW, len(sites))

    def labels(forest: Forest, prices: Floats, margin: float) -> tuple[Floats, Ints]:
        """Each node's facilities within `margin` of its cheapest, and its minutes to them without prices."""
        minutes, owners = forest.minutes[:, None], forest.owners[:, None]
        if margin:
            minutes, owners = nearest_few(graph, doors, walks + prices, few, forest.minutes + margin)
        return np.maximum(minutes - prices[owners], 0), owners

    prices = marginal + shadow_prices
    forest = forest_of(graph, doors, walks + prices)
    nodes = np.flatnonzero((space.demand > 0) & (forest.owners != NOWHERE))
    demand = space.demand[nodes]
    trips = np.maximum(forest.minutes - prices[forest.owners], 0)[nodes]
    usual = float(demand @ trips / max(demand.sum(), 1e-300)) + 1e-3
    # How far a price may rise in one round. Choices that are dearer by more are of no use in it.
    stride = usual * (WARM_STRIDE if shadow_prices.any() else 1)
    wide = minutes, owners = labels(forest, prices, stride)
    known = _as_matrix(minutes[nodes], owners[nodes], len(sites))
    lean = TIE * usual / max(np.ptp(xy, axis=0).max(), 1e-9)
    # Capacities that just suffice for the market must suffice for the sum of its homes too.
    short = demand.sum() / max(capacities.sum(), 1e-300)
    capacities = capacities * (short if 1 < short < 1.0001 else 1) * (1 + 1e-10)
    flows: Floats = np.empty(0)
    solved = known
    for _ in range(MOST_ROUNDS if len(nodes) else 0):
        solved = known
        choices = Choices.of(solved)
        rows, facilities = choices.rows(), choices.facilities
        costs = choices.costs - 1 + marginal[facilities]
        km = np.hypot(*(xy[nodes[rows]] - sites[facilities]).T)
        # No chain of handovers could cost more than this.
        highest = len(sites) * float(choices.costs.max() + np.ptp(marginal[doors != NOWHERE]))
        ceilings = np.minimum(shadow_prices + stride, highest)
        leaning = choices._replace(costs=costs + lean * km)
        flows, shadow_prices = transport(leaning, demand, capacities, shadow_prices, ceilings)
        over = sum_of(facilities, flows, len(sites)) > capacities * (1 + OVERFLOW)
        rising = (ceilings[over] < highest).any()
        prices = marginal + shadow_prices
        forest = forest_of(graph, doors, walks + prices)
        gap = (
            flows @ (costs + shadow_prices[facilities] - forest.minutes[nodes[rows]]) / (usual * demand.sum())
        )
        done = gap < GAP and not rising
        stride *= 4 if rising else 1
        minutes, owners = labels(forest, prices, stride if rising or few > LEAST_FEW else 0)
        if minutes.shape[1] == few:
            wide = minutes, owners
        if done:
            break
        known = known.maximum(_as_matrix(minutes[nodes], owners[nodes], len(sites)))

    minutes, owners = np.hstack([minutes, wide[0]]), np.hstack([owners, wide[1]])
    km = np.hypot(xy[:, :1] - sites[owners, 0], xy[:, 1:] - sites[owners, 1])
    best = (minutes + (marginal + shadow_prices)[owners] + lean * km).argmin(axis=1)[:, None]
    node_minutes = np.take_along_axis(minutes, best, 1)[:, 0]
    node_owners = np.take_along_axis(owners, best, 1)[:, 0]
    used = np.flatnonzero(flows > 0)
    at = nodes[Choices.of(solved).rows()[used]]
    shares = at, solved.indices[used], flows[used] / space.demand[at], solved.data[used] - 1
    return _catchments(space, *shares, node_owners, node_minutes)._replace(sites=sites), shadow_prices


def _as_matrix(minutes: Floats, owners: Ints, count: int) -> sparse.csr_array:
    """A row for each node. It holds 1 + the minutes, as a sparse matrix forgets a 0."""
    found = owners != NOWHERE
    starts = np.append(0, np.cumsum(found.sum(axis=1)))
    matrix = sparse.csr_array((minutes[found] + 1, owners[found], starts), (len(owners), count))
    matrix.sort_indices()
    return matrix


def _catchments(
    space: TravelSpace,
    nodes: Ints,
    owners: Ints,
    shares: Floats,
    minutes: Floats,
    node_owners: Ints,
    node_minutes: Floats,
) -> Catchments:
    """The homes at each of the ascending `nodes` share its flows. The node goes with the largest."""
    largest = best_in_each(nodes, shares)
    node_owners[nodes[largest]] = owners[largest]
    node_minutes[nodes[largest]] = minutes[largest]
    homes = space.homes
    first = np.searchsorted(nodes, homes.nodes)
    rows, k = count_up(np.searchsorted(nodes, homes.nodes, side="right") - first)
    flow = first[rows] + k
    demand = homes.demand[rows] * shares[flow]
    return Catchments(rows, owners[flow], demand, minutes[flow] + homes.walk[rows], node_owners, node_minutes)
