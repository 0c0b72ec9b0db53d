"""The thesis's worked examples in the plane, at values recomputed by independent quadrature."""

import numpy as np
import pytest
import shapely

import geoalloc
from benchmarks.thesis import DENSITIES, SQUARE, best_known, travel_on_a_grid

ANY_METRIC = ["descent", "shooting", "hybrid", "sla"]
STRAIGHT = [*ANY_METRIC, "newton", "vertex-descent", "vertex-cg"]
GOOD_TO = {"squared": 1e-6, "euclidean": 1e-6, "manhattan": 1e-5}


@pytest.fixture(scope="module")
def ramp():
    return geoalloc.Demand.from_function(DENSITIES["LD-1"], SQUARE)


def parted(*border):
    """The square on the left of a path, and on its right."""
    left = shapely.LineString(border).buffer(1000, single_sided=True, join_style="mitre")
    return [SQUARE & left, SQUARE - left]


def line(slope, intercept):
    return parted((-1000, intercept - 1000 * slope), (1000, intercept + 1000 * slope))


THREE_SEGMENTS = [
    shape := shapely.Polygon([(0, 0), (30, 0), (30, 40), (50, 60), (50, 100), (0, 100)]),
    SQUARE - shape,
]


def sites_of(plan):
    return shapely.get_coordinates(plan.facilities.geometry.values)


def assert_reaches(plan, metric, travel, sites, within):
    assert plan.converged
    assert plan.travel == pytest.approx(travel, rel=GOOD_TO[metric])
    assert sites_of(plan) == pytest.approx(np.array(sites), abs=within)


@pytest.mark.parametrize(
    ("metric", "regions", "travel", "sites", "within"),
    [
        ("squared", line(2, -30), 8_757_663_304, [(27.720, 69.071), (73.267, 48.956)], 1e-3),
        ("euclidean", line(2, -30), 248_018_000, [(28.76, 71.91), (74.24, 49.95)], 1e-2),
        ("manhattan", THREE_SEGMENTS, 317_498_000, [(24.931, 69.403), (74.962, 50.597)], 2e-3),
    ],
    ids=["4.6", "4.5", "7.3"],
)
def test_the_starts(ramp, metric, regions, travel, sites, within):
    assert_reaches(geoalloc.locate(ramp, regions, metric=metric), metric, travel, sites, within)
    for method in ANY_METRIC if metric == "manhattan" else STRAIGHT:
        plan = geoalloc.solve(ramp, metric=metric, method=method, start=regions)
        assert plan.history["travel"].iloc[0] == pytest.approx(travel, rel=GOOD_TO[metric]), method


@pytest.mark.parametrize("method", STRAIGHT)
def test_examples_4_1_and_4_6_a_local_minimum(ramp, method):
    plan = geoalloc.solve(ramp, metric="squared", method=method, start=line(2, -30))
    assert_reaches(plan, "squared", 8_459_944_237, [(32.663, 61.992), (78.816, 49.935)], 3e-3)
    assert plan.regions.geometry[0].symmetric_difference(line(3.828045, -157.409263)[0]).area < 0.2


def test_example_4_2_shooting_finds_the_saddle(ramp):
    plan = geoalloc.solve(ramp, metric="squared", method="shooting", start=line(2 / 3, 20))
    assert_reaches(plan, "squared", 8_534_652_763, [(39.666, 70.593), (76.565, 41.843)], 3e-3)


@pytest.mark.parametrize("method", ["descent", "newton"])
def test_example_4_2_the_descents_leave_the_saddle(ramp, method):
    plan = geoalloc.solve(ramp, metric="squared", method=method, start=line(1.28, -18.2))
    assert plan.travel < 8_459_945_000


@pytest.mark.parametrize("method", STRAIGHT)
def test_example_4_3_the_best_squared(ramp, method):
    plan = geoalloc.solve(ramp, metric="squared", method=method, start=line(-0.2, 55))
    assert_reaches(plan, "squared", 7_965_251_223, [(56.450, 77.070), (63.870, 28.026)], 3e-3)
    assert plan.regions.geometry[0].symmetric_difference(line(0.1512961, 43.44597)[0]).area < 0.2


