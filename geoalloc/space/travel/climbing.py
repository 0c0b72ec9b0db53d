"""The best place for one facility, by trying places along the busy branches of its tree."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain, zip_longest

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel
from geoalloc._support.progress import Deadline
from geoalloc.space.network.network import Graph
from geoalloc.space.problem import Problem
from geoalloc.space.travel.paths import Search, branches, spread
from geoalloc.space.travel.places import Places, building_costs

BRANCHES = 3
DEPTHS = (1, 3, 9, 27, 81)
BATCH = 3
ROUNDING = 1e-10


@dataclass(frozen=True)
class Climb:
    """A facility wins the demand at each node that it reaches within the node's limit, and saves the rest of
    that limit. Where the limit is infinite, it saves the rest of `lost`.
    """

    graph: Graph
    places: Places
    search: Search  # its minutes equal `limits` between trials
    limits: Floats
    demand: Floats
    lost: float
    problem: Problem
    price: float = 0.0

    def savings(self, trials: Ints) -> Floats:
        doors, waits = self.places.nodes[trials], self.places.walk[trials] + self.price
        saved = _savings(self.graph, self.search, self.limits, self.demand, self.lost, doors, waits)
        return saved - building_costs(self.problem, self.places.xy[trials])

    def best(self, start: int, patience: int, barred: set[int], deadline: Deadline) -> tuple[int, float]:
        """The place from which `patience` trials find no better, and what it saves over `start`."""
        tried = {start}
        best = start
        first, proposals = self._look_from(start, patience + BATCH * 8)
        most = first
        misses = 0
        while misses < patience and not deadline.passed():
            trials: list[int] = []
            while proposals and len(trials) < max(BATCH, misses // 4):
                if (place := proposals.pop(0)) not in tried and place not in barred:
                    tried.add(place)
                    trials.append(place)
            if not trials:
                break
            savings = self.savings(np.array(trials))
            misses += len(trials)
            if savings.max() > most + ROUNDING * abs(most):
                best = trials[savings.argmax()]
                most, proposals = self._look_from(best, patience + len(tried))
                misses = 0
        return best, most - first

    def _look_from(self, place: int, count: int) -> tuple[float, list[int]]:
        """What a place saves, and the places to try next, the most promising first."""
        search, places = self.search, self.places
        order = search.run(self.graph, places.nodes[[place]], places.walk[[place]] + self.price)
        limits = self.limits[order]
        saved = self.demand[order] * (np.where(limits < np.inf, limits, self.lost) - search.minutes[order])
        search.minutes[order] = limits
        cost = building_costs(self.problem, places.xy[[place]])[0]
        if not saved.any() and not self.problem.limited:
            return -cost, self._worst_served(count)
        flows, joining, heaviest = branches(search.parents, order, self.demand, search.heap)
        first_steps = np.flatnonzero(search.parents[order] == places.nodes[place])
        lines = [_down(heaviest, k) for k in first_steps[np.argsort(-flows[first_steps])[:BRANCHES]]]
        junctions = np.argpartition(-joining, count)[:count] if count < len(order) else np.arange(len(order))
        junctions = junctions[np.argsort(-joining[junctions], kind="stable")]
        near = places.at(order[: 4 * count])
        kinds = (
            places.at(order[np.array(_in_turn(*lines), dtype=int)]),
            places.at(order[junctions]),
            (near if len(near) >= count else places.at(order))[:count],
        )
        return float(saved.sum() - cost), _in_turn(*(kind.tolist() for kind in kinds))

    def _worst_served(self, count: int) -> list[int]:
        """For a facility that serves nobody, and so has no tree."""
        travel = self.demand * np.where(self.limits < np.inf, self.limits.clip(0), self.lost)
        return np.argsort(-travel[self.places.nodes], kind="stable")[:count].tolist()


def _down(heaviest: Ints, step: int) -> list[int]:
    """The nodes at `DEPTHS` along a branch, always by its heaviest fork."""
    line = [step]
    while len(line) < DEPTHS[-1] and heaviest[line[-1]] >= 0:
        line.append(heaviest[line[-1]])
    return [line[min(depth, len(line)) - 1] for depth in DEPTHS]


def _in_turn(*lists: list[int]) -> list[int]:
    return [item for item in chain(*zip_longest(*lists)) if item is not None]


@kernel
def _savings(
    graph: Graph, search: Search, limits: Floats, demand: Floats, lost: float, doors: Ints, waits: Floats
) -> Floats:
    savings = np.zeros(len(doors))
    for k in range(len(doors)):
        for node in search.order[: spread(graph, search, doors[k : k + 1], waits[k : k + 1])]:
            savings[k] += demand[node] * (
                (limits[node] if limits[node] < np.inf else lost) - search.minutes[node]
            )
            search.minutes[node] = limits[node]
    return savings
