from itertools import combinations

import numpy as np
import pytest
import shapely

from geoalloc._support.progress import Deadline
from geoalloc.costs import Costs
from geoalloc.density.function import FunctionDensity
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.errors import OptionError
from geoalloc.solvers.alternation import with_best_regions
from geoalloc.solvers.count import cheapest_plan, plans_for
from geoalloc.solvers.methods import finish, search_and_finish
from geoalloc.solvers.search.annealing import ReducedProblem, resized, settled
from geoalloc.solvers.search.crossing import crossed
from geoalloc.solvers.search.moves import DRAWS, try_moves
from geoalloc.solvers.search.nearest import SOFT, assign, length
from geoalloc.solvers.search.priced import balance
from geoalloc.solvers.search.priced.cheapest import two_cheapest
from geoalloc.solvers.search.priced.moves import anneal_priced
from geoalloc.solvers.search.priced.state import PricedProblem
from geoalloc.solvers.search.settings import Settings
from geoalloc.solvers.search.swaps import swapped
from geoalloc.space.planar.metrics import EUCLIDEAN, MANHATTAN, SQUARED
from geoalloc.space.siting import Siting
from tests.fields import SQUARE, island, problem_on, surface_of, trips

METRICS = [EUCLIDEAN, SQUARED, MANHATTAN]


def towns(places, people, width=1.5):
    def density(x, y):
        return sum(
            size * np.exp(-((x - a) ** 2 + (y - b) ** 2) / (2 * width**2))
            for (a, b), size in zip(places, people, strict=True)
        )

    return FunctionDensity(density, SQUARE)


def cost_of(outcome):
    return outcome.history[-1][1]


@pytest.mark.parametrize("metric", METRICS)
def test_the_two_nearest_sites_are_those_of_brute_force(metric):
    cloud = ReducedProblem.of(problem_on(island(0)[0], metric), 30, 1).cloud
    sites = np.random.default_rng(0).normal(12, 5, (60, 2))
    found, order = assign(cloud, sites, metric), np.argsort(trips(metric, cloud[:, X : Y + 1], sites), axis=1)
    assert np.array_equal(found.owner, order[:, 0])
    assert np.array_equal(found.runner_up, order[:, 1])
    assert found.length[7] == pytest.approx(
        length(*(cloud[7, X : Y + 1] - sites[order[7, 0]]), cloud[7, SOFT], metric)
    )


@pytest.mark.parametrize("metric", METRICS)
def test_cold_moves_only_improve_and_keep_true_books(metric):
    reduced, rng = (
        ReducedProblem.of(problem_on(island(1)[0], metric), 10, 1)._replace(fixed=2),
        np.random.default_rng(0),
    )
    first = resized(reduced, np.array([[3.0, 3], [12, 5]]), 6, rng)
    sites, best, found = first.copy(), first.copy(), assign(reduced.cloud, first, metric)
    try_moves(
        reduced.cloud,
        sites,
        *reduced[1:],
        found.owner,
        found.length,
        np.zeros(6),
        rng.random((80, DRAWS)),
        0.0,
        best,
    )
    assert np.array_equal(sites[:2], first[:2])
    assert reduced.cloud[:, MASS] @ found.length == pytest.approx(settled(reduced, sites, 0).value, rel=1e-5)
    assert settled(reduced, best, 0).value < 0.97 * settled(reduced, first, 0).value


def test_crossing_takes_each_town_from_the_plan_that_serves_it_better():
    west, east = [(10, 20), (10, 32), (22, 20)], [(80, 70), (80, 82), (92, 70)]
    reduced = ReducedProblem.of(problem_on(towns(west + east, [5, 3, 1, 5, 3, 1])), 4, 1)
    one, other = (
        np.array([west[0], west[1], east[0], east[2]], float),
        np.array([west[0], west[2], east[0], east[1]], float),
    )
    child = crossed(reduced, settled(reduced, one, 20), settled(reduced, other, 20))
    assert trips(EUCLIDEAN, np.array([*west[:2], *east[:2]]), child.sites).min(axis=1).max() < 1


def test_exchanges_end_where_no_single_one_helps():
    density, candidates = island(2)[0], np.random.default_rng(2).uniform(0, 24, (25, 2))
    reduced = ReducedProblem.of(problem_on(density, siting=Siting(density.market, candidates)), 4, 1)
    found = swapped(reduced, candidates[:4], Deadline())
    rivals = [np.vstack([np.delete(found.sites, i, axis=0), new]) for i in range(4) for new in candidates]
    assert found.value <= min(settled(reduced, sites, 0).value for sites in rivals) * (1 + 1e-9)


@pytest.mark.parametrize("metric", METRICS)
def test_the_search_gives_each_town_its_facility(metric):
    places = np.array([(12, 15), (15, 80), (45, 50), (60, 12), (85, 40), (80, 88), (35, 25)])
    problem = problem_on(towns(places, [9, 1, 2, 1, 5, 1, 1]), metric)
    sites = search_and_finish(problem, "hybrid", 7, Settings()).layout.sites
    assert trips(EUCLIDEAN, places, sites).min(axis=1).max() < 0.01


