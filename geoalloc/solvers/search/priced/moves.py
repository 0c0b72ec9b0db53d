"""A chain of the search's moves, with sites and prices settled together after each."""

import math
import time
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc._support.progress import Deadline
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.annealing import ReducedProblem, Solution, distinct
from geoalloc.solvers.search.crossing import Service, better_patches
from geoalloc.solvers.search.priced.balance import CAPACITY, LOAD, MARGINAL, MOVABLE, SHADOW_PRICE, balance
from geoalloc.solvers.search.settings import MANY
from geoalloc.space.planar.metrics import SQUARED, distance
from geoalloc.space.siting import permitted

NEIGHBOURS = 12
RIVALS = 2
SECONDS_A_POINT = 3e-7  # in one step, on a slow machine
FAR_REACHING = 0.5  # of the mean trip: a change of price that is felt beyond the group
LOCAL_STEPS = 120
GLOBAL_STEPS = 900
CLOUD_ERROR = 4e-3


class PricedProblem(NamedTuple):
    """A `ReducedProblem`, with what prices need. Demand is a share of the whole."""

    reduced: ReducedProblem
    scale: float
    exponent: float
    candidates: Floats | None  # x, y and capacity of the candidates, where they differ in it

    @property
    def on_candidates(self) -> bool:
        return not len(self.reduced.siting.edges)


@dataclass
class _State:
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


class _Move(NamedTuple):
    table: Floats  # with one facility lifted, and dropped elsewhere
    lifted: int
    group: Bools  # those that are to resettle


