from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest
import shapely

from geoalloc._support import tasks
from geoalloc._support.progress import Deadline
from geoalloc.costs import Costs
from geoalloc.errors import OptionError
from geoalloc.solvers.count import cheapest_plan
from geoalloc.solvers.exchange.choice import Closure
from geoalloc.solvers.exchange.driver import reshape
from geoalloc.solvers.graph import reduced
from geoalloc.solvers.methods import check_applies, finish, search_and_finish
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.loads import overload
from geoalloc.space.siting import SiteCost
from geoalloc.space.travel import space
from tests.graphs import Town, least_travel, streets

QUICK = Settings(effort=0.2)


def solved(problem, n, method="hybrid", settings=QUICK):
    outcome = search_and_finish(problem, method, n, settings)
    assert outcome.converged
    assert len(outcome.layout.sites) == n + problem.fixed
    return outcome.layout, outcome.history[-1][1]


def best_by_brute_force(town, n, among=None, existing=()):
    sets = np.array(
        [[*each, *existing] for each in combinations(range(len(town.xy)) if among is None else among, n)]
    )
    return town.score(town.times()[sets]).min()


@pytest.mark.parametrize("method", ["hybrid", "sla"])
@pytest.mark.parametrize("seed", range(3))
def test_small_graphs_get_their_optimum(seed, method):
    town = streets(seed, 40, one_way=0.4, islands=[5])
    assert solved(town.problem(), 3, method)[1] == pytest.approx(best_by_brute_force(town, 3))


def test_existing_facilities_candidates_and_open_land():
    town = streets(4, 50)
    listed = list(range(10, 30))
    cost = solved(town.problem(existing=[0, 1], candidates=listed), 3)[1]
    assert cost == pytest.approx(best_by_brute_force(town, 3, listed, [0, 1]))
    cost = solved(town.problem(area=shapely.box(0, 0, 4, 10)), 3)[1]
    assert cost == pytest.approx(best_by_brute_force(town, 3, np.flatnonzero(town.xy[:, 0] < 4)))


def test_the_costs_of_sites_count():
    town = streets(4, 50)
    problem = town.problem(site_cost=SiteCost(lambda xy: 900 * np.abs(xy[:, 0]), town.xy))
    cost = reshape(problem, 2, Closure(0, np.arange(0)), "hybrid", QUICK)[1].history[-1][1]
    pairs = np.array(list(combinations(range(50), 2)))
    assert cost == pytest.approx(
        (town.score(town.times()[pairs]) + 900 * town.xy[pairs, 0].sum(axis=1)).min()
    )


def test_a_coarse_model_finds_what_the_exact_table_finds(monkeypatch):
    exact = solved(streets(6, 1500, islands=[4]).problem(), 12)[1]
    monkeypatch.setattr(space, "LEAST_PATCHES", 400)
    assert solved(streets(6, 1500, islands=[4]).problem(), 12)[1] < 1.01 * exact


def test_threads_do_not_change_the_plan(monkeypatch):
    monkeypatch.setattr(space, "LEAST_PATCHES", 200)
    plans = []
    for threads in (1, 5):
        monkeypatch.setattr(tasks, "thread_count", lambda threads=threads: threads)
        plans.append(solved(streets(7, 600).problem(), 9)[0].sites)
    assert np.array_equal(*plans)


@pytest.mark.parametrize("method", ["hybrid", "sla"])
def test_a_start_is_moved_onto_open_land_and_improved(method):
    town = streets(8, 200)
    problem = town.problem(area=shapely.box(0, 0, 10, 8))
    halves = np.array([shapely.box(-1, -1, 5, 11), shapely.box(5, -1, 11, 11)])
    for start in (np.array([[0.0, 10.0], [0.0, 10.0]]), halves):
        outcome = finish(problem, method, start, Deadline())
        nodes = town.nodes_of(outcome.layout.sites)
        assert (outcome.layout.sites[:, 1] <= 8).all()
        assert outcome.history[-1][1] == pytest.approx(town.score(town.times(nodes)))
        assert outcome.history[-1][1] < outcome.history[0][1]


