"""The problem on the coarse model: patches of demand, trial places, and a table of the minutes between."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc.space.network.network import NOWHERE
from geoalloc.space.problem import Problem
from geoalloc.space.travel.coarse import Coarse, Table
from geoalloc.space.travel.paths import nearest_few
from geoalloc.space.travel.places import building_costs
from geoalloc.space.travel.seeds import best_in_each
from geoalloc.space.travel.space import TravelSpace

BEYOND = 1.5  # in horizons: the trip counted for a patch that has no facility within its own


class Reduced(NamedTuple):
    """All that a chain needs. The table's sites are the trial places, and then the existing facilities."""

    table: Table
    demand: Floats
    fallback: Floats  # the trip counted for each patch if none of its entries is open
    costs: Floats  # of building at each trial place, as travel

    @property
    def existing(self) -> Ints:
        return np.arange(len(self.costs), len(self.table.starts) - 1)

    def minutes(self, chosen: Ints) -> Floats:
        """From each patch to the quickest of the chosen and the existing; inf if it has no entry for any."""
        least = np.full(len(self.demand), np.inf)
        _, entries = self.table.entries_of(np.append(chosen, self.existing))
        np.minimum.at(least, self.table.patches[entries], self.table.minutes[entries].astype(float))
        return least


def trial_places(
    space: TravelSpace, problem: Problem, coarse: Coarse, count: int, rng: np.random.Generator
) -> Ints:
    """About `count` places: the busiest of all, and the busiest in patches all over, and on every island."""
    places = space.places(problem.siting)
    if len(places) <= count:
        return np.arange(len(places))
    busy = (coarse.busy[places.nodes] + 1e-12 * rng.random(len(places))) / (1 + places.walk)
    patches = coarse.patches.owners[places.nodes]
    leaders = best_in_each(patches, busy)
    starts, tails, _ = coarse.graph
    arcs = sparse.csr_array((np.ones(len(tails), bool), tails, starts), (len(starts) - 1,) * 2)
    islands = np.append(connected_components(arcs)[1][len(coarse) :], NOWHERE)
    chosen = leaders[best_in_each(islands[patches[leaders]], busy[leaders])]
    luck = busy[leaders] ** 0.5 / rng.exponential(size=len(leaders))
    chosen = np.union1d(chosen, leaders[np.argsort(-luck)[: count * 3 // 4]])
    busy[chosen] = -1
    more = max(count - len(chosen), 1)
    return np.union1d(chosen, np.argpartition(-busy, more)[:more])


def random_plan(coarse: Coarse, doors: Ints, n: int, rng: np.random.Generator) -> Ints:
    """Up to `n` of `doors`, as dense as facilities tend to be: as the density of demand to the power 2/3."""
    graph, patches = coarse.graph, coarse.patches.owners[doors]
    arcs = np.maximum(np.bincount(graph.tails, minlength=len(coarse)), 1)
    widths = (sum_of(graph.tails, graph.minutes, len(coarse)) / arcs)[: len(coarse)]
    weights = np.append(coarse.demand * widths, 0)[patches] ** (2 / 3) / np.bincount(patches)[patches]
    weights += 0.05 * weights.mean() + 1e-300
    return np.argsort(rng.exponential(size=len(doors)) / (weights / weights.max()))[:n]


def horizons(coarse: Coarse, doors: Ints, few: int) -> Floats:
    """For each coarse node, the time to the last of its `few` quickest among facilities at `doors`."""
    patches = coarse.patches.owners[doors[doors != NOWHERE]]
    seeds = len(coarse) + np.unique(patches[patches < len(coarse)])
    if len(seeds) <= few:
        return np.full(2 * len(coarse), np.inf)
    return nearest_few(coarse.graph, seeds, np.zeros(len(seeds)), few)[0].max(axis=1) * 1.001 + 1e-6


def reduced_to(space: TravelSpace, problem: Problem, coarse: Coarse, trials: Ints, limits: Floats) -> Reduced:
    places = space.places(problem.siting)
    doors, walks = space.network.join(problem.existing)
    # A long walk from the graph to a site must not put it beyond every horizon.
    limits = limits + np.median(places.walk[trials])
    table = coarse.table(
        np.append(places.nodes[trials], doors), np.append(places.walk[trials], walks), limits
    )
    horizon = limits[: len(coarse)]
    fallback = np.where(horizon < np.inf, BEYOND * horizon, space.unreached_trip)
    return Reduced(table, coarse.demand, fallback, building_costs(problem, places.xy[trials]))
