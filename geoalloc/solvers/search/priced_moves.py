"""A chain of the search's moves, with sites and prices settled together after each."""

import math
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc._support.progress import Deadline
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.annealing import Arena, Found, distinct
from geoalloc.solvers.search.balance import CAPACITY, LOAD, MOVES, RENT, balance
from geoalloc.space.planar.metrics import SQUARED, distance
from geoalloc.space.siting import permitted

NEIGHBOURS = 12
WHOLE_UP_TO = 64  # prices carry a move's effect far, so up to this many facilities all resettle
RIVALS = 2
LOCAL_STEPS, GLOBAL_STEPS = 120, 900
CLOUD_ERROR = 4e-3


class PricedArena(NamedTuple):
    """An `Arena`, with what prices need. Demand is a share of the whole."""

    arena: Arena
    scale: float
    exponent: float
    sized: Floats | None  # x, y and capacity of the candidates, where they differ in it

    @property
    def on_candidates(self) -> bool:
        return not len(self.arena.siting.edges)


class _State(NamedTuple):
    value: float
    table: Floats
    owner: Ints
    trips: Floats


def anneal_priced(
    priced: PricedArena, table: Floats, heats: Floats, seed: list[int], deadline: Deadline
) -> tuple[Floats, list[Found]]:
    """Make a move at each of `heats`; return the last table, and the best plans on the way."""
    cloud, rng = priced.arena.cloud, np.random.default_rng(seed)
    state = _balanced(priced, cloud, table, GLOBAL_STEPS)
    found, unchecked = [Found(state.value, state.table[:, :2].copy())], 0
    for number, heat in enumerate(heats):
        if deadline.passed():
            break
        proposal = _proposal(priced, state, rng)
        slack = -heat * (cloud[:, MASS] * state.trips).sum() / len(table) * math.log(1 - rng.random())
        if proposal and (after := _settled(priced, state, *proposal, slack)):
            state, unchecked = after, unchecked + 1
        # A local move leaves prices beyond its group as they were; now and then let all respond.
        if unchecked > len(table) // 10 or (unchecked and number == len(heats) - 1):
            if len(table) > WHOLE_UP_TO:
                state = _balanced(priced, cloud, state.table, GLOBAL_STEPS // 3)
            found, unchecked = [*found, Found(state.value, state.table[:, :2].copy())], 0
    return state.table, distinct(found, 6, CLOUD_ERROR)


def _balanced(priced: PricedArena, cloud: Floats, table: Floats, steps: int, bar: float = np.inf) -> _State:
    owner, trips, table = np.empty(len(cloud), np.int64), np.empty(len(cloud)), table.copy()
    _, _, metric, siting = priced.arena
    value = balance(cloud, table, metric, siting, priced.scale, priced.exponent, steps, bar, owner, trips)
    table[:, MOVES] *= not priced.on_candidates
    return _State(value, table, owner, trips)


def _proposal(priced: PricedArena, state: _State, rng: np.random.Generator) -> tuple[Floats, Bools] | None:
    """The table with one facility lifted and dropped elsewhere, and the group that is to resettle."""
    (cloud, fixed, _, siting), table = priced.arena, state.table

    def nearest(point: Floats) -> Ints:
        return np.argsort(distance(SQUARED, table[:, :2] - point), kind="stable")[:NEIGHBOURS]

    burden = np.cumsum(cloud[:, MASS] * (state.trips + table[state.owner, RENT]))
    place = np.array(permitted(siting, *cloud[np.searchsorted(burden, rng.random() * burden[-1]), X : Y + 1]))
    if priced.on_candidates and rng.random() < 0.3:  # a candidate need not be the nearest to any demand
        place = siting.refuges[rng.integers(len(siting.refuges))]
    near = nearest(place)
    if priced.on_candidates and (table[near[0], :2] == place).all():
        return None
    lifted = rng.choice(near) if rng.random() < 0.5 else -1
    if lifted < fixed:  # a low rent marks a facility with room to spare
        lifted = min(rng.integers(fixed, len(table), RIVALS), key=lambda j: table[j, RENT])
    group = np.full(len(table), len(table) <= WHOLE_UP_TO)
    group[near] = group[nearest(table[lifted, :2])] = group[lifted] = True

    trial = table.copy()
    trial[lifted, :2], trial[lifted, RENT] = place, table[near[0], RENT]
    trial[lifted, LOAD] = max(table[lifted, LOAD], table[near[0], LOAD] / 2)
    if priced.sized is not None:
        trial[lifted, CAPACITY] = priced.sized[distance(SQUARED, priced.sized[:, :2] - place).argmin(), 2]
    elif priced.on_candidates:
        # Stepping to the nearest candidate helps where they lie thick, and may spoil a plan where not.
        trial[fixed:, MOVES] = rng.random() < len(siting.refuges) / (len(siting.refuges) + 10 * len(table))
    return trial, group


def _settled(priced: PricedArena, state: _State, trial: Floats, group: Bools, slack: float) -> _State | None:
    """The state once `group` has resettled on its own demand, unless that costs more than `slack` extra."""
    points, table = np.flatnonzero(group[state.owner]), state.table
    part, before, stretch = priced.arena.cloud[points], state.value, np.ones(table.shape[1])
    if not len(points):
        return None
    if not group.all():
        # The group's points are whole, where true borders share some: give it room for what it holds.
        stretch[CAPACITY] = max(1.0, 1.001 * part[:, MASS].sum() / max(table[group, CAPACITY].sum(), 1e-300))
        if (before := _balanced(priced, part, table[group] * stretch, 60).value) == np.inf:
            return None
    if trial[group, CAPACITY].sum() * stretch[CAPACITY] < part[:, MASS].sum() * (1 - 1e-9):
        return None
    local = _balanced(priced, part, trial[group] * stretch, LOCAL_STEPS, before + slack)
    trial[group], trial[~group] = local.table / stretch, table[~group]
    if not local.value < before + slack:
        return None
    if priced.on_candidates and len(np.unique(trial[:, :2], axis=0)) < len(table):
        return None
    if group.all():
        return local
    owner, trips = state.owner.copy(), state.trips.copy()
    owner[points], trips[points] = np.flatnonzero(group)[local.owner], local.trips
    trial[group, RENT] += table[group, RENT].min()
    return _State(state.value + local.value - before, trial, owner, trips)