def test_a_fixed_cost_chooses_the_number():
    town = streets(9, 22)
    costs = [best_by_brute_force(town, n) + 500 * n for n in range(1, 6)]
    outcome, _ = cheapest_plan(town.problem(costs=Costs(fixed=500)), "hybrid", range(1, 100), QUICK)
    assert 0 < np.argmin(costs) < 4
    assert outcome.history[-1][1] == pytest.approx(min(costs))


@pytest.mark.parametrize("seed", range(3))
def test_sized_candidates_get_their_optimum(seed):
    town, listed = streets(seed, 40, one_way=0), np.arange(8)
    sizes = np.random.default_rng(seed).uniform(0.2, 0.5, 8) * town.demand.sum()
    problem, times = town.problem(candidates=listed, sizes=sizes), town.times(listed)
    layout, cost = solved(problem, 3, settings=Settings())
    optimum = min(least_travel(times[[*s]], town.demand, sizes[[*s]]) for s in combinations(listed, 3))
    assert overload(problem, layout) < 1e-6
    assert cost == pytest.approx(optimum, rel=1e-5)


def test_a_town_too_large_for_one_facility_gets_several():
    town = streets(2, 9, one_way=0)
    town = Town(town.xy, *town.arcs.nonzero()[::-1], town.arcs.data, np.r_[250, np.full(8, 10.0)])
    layout, cost = solved(town.problem(capacity=115), 3)
    sets = combinations_with_replacement(range(9), 3)
    assert cost == pytest.approx(
        min(least_travel(town.times(s), town.demand, 115 * np.ones(3)) for s in sets)
    )
    assert layout.demand.max() > 200


@pytest.mark.parametrize("settings", [QUICK, Settings(deadline=Deadline(0))])
def test_an_island_gets_the_room_that_it_needs(settings):
    town = streets(3, 30, one_way=0, islands=[14])
    problem = town.problem(capacity=0.99 * town.demand[30:].sum())
    layout = search_and_finish(
        problem, "hybrid", int(town.demand.sum() / problem.capacity) + 2, settings
    ).layout
    assert layout.unreached == 0
    assert overload(problem, layout) < 1e-6


def test_economies_of_scale_lower_the_cost_below_that_of_the_plain_plan():
    town, costs = streets(5, 80), Costs(capacity=400, scale_exponent=0.5)
    plain = solved(town.problem(), 5)[0]
    assert solved(town.problem(costs=costs), 5)[1] < town.problem(costs=costs).figures(plain)[1]


def test_more_facilities_than_nodes_and_no_time():
    town = streets(0, 6)
    assert solved(town.problem(), 9)[1] == 0
    outcome = search_and_finish(streets(0).problem(), "hybrid", 4, Settings(deadline=Deadline(0)))
    assert outcome.timed_out
    assert outcome.layout.demand.sum() > 0


def test_methods_that_need_the_plane_are_refused():
    with pytest.raises(OptionError, match=r"vertex-cg works with.*hybrid, sla"):
        check_applies("vertex-cg", streets(0).problem(), 3)


def test_closing_and_opening_are_chosen_together():
    town, existing = streets(11, 30), [0, 1, 2, 3]
    _, outcome = reshape(town.problem(existing=existing), 2, Closure(2, np.arange(4)), "hybrid", QUICK)
    optimum = min(best_by_brute_force(town, 2, existing=kept) for kept in combinations(existing, 2))
    assert outcome.history[-1][1] == pytest.approx(optimum)


def test_a_table_that_would_be_too_large_has_fewer_places(monkeypatch):
    monkeypatch.setattr(reduced, "MOST_ENTRIES", 20_000)
    problem = streets(12, 400).problem()
    trials, table = reduced.reduced_problem(problem, 3, np.array([7]), 1.0, np.random.default_rng(0))[1:]
    assert 7 in trials
    assert 10_000 < len(table.table.patches) < 25_000
