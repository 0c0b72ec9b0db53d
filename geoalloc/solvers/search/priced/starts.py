"""The search under capacities and economies of scale: where its chains begin, and what it hands on."""

from typing import NamedTuple

import numpy as np

from geoalloc._support import tasks
from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc._support.progress import Deadline
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.annealing import ReducedProblem, anneal, distinct
from geoalloc.solvers.search.fitting import fitted
from geoalloc.solvers.search.nearest import SOFT, assign
from geoalloc.solvers.search.priced.balance import CAPACITY, LOAD, MOVABLE, SHADOW_PRICE
from geoalloc.solvers.search.priced.chains import TEMPERATURES, best_among_few, best_among_many
from geoalloc.solvers.search.priced.moves import CLOUD_ERROR
from geoalloc.solvers.search.priced.state import LOCAL_STEPS, PricedProblem
from geoalloc.solvers.search.settings import MANY, Settings
from geoalloc.space.planar.metrics import SQUARED, distance
from geoalloc.space.problem import Layout, Problem, Start
from geoalloc.space.siting import permitted

FINENESS = (0.6, 0.8, 4)  # of the cloud: for a few facilities, for dozens, and for the last prices of many
WEIGHTING_SWEEPS = 8
POOLING = 1.5  # in radii of the cloud's points
FEW_CANDIDATES = 60  # among so few, one exchange is a big step, and good plans lie apart: begin at more


class _Pools(NamedTuple):
    """Existing facilities too close for the cloud to part count as one."""

    rows: Floats  # x, y and capacity
    of_existing: Ints


def priced_starts(problem: Problem, unpriced: Floats, settings: Settings, warm: Floats | None) -> list[Start]:
    """The best few starts, from chains that begin at `unpriced`, at `warm`, and where demand is."""
    fixed = problem.fixed
    n = len(unpriced) - fixed
    reduced = ReducedProblem.of(problem, len(unpriced), FINENESS[len(unpriced) >= 30])
    pools = _pools(problem, reduced.cloud)
    priced = _priced_problem(problem, reduced._replace(fixed=len(pools.rows)))
    many = len(pools.rows) + n > MANY
    rng = np.random.default_rng(settings.seed)
    count = settings.chains(2)
    firsts = [unpriced[fixed:], *([warm[fixed:]] if warm is not None and len(warm) == len(unpriced) else [])]
    if many and problem.limited:
        table = _table(problem, pools, unpriced)
        # Not cut short: from a poor start, balancing the true loads takes far longer than this does.
        starts = [(priced.reduced, table, [settings.seed, k]) for k in range(count)]
        firsts[:1] = tasks.results(_where_room_is_short, starts, settings.executor)
    firsts += [_where_demand_is(priced.reduced, n, rng) for _ in range(count - len(firsts))]
    if (listed := problem.siting.candidates) is not None and len(listed) <= FEW_CANDIDATES:
        firsts += [rng.choice(listed, n, replace=False) for _ in range(count * max(0, 3 - n // 8))]
    tables = [_table(problem, pools, fitted(problem, new)) for new in firsts]
    if many:
        return [_with_prices(problem, priced, pools, best_among_many(priced, tables, n, settings))]
    most = max(1, min(2 if listed is None else 6, 40 // len(unpriced)))
    found = distinct(best_among_few(priced, tables, n, settings), most, CLOUD_ERROR)
    return [fitted(problem, each.sites[len(pools.rows) :]) for each in found]


def _with_prices(problem: Problem, priced: PricedProblem, pools: _Pools, table: Floats) -> Layout:
    """Settled on a finer cloud, whose prices the true density then takes in a few steps and not in dozens."""
    fixed = len(pools.rows)
    rows = np.append(pools.of_existing, np.arange(fixed, len(table)))
    fine = ReducedProblem.of(problem, len(rows), FINENESS[-1])._replace(fixed=fixed)
    state = priced._replace(reduced=fine).balanced(table, LOCAL_STEPS // 2)
    table = state.table if state.value < np.inf else table
    loads = problem.density.total * (table[:, LOAD] / np.bincount(rows))[rows]
    sites = fitted(problem, table[fixed:, :2])
    return Layout(None, sites, loads, np.zeros(len(rows)), shadow_prices=table[rows, SHADOW_PRICE])


def _priced_problem(problem: Problem, reduced: ReducedProblem) -> PricedProblem:
    total = problem.density.total
    costs = problem.costs
    siting = problem.siting
    scale = problem.scales * costs.capacity * total ** (costs.scale_exponent - 1) / costs.transport
    candidates = None
    if siting.candidates is not None and siting.capacities is not None:
        candidates = np.column_stack([siting.candidates, np.minimum(siting.capacities / total, 2)])
    return PricedProblem(reduced, float(scale), costs.scale_exponent, candidates)


def _pools(problem: Problem, cloud: Floats) -> _Pools:
    sites = problem.existing
    pool = np.full(problem.fixed, -1)
    if not len(sites):
        return _Pools(np.empty((0, 3)), pool)
    spots = np.column_stack([np.zeros(len(sites)), sites, np.zeros(len(sites))])
    reach = POOLING**2 * cloud[assign(spots, cloud[:, X : Y + 1].copy(), SQUARED).owner, SOFT]
    for i in range(len(sites)):
        if pool[i] < 0:
            pool[(pool < 0) & (distance(SQUARED, sites - sites[i]) <= reach[i])] = pool.max() + 1
    middles = sum_of(pool, sites) / np.bincount(pool)[:, None]
    return _Pools(np.column_stack([middles, sum_of(pool, problem.existing_capacities)]), pool)


def _table(problem: Problem, pools: _Pools, sites: Floats) -> Floats:
    """A row for each pool of existing facilities, then one for each new site."""
    new = sites[problem.fixed :]
    capacities = problem.capacities(sites)[problem.fixed :]
    table = np.zeros((len(pools.rows) + len(new), 8))
    table[:, :2] = np.vstack([pools.rows[:, :2], new])
    table[:, LOAD] = 1 / len(table)
    table[:, CAPACITY] = np.minimum(np.append(pools.rows[:, 2], capacities) / problem.density.total, 2)
    table[len(pools.rows) :, MOVABLE] = problem.siting.candidates is None
    return table


def _where_room_is_short(reduced: ReducedProblem, table: Floats, seed: list[int]) -> Floats:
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
        sites = anneal(reduced._replace(cloud=weighted), sites, n, 5 * n, sweeps, [*seed, sweep], Deadline())[
            0
        ]
    return sites[reduced.fixed :]


def _where_demand_is(reduced: ReducedProblem, n: int, rng: np.random.Generator) -> Floats:
    """Sites with equal shares of demand between them, as tight capacities would have it."""
    cloud = reduced.cloud
    drawn = cloud[np.searchsorted(np.cumsum(cloud[:, MASS]), (np.arange(n) + rng.uniform(0.2, 0.8, n)) / n)]
    return np.array([permitted(reduced.siting, x, y) for x, y in drawn[:, X : Y + 1]])
