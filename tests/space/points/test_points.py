import itertools

import numpy as np
import pytest
import shapely
from scipy.optimize import linprog, minimize
from scipy.spatial.distance import cdist

import geoalloc
from geoalloc import Costs, GeoallocWarning, OptionError
from geoalloc.space.points.transport import transport
from tests.layers import layer, point_demand, point_layer, sites_of

SCIPY = {"euclidean": "euclidean", "squared": "sqeuclidean", "manhattan": "cityblock"}
SQUARE = shapely.box(0, 0, 10, 10)
splitting = pytest.mark.filterwarnings("ignore:To keep to the capacities")


def villages(count, seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 10, (count, 2)), rng.lognormal(3, 1, count)


def least_travel(km, people, metric):
    """Of one facility. The best site is a crossing of the points' coordinates, or travel is smooth there."""

    def travel(sites):
        return people @ cdist(km, np.atleast_2d(sites), SCIPY[metric])

    least = travel(list(itertools.product(*km.T))).min()
    if metric == "manhattan":
        return least
    return min(least, minimize(lambda site: travel(site)[0], people @ km / people.sum()).fun)


def transport_cost(km, people, sites, capacities, metric="euclidean"):
    n = len(sites)
    each_point, each_site = np.kron(np.eye(len(km)), np.ones(n)), np.tile(np.eye(n), len(km))
    return linprog(cdist(km, sites, SCIPY[metric]).ravel(), each_site, capacities, each_point, people).fun


@pytest.mark.parametrize("metric", SCIPY)
@pytest.mark.parametrize("seed", range(2))
def test_a_small_plan_is_the_best_of_all_partitions(metric, seed):
    km, people = villages(7, seed)
    groups = [group for size in range(1, 8) for group in itertools.combinations(range(7), size)]
    travel = {(): 0} | {group: least_travel(km[[*group]], people[[*group]], metric) for group in groups}
    best = min(
        sum(travel[tuple(i for i in range(7) if labels[i] == k)] for k in range(3))
        for labels in itertools.product(range(3), repeat=7)
    )
    plan = geoalloc.solve(point_demand(km, people), n=3, metric=metric)
    assert plan.travel == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("count", [12, 300])
def test_the_best_candidates_are_chosen_beside_existing_facilities(count):
    km, people = villages(count, 1)
    listed, old = villages(11, 2)[0], np.array([[1.0, 1.0]])
    best = min(people @ cdist(km, [*old, *new]).min(axis=1) for new in itertools.combinations(listed, 3))
    demand = point_demand(km, people, SQUARE)
    plan = geoalloc.solve(demand, n=3, candidates=point_layer(listed), existing=point_layer(old))
    assert plan.travel == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("metric", SCIPY)
def test_figures_are_those_of_the_points_even_where_they_tie(metric):
    km = np.indices((9, 9)).reshape(2, -1).T + 1.0
    people, sites = np.arange(1.0, 82), np.array([[2.0, 2], [4, 4], [8, 4]])
    plan = geoalloc.evaluate(point_demand(km, people), point_layer(sites), metric=metric, within=2)
    trips = cdist(km, sites, "cityblock" if metric == "manhattan" else "euclidean").min(axis=1)
    info = plan.info
    assert info["demand"] == people.sum()
    assert info["mean_km"] == pytest.approx(people @ trips / people.sum())
    assert info["within"] == people[trips <= 2].sum()
    assert info["max_km"] == pytest.approx(trips.max())
    assert info["p90_km"] == pytest.approx(
        np.quantile(trips.repeat(people.astype(int)), 0.9, method="inverted_cdf")
    )


def test_a_street_grid_may_be_turned():
    km, people = villages(40, 3)
    plan = geoalloc.solve(point_demand(km, people, SQUARE), n=1, metric="manhattan", grid_angle=45)
    turned = km @ np.array([[1, -1], [1, 1]]) / np.sqrt(2)
    assert plan.travel == pytest.approx(least_travel(turned, people, "manhattan"), rel=1e-7)


@pytest.mark.filterwarnings("ignore:.*would serve no")
@pytest.mark.parametrize("km", [[[3, 3]], [[3, 3]] * 4, [[1, 1], [2, 2], [5, 5]]])
@pytest.mark.parametrize("n", [3, 5])
def test_with_a_facility_for_each_point_nobody_travels(km, n):
    plan = geoalloc.solve(point_demand(km, np.ones(len(km))), n=n, within=1)
    assert (plan.travel, plan.info["within"]) == (0, len(km))


def test_points_on_a_line_meet_at_their_median():
    x, people = np.sort(villages(200, 4)[0][:, 0]), villages(200, 4)[1]
    plan = geoalloc.solve(point_demand(np.column_stack([x, x]), people), n=1)
    assert plan.travel == pytest.approx(np.sqrt(2) * (people @ np.abs(x[:, None] - x)).min(), rel=1e-7)


