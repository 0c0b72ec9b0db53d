"""A plan's figures against closed forms, and against sums over pixels."""

import numpy as np
import pytest
import shapely
from affine import Affine

import geoalloc
from geoalloc import Costs, Demand
from tests.worlds import QUICK, SOUTH, UTM, WEST, assert_tiles, box, kilometres, sites

THREE = [(3.03, 4.51), (14.2, 10.7), (17.1, 2.3)]
METRICS = [("euclidean", 0), ("squared", 0), ("manhattan", 0), ("manhattan", 30)]


def percentile(trips, people, share):
    order = np.argsort(trips)
    return np.interp(share * people.sum(), np.cumsum(people[order]), trips[order])


@pytest.mark.parametrize(("metric", "angle"), METRICS)
def test_figures_match_sums_over_pixels(county, demand, metric, angle):
    plan = geoalloc.evaluate(demand, sites(THREE), metric=metric, grid_angle=angle, within=3)
    every = county.trips(THREE, metric, angle)
    owner, trips, people = every.argmin(axis=1), every.min(axis=1), county.people
    regions, info = plan.regions, plan.info
    assert regions["demand"].to_numpy() == pytest.approx(np.bincount(owner, people), rel=3e-3)
    assert regions["demand"].to_numpy() == pytest.approx(county.zonal(regions), rel=3e-3)
    travel = np.bincount(owner, people * trips ** (2 if metric == "squared" else 1))
    assert regions["travel"].to_numpy() == pytest.approx(travel, rel=5e-3)
    near = np.clip((3 - trips) / 0.1 + 0.5, 0, 1)  # the share of each pixel
    assert regions["within"].to_numpy() == pytest.approx(np.bincount(owner, people * near), rel=3e-3)
    assert regions["max_km"].tolist() == pytest.approx([trips[owner == i].max() for i in range(3)], abs=0.15)
    assert plan.mean_km == pytest.approx(np.average(trips, weights=people), rel=2e-3)
    assert info["median_km"] == pytest.approx(percentile(trips, people, 0.5), rel=0.01)
    assert info["p90_km"] == pytest.approx(percentile(trips, people, 0.9), rel=0.01)
    assert info["within"] == pytest.approx(regions["within"].sum())
    assert info["max_km"] == regions["max_km"].max()
    assert regions["share"].sum() == pytest.approx(1)
    assert_tiles(regions, county.market)


@pytest.mark.parametrize(
    ("metric", "angle", "travel", "mean", "median", "farthest", "within"),
    [
        ("euclidean", 0, 3.0607829, 0.7651957, (2 / np.pi) ** 0.5, 2**0.5, np.pi / 4),
        ("squared", 0, 8 / 3, 0.7651957, (2 / np.pi) ** 0.5, 2**0.5, np.pi / 4),
        ("manhattan", 0, 4, 1, 1, 2, 0.5),
        ("manhattan", 45, 8 * 2**0.5 / 3, 2 * 2**0.5 / 3, None, 2**0.5, 0.5),
    ],
)
def test_one_facility_in_an_even_square(metric, angle, travel, mean, median, farthest, within):
    square = Demand.from_function(lambda x, y: 1, shapely.box(0, 0, 2, 2))
    plan = geoalloc.solve(square, n=1, metric=metric, grid_angle=angle, within=0.5)
    assert plan.facilities.geometry[0].distance(shapely.Point(1, 1)) < 1e-3
    assert (plan.travel, plan.mean_km, plan.info["within"]) == pytest.approx((travel, mean, within), rel=1e-5)
    assert plan.info["max_km"] == pytest.approx(farthest, rel=5e-3)
    assert median is None or plan.info["median_km"] == pytest.approx(median, rel=5e-3)


def test_the_median_in_a_square_on_a_diagonal_grid():
    square = Demand.from_function(lambda x, y: 1, shapely.box(0, 0, 2, 2))
    plan = geoalloc.evaluate(square, [(1, 1)], metric="manhattan", grid_angle=45)
    assert plan.info["median_km"] == pytest.approx(1, rel=5e-3)


