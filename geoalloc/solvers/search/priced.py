"""The search under capacities and economies of scale: the same moves, with prices settled in each."""

import math
from typing import NamedTuple

import numpy as np

from geoalloc import progress, tasks
from geoalloc.arrays import Floats, Ints
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.geometry.metrics import SQUARED, distance
from geoalloc.progress import Deadline
from geoalloc.solvers.allocation import pooled_capacities
from geoalloc.solvers.problem import Problem
from geoalloc.solvers.search.annealing import Arena, Found, distinct
from geoalloc.solvers.search.balance import CAPACITY, LOAD, MOVES, RENT, balance
from geoalloc.solvers.search.settings import Settings
from geoalloc.solvers.siting import permitted

FINENESS = 0.6
NEIGHBOURS = 12
WHOLE_UP_TO = 64  # prices carry a move's effect far, so up to this many facilities all resettle
RIVALS = 2
MOVES_A_FACILITY = 14
LEAST_MOVES = 120
MOVES_A_TASK = 1000
HEATS = (0.02, 0.003)
LOCAL_STEPS, GLOBAL_STEPS = 120, 900
CLOUD_ERROR = 4e-3


class PricedArena(NamedTuple):
    """An `Arena`, with what prices need. Demand is a share of the whole."""

    arena: Arena
    scale: float
    exponent: float
    sized: Floats | None  # x, y and capacity of the candidates, where they differ in it


class State(NamedTuple):
    value: float
    table: Floats
    owner: Ints
    trips: Floats


