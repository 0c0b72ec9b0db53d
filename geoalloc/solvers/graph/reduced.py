"""The problem on the coarse model: patches of demand, trial places, and a table of the minutes between."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from geoalloc._support import progress
from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc.space.network.network import NOWHERE
from geoalloc.space.problem import Problem
from geoalloc.space.travel.coarse import Coarse, Table
from geoalloc.space.travel.paths import nearest_few
from geoalloc.space.travel.places import building_costs
from geoalloc.space.travel.seeds import best_in_each
from geoalloc.space.travel.space import TravelSpace, travel_space

LEAST_TRIALS = 1200
SMALL_GRAPH = 400_000  # nodes; with fewer, a trial is cheap and there are up to three times as many
TRIALS_A_FACILITY = 30
PRICED_TRIALS = 0.4  # of the usual number
HORIZON = 8  # a patch's entries go as far as this many facilities of a random plan
PRICED_HORIZON = 24
FEWEST_TRIALS = 150
ENTRIES_A_NODE = 40
USUAL_ENTRIES = (1.2e6, 4e6)
MOST_ENTRIES = 30_000_000
SAMPLE = 32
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


def reduced_problem(
    problem: Problem, n: int, known: Ints, effort: float, rng: np.random.Generator
) -> tuple[Coarse, Ints, Reduced]:
    """For `n` new facilities: the model, the trial places, `known` among them, and the table."""
    space = travel_space(problem)
    places = space.places(problem.siting)
    existing, walks = space.network.join(problem.existing)
    least = LEAST_TRIALS * (1 if problem.priced else min(max(SMALL_GRAPH / len(space.demand), 1), 3))
    count = round((least + TRIALS_A_FACILITY * n) * (PRICED_TRIALS if problem.priced else 1))
    if places.capacities is not None:
        known = np.union1d(known, np.argsort(-places.capacities, kind="stable")[: 2 * n])
    # Where the open land is small, no horizon keeps the table small. Then take fewer places or patches.
    for facilities, rough in ((n + problem.fixed, problem.priced), (0, True)):
        coarse = space.coarse(facilities, rough=rough)
        progress.advance(0.3)
        trials = trial_places(space, problem, coarse, count, rng)
        doors = places.nodes[trials]
        plan = np.append(doors[random_plan(coarse, doors, n, rng)], existing)
        limits = horizons(coarse, plan, PRICED_HORIZON if problem.priced else HORIZON)
        # A long walk from the graph to a site must not put it beyond every horizon.
        limits += np.median(places.walk[trials])
        sample = rng.choice(trials, SAMPLE)
        each = len(coarse.table(places.nodes[sample], places.walk[sample], limits).patches) / SAMPLE + 1
        if (room := int(MOST_ENTRIES / each)) >= 2 * n:
            break
    # A few facilities have long entries, and need no large table.
    usual = np.clip(ENTRIES_A_NODE * len(space.demand), *USUAL_ENTRIES) * effort**0.5
    room = min(room, max(int(usual / each), FEWEST_TRIALS + TRIALS_A_FACILITY * n))
    if len(trials) > room:
        trials = trial_places(space, problem, coarse, max(room, 2 * n), rng)
    trials = np.union1d(trials, known)
    table = coarse.table(
        np.append(places.nodes[trials], existing), np.append(places.walk[trials], walks), limits
    )
    horizon = limits[: len(coarse)]
    fallback = np.where(horizon < np.inf, BEYOND * horizon, space.unreached_trip)
    return coarse, trials, Reduced(table, coarse.demand, fallback, building_costs(problem, places.xy[trials]))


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
    arcs = scipy.sparse.csr_array((np.ones(len(tails), bool), tails, starts), (len(starts) - 1,) * 2)
    islands = np.append(scipy.sparse.csgraph.connected_components(arcs)[1][len(coarse) :], NOWHERE)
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
