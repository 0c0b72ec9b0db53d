"""Service standards on continuous demand: against closed forms, and sums over the county's pixels."""

from concurrent.futures import ThreadPoolExecutor

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geoalloc
from geoalloc.api.demand import held_by
from geoalloc.options import Asking
from geoalloc.planning.covering.questions import cover_each
from tests.worlds import UTM, box, kilometres, metres, sites

QUICK = {"effort": 0.2}
ON_FOOT = geoalloc.TravelTime(cell=250, off_road_speed=6)  # ten minutes a km


@pytest.fixture(scope="module")
def square():
    return geoalloc.Demand.from_function(lambda x, y: 1, shapely.box(0, 0, 1, 1))


def share_of(plan):
    return plan.info["within"] / (plan.demand + (plan.info["unreached"] or 0))


def counted(county, km, reach, *metric):
    return county.people[county.trips(km, *metric).min(axis=1) <= reach].sum() / county.total


@pytest.mark.parametrize(("metric", "degrees"), [("euclidean", 0), ("squared", 0), ("manhattan", 30)])
def test_the_most_demand_is_reported_truly_and_beats_the_least_travel(county, demand, metric, degrees):
    options = {"n": 4, "within": 2.5, "metric": metric, "grid_angle": degrees, **QUICK}
    plan = geoalloc.cover(demand, **options)
    truth = counted(county, kilometres(plan.facilities), 2.5, metric, degrees)
    assert share_of(plan) == pytest.approx(truth, rel=5e-3)
    assert share_of(plan) > share_of(geoalloc.solve(demand, **options))
    assert (plan.info["task"], plan.info["method"], plan.n) == ("cover", "most demand", 4)


def test_discs_that_fit_in_a_square_do_not_overlap(square):
    assert geoalloc.cover(square, n=4, within=0.24).info["within"] == pytest.approx(4 * np.pi * 0.24**2, 1e-3)


def test_the_three_forms_agree(demand):
    share = share_of(geoalloc.cover(demand, n=5, within=2))
    fewest = geoalloc.cover(demand, within=2, share=share - 0.003)
    least = geoalloc.cover(demand, n=5, share=share)
    assert fewest.n == 5
    assert share_of(fewest) >= share - 0.003
    assert least.info["within_km"] == pytest.approx(2, rel=3e-3)
    assert share_of(least) >= share - 1e-12


@pytest.mark.parametrize(("n", "radius"), [(3, 0.503891), (6, 0.298727), (9, 0.230637)])
def test_the_best_coverings_of_a_square(square, n, radius):
    plan = geoalloc.cover(square, n=n, share=1)
    assert radius * (1 - 1e-5) <= plan.info["within_km"] <= radius * 1.01
    assert plan.info["within"] == pytest.approx(1)


def test_the_fewest_discs_that_cover_a_square(square):
    plan = geoalloc.cover(square, within=0.315, share=1, **QUICK)  # five need 0.326
    assert plan.n == 6
    assert plan.info["max_km"] <= 0.315


def test_a_reach_that_holds_everyone_leaves_the_least_travel(demand):
    plan = geoalloc.cover(demand, n=3, within=1e6, **QUICK)
    assert plan.travel == pytest.approx(geoalloc.solve(demand, n=3, **QUICK).travel, rel=1e-4)


def test_existing_facilities_and_closed_land_are_respected(county, demand):
    closed = box(12, 8, 18, 14)
    plan = geoalloc.cover(demand, n=2, within=2, existing=sites([(4, 4)]), forbidden=closed, **QUICK)
    km = kilometres(plan.facilities)
    assert km[0] == pytest.approx((4, 4))
    assert not plan.facilities.intersects(closed).any()
    assert plan.info["before_within"] / county.total == pytest.approx(counted(county, km[:1], 2), rel=5e-3)
    assert plan.facilities["gain"].sum() == pytest.approx(
        plan.info["within"] - plan.info["before_within"], 5e-3
    )
    assert share_of(plan) > counted(county, [(4, 4), (16, 3), (15, 7.9)], 2) - 1e-3


def test_no_new_facility_is_needed_where_the_existing_meet_the_standard(demand):
    plan = geoalloc.cover(demand, within=5, share=0.2, existing=sites([(4, 4)]), **QUICK)
    assert plan.facilities["existing"].tolist() == [True]


def test_a_facility_covers_no_more_than_its_capacity(county, demand):
    capacity = county.total / 10
    with pytest.warns(geoalloc.GeoallocWarning, match="none counts as covering more than its capacity"):
        plan = geoalloc.cover(demand, n=5, within=3, capacity=capacity, **QUICK)
    assert plan.regions["within"].tolist() == pytest.approx([capacity] * 5, rel=1e-2)
    assert plan.regions["within"].max() <= capacity * 1.0005


