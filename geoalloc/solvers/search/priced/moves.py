"""A chain of the search's moves, with sites and prices settled together after each."""

import math
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc._support.progress import Deadline
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.annealing import ReducedProblem, Solution, distinct
from geoalloc.solvers.search.priced.balance import CAPACITY, LOAD, MOVABLE, SHADOW_PRICE, balance
from geoalloc.space.planar.metrics import SQUARED, distance
from geoalloc.space.siting import permitted

NEIGHBOURS = 12
WHOLE_UP_TO = 64  # prices carry a move's effect far, so up to this many facilities all resettle
RIVALS = 2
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


class _State(NamedTuple):
    value: float
    table: Floats
    owner: Ints
    trips: Floats


def anneal_priced(
    priced: PricedProblem, table: Floats, temperatures: Floats, seed: list[int], deadline: Deadline
) -> tuple[Floats, list[Solution]]:
    """Make a move at each of `temperatures`; return the last table, and the best plans on the way."""
    cloud = priced.reduced.cloud
    rng = np.random.default_rng(seed)
    state = _balanced(priced, cloud, table, GLOBAL_STEPS)
    found = [Solution(state.value, state.table[:, :2].copy())]
    unchecked = 0
    for number, temperature in enumerate(temperatures):
        if deadline.passed():
            break
        proposal = _proposal(priced, state, rng)
        slack = -temperature * (cloud[:, MASS] * state.trips).sum() / len(table) * math.log(1 - rng.random())
        if proposal and (after := _settled(priced, state, *proposal, slack)):
            state = after
            unchecked = unchecked + 1
        # A local move leaves prices beyond its group as they were; now and then let all respond.
        if unchecked > len(table) // 10 or (unchecked and number == len(temperatures) - 1):
            if len(table) > WHOLE_UP_TO:
                state = _balanced(priced, cloud, state.table, GLOBAL_STEPS // 3)
            found = [*found, Solution(state.value, state.table[:, :2].copy())]
            unchecked = 0
    return state.table, distinct(found, 6, CLOUD_ERROR)


def _balanced(
    priced: PricedProblem, cloud: Floats, table: Floats, steps: int, cutoff: float = np.inf
) -> _State:
    owner = np.empty(len(cloud), np.int64)
    trips = np.empty(len(cloud))
    table = table.copy()
    _, _, metric, siting = priced.reduced
    value = balance(cloud, table, metric, siting, priced.scale, priced.exponent, steps, cutoff, owner, trips)
    table[:, MOVABLE] *= not priced.on_candidates
    return _State(value, table, owner, trips)


def _proposal(priced: PricedProblem, state: _State, rng: np.random.Generator) -> tuple[Floats, Bools] | None:
    """The table with one facility lifted and dropped elsewhere, and the group that is to resettle."""
    (cloud, fixed, _, siting) = priced.reduced
    table = state.table

    def nearest(point: Floats) -> Ints:
        return np.argsort(distance(SQUARED, table[:, :2] - point), kind="stable")[:NEIGHBOURS]

    cumulative_cost = np.cumsum(cloud[:, MASS] * (state.trips + table[state.owner, SHADOW_PRICE]))
    place = np.array(
        permitted(
            siting, *cloud[np.searchsorted(cumulative_cost, rng.random() * cumulative_cost[-1]), X : Y + 1]
        )
    )
    if priced.on_candidates and rng.random() < 0.3:  # a candidate need not be the nearest to any demand
        place = siting.refuges[rng.integers(len(siting.refuges))]
    near = nearest(place)
    if priced.on_candidates and (table[near[0], :2] == place).all():
        return None
    lifted = rng.choice(near) if rng.random() < 0.5 else -1
    if lifted < fixed:  # a low price marks a facility with room to spare
        lifted = min(rng.integers(fixed, len(table), RIVALS), key=lambda j: table[j, SHADOW_PRICE])
    group = np.full(len(table), len(table) <= WHOLE_UP_TO)
    group[near] = group[nearest(table[lifted, :2])] = group[lifted] = True

    trial = table.copy()
    trial[lifted, :2] = place
    trial[lifted, SHADOW_PRICE] = table[near[0], SHADOW_PRICE]
    trial[lifted, LOAD] = max(table[lifted, LOAD], table[near[0], LOAD] / 2)
    if priced.candidates is not None:
        trial[lifted, CAPACITY] = priced.candidates[
            distance(SQUARED, priced.candidates[:, :2] - place).argmin(), 2
        ]
    elif priced.on_candidates:
        # Stepping to the nearest candidate helps where they lie thick, and may spoil a plan where not.
        trial[fixed:, MOVABLE] = rng.random() < len(siting.refuges) / (len(siting.refuges) + 10 * len(table))
    return trial, group


def _settled(
    priced: PricedProblem, state: _State, trial: Floats, group: Bools, slack: float
) -> _State | None:
    """The state once `group` has resettled on its own demand, unless that costs more than `slack` extra."""
    points = np.flatnonzero(group[state.owner])
    table = state.table
    part = priced.reduced.cloud[points]
    before = state.value
    stretch = np.ones(table.shape[1])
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
    trial[group] = local.table / stretch
    trial[~group] = table[~group]
    if not local.value < before + slack:
        return None
    if priced.on_candidates and len(np.unique(trial[:, :2], axis=0)) < len(table):
        return None
    if group.all():
        return local
    owner = state.owner.copy()
    trips = state.trips.copy()
    owner[points] = np.flatnonzero(group)[local.owner]
    trips[points] = local.trips
    trial[group, SHADOW_PRICE] += table[group, SHADOW_PRICE].min()
    return _State(state.value + local.value - before, trial, owner, trips)