def anneal_priced(
    priced: PricedProblem, table: Floats, temperatures: Floats, seed: list[int], deadline: Deadline
) -> tuple[Floats, list[Solution]]:
    """Make a move at each of `temperatures`; return the last table, and the best plans on the way."""
    cloud = priced.reduced.cloud
    rng = np.random.default_rng(seed)
    state = _balanced(priced, cloud, table, _in_time(GLOBAL_STEPS, cloud, deadline))
    found = [state.solution]
    unchecked = 0
    for number, temperature in enumerate(temperatures, 1):
        last = number == len(temperatures) or deadline.passed()
        move = None if deadline.passed() else _proposal(priced, state, rng)
        slack = -temperature * state.travel / len(table) * math.log(1 - rng.random())
        if move and (after := _settled(priced, state, move, slack)):
            state = after
            unchecked += 1
        if unchecked > len(table) // 10 or (unchecked and last):
            # Local moves leave the prices beyond their groups as they were. Now let all respond.
            if len(table) > MANY and not deadline.passed():
                state = _balanced(priced, cloud, state.table, _in_time(GLOBAL_STEPS // 3, cloud, deadline))
            found.append(state.solution)
            unchecked = 0
        if last:
            break
    return state.table, distinct(found, 6, CLOUD_ERROR)


def joined(priced: PricedProblem, tables: list[Floats]) -> tuple[Floats, Solution]:
    """The best of `tables`, with those patches of the others that improve it."""
    cloud = priced.reduced.cloud
    states = [_balanced(priced, cloud, table, LOCAL_STEPS) for table in tables]
    best, *others = sorted(states, key=lambda state: state.value)
    for other in others:
        taken = better_patches(cloud[:, MASS], best.service, other.service)
        ours, theirs = np.split(taken, 2)
        if taken.any() and not ours[: priced.reduced.fixed].any():
            table = np.vstack([best.table[~ours], other.table[theirs]])
            child = _balanced(priced, cloud, table, LOCAL_STEPS)
            if child.value < best.value and not _shares_a_candidate(priced, child.table):
                best = child
    return best.table, best.solution


def _in_time(steps: int, cloud: Floats, deadline: Deadline) -> int:
    """As many of `steps` as there is time for: a kernel cannot look at the clock."""
    return int(np.clip((deadline.at - time.time()) / (SECONDS_A_POINT * len(cloud)), 1, steps))


def _balanced(
    priced: PricedProblem, cloud: Floats, table: Floats, steps: int, cutoff: float = np.inf
) -> _State:
    owner = np.empty(len(cloud), np.int64)
    trips = np.empty(len(cloud))
    table = table.copy()
    _, _, metric, siting = priced.reduced
    value = balance(cloud, table, metric, siting, priced.scale, priced.exponent, steps, cutoff, owner, trips)
    table[:, MOVABLE] *= not priced.on_candidates
    return _State(value, table, cloud, owner, trips)


def _shares_a_candidate(priced: PricedProblem, table: Floats) -> bool:
    return priced.on_candidates and len(np.unique(table[:, :2], axis=0)) < len(table)


def _proposal(priced: PricedProblem, state: _State, rng: np.random.Generator) -> _Move | None:
    """The table with one facility lifted and dropped elsewhere, and the group that is to resettle."""
    cloud, fixed, _, siting = priced.reduced
    table = state.table

    def nearest(point: Floats) -> Ints:
        return np.argsort(distance(SQUARED, table[:, :2] - point), kind="stable")[:NEIGHBOURS]

    target = state.cumulative_need.searchsorted(rng.random() * state.cumulative_need[-1])
    place = np.array(permitted(siting, cloud[target, X], cloud[target, Y]))
    if priced.on_candidates and rng.random() < 0.3:  # a candidate need not be the nearest to any demand
        place = siting.refuges[rng.integers(len(siting.refuges))]
    near = nearest(place)
    if priced.on_candidates and (table[near[0], :2] == place).all():
        return None
    lifted = near[rng.integers(len(near))] if rng.random() < 0.5 else -1
    if lifted < fixed:  # a low price marks a facility with room to spare
        lifted = min(rng.integers(fixed, len(table), RIVALS), key=lambda j: table[j, SHADOW_PRICE])
    group = np.full(len(table), len(table) <= MANY)
    group[near] = group[nearest(table[lifted, :2])] = group[lifted] = True

    trial = table.copy()
    trial[lifted, :2] = place
    trial[lifted, SHADOW_PRICE] = table[near[0], SHADOW_PRICE]
    trial[lifted, LOAD] = max(table[lifted, LOAD], table[near[0], LOAD] / 2)
    if priced.candidates is not None:
        candidate = distance(SQUARED, priced.candidates[:, :2] - place).argmin()
        trial[lifted, CAPACITY] = priced.candidates[candidate, 2]
    elif priced.on_candidates:
        # Stepping to the nearest candidate helps where they lie thick, and may spoil a plan where not.
        trial[fixed:, MOVABLE] = rng.random() < len(siting.refuges) / (len(siting.refuges) + 10 * len(table))
    return _Move(trial, lifted, group)


def _settled(priced: PricedProblem, state: _State, move: _Move, slack: float) -> _State | None:
    """The state once the group has resettled on its own demand, unless that costs more than `slack` extra."""
    table, (trial, lifted, group) = state.table, move
    points = np.flatnonzero(group[state.owner])
    if not len(points):
        return None
    part = priced.reduced.cloud.take(points, axis=0)
    before = state.value
    if not group.all():
        # The group's points are whole, where true borders share some. Each member's capacity makes up for
        # that, or an excess that is not there would make any move that brings room look like a gain.
        measured = _balanced(priced, part, table[group], 0)
        surplus = np.zeros(len(table))
        surplus[group] = measured.table[:, LOAD] - table[group, LOAD]
        lacking = measured.table[:, LOAD].sum() - (table[:, CAPACITY] + surplus)[group].sum()
        surplus[group] += max(lacking, 0) / group.sum()
        before = measured.value - float(table[:, SHADOW_PRICE] @ surplus)
        gaps = np.where(group, distance(SQUARED, table[:, :2] - table[lifted, :2]), np.inf)
        gaps[lifted] = np.inf
        surplus[gaps.argmin()] += surplus[lifted]
        surplus[lifted] = 0
        trial[:, CAPACITY] += surplus
    if trial[group, CAPACITY].sum() < part[:, MASS].sum() * (1 - 1e-9):
        return None
    local = _balanced(priced, part, trial[group], LOCAL_STEPS, before + slack)
    if not local.value < before + slack:
        return None
    trial[group], trial[~group] = local.table, table[~group]
    if _shares_a_candidate(priced, trial):
        return None
    if group.all():
        return local
    trial[:, [CAPACITY, LOAD]] -= surplus[:, None]
    trial[group, SHADOW_PRICE] += table[group, SHADOW_PRICE].min()
    shift = np.abs(trial[:, SHADOW_PRICE] - table[:, SHADOW_PRICE])
    shift[lifted] = 0
    if shift.max() > FAR_REACHING * state.travel:
        whole = _balanced(priced, state.cloud, trial, LOCAL_STEPS, state.value + slack)
        return (
            whole
            if whole.value < state.value + slack and not _shares_a_candidate(priced, whole.table)
            else None
        )
    owner, trips = state.owner.copy(), state.trips.copy()
    owner[points] = np.flatnonzero(group)[local.owner]
    trips[points] = local.trips
    return _State(state.value + local.value - before, trial, state.cloud, owner, trips)
