import subprocess
import sys
from itertools import combinations, product

import numpy as np
import pytest
import shapely
from scipy.optimize import linprog, minimize

import geoalloc
from benchmarks.thesis import DENSITIES, SQUARE, best_known
from geoalloc import Costs, GeoallocWarning
from geoalloc._support.progress import Deadline
from geoalloc.api.demand import held_by
from geoalloc.options import Asking
from geoalloc.planning import bounding
from geoalloc.planning.asking.question import pose
from geoalloc.solvers.alternation import with_best_regions
from geoalloc.solvers.bound import grouping, plane, rounds
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.problem import Outcome
from tests.worlds import QUICK, box, sites

CANDIDATES = np.array([(2, 2), (4.5, 4), (7, 12), (12, 3), (14, 11), (16, 3.5), (17, 12), (12, 8)])
EXISTING = np.array([(3, 10), (15.5, 10.5), (15, 2)])
TRUE_TO = 2e-4  # pixel centres, beside the surface that geoalloc holds


@pytest.fixture(autouse=True)
def coarse(monkeypatch):
    """Coarse atoms are quicker, and try the allowances for them harder."""
    monkeypatch.setattr(plane, "ATOMS", (200, 2500, 10_000))
    monkeypatch.setattr(grouping, "MOST_GROUPS", 400)


def assert_close_below(bound, optimum, within=0.01):
    assert optimum * (1 - within) < bound <= optimum * (1 + TRUE_TO)


def bound_from(demand, points, deadline=Deadline(), **options):  # noqa: B008
    question = pose(held_by(demand), Asking(**options))
    outcome = Outcome(with_best_regions(question.problem, np.asarray(points, float)), [], False)
    return bounding.lower_bound(question, outcome, n_given=True, settings=Settings(deadline=deadline))


@pytest.mark.parametrize("existing", [EXISTING[:0], EXISTING], ids=["alone", "beside others"])
@pytest.mark.parametrize(
    ("metric", "degrees"), [("euclidean", 0), ("squared", 0), ("manhattan", 0), ("manhattan", 30)]
)
def test_at_candidates(county, demand, metric, degrees, existing):
    trips = county.trips([*CANDIDATES, *existing], metric, degrees) ** (2 if metric == "squared" else 1)
    kept = list(range(8, trips.shape[1]))
    best = min(county.people @ trips[:, [*new, *kept]].min(axis=1) for new in combinations(range(8), 3))
    options = {"candidates": sites(CANDIDATES), "existing": sites(existing) if len(existing) else None}
    plan = geoalloc.solve(demand, n=3, metric=metric, grid_angle=degrees, bound=True, **options, **QUICK)
    assert_close_below(plan.bound, best)
    assert 0 <= plan.gap == pytest.approx(plan.cost / plan.bound - 1)


@pytest.mark.parametrize("fixed", [3e3, 2e4, 1e7])
@pytest.mark.parametrize("own_costs", [False, True])
def test_with_the_number_free(county, demand, fixed, own_costs):
    trips = county.trips(CANDIDATES)
    land = own_costs * np.array([0, 9e3, 0, 1e3, 2e4, 0, 0, 5e2])
    best = min(
        n * fixed + land[list(new)].sum() + 0.5 * county.total + 2 * county.people @ trips[:, new].min(axis=1)
        for n in range(1, 9)
        for new in combinations(range(8), n)
    )
    options = {"candidates": sites(CANDIDATES, land=land), "site_cost": "land" if own_costs else None}
    plan = geoalloc.solve(demand, costs=Costs(fixed, 0.5, 2), bound=True, **options, **QUICK)
    assert_close_below(plan.bound, best)


@pytest.mark.parametrize("n", [3, 8])
def test_a_cheap_candidate_counts_only_once(county, demand, n):
    trips = county.trips(CANDIDATES)
    land = np.array([0, 9, 5, 7, 20, 4, 8, 6]) * county.total
    best = min(
        land[list(new)].sum() + county.people @ trips[:, new].min(axis=1) for new in combinations(range(8), n)
    )
    options = {"candidates": sites(CANDIDATES, land=land), "site_cost": "land"}
    assert_close_below(geoalloc.solve(demand, n=n, bound=True, **options, **QUICK).bound, best)


@pytest.mark.parametrize("keep", [[False, False, False], [True, False, False], [True, True, False]])
def test_with_one_to_close(county, demand, keep):
    trips = county.trips([*EXISTING, *CANDIDATES])
    best = min(
        county.people @ trips[:, [*{0, 1, 2} - {closed}, new]].min(axis=1)
        for closed, new in product(np.flatnonzero(~np.array(keep)), range(3, 11))
    )
    options = {"candidates": sites(CANDIDATES), "existing": sites(EXISTING, keep=keep)}
    assert_close_below(geoalloc.solve(demand, n=1, close=1, bound=True, **options, **QUICK).bound, best)