def test_capacities_that_suffice_are_kept(county, demand):
    plan = geoalloc.cover(demand, n=4, share=0.6, capacity=county.total / 3.9, **QUICK)
    assert plan.regions["demand"].max() <= county.total / 3.9 * 1.0005
    assert share_of(plan) >= 0.6 - 1e-12


def test_polygons_are_covered_by_area():
    tracts = gpd.GeoDataFrame({"people": [900, 100]}, geometry=[box(0, 0, 3, 3), box(3, 0, 9, 3)], crs=UTM)
    demand = geoalloc.Demand.from_layer(tracts, weight="people")
    assert geoalloc.cover(demand, n=1, within=1).info["within"] == pytest.approx(100 * np.pi, rel=2e-3)
    assert geoalloc.cover(demand, n=3, share=1).info["within_km"] == pytest.approx(4.5**0.5, rel=1e-2)


def test_minutes_on_open_ground_are_like_km(demand):
    straight = share_of(geoalloc.cover(demand, n=3, within=2 / 1.014, **QUICK))  # steps add 1.4% to a trip
    plan = geoalloc.cover(demand, n=3, within=20, metric=ON_FOOT, **QUICK)
    assert share_of(plan) == pytest.approx(straight, rel=0.02)
    assert geoalloc.cover(demand, within=20, share=straight - 0.02, metric=ON_FOOT, **QUICK).n == 3
    centre = geoalloc.cover(demand, n=1, share=1, metric=ON_FOOT, forbidden=box(7, 5, 12, 10), **QUICK)
    assert centre.info["within_min"] == centre.info["max_min"] == pytest.approx(140, rel=0.04)


def test_a_sweep_never_loses_coverage(demand):
    answers = cover_each(held_by(demand), [0, 1, 2, 5], Asking(within=2, existing=sites([(4, 4)]), **QUICK))
    assert [each.record.info.n for each in answers.values()] == [1, 2, 3, 6]
    assert (np.diff([each.record.info.within for each in answers.values()]) > 0).all()


def test_the_plan_depends_on_the_seed_alone(demand):
    heard = []
    with ThreadPoolExecutor(3) as pool:
        shared = geoalloc.cover(demand, n=6, within=2, executor=pool, **QUICK)
    alone = geoalloc.cover(demand, n=6, within=2, progress=lambda _, done: heard.append(done), **QUICK)
    assert (kilometres(shared.facilities) == kilometres(alone.facilities)).all()
    assert heard == sorted(heard)
    assert heard[-1] == 1


@pytest.mark.parametrize("given", [{"n": 6, "share": 0.8}, {"n": 3, "share": 1}, {"within": 2, "share": 0.8}])
def test_a_standard_is_met_even_when_time_is_up(demand, given):
    with pytest.warns(geoalloc.GeoallocWarning, match="time limit"):
        plan = geoalloc.cover(demand, time_limit=1e-6, **given)
    assert share_of(plan) >= given["share"] - 1e-12


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "Give two of .* none was given"),
        ({"n": 2, "within": 1, "share": 0.5}, "all three were given"),
        ({"n": 2, "share": 90}, "share must be at most 1"),
        ({"n": 0, "within": 1}, "n must be at least 1"),
        ({"n": 0, "within": 1, "close": 1, "existing": sites([(4, 4)])}, "nobody is served"),
        ({"n": 2, "within": 1, "costs": geoalloc.Costs(0, 1, 1, 0.5)}, "no economies of scale"),
        ({"n": 2, "within": 1, "candidates": sites([(4, 4)])}, "only 1 usable"),
        ({"n": 2, "share": 0.9, "capacity": 1000}, r"at most 5\.\d% can\. There is too little capacity"),
        (
            {"within": 2, "share": 0.9, "candidates": sites([(4, 4)])},
            r"at most 21\.\d% .* too few candidates",
        ),
        ({"within": 0.01, "share": 0.9}, r"10,000 new facilities, .* about \d\.\d% at best"),
        ({"within": 1, "share": 1, "allowed": box(0, 0, 10, 15)}, "from land that is open to building"),
    ],
)
def test_refusals_name_the_cause(demand, given, message):
    with pytest.raises(geoalloc.OptionError, match=message):
        geoalloc.cover(demand, **given)


@pytest.mark.parametrize("given", [{"n": 1}, {"within": 500, "candidates": metres([(4, 4)]).tolist()}])
def test_an_island_without_a_facility_is_refused_with_the_mainlands_share(county, given):
    islands = county.demand(box(0, 0, 12, 15) | box(14, 8, 18, 14))
    mainland = county.values[:, :120].sum() / islands.total
    with pytest.raises(geoalloc.OptionError, match=rf"{int(mainland * 1000) / 10}%.* is unreached"):
        geoalloc.cover(islands, share=0.95, metric=ON_FOOT, **given, **QUICK)
