"""The order of building on a graph. A site's gain is one search, which stops where others are quicker."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc.geometry.shapes import count_up
from geoalloc.space.build_order import BuildOrder, most_helpful_first
from geoalloc.space.network.network import NOWHERE, Graph, Homes
from geoalloc.space.problem import Problem
from geoalloc.space.travel.paths import Search

if TYPE_CHECKING:
    from geoalloc.space.travel.space import TravelSpace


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
        nodes = len(graph.starts) - 1
        self._minutes = np.full(nodes, np.inf if reach is None else np.nextafter(reach, np.inf))
        self._search = Search.under(self._minutes)
        joined = np.flatnonzero(homes.nodes != NOWHERE)
        self._homes = Homes(*(column[joined[np.argsort(homes.nodes[joined])]] for column in homes))
        self._starts = np.append(0, np.cumsum(np.bincount(self._homes.nodes, minlength=nodes)))
        self._demand = sum_of(self._homes.nodes, self._homes.demand, nodes)
        self._walking = sum_of(self._homes.nodes, self._homes.demand * self._homes.walk, nodes)

    def gain_of(self, site: int) -> float:
        won = self._won_by(np.array([site]))
        before, after = self._minutes[won], self._search.minutes[won]
        self._search.minutes[won] = before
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
        won = self._won_by(sites)
        self._minutes[won] = self._search.minutes[won]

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
    order, gains = exact.greedily(np.arange(problem.fixed, len(sites)))
    if reach is None and not problem.fixed:
        gains[0] = np.nan
    return BuildOrder(order - problem.fixed, gains)
