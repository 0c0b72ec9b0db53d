"""Seeds: a few thousand nodes that stand for the whole graph, dense where demand is, and on junctions."""

from __future__ import annotations

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc.space.network.network import NOWHERE, Graph
from geoalloc.space.travel.paths import branches, forest_of

FIRST_SEEDS = 8
GROWTH = 5
MOST_ROUNDS = 12
THROUGH_WEIGHT = 5  # against the demand's 1


def seeds_of(graph: Graph, demand: Floats, count: int) -> tuple[Ints, Floats]:
    """About `count` seeds, and how busy each node is.

    Each round draws more, by weight × the time to the nearest so far, so no island of any weight is missed.
    Each is also a random plan, and a node is busy where much traffic joins on its way to those plans' sites.
    Seeds are drawn to where much passes through, as the coarse model's ways all lead by them.
    """
    if len(demand) <= count:
        return np.arange(len(demand)), demand / max(demand.sum(), 1e-300)
    rng = np.random.default_rng(0)
    shares = demand / max(demand.sum(), 1e-300)
    busy = shares.copy()
    through = np.zeros(len(demand))
    weights = shares
    seeds = np.empty(0, np.int64)
    owners: Ints = np.full(len(demand), NOWHERE, np.int32)
    for _round in range(MOST_ROUNDS):
        more = min(max(FIRST_SEEDS, round((GROWTH - 1) * len(seeds))), count - len(seeds))
        if len(seeds) > 0.75 * count or not weights.any():
            break
        seeds = np.union1d(seeds, drawn(weights, more, rng))
        minutes, owners, parents, order = forest_of(graph, seeds)
        flows, joining, _ = branches(parents, order, shares, np.empty_like(parents))
        roots = parents[order] < 0
        busy[order] += np.where(roots, shares[order], joining)
        through[order] += np.where(roots, shares[order], np.sqrt(flows * np.sqrt(flows * joining.clip(0))))
        weights = shares + THROUGH_WEIGHT / through.sum() * through
        weights *= np.minimum(minutes, 10 * minutes[order[-1]] + 10)
    homes = np.flatnonzero(demand)
    return np.union1d(
        best_in_each(owners, through + shares), homes if len(homes) < count / 2 else homes[:0]
    ), busy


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