def priced_starts(
    problem: Problem, unpriced: Floats, settings: Settings, warm: Floats | None
) -> list[Floats]:
    """The best few sets of sites, from chains that begin at `unpriced`, at `warm`, and where demand is."""
    density, costs, fixed = problem.density, problem.costs, problem.fixed
    holders, pooled = pooled_capacities(problem, problem.existing)
    arena = Arena.of(problem, len(unpriced), FINENESS if len(unpriced) < 30 else 0.8)._replace(
        fixed=len(holders)
    )
    scale = problem.scales * costs.capacity * density.total ** (costs.scale_exponent - 1) / costs.transport
    siting, n = problem.siting, len(unpriced) - fixed
    sized = (
        None
        if siting.capacities is None
        else np.column_stack([siting.candidates, np.minimum(siting.capacities / density.total, 2)])
    )
    priced, rng = (
        PricedArena(arena, float(scale), costs.scale_exponent, sized),
        np.random.default_rng(settings.seed),
    )

    count = max(2, round(2 * math.sqrt(settings.effort)))
    firsts = [unpriced[fixed:], *([warm[fixed:]] if warm is not None and len(warm) == len(unpriced) else [])]
    firsts += [_where_demand_is(arena, n, rng) for _ in range(count - len(firsts))]
    tables = []
    for new in firsts:
        sites = np.vstack([problem.existing, with_room(problem, new)])
        table = np.zeros((len(holders) + n, 8))
        table[:, :2], table[:, LOAD] = sites[np.append(holders, np.arange(fixed, fixed + n))], 1 / len(table)
        table[:, CAPACITY] = np.minimum(
            np.append(pooled, problem.capacities(sites)[fixed:]) / density.total, 2
        )
        table[len(holders) :, MOVES] = sized is None
        tables.append(table)

    moves = max(LEAST_MOVES, MOVES_A_FACILITY * n) * settings.effort * 2 / count
    legs, found = math.ceil(moves / MOVES_A_TASK), list[Found]()
    for leg, heats in enumerate(np.array_split(np.geomspace(*HEATS, math.ceil(moves)), legs)):
        calls = [
            (priced, table, heats, [settings.seed, k, leg], settings.deadline)
            for k, table in enumerate(tables)
        ]
        for k, (last, bests) in enumerate(tasks.results(_anneal, calls, settings.executor)):
            tables[k], found = last, found + bests
        progress.advance((leg + 1) / legs)
        if settings.deadline.passed():
            break
    on_candidates = siting.candidates is not None
    finalists = distinct(found, max(1, min(6 if on_candidates else 2, 40 // len(unpriced))), CLOUD_ERROR)
    return [
        np.vstack([problem.existing, with_room(problem, each.sites[len(holders) :])]) for each in finalists
    ]


def with_room(problem: Problem, new: Floats) -> Floats:
    """The same new sites, each on a candidate of its own, the smallest exchanged for larger until all demand fits."""
    candidates, capacities = problem.siting.candidates, problem.siting.capacities
    if candidates is None:
        return new
    chosen, free = [], np.ones(len(candidates), bool)
    for site in new:
        chosen.append(int(np.where(free, distance(SQUARED, candidates - site), np.inf).argmin()))
        free[chosen[-1]] = False
    needed = problem.density.total * (1 - 1e-9) - problem.existing_capacities.sum()
    while capacities is not None and capacities[chosen].sum() < needed and free.any():
        smallest, largest = int(capacities[chosen].argmin()), int(np.where(free, capacities, -1).argmax())
        if capacities[largest] <= capacities[chosen[smallest]]:
            break
        free[chosen[smallest]], free[largest], chosen[smallest] = True, False, largest
    return candidates[chosen]


def _where_demand_is(arena: Arena, n: int, rng: np.random.Generator) -> Floats:
    """Sites with equal shares of demand between them, as tight capacities would have it."""
    cloud = arena.cloud
    drawn = cloud[np.searchsorted(np.cumsum(cloud[:, MASS]), (np.arange(n) + rng.uniform(0.2, 0.8, n)) / n)]
    return np.array([permitted(arena.ground, x, y) for x, y in drawn[:, X : Y + 1]])


def _balanced(priced: PricedArena, cloud: Floats, table: Floats, steps: int, bar: float = np.inf) -> State:
    owner, trips, table = np.empty(len(cloud), np.int64), np.empty(len(cloud)), table.copy()
    _, _, metric, ground = priced.arena
    value = balance(cloud, table, metric, ground, priced.scale, priced.exponent, steps, bar, owner, trips)
    return State(value, table, owner, trips)


def _anneal(
    priced: PricedArena, table: Floats, heats: Floats, seed: list[int], deadline: Deadline
) -> tuple[Floats, list[Found]]:
    """Make a move at each of `heats`; return the last table, and the best plans on the way."""
    cloud, rng = priced.arena.cloud, np.random.default_rng(seed)
    state = _balanced(priced, cloud, table, GLOBAL_STEPS)
    found, unchecked = [Found(state.value, state.table[:, :2].copy())], 0
    for number, heat in enumerate(heats):
        if deadline.passed():
            break
        after = _move(priced, state, heat, rng)
        state, unchecked = after or state, unchecked + (after is not None)
        # A local move leaves prices beyond its group as they were; now and then let all respond.
        if unchecked > len(table) // 10 or (unchecked and number == len(heats) - 1):
            if len(table) > WHOLE_UP_TO:
                state = _balanced(priced, cloud, state.table, GLOBAL_STEPS // 3)
            found, unchecked = [*found, Found(state.value, state.table[:, :2].copy())], 0
    return state.table, distinct(found, 6, CLOUD_ERROR)


def _move(priced: PricedArena, state: State, heat: float, rng: np.random.Generator) -> State | None:
    (cloud, fixed, _, ground), table = priced.arena, state.table
    burden = np.cumsum(cloud[:, MASS] * (state.trips + table[state.owner, RENT]))
    place = np.array(permitted(ground, *cloud[np.searchsorted(burden, rng.random() * burden[-1]), X : Y + 1]))
    if not len(ground.edges) and rng.random() < 0.3:  # a candidate need not be the nearest to any demand
        place = ground.refuges[rng.integers(len(ground.refuges))]
    near = np.argsort(distance(SQUARED, table[:, :2] - place), kind="stable")[:NEIGHBOURS]
    lifted = rng.choice(near) if rng.random() < 0.5 else -1
    if lifted < fixed:  # a low rent marks a facility with room to spare
        lifted = min(rng.integers(fixed, len(table), RIVALS), key=lambda j: table[j, RENT])
    if not len(ground.edges) and (table[near[0], :2] == place).all():
        return None
    inside = np.full(len(table), len(table) <= WHOLE_UP_TO)
    inside[near] = inside[
        np.argsort(distance(SQUARED, table[:, :2] - table[lifted, :2]), kind="stable")[:NEIGHBOURS]
    ] = True
    inside[lifted] = True

    points, trial = np.flatnonzero(inside[state.owner]), table.copy()
    trial[lifted, :2], trial[lifted, RENT] = place, table[near[0], RENT]
    trial[lifted, LOAD] = max(table[lifted, LOAD], table[near[0], LOAD] / 2)
    if priced.sized is not None:
        trial[lifted, CAPACITY] = priced.sized[distance(SQUARED, priced.sized[:, :2] - place).argmin(), 2]
    if not len(points):
        return None
    part, before = cloud[points], state.value
    if not inside.all():
        # The group's points are whole, where the true borders share some: stretch its room to what it holds now.
        stretch = max(1.0, 1.001 * part[:, MASS].sum() / max(table[inside, CAPACITY].sum(), 1e-300))
        old = table[inside] * np.where(np.arange(8) == CAPACITY, stretch, 1)
        before, trial[inside, CAPACITY] = (
            _balanced(priced, part, old, 60).value,
            trial[inside, CAPACITY] * stretch,
        )
    if trial[inside, CAPACITY].sum() < part[:, MASS].sum() * (1 - 1e-9):
        return None
    bar = before - heat * (cloud[:, MASS] * state.trips).sum() / len(table) * math.log(1 - rng.random())
    local = _balanced(priced, part, trial[inside], LOCAL_STEPS, bar)
    if not local.value < bar or (not inside.all() and before == np.inf):
        return None
    if not len(ground.edges) and len(
        np.unique(np.vstack([table[~inside], local.table])[:, :2], axis=0)
    ) < len(table):
        return None
    if inside.all():
        return local
    owner, trips = state.owner.copy(), state.trips.copy()
    owner[points], trips[points], trial[inside] = (
        np.flatnonzero(inside)[local.owner],
        local.trips,
        local.table,
    )
    trial[inside, CAPACITY] /= stretch
    trial[inside, RENT] = np.maximum(0, trial[inside, RENT] + table[inside, RENT].min())
    return State(state.value + local.value - before, trial, owner, trips)
