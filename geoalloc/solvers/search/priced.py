"""The search under capacities and economies of scale: the same moves, with prices settled in each."""

import math

import numpy as np

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Floats, sum_of
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.annealing import Arena, Found, distinct
from geoalloc.solvers.search.balance import CAPACITY, LOAD, MOVES
from geoalloc.solvers.search.fitting import fitted
from geoalloc.solvers.search.nearest import SOFT, assign
from geoalloc.solvers.search.priced_moves import CLOUD_ERROR, PricedArena, anneal_priced
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.planar.metrics import SQUARED, distance
from geoalloc.space.problem import Problem
from geoalloc.space.siting import permitted

FINENESS = 0.6
MOVES_A_FACILITY = 14
LEAST_MOVES = 120
MOVES_A_TASK = 1000
POOLING = 1.5  # in radii of the cloud's points
FEW_CANDIDATES = 60  # among so few, one exchange is a big step, and good plans lie apart: begin at more
HEATS = (0.02, 0.003)


def priced_starts(
    problem: Problem, unpriced: Floats, settings: Settings, warm: Floats | None
) -> list[Floats]:
    """The best few sets of sites, from chains that begin at `unpriced`, at `warm`, and where demand is."""
    arena, fixed = Arena.of(problem, len(unpriced), FINENESS if len(unpriced) < 30 else 0.8), problem.fixed
    pools = _pools(problem, arena.cloud)
    priced = _priced_arena(problem, arena._replace(fixed=len(pools)))
    n, rng = len(unpriced) - fixed, np.random.default_rng(settings.seed)
    count = settings.chains(2)
    firsts = [unpriced[fixed:], *([warm[fixed:]] if warm is not None and len(warm) == len(unpriced) else [])]
    firsts += [_where_demand_is(priced.arena, n, rng) for _ in range(count - len(firsts))]
    moves = max(LEAST_MOVES, MOVES_A_FACILITY * n) * settings.effort * 2 / count
    if (listed := problem.siting.candidates) is not None and len(listed) <= FEW_CANDIDATES:
        firsts += [rng.choice(listed, n, replace=False) for _ in range(count * max(0, 3 - n // 8))]
    tables = [_table(problem, pools, fitted(problem, new)) for new in firsts]

    legs, found = math.ceil(moves / MOVES_A_TASK), list[Found]()
    for leg, heats in enumerate(np.array_split(np.geomspace(*HEATS, math.ceil(moves)), legs)):
        calls = [
            (priced, table, heats, [settings.seed, k, leg], settings.deadline)
            for k, table in enumerate(tables)
        ]
        for k, (last, bests) in enumerate(tasks.results(anneal_priced, calls, settings.executor)):
            tables[k], found = last, found + bests
        progress.advance((leg + 1) / legs)
        if settings.deadline.passed():
            break
    most = max(1, min(2 if problem.siting.candidates is None else 6, 40 // len(unpriced)))
    return [fitted(problem, each.sites[len(pools) :]) for each in distinct(found, most, CLOUD_ERROR)]


def _priced_arena(problem: Problem, arena: Arena) -> PricedArena:
    total, costs, siting = problem.density.total, problem.costs, problem.siting
    scale = problem.scales * costs.capacity * total ** (costs.scale_exponent - 1) / costs.transport
    sized = None
    if siting.candidates is not None and siting.capacities is not None:
        sized = np.column_stack([siting.candidates, np.minimum(siting.capacities / total, 2)])
    return PricedArena(arena, float(scale), costs.scale_exponent, sized)


def _pools(problem: Problem, cloud: Floats) -> Floats:
    """Rows of x, y and capacity. Existing facilities too close for the cloud to part count as one."""
    sites, pool = problem.existing, np.full(problem.fixed, -1)
    if not len(sites):
        return np.empty((0, 3))
    spots = np.column_stack([np.zeros(len(sites)), sites, np.zeros(len(sites))])
    reach = POOLING**2 * cloud[assign(spots, cloud[:, X : Y + 1].copy(), SQUARED).owner, SOFT]
    for i in range(len(sites)):
        if pool[i] < 0:
            pool[(pool < 0) & (distance(SQUARED, sites - sites[i]) <= reach[i])] = pool.max() + 1
    middles = sum_of(pool, sites) / np.bincount(pool)[:, None]
    return np.column_stack([middles, sum_of(pool, problem.existing_capacities)])


def _table(problem: Problem, pools: Floats, sites: Floats) -> Floats:
    """A row for each pool of existing facilities, then one for each new site."""
    new, capacities = sites[problem.fixed :], problem.capacities(sites)[problem.fixed :]
    table = np.zeros((len(pools) + len(new), 8))
    table[:, :2], table[:, LOAD] = np.vstack([pools[:, :2], new]), 1 / len(table)
    table[:, CAPACITY] = np.minimum(np.append(pools[:, 2], capacities) / problem.density.total, 2)
    table[len(pools) :, MOVES] = problem.siting.candidates is None
    return table


def _where_demand_is(arena: Arena, n: int, rng: np.random.Generator) -> Floats:
    """Sites with equal shares of demand between them, as tight capacities would have it."""
    cloud = arena.cloud
    drawn = cloud[np.searchsorted(np.cumsum(cloud[:, MASS]), (np.arange(n) + rng.uniform(0.2, 0.8, n)) / n)]
    return np.array([permitted(arena.siting, x, y) for x, y in drawn[:, X : Y + 1]])