@pytest.mark.parametrize("metric", METRICS)
def test_the_search_beats_many_restarts(metric):
    problem, rng = problem_on(island(3)[0], metric), np.random.default_rng(0)
    restarts = min(cost_of(finish(problem, "sla", rng.uniform(3, 21, (9, 2)), Deadline())) for _ in range(8))
    assert cost_of(search_and_finish(problem, "hybrid", 9, Settings())) < restarts * (1 + 2e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sizes", ["none", "equal", "own"])
def test_candidates_give_the_plan_of_enumeration(seed, sizes):
    density, rng = island(seed)[0], np.random.default_rng(seed)
    candidates = rng.uniform(2, 22, (8, 2))
    own = density.total * rng.uniform(0.2, 0.55, 8) if sizes == "own" else None
    capacity = 0.35 * density.total if sizes == "equal" else np.inf
    problem = problem_on(density, siting=Siting(density.market, candidates, own), capacity=capacity)
    choices = [candidates[list(choice)] for choice in combinations(range(8), 3)]
    least = min(
        with_best_regions(problem, sites).travel.sum()
        for sites in choices
        if problem.capacities(sites).sum() > density.total
    )
    outcome = search_and_finish(problem, "hybrid", 3, Settings())
    assert outcome.converged
    assert cost_of(outcome) == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("metric", [EUCLIDEAN, SQUARED])
def test_prices_on_the_cloud_agree_with_those_on_the_density(metric):
    density = island(0)[0]
    problem, sites = (
        problem_on(density, metric, capacity=0.26 * density.total),
        np.array([[5.0, 6], [9, 12], [12, 17], [16, 9]]),
    )
    cloud, _, _, siting = ReducedProblem.of(problem, 4, 1)
    table = np.zeros((4, 8))
    table[:, :2], table[:, balance.CAPACITY] = sites, 0.26
    value = balance.balance(
        cloud,
        table,
        metric,
        siting,
        0.0,
        1.0,
        200,
        np.inf,
        np.empty(len(cloud), np.int64),
        np.empty(len(cloud)),
    )
    layout = with_best_regions(problem, sites)
    assert value == pytest.approx(layout.travel.sum() / density.total, rel=3e-3)
    assert table[:, balance.SHADOW_PRICE] == pytest.approx(layout.prices, abs=0.08 * layout.prices.max())


@pytest.mark.parametrize("metric", [EUCLIDEAN, SQUARED])
@pytest.mark.parametrize("n", [2, 30, 200])
def test_the_two_cheapest_are_those_of_brute_force(metric, n):
    rng, cloud = np.random.default_rng(n), ReducedProblem.of(problem_on(island(0)[0], metric), n, 1).cloud
    work, facilities = np.empty((7, len(cloud)), np.float32), np.empty((5, n), np.float32)
    work[:3], facilities[:2], facilities[2] = (
        cloud[:, X:].T,
        rng.uniform(0, 24, (2, n)),
        rng.exponential(1, n),
    )
    two_cheapest(work, facilities, metric)
    squares = ((work[:2, :, None] - facilities[:2, None]) ** 2).sum(axis=0) + work[2, :, None]
    costs = (squares if metric == SQUARED else np.sqrt(squares)) + facilities[2]
    np.testing.assert_allclose(work[3:5].T, np.sort(costs)[:, :2], rtol=1e-5)
    np.testing.assert_allclose(np.take_along_axis(costs, work[5:].T.astype(int), 1), work[3:5].T, rtol=1e-5)


def test_rents_of_many_facilities_come_to_rest():
    """On a coarse cloud they can swing between two states, neither quite in balance."""
    cloud, _, metric, siting = ReducedProblem.of(problem_on(island(0)[0]), 100, 0.5)
    owner, trips = np.empty(len(cloud), np.int64), np.empty(len(cloud))
    for seed in range(20):
        table = np.zeros((100, 8))
        drawn = np.random.default_rng(seed).choice(len(cloud), 100, replace=False, p=cloud[:, MASS])
        table[:, :2], table[:, balance.MOVABLE], table[:, balance.CAPACITY] = (
            cloud[drawn, X : Y + 1],
            1,
            0.011,
        )
        value = balance.balance(cloud, table, metric, siting, 0.0, 1.0, 300, np.inf, owner, trips)
        assert value == pytest.approx(cloud[:, MASS] @ trips, rel=0.02)
        assert table[:, balance.LOAD].max() < 0.011 * 1.3


def test_manhattan_exchanges_end_at_the_best_candidates():
    density = FunctionDensity(lambda x, y: 1 + 0 * x, shapely.box(0, 0, 20, 20))
    listed = np.array([(17.0, 13), (10, 6), (6, 1), (2, 1), (4, 16), (13, 18)])
    problem = problem_on(density, MANHATTAN, siting=Siting(density.market, listed))
    least = min(with_best_regions(problem, np.array(three)).travel.sum() for three in combinations(listed, 3))
    assert cost_of(search_and_finish(problem, "hybrid", 3, Settings())) == pytest.approx(least)


def two_villages():
    demand = np.zeros((20, 20))
    demand[3, 3], demand[18, 1] = 1000, 5000
    return surface_of(demand, shapely.box(0, 0, 20, 20))


def test_a_candidate_lends_its_capacity_only_once():
    density = two_villages()
    siting = Siting(density.market, np.array([(4.0, 17), (5, 12), (4, 3), (19, 1), (18, 18), (12, 1)]))
    problem = problem_on(density, SQUARED, siting=siting, capacity=3100, costs=Costs(fixed=30_000))
    outcome, curve = cheapest_plan(problem, "hybrid", range(2, 7), Settings())
    assert len(outcome.layout.sites) == 3
    for n, cost in curve:
        choices = (with_best_regions(problem, np.array(each)) for each in combinations(siting.candidates, n))
        assert cost > min(problem.figures(each)[1] for each in choices) * (1 - 1e-3)


@pytest.mark.parametrize(("n", "room"), [(2, 1.02), (4, 1.02), (8, 1.2)])
@pytest.mark.parametrize("metric", [EUCLIDEAN, SQUARED])
def test_the_cloud_values_plans_truly_under_capacities_and_economies_of_scale(n, room, metric):
    density = island(n)[0]
    costs = Costs(capacity=1000, scale_exponent=0.5)
    problem = problem_on(density, metric, capacity=room * density.total / n, costs=costs)
    reduced = ReducedProblem.of(problem, n, 0.6)
    table = np.zeros((n, 8))
    table[:, :2], table[:, balance.MOVABLE] = np.random.default_rng(0).uniform(4, 20, (n, 2)), 1
    table[:, balance.CAPACITY], table[:, balance.LOAD] = room / n, 1 / n
    priced = PricedProblem(reduced, 1000 / density.total**0.5, 0.5, None)
    _, (best, *_) = anneal_priced(priced, table, np.full(100, 0.01), [0], Deadline())
    true = cost_of(finish(problem, "sla", best.sites, Deadline())) / density.total
    assert best.value == pytest.approx(true, rel=0.02)


def test_capacities_send_facilities_where_the_people_are():
    density = towns([(20, 50), (80, 50)], [3, 1], width=3)
    outcome = search_and_finish(problem_on(density, capacity=density.total / 3.99), "hybrid", 4, Settings())
    assert sorted(outcome.layout.sites[:, 0] > 50) == [False, False, False, True]


@pytest.mark.parametrize("apart", [1e-3, 0.05, 0.5])
def test_existing_facilities_side_by_side_do_not_blind_the_search(apart):
    """Three full ones in the west town leave it two facilities short, and the east town one."""
    density = towns([(20, 50), (80, 50)], [5, 1], width=3)
    room, existing = density.total / 5.99, np.array([(20, 50), (20 + apart, 50), (20, 50 + apart)])
    problem = problem_on(density, capacity=room, existing=existing, existing_capacities=np.full(3, room))
    plans = [search_and_finish(problem, "sla", 3, Settings(seed, effort=0.3)) for seed in range(2)]
    assert [(plan.layout.sites[3:, 0] > 50).sum() for plan in plans] == [1, 1]
    assert cost_of(plans[0]) == pytest.approx(cost_of(plans[1]), rel=0.01)


def test_many_facilities_under_capacities_come_close_to_a_lattice():
    """More than resettle together. On even demand, squares of equal load are near the best."""
    density = FunctionDensity(lambda x, y: 1, shapely.box(0, 0, 9, 9))
    outcome = search_and_finish(problem_on(density, capacity=1.01), "sla", 81, Settings(effort=0.1))
    assert outcome.layout.demand.max() < 1.0101
    assert 0.3772 < cost_of(outcome) / 81 < 0.3826 * 1.01  # the mean distances in a unit hexagon and square


def test_the_cheapest_number_is_found_beyond_a_rise_in_cost():
    """With four towns on a square, a second facility saves less than the third and the fourth do."""
    density = towns([(30, 30), (30, 70), (70, 30), (70, 70)], [1, 1, 1, 1], width=0.5)
    problem = problem_on(density, costs=Costs(fixed=9.15 * density.total))
    costs = [cost_of(plan) for plan in plans_for(problem, "hybrid", range(1, 7), Settings())]
    assert costs[1] > costs[0] > costs[3]
    outcome, curve = cheapest_plan(problem, "hybrid", range(1, 100), Settings())
    assert len(outcome.layout.sites) == 4 == min(curve, key=lambda row: row[1])[0]
    assert cost_of(outcome) == pytest.approx(min(costs), rel=1e-6)


def test_a_fixed_cost_that_calls_for_too_many_is_refused_early():
    with pytest.raises(OptionError, match="calls for about"):
        cheapest_plan(
            problem_on(island(0)[0], costs=Costs(fixed=1e-6)), "hybrid", range(1, 10_001), Settings()
        )