def test_siting_rules_raise_the_bound(county, demand):
    corners = np.indices((11, 11)).reshape(2, -1).T / 10 + (0, 14)
    plan = geoalloc.solve(
        demand, n=1, allowed=sites([(0, 0)]).set_geometry([box(0, 14, 1, 15)], crs=32632), bound=True
    )
    assert_close_below(plan.bound, (county.people @ county.trips(corners)).min())


@pytest.mark.parametrize("seed", range(3))
def test_free_sites_for_points_against_every_partition(seed):
    rng = np.random.default_rng(seed)
    xy, people = rng.uniform(0, 10, (6, 2)), rng.integers(1, 9, 6)

    def weber(members):
        def travel(site):
            return people[members] @ np.hypot(*(xy[members] - site).T)

        inner = minimize(travel, xy[members].mean(axis=0), method="Nelder-Mead").fun
        return min(inner, *map(travel, xy))

    parts = [np.array([False, *rest]) for rest in product([False, True], repeat=5)][1:]
    best = min(weber(part) + weber(~part) for part in parts)
    homes = geoalloc.Demand.from_layer(sites(xy, people=people), weight="people")
    assert_close_below(geoalloc.solve(homes, n=2, bound=True, **QUICK).bound, best)
    assert geoalloc.solve(homes, n=6, bound=True, **QUICK).bound == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("sizes", [[0.34] * 5, [0.6, 0.2, 0.3, 0.25, 0.1]])