@pytest.mark.parametrize("metric", ["euclidean", "squared", "manhattan"])
@pytest.mark.parametrize("unit", [1e-55, 1e55])
def test_the_unit_of_demand_changes_no_distance(metric, unit):
    plans = [
        geoalloc.solve(
            Demand.from_function(lambda x, y, u=u: u * x, shapely.box(0, 0, 3, 2)), n=2, metric=metric
        )
        for u in (1, unit)
    ]
    assert plans[1].mean_km == pytest.approx(plans[0].mean_km, rel=1e-4)


def test_a_unit_too_extreme_is_refused():
    with pytest.raises(geoalloc.InputError, match="adds up to 4e-200"):
        Demand.from_function(lambda x, y: 1e-200, shapely.box(0, 0, 2, 2))


def test_max_km_reaches_the_farthest_demand_not_the_farthest_land(county):
    values = np.zeros_like(county.values)
    values[100:110, 30:40] = 1
    demand = Demand.from_raster(values, county.market, transform=county.transform, raster_crs=UTM)
    assert geoalloc.solve(demand, n=1).info["max_km"] == pytest.approx(0.55 * 2**0.5, abs=0.02)


@pytest.mark.parametrize("exponent", [1, 0.7])
def test_costs_are_itemised(county, demand, exponent):
    costs = Costs(fixed=500, capacity=20, transport=3, scale_exponent=exponent)
    plan = geoalloc.solve(demand, n=2, existing=sites(THREE[:1]), costs=costs, **QUICK)
    regions = plan.regions
    assert regions["cost_fixed"].tolist() == [0, 500, 500]
    assert regions["cost_cap"].to_numpy() == pytest.approx(20 * regions["demand"] ** exponent)
    assert regions["cost_trans"].to_numpy() == pytest.approx(3 * regions["travel"])
    parts = regions[["cost_fixed", "cost_cap", "cost_trans"]].to_numpy()
    assert regions["cost_total"].to_numpy() == pytest.approx(parts.sum(axis=1))
    assert plan.cost == pytest.approx(parts.sum()) == plan.history["cost"].iloc[-1]
    assert regions["demand"].to_numpy() == pytest.approx(county.zonal(regions), rel=5e-3)
    assert_tiles(regions, county.market)


def test_economies_of_scale_favour_the_large_facility(demand):
    costs = Costs(capacity=60, scale_exponent=0.7)
    nearest = geoalloc.evaluate(demand, sites(THREE))
    plan = geoalloc.evaluate(demand, sites(THREE), costs=costs)
    assert plan.regions["demand"].max() > nearest.regions["demand"].max()
    assert plan.cost < nearest.travel + (60 * nearest.regions["demand"] ** 0.7).sum()


@pytest.mark.parametrize(("metric", "angle"), METRICS)
def test_before_is_the_existing_facilities_alone(county, demand, metric, angle):
    options = {"metric": metric, "grid_angle": angle, "within": 4}
    before = geoalloc.evaluate(demand, sites(THREE[:2]), **options).info
    plan = geoalloc.solve(demand, n=2, existing=sites(THREE[:2]), **options, **QUICK)
    for name in ("travel", "cost", "mean_km", "median_km", "p90_km", "max_km", "within"):
        assert plan.info[f"before_{name}"] == pytest.approx(before[name])
    trips = county.trips(kilometres(plan.facilities), metric, angle).min(axis=1)
    assert (
        before["mean_km"] > plan.mean_km == pytest.approx(np.average(trips, weights=county.people), rel=3e-3)
    )


def test_six_facilities_on_four_pixels():
    grid = Affine(1000, 0, WEST, 0, -1000, SOUTH + 2000)
    values = np.array([[10.0, 20], [30, 40]])
    demand = Demand.from_raster(values, box(0, 0, 2, 2), transform=grid, raster_crs=UTM)
    plan = geoalloc.solve(demand, n=6, **QUICK)
    assert plan.n == 6 and plan.demand == pytest.approx(100) and plan.regions["demand"].min() > 8
    assert 0.28 < plan.mean_km < 0.33  # six hexagons of even demand would give 0.308
    assert_tiles(plan.regions, box(0, 0, 2, 2))


@pytest.mark.parametrize("km", [1e-9, 1e3, 1e300])
def test_within_runs_from_none_to_all(demand, km):
    plan = geoalloc.evaluate(demand, sites(THREE), within=km)
    assert plan.info["within"] == pytest.approx(demand.total * (km > 1), abs=1e-3)