def test_a_facility_stands_as_near_as_the_rules_let_it():
    demand = point_demand([[5, 5], [5, 5.5]], [10, 1], SQUARE)
    plan = geoalloc.solve(demand, n=1, forbidden=layer(shapely.box(4, 0, 9, 10)))
    y = np.linspace(5, 5.5, 999)
    assert plan.travel == pytest.approx((10 * np.hypot(1, y - 5) + np.hypot(1, y - 5.5)).min(), rel=2e-4)


def test_the_number_is_the_cheapest_of_a_sweep():
    demand, costs = point_demand(*villages(9, 5)), Costs(fixed=25)
    swept = geoalloc.sweep(demand, range(1, 10), costs=costs)
    assert geoalloc.solve(demand, costs=costs).cost == pytest.approx(swept.best.cost)
    assert swept[9].travel == 0


def test_each_district_gets_the_best_site_for_its_points():
    km, people = villages(30, 6)
    km[0] = 5, 5  # on the border, so in the first district only
    halves = layer([shapely.box(0, 0, 5, 10), shapely.box(5, 0, 10, 10)])
    plan = geoalloc.locate(point_demand(km, people, SQUARE), halves)
    expected = [least_travel(km[side], people[side], "euclidean") for side in (km[:, 0] <= 5, km[:, 0] > 5)]
    assert list(plan.regions["travel"]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("count", "metric"), [(5, "euclidean"), (700, "euclidean"), (700, "squared")])
@pytest.mark.parametrize("room", [1.0, 1.2])
def test_the_transport_problem_is_solved_exactly(count, metric, room):
    km, people = villages(count, 7)
    sites, capacities = villages(6, 8)
    capacities *= room * people.sum() / capacities.sum()
    flows = transport(km, people, sites, capacities, np.zeros(6), None, int(metric == "squared"))
    trips = cdist(km, sites, SCIPY[metric])
    assert np.bincount(flows.point, flows.demand) == pytest.approx(people)
    assert (np.bincount(flows.site, flows.demand, 6) <= capacities * (1 + 1e-7)).all()
    best = transport_cost(km, people, sites, capacities * (1 + 1e-12), metric)
    assert flows.demand @ trips[flows.point, flows.site] == pytest.approx(best, rel=1e-7)
    costs = trips + flows.shadow_prices
    assert costs[flows.point, flows.site] == pytest.approx(costs.min(axis=1)[flows.point], abs=1e-5)


@pytest.mark.filterwarnings("ignore:.*has a capacity of 0")
def test_a_town_too_large_for_one_facility_is_split():
    sites = point_layer([[5, 5], [8, 5], [5, 1], [5, 6]], capacity=[400, 400, 400, 0])
    with pytest.warns(GeoallocWarning, match="1 of the points is split"):
        plan = geoalloc.evaluate(point_demand([[5, 5]], [1000], SQUARE), sites)
    assert list(plan.facilities["demand"]) == pytest.approx([400, 400, 200, 0])
    assert plan.travel == pytest.approx(400 * 3 + 200 * 4)


@splitting
def test_capacities_at_candidates_match_brute_force():
    km, people = villages(15, 9)
    listed, capacity = villages(7, 10)[0], people.sum() / 2.9
    best = min(transport_cost(km, people, new, [capacity] * 3) for new in itertools.combinations(listed, 3))
    demand = point_demand(km, people, SQUARE)
    plan = geoalloc.solve(demand, n=3, candidates=point_layer(listed), capacity=capacity)
    assert plan.travel == pytest.approx(best, rel=1e-7)


@splitting
def test_facilities_gather_in_a_town_that_needs_several():
    plan = geoalloc.solve(point_demand([[2, 2], [8, 8]], [290, 90], SQUARE), n=4, capacity=100)
    assert plan.travel == pytest.approx(0, abs=1e-6)
    assert np.sort(sites_of(plan)[:, 0]) == pytest.approx([2, 2, 2, 8])


def test_regions_under_capacities_hold_the_points_that_they_serve():
    km, _ = villages(90, 11)
    sites = villages(3, 12)[0]
    plan = geoalloc.evaluate(point_demand(km, np.ones(90), SQUARE), point_layer(sites), capacity=30)
    assert [point_layer(km).within(region).sum() for region in plan.regions.geometry] == [30, 30, 30]
    assert plan.travel == pytest.approx(transport_cost(km, np.ones(90), sites, [30] * 3))


def test_a_method_that_needs_a_density_names_spread():
    demand = point_demand(*villages(9, 0))
    with pytest.raises(OptionError, match=r"vertex-cg needs a continuous density.*--spread"):
        geoalloc.solve(demand, n=3, method="vertex-cg")
    with pytest.raises(OptionError, match="--spread"):
        demand.density(0, 0)
