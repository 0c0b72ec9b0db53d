"""A plan on the cloud with its prices, and a group of its facilities taken apart from the rest."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.annealing import ReducedProblem, Solution
from geoalloc.solvers.search.crossing import Service
from geoalloc.solvers.search.priced.balance import CAPACITY, LOAD, MARGINAL, MOVABLE, SHADOW_PRICE, balance
from geoalloc.space.planar.metrics import SQUARED, distance
from geoalloc.space.siting import permitted

LOCAL_STEPS = 120
GLOBAL_STEPS = 900


class PricedProblem(NamedTuple):
    """A `ReducedProblem`, with what prices need. Demand is a share of the whole."""

    reduced: ReducedProblem
    scale: float
    exponent: float
    candidates: Floats | None  # x, y and capacity of the candidates, where they differ in it

    @property
    def on_candidates(self) -> bool:
        return not len(self.reduced.siting.edges)

    def shares_a_candidate(self, table: Floats) -> bool:
        return self.on_candidates and len(np.unique(table[:, :2], axis=0)) < len(table)

    def place_for(self, point: int) -> Floats:
        """Where a facility for a point of the cloud may stand."""
        cloud = self.reduced.cloud
        return np.array(permitted(self.reduced.siting, cloud[point, X], cloud[point, Y]))

    def dropped(self, facility: Floats, place: Floats, neighbour: Floats) -> Floats:
        """A facility's row of the table, once it stands at `place` beside `neighbour`."""
        row = facility.copy()
        row[:2] = place
        row[SHADOW_PRICE] = neighbour[SHADOW_PRICE]
        row[LOAD] = max(facility[LOAD], neighbour[LOAD] / 2)
        if self.candidates is not None:
            row[CAPACITY] = self.candidates[distance(SQUARED, self.candidates[:, :2] - place).argmin(), 2]
        return row

    def balanced(
        self, table: Floats, steps: int, cutoff: float = np.inf, part: Floats | None = None
    ) -> "State":
        """Settle sites and prices on the cloud, or on a `part` of it."""
        cloud, _, metric, siting = self.reduced
        cloud = cloud if part is None else part
        owner = np.empty(len(cloud), np.int64)
        trips = np.empty(len(cloud))
        table = table.copy()
        value = balance(cloud, table, metric, siting, self.scale, self.exponent, steps, cutoff, owner, trips)
        table[:, MOVABLE] *= not self.on_candidates
        return State(value, table, cloud, owner, trips)


@dataclass
class State:
    value: float
    table: Floats
    cloud: Floats
    owner: Ints
    trips: Floats

    @property
    def solution(self) -> Solution:
        return Solution(self.value, self.table[:, :2].copy())

    @property
    def service(self) -> Service:
        prices = self.table[:, SHADOW_PRICE]
        costs = self.trips + (prices + self.table[:, MARGINAL])[self.owner]
        return Service(self.table[:, :2].copy(), self.owner, costs, -prices * self.table[:, CAPACITY])

    @cached_property
    def travel(self) -> float:
        return float(self.cloud[:, MASS] @ self.trips)

    @cached_property
    def cumulative_need(self) -> Floats:
        """What more facilities would save at each point, added up: its price, and part of its trip."""
        prices = self.table[:, SHADOW_PRICE].take(self.owner)
        return np.cumsum(self.cloud[:, MASS] * (prices + self.trips / 2))

    def in_need(self, draws: Floats | float) -> Ints:
        """Points of the cloud, for draws from 0 to 1."""
        return self.cumulative_need.searchsorted(draws * self.cumulative_need[-1])

    def nearest(self, point: Floats) -> Ints:
        """All facilities, the nearest first."""
        return np.argsort(
            (self.table[:, 0] - point[0]) ** 2 + (self.table[:, 1] - point[1]) ** 2, kind="stable"
        )


class Group(NamedTuple):
    """Some facilities, with the points that they serve.

    Those points are whole, where true borders share some. Each member's capacity must make up for that
    `surplus`, or an excess that is not there would make any move that brings room look like a gain.
    """

    points: Ints
    part: Floats
    surplus: Floats  # for each facility of the plan
    value: float

    @classmethod
    def of(cls, priced: PricedProblem, state: State, members: Bools, lifted: int | None) -> "Group | None":
        """None if it serves nobody. A facility that is `lifted` leaves its surplus to its neighbour."""
        table = state.table
        points = np.flatnonzero(members[state.owner])
        surplus = np.zeros(len(table))
        if not len(points):
            return None
        if members.all():
            return cls(points, state.cloud, surplus, state.value)
        part = state.cloud.take(points, axis=0)
        own = table[members]
        measured = priced.balanced(own, 0, part=part)
        extra = measured.table[:, LOAD] - own[:, LOAD]
        surplus[members] = extra + max((own[:, LOAD] - own[:, CAPACITY]).mean(), 0)
        value = measured.value - float(table[:, SHADOW_PRICE] @ surplus)
        if lifted is not None:
            neighbour = next(j for j in state.nearest(table[lifted]) if members[j] and j != lifted)
            surplus[neighbour] += surplus[lifted]
            surplus[lifted] = 0
        return cls(points, part, surplus, value)

    def rows(self, table: Floats, members: Bools) -> Floats:
        rows = table[members]
        rows[:, CAPACITY] += self.surplus[members]
        return rows

    def resettled(self, priced: PricedProblem, rows: Floats, slack: float) -> State | None:
        """With `rows` in the members' place, unless they lack room or cost over `slack` more."""
        if rows[:, CAPACITY].sum() < self.part[:, MASS].sum() * (1 - 1e-9):
            return None
        local = priced.balanced(rows, LOCAL_STEPS, self.value + slack, self.part)
        return local if local.value < self.value + slack else None
