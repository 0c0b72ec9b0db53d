"""The search under capacities and economies of scale: the same moves, with prices settled in each."""

import math

import numpy as np

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Floats, sum_of
from geoalloc._support.progress import Deadline
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.annealing import ReducedProblem, Solution, anneal, distinct
from geoalloc.solvers.search.fitting import fitted
from geoalloc.solvers.search.nearest import SOFT, assign
from geoalloc.solvers.search.priced.balance import CAPACITY, LOAD, MOVABLE
from geoalloc.solvers.search.priced.moves import (
    CLOUD_ERROR,
    PricedProblem,
    anneal_priced,
    joined,
)
from geoalloc.solvers.search.settings import MANY, Settings
from geoalloc.space.planar.metrics import SQUARED, distance
from geoalloc.space.problem import Problem
from geoalloc.space.siting import permitted

FINENESS = 0.6
MOVES_A_FACILITY = 14
LEAST_MOVES = 120
LOCAL_MOVES_A_FACILITY = 6
MOVES_A_TASK = 1000
MOVES_A_JOIN = 400
WEIGHTING_SWEEPS = 14
POOLING = 1.5  # in radii of the cloud's points
FEW_CANDIDATES = 60  # among so few, one exchange is a big step, and good plans lie apart: begin at more
TEMPERATURES = (0.02, 0.003)


def priced_starts(
    problem: Problem, unpriced: Floats, settings: Settings, warm: Floats | None
) -> list[Floats]:
    """The best few sets of sites, from chains that begin at `unpriced`, at `warm`, and where demand is."""
    reduced = ReducedProblem.of(problem, len(unpriced), FINENESS if len(unpriced) < 30 else 0.8)
    fixed = problem.fixed
    pools = _pools(problem, reduced.cloud)
    priced = _priced_problem(problem, reduced._replace(fixed=len(pools)))
    n = len(unpriced) - fixed
    rng = np.random.default_rng(settings.seed)
    count = settings.chains(2)
    firsts = [unpriced[fixed:], *([warm[fixed:]] if warm is not None and len(warm) == len(unpriced) else [])]
    local = len(pools) + n > MANY
    if local and problem.limited:
        table = _table(problem, pools, unpriced)
        # Not cut short: from a poor start, balancing the true loads takes far longer than this does.
        starts = [(priced.reduced, table, [settings.seed, k], Deadline()) for k in range(count)]
        firsts[:1] = tasks.results(_where_room_is_short, starts, settings.executor)
    firsts += [_where_demand_is(priced.reduced, n, rng) for _ in range(count - len(firsts))]
    usual = max(LEAST_MOVES, MOVES_A_FACILITY * min(n, MANY), LOCAL_MOVES_A_FACILITY * n)
    moves = usual * settings.effort * 2 / count
    if (listed := problem.siting.candidates) is not None and len(listed) <= FEW_CANDIDATES:
        firsts += [rng.choice(listed, n, replace=False) for _ in range(count * max(0, 3 - n // 8))]
    tables = [_table(problem, pools, fitted(problem, new)) for new in firsts]

    batches = math.ceil(moves / (MOVES_A_JOIN if local else MOVES_A_TASK))
    found = list[Solution]()
    for batch, temperatures in enumerate(
        np.array_split(np.geomspace(*TEMPERATURES, math.ceil(moves)), batches)
    ):
        calls = [
            (priced, table, temperatures, [settings.seed, k, batch], settings.deadline)
            for k, table in enumerate(tables)
        ]
        for k, (last, bests) in enumerate(tasks.results(anneal_priced, calls, settings.executor)):
            tables[k] = last
            found = found + bests
        if local and not settings.deadline.passed():
            table, solution = joined(priced, tables)
            tables = [table] * len(tables)
            found.append(solution)
        progress.advance((batch + 1) / batches)
        if settings.deadline.passed():
            break
    most = max(1, min(2 if problem.siting.candidates is None else 6, 40 // len(unpriced)))
    return [fitted(problem, each.sites[len(pools) :]) for each in distinct(found, most, CLOUD_ERROR)]


def _priced_problem(problem: Problem, reduced: ReducedProblem) -> PricedProblem:
    total = problem.density.total
    costs = problem.costs
    siting = problem.siting
    scale = problem.scales * costs.capacity * total ** (costs.scale_exponent - 1) / costs.transport
    candidates = None
    if siting.candidates is not None and siting.capacities is not None:
        candidates = np.column_stack([siting.candidates, np.minimum(siting.capacities / total, 2)])
    return PricedProblem(reduced, float(scale), costs.scale_exponent, candidates)


def _pools(problem: Problem, cloud: Floats) -> Floats:
    """Rows of x, y and capacity. Existing facilities too close for the cloud to part count as one."""
    sites = problem.existing
    pool = np.full(problem.fixed, -1)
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
    new = sites[problem.fixed :]
    capacities = problem.capacities(sites)[problem.fixed :]
    table = np.zeros((len(pools) + len(new), 8))
    table[:, :2] = np.vstack([pools[:, :2], new])
    table[:, LOAD] = 1 / len(table)
    table[:, CAPACITY] = np.minimum(np.append(pools[:, 2], capacities) / problem.density.total, 2)
    table[len(pools) :, MOVABLE] = problem.siting.candidates is None
    return table


def _where_room_is_short(
    reduced: ReducedProblem, table: Floats, seed: list[int], deadline: Deadline
) -> Floats:
    """New sites from the much quicker search without prices, in which overloaded regions gain weight."""
    cloud, weighted = reduced.cloud, reduced.cloud.copy()
    weights = np.ones(len(cloud))
    sites = table[:, :2].copy()
    n = len(sites)
    capacities = np.maximum(table[:, CAPACITY], 1e-9)
    capacities[reduced.fixed :] = capacities[reduced.fixed :].mean()  # new facilities change places
    for sweep, temperature in enumerate(np.geomspace(*TEMPERATURES, WEIGHTING_SWEEPS)):
        owner = assign(cloud, sites, reduced.metric).owner
        fullness = np.minimum(sum_of(owner, cloud[:, MASS], n) / capacities, 4)
        weights = np.maximum(weights * np.sqrt(fullness[owner]), 1)
        weighted[:, MASS] = cloud[:, MASS] * weights / (cloud[:, MASS] @ weights)
        sweeps = np.array([temperature])
        sites = anneal(reduced._replace(cloud=weighted), sites, n, 5 * n, sweeps, [*seed, sweep], deadline)[0]
        if deadline.passed():
            break
    return sites[reduced.fixed :]


def _where_demand_is(reduced: ReducedProblem, n: int, rng: np.random.Generator) -> Floats:
    """Sites with equal shares of demand between them, as tight capacities would have it."""
    cloud = reduced.cloud
    drawn = cloud[np.searchsorted(np.cumsum(cloud[:, MASS]), (np.arange(n) + rng.uniform(0.2, 0.8, n)) / n)]
    return np.array([permitted(reduced.siting, x, y) for x, y in drawn[:, X : Y + 1]])
