"""Seeds: a few thousand nodes that stand for the whole graph, dense where demand is, and on junctions."""

from __future__ import annotations

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc.space.network.network import NOWHERE, Graph
from geoalloc.space.travel.paths import branches, forest_of

FIRST_SEEDS = 8
GROWTH = 5
MOST_ROUNDS = 20


def seeds_of(graph: Graph, demand: Floats, count: int) -> tuple[Ints, Floats]:
    """About `count` seeds, and how busy each node is.

    Each round draws more, by weight × the time to the nearest so far, so no island of any weight is missed.
    Each is also a random plan, and a node is busy where much traffic joins on its way to those plans' sites.
    """
    if len(demand) <= count:
        return np.arange(len(demand)), demand / max(demand.sum(), 1e-300)
    rng = np.random.default_rng(0)
    shares = demand / max(demand.sum(), 1e-300)
    traffic = np.zeros(len(demand))
    weights = shares
    seeds = np.empty(0, np.int64)
    owners = np.full(len(demand), NOWHERE, np.int32)
    for rounds in range(1, MOST_ROUNDS):
        more = min(max(FIRST_SEEDS, round((GROWTH - 1) * len(seeds))), count - len(seeds))
        if more < count / 20 < len(seeds) or not weights.any():
            break
        seeds = np.union1d(seeds, drawn(weights, more, rng))
        minutes, owners, parents, order = forest_of(graph, seeds)
        joining = branches(parents, order, shares, np.empty_like(parents))[1]
        traffic[order] += np.where(parents[order] < 0, shares[order], joining)
        longest = minutes[order[-1]] + 1
        weights = (shares + traffic / (4 * rounds)) * np.minimum(minutes, 10 * longest)
    busy = traffic + shares
    homes = np.flatnonzero(demand)
    return np.union1d(best_in_each(owners, busy), homes if len(homes) < count / 2 else homes[:0]), busy


def drawn(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Indices in proportion to `weights`, one from each of `count` equal parts of their sum."""
    below = np.cumsum(weights)
    return np.searchsorted(below, (np.arange(count) + 1 - rng.random(count)) / count * below[-1])


def best_in_each(groups: Ints, scores: Floats) -> Ints:
    """The index of the highest score in each group, but NOWHERE."""
    best = np.full(groups.max(initial=0) + 2, -np.inf)
    np.maximum.at(best, groups, scores)
    tops = np.flatnonzero((scores == best[groups]) & (groups != NOWHERE))
    return tops[np.unique(groups[tops], return_index=True)[1]]