def test_with_capacities(county, demand, sizes):
    blocks = (county.xy // 1) @ (15, 1)
    block = np.unique(blocks, return_inverse=True)[1]
    people = np.bincount(block, county.people)
    places = [EXISTING[0], *CANDIDATES[[1, 4, 5, 7]]]
    trips = np.array([np.bincount(block, county.people * each) / people for each in county.trips(places).T])
    room = np.array(sizes) * county.total

    def travel(chosen):  # a plan in which blocks go together, and so a little above the best
        loads, served = np.kron(np.eye(3), np.ones(len(people))), np.tile(np.eye(len(people)), 3)
        return linprog(trips[chosen].ravel(), loads, room[chosen], served, people).fun or np.inf

    best = min(travel([0, *new]) for new in combinations(range(1, 5), 2))
    options = {
        "existing": sites(places[:1], capacity=room[:1]),
        "candidates": sites(places[1:], capacity=room[1:]),
    }
    unlimited = min(people @ trips[[0, *new]].min(axis=0) for new in combinations(range(1, 5), 2))
    assert unlimited < geoalloc.solve(demand, n=2, bound=True, **options, **QUICK).bound <= best


def test_economies_of_scale_count_as_if_one_facility_served_all(demand):
    plain = geoalloc.solve(demand, n=3, bound=True, **QUICK)
    plan = geoalloc.solve(demand, n=3, costs=Costs(capacity=9, scale_exponent=0.7), bound=True, **QUICK)
    assert plan.bound == pytest.approx(plain.bound + 9 * demand.total**0.7, rel=2e-3)
    assert plan.bound < plan.cost


def test_a_poor_plan_gets_as_good_a_bound(demand):
    best = geoalloc.solve(demand, n=4, **QUICK)
    assert_close_below(bound_from(demand, [(-9, -7), (-9, -6), (-8, -7), (-8, -6)]), best.cost, 0.03)


@pytest.mark.parametrize("name", DENSITIES)
def test_the_bound_is_below_the_thesis_tables(shared, name, monkeypatch):
    monkeypatch.setattr(plane, "ATOMS", (100, 1000, 1500))
    monkeypatch.setattr(rounds, "ROUNDS", rounds.ROUNDS[:3])
    monkeypatch.setattr(rounds, "MOST_REPEATS", 0)
    monkeypatch.setattr(bounding, "GUIDE_EFFORT", 0.01)
    square = geoalloc.Demand.from_function(DENSITIES[name], SQUARE)
    rng = np.random.default_rng(0)
    cases = [(n, best) for density, n, best in best_known(shared) if density == name]
    for n, best in cases:
        assert 0.96 * best < bound_from(square, rng.uniform(0, 20, (n, 2))) < best, n
    monkeypatch.setattr(bounding, "_guide", lambda problem, layout, settings: layout)
    n, best = cases[rng.integers(len(cases))]
    assert 0 < bound_from(square, rng.uniform(0, 100, (n, 2))) < best


@pytest.mark.parametrize("looks", [0, 3, 20, 40, 150])
def test_a_time_limit_only_weakens_the_bound(looks):
    class Impatient(Deadline):
        left = [looks]  # noqa: RUF012

        def passed(self):
            self.left[0] -= 1
            return self.left[0] < 0

        def part(self, fraction):
            return self

    even = geoalloc.Demand.from_function(lambda x, y: 1, shapely.box(0, 0, 2, 1))
    with pytest.warns(GeoallocWarning, match="time limit"):
        bound = bound_from(even, [(0.5, 0.5), (1.5, 0.5)], Impatient(), metric="squared")
    assert 0 <= bound <= 1 / 3


def test_a_hurried_plan_under_capacities_leaves_its_time_to_the_proof(demand, monkeypatch):
    monkeypatch.delattr(bounding, "search_and_finish")
    question = pose(held_by(demand), Asking(capacity=demand.total))
    layout = with_best_regions(question.problem, np.zeros((1, 2)))
    outcome = Outcome(layout, [], converged=False, timed_out=True)
    assert 0 < bounding.lower_bound(question, outcome, n_given=True, settings=Settings()) < layout.travel[0]


def test_travel_time_has_a_bound_at_candidates_alone(demand):
    time = geoalloc.TravelTime(cell=500)
    assert 0 <= geoalloc.solve(demand, n=3, metric=time, candidates=sites(CANDIDATES), bound=True).gap < 0.01
    with pytest.warns(GeoallocWarning, match="no bound under travel time"):
        assert geoalloc.solve(demand, n=1, metric=time, bound=True, **QUICK).bound is None


ISLANDERS = np.array([(1, 1), (7, 8), (3, 4), (15, 5), (17, 2)])


@pytest.fixture(scope="module")
def islands():
    land = sites([(0, 0)]).set_geometry([box(0, 0, 8, 10) | box(12, 0, 20, 10)], crs=32632)
    homes = geoalloc.Demand.from_layer(sites(ISLANDERS, people=[5, 4, 3, 2, 1]), land, weight="people")
    return homes, geoalloc.TravelTime(cell=1000, unreached_minutes=100)


@pytest.mark.filterwarnings("ignore::geoalloc.GeoallocWarning")
@pytest.mark.parametrize("costs", [Costs(0, 50), Costs(0, 500), Costs(0, 50, 2, 0.6)])
@pytest.mark.parametrize("places", [[(2, 2), (6, 6)], [(2, 2), (6, 6), (15, 4)]])
def test_the_unreached_bear_no_capacity_cost(islands, costs, places):
    homes, time = islands
    best = min(geoalloc.evaluate(homes, sites([each]), metric=time, costs=costs).cost for each in places)
    plan = geoalloc.solve(homes, n=1, metric=time, candidates=sites(places), costs=costs, bound=True, **QUICK)
    assert (0.3 if len(places) > 2 else 0.99) * best < plan.bound <= best


@pytest.mark.filterwarnings("ignore::geoalloc.GeoallocWarning")
def test_a_facility_without_capacity_spares_its_island_no_penalty(islands):
    homes, time = islands
    best = geoalloc.evaluate(homes, sites([(2, 2)]), metric=time).cost
    options = {"candidates": sites([(2, 2)]), "existing": sites([(13, 9)], capacity=[0])}
    assert 0.99 * best < geoalloc.solve(homes, n=1, metric=time, bound=True, **options, **QUICK).bound <= best


@pytest.mark.parametrize("timed", [False, True])
def test_a_fixed_cost_so_low_that_every_point_gets_a_facility(islands, timed):
    homes, time = islands
    options = {"metric": time, "candidates": sites(ISLANDERS)} if timed else {}
    plan = geoalloc.solve(homes, costs=Costs(fixed=0.5), bound=True, **options, **QUICK)
    assert plan.n == len(ISLANDERS)
    assert 0 <= plan.gap + 1e-12 < 0.01


@pytest.mark.filterwarnings("ignore::geoalloc.GeoallocWarning")
def test_a_facility_that_serves_nobody_still_bears_its_fixed_cost(islands):
    places = sites([*ISLANDERS, (19, 9)])
    plan = geoalloc.solve(islands[0], n=6, candidates=places, costs=Costs(fixed=7), bound=True, **QUICK)
    assert plan.bound == pytest.approx(6 * 7)


def test_other_runs_do_not_load_the_bound():
    code = "import sys, geoalloc.api.questions; print([m for m in sys.modules if 'solvers.bound' in m])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