@pytest.mark.parametrize("method", STRAIGHT)
def test_examples_4_4_and_4_5_the_best_euclidean(ramp, method):
    """From a steep line to a flat one, so shooting has to change its axis."""
    plan = geoalloc.solve(ramp, method=method, start=line(2, -30))
    assert_reaches(plan, "euclidean", 236_344_776, [(58.6, 77.3), (67.4, 28.4)], 0.05)


@pytest.mark.parametrize("method", ANY_METRIC)
def test_examples_7_2_and_7_3_vertical_ends(ramp, method):
    plan = geoalloc.solve(ramp, metric="manhattan", method=method, start=THREE_SEGMENTS)
    assert_reaches(plan, "manhattan", 306_306_800, [(35.67, 68.41), (81.17, 47.40)], 0.01)


@pytest.mark.parametrize("method", ANY_METRIC)
def test_the_best_manhattan_pair_has_horizontal_ends(ramp, method):
    plan = geoalloc.solve(ramp, metric="manhattan", method=method, start=[(50, 80), (60, 20)])
    assert_reaches(plan, "manhattan", 298_801_000, [(57.10, 78.29), (70.28, 29.40)], 0.01)


@pytest.mark.parametrize("method", ["hybrid", "sla"])
def test_example_7_4(ramp, method):
    start = [(22.116, 49.567), (63.467, 83.106), (80.261, 33.687)]
    plan = geoalloc.solve(ramp, metric="manhattan", method=method, start=start)
    assert plan.history["travel"].iloc[0] == pytest.approx(242_831_000, rel=1e-5)
    assert_reaches(plan, "manhattan", 237_021_000, [(27.88, 62.48), (78.74, 79.37), (74.13, 25.80)], 0.02)


def test_example_7_4_one_round(ramp):
    regions = geoalloc.evaluate(
        ramp, [(22.116, 49.567), (63.467, 83.106), (80.261, 33.687)], metric="manhattan"
    ).regions
    plan = geoalloc.locate(ramp, regions.geometry, metric="manhattan")
    assert_reaches(
        plan, "manhattan", 242_831_000, [(24.154, 52.007), (67.803, 82.478), (79.769, 31.053)], 3e-3
    )


@pytest.mark.parametrize(
    ("metric", "n", "travel"),
    [
        ("squared", 2, 7_965_251_223),
        ("euclidean", 2, 236_344_776),
        ("manhattan", 2, 298_801_000),
        ("manhattan", 3, 237_021_000),
    ],
)
def test_the_search_finds_the_best(ramp, metric, n, travel):
    assert geoalloc.solve(ramp, n=n, metric=metric).travel == pytest.approx(travel, rel=GOOD_TO[metric])


@pytest.mark.parametrize(("transport", "n"), [(0.75, 5), (1, 6), (1.25, 8)])
def test_the_best_number(ramp, transport, n):
    assert geoalloc.solve(ramp, costs=geoalloc.Costs(fixed=1e7, transport=transport)).n == n


@pytest.mark.parametrize("method", ["vertex-descent", "vertex-cg", "hybrid", "sla"])
def test_example_5_1(method):
    demand = geoalloc.Demand.from_function(DENSITIES["NLD-6"], SQUARE)
    plan = geoalloc.solve(
        demand, method=method, start=[(30, 46), (80, 60), (43, 61), (22, 78), (31, 32), (51, 27)]
    )
    assert plan.converged
    assert plan.history["travel"].iloc[0] == pytest.approx(105_014_000, rel=2e-5)
    assert plan.travel == pytest.approx(99_121_474, rel=1e-6)


def test_example_5_1_the_best():
    demand = geoalloc.Demand.from_function(DENSITIES["NLD-6"], SQUARE)
    assert geoalloc.solve(demand, n=6).travel == pytest.approx(97_869_000, rel=2e-5)


@pytest.mark.parametrize("name", DENSITIES)
def test_tables_6_6_and_6_8(shared, name):
    demand = geoalloc.Demand.from_function(DENSITIES[name], SQUARE)
    assert demand.total == pytest.approx(8_500_000, rel=1e-5)
    for n, best in [(n, best) for density, n, best in best_known(shared) if density == name]:
        plan = geoalloc.solve(demand, n=n)
        assert plan.travel < best * (1 + 1e-4), n
        assert plan.travel == pytest.approx(travel_on_a_grid(DENSITIES[name], sites_of(plan)), rel=1e-5), n
