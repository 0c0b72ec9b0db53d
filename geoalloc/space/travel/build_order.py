"""The order of building on a graph. A site's gain is one search, which stops where others are quicker."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc.geometry.shapes import count_up
from geoalloc.space.build_order import BuildOrder, most_helpful_first
from geoalloc.space.network.network import NOWHERE, Graph, Homes
from geoalloc.space.problem import Problem
from geoalloc.space.travel.paths import Search, forest_of

if TYPE_CHECKING:
    from geoalloc.space.travel.space import TravelSpace

EXACT_WORK = 5e6  # nodes × sites
EARLY_SHARE = 0.25
MOST_RANKED = 500


class _Building:
    """Sites are built one by one. Without `reach`, a gain is the travel saved."""

    def __init__(
        self, graph: Graph, homes: Homes, doors: Ints, walks: Floats, lost: float, reach: float | None
    ) -> None:
        self._graph = graph
        self._doors = doors
        self._walks = walks
        self._lost = lost
        self._reach = reach
        self._last: tuple[int, Ints, Floats] = NOWHERE, doors, walks  # the site that is built next, as a rule
        nodes = len(graph.starts) - 1
        self._minutes = np.full(nodes, np.inf if reach is None else np.nextafter(reach, np.inf))
        self._search = Search.under(self._minutes)
        joined = np.flatnonzero(homes.nodes != NOWHERE)
        rows = joined[np.argsort(homes.nodes[joined])]
        self._homes = Homes(homes.nodes[rows], homes.walk[rows], homes.demand[rows], homes.xy[rows])
        self._starts = np.append(0, np.cumsum(np.bincount(self._homes.nodes, minlength=nodes)))
        self._demand = sum_of(self._homes.nodes, self._homes.demand, nodes)
        self._walking = sum_of(self._homes.nodes, self._homes.demand * self._homes.walk, nodes)

    def gain_of(self, site: int) -> float:
        won = self._won_by(np.array([site]))
        before, after = self._minutes[won], self._search.minutes[won]
        self._search.minutes[won] = before
        self._last = site, won, after
        if self._reach is None:
            first = np.isinf(before)
            saved = self._demand[won] * (np.where(first, self._lost, before) - after)
            return float(saved.sum() - self._walking[won[first]].sum())
        at, k = count_up(self._starts[won + 1] - self._starts[won])
        rows = self._starts[won[at]] + k
        walk = self._homes.walk[rows]
        return float(
            self._homes.demand[rows][
                (after[at] + walk <= self._reach) & (before[at] + walk > self._reach)
            ].sum()
        )

    def build(self, sites: Ints) -> None:
        last, won, after = self._last
        if sites.tolist() != [last]:
            won = self._won_by(sites)
            after = self._search.minutes[won]
        self._minutes[won] = self._search.minutes[won] = after
        self._last = NOWHERE, won, after

    def greedily(self, sites: Ints) -> BuildOrder:
        order, gains = most_helpful_first(
            len(sites), lambda k: self.gain_of(sites[k]), lambda k: self.build(sites[[k]])
        )
        return BuildOrder(sites[order], gains)

    def _won_by(self, sites: Ints) -> Ints:
        return self._search.run(self._graph, self._doors[sites], self._walks[sites])


def build_order(space: TravelSpace, problem: Problem, sites: Floats, reach: float | None) -> BuildOrder:
    doors, walks = space.network.join(sites)
    exact = _Building(space.network.graph, space.homes, doors, walks, space.unreached_trip, reach)
    exact.build(np.arange(problem.fixed))
    new = np.arange(problem.fixed, len(sites))
    early: Ints = new[:0]
    if reach is None and len(new) * len(space.demand) > EXACT_WORK:
        early = _first_few(space, problem, doors, walks)
    steps = [exact.greedily(np.array([site])) for site in early]
    steps.append(exact.greedily(np.setdiff1d(new, early)))
    order, gains = (np.concatenate(column) for column in zip(*steps, strict=True))
    if reach is None and not problem.fixed:
        gains[0] = np.nan
    return BuildOrder(order - problem.fixed, gains)


def _first_few(space: TravelSpace, problem: Problem, doors: Ints, walks: Floats) -> Ints:
    """While few are built, a gain takes a search of much of the graph. Rank these on the coarse one."""
    count = min(int(np.ceil(EARLY_SHARE * len(doors))) - problem.fixed, MOST_RANKED // 4)
    if count <= 0:
        return np.empty(0, np.int64)
    coarse = space.coarse(len(doors), rough=problem.priced)
    new = problem.fixed + np.argsort(-coarse.busy[doors[problem.fixed :]], kind="stable")[:MOST_RANKED]
    table = coarse.table(doors[new], walks[new])
    existing = coarse.links(doors[: problem.fixed], walks[: problem.fixed])
    least = forest_of(coarse.graph, existing.tails, existing.minutes).minutes[: len(coarse)]

    def won_by(site: int) -> tuple[Ints, Floats]:
        span = slice(*table.starts[site : site + 2])
        quicker = table.minutes[span] < least[table.patches[span]]
        return table.patches[span][quicker], table.minutes[span][quicker]

    def gain_of(site: int) -> float:
        won, minutes = won_by(site)
        before = np.where(least[won] < np.inf, least[won], space.unreached_trip)
        return float(coarse.demand[won] @ (before - minutes))

    def build(site: int) -> None:
        won, minutes = won_by(site)
        least[won] = minutes

    return new[most_helpful_first(len(new), gain_of, build).order[:count]]
