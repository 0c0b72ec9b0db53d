"""Closing, moving and site costs, against enumeration."""

from itertools import combinations

import numpy as np
import pytest
from rasterio.transform import from_bounds
from scipy.optimize import linprog

import geoalloc
from tests.outputs.made_up import assert_same_plan
from tests.worlds import QUICK, UTM, kilometres, sites, write_raster


def scattered(county, seed, count):
    return county.xy[np.random.default_rng(seed).choice(len(county.xy), count, replace=False)]


def travel(county, km):
    return county.people @ county.trips(km).min(axis=1)


@pytest.mark.parametrize(("seed", "close", "n"), [(0, 2, 0), (1, 3, 0), (2, 2, 2), (3, 1, 1), (4, 6, 2)])
def test_closing_and_moving_match_enumeration(county, demand, seed, close, n):
    old, listed = np.split(scattered(county, seed, 13), [6])
    asked = {"existing": sites(old, beds=range(6)), "candidates": sites(listed) if n else None}
    plan = geoalloc.solve(demand, n=n, close=close, **asked)
    trips = county.trips(np.vstack([old, listed]))[::7]
    best = min(
        (
            [*stay, *new]
            for stay in combinations(range(6), 6 - close)
            for new in combinations(range(6, 13), n)
        ),
        key=lambda chosen: county.people[::7] @ trips[:, chosen].min(axis=1),
    )
    assert plan.travel == pytest.approx(travel(county, np.vstack([old, listed])[best]), rel=1e-3)
    assert plan.closed["beds"].tolist() == sorted(set(range(6)) - set(best))
    assert plan.info["before_travel"] == pytest.approx(travel(county, old), rel=1e-3)
    assert (plan.n, plan.info["n_existing"]) == (6 - close + n, 6 - close)


def test_a_move_to_free_sites_is_chosen_together_with_the_closure(county, demand):
    old = scattered(county, 5, 4)
    plan = geoalloc.solve(demand, n=1, close=1, existing=sites(old))
    each = [geoalloc.solve(demand, n=1, existing=sites(np.delete(old, k, 0)), **QUICK) for k in range(4)]
    assert plan.travel == pytest.approx(min(other.travel for other in each), rel=1e-4)


def test_closing_under_capacities_matches_enumeration_of_a_transport_programme(county, demand):
    old = scattered(county, 6, 5)
    room = county.total * np.array([0.5, 0.2, 0.45, 0.3, 0.6])
    plan = geoalloc.solve(demand, n=0, close=2, existing=sites(old, capacity=room, number=range(5)))
    block = np.unique(county.xy // 1, axis=0, return_inverse=True)[1].ravel()
    people = np.bincount(block, county.people)
    trips = np.array([np.bincount(block, county.people * km) for km in county.trips(old).T]) / people

    def least(stay):
        each = np.eye(len(people))
        loads = np.kron(np.eye(3), np.ones(len(people)))
        return linprog(trips[stay].ravel(), loads, room[stay], np.hstack([each] * 3), people).fun or np.inf

    best = min(map(list, combinations(range(5), 3)), key=least)
    assert plan.facilities["number"].tolist() == best
    assert plan.travel == pytest.approx(least(best), rel=5e-3)


@pytest.mark.parametrize("marks", [[True, False, False], ["Yes", "", None], [1, 0, np.nan]])
def test_a_facility_marked_to_keep_stays(demand, marks):
    existing = sites([(0.1, 14.9), (4, 4), (15, 11)], name=["Far", "A", "B"], Keep=marks)
    assert geoalloc.solve(demand, n=0, close=1, existing=existing).facilities["name"][0] == "Far"
    assert (
        geoalloc.solve(demand, n=0, close=1, existing=existing.drop(columns="Keep")).closed["name"][0]
        == "Far"
    )
    with pytest.raises(geoalloc.OptionError, match="only 2 that are not marked to keep"):
        geoalloc.solve(demand, n=1, close=3, existing=existing)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".zip", ".geojson"])
def test_the_closed_are_stored_and_reported(demand, suffix, tmp_path):
    existing = sites([(0.1, 14.9), (4, 4), (15, 11)], name=["<i>Far", "A", "B"])
    plan = geoalloc.solve(demand, n=0, close=1, existing=existing)
    plan.to_file(tmp_path / f"plan{suffix}")
    stored = geoalloc.read_plan(tmp_path / f"plan{suffix}")
    assert_same_plan(stored, plan)
    assert "least missed: &lt;i&gt;Far" in stored.to_html(tmp_path / "plan.html").read_text("utf-8")
    assert "Closed" in [text.get_text() for text in stored.plot().get_legend().get_texts()]


@pytest.mark.parametrize("n", [1, 3, None])
def test_candidates_costs_match_enumeration(county, demand, n):
    listed = scattered(county, 7, 8)
    prices = np.random.default_rng(7).uniform(0, 30_000, 8)
    costs = geoalloc.Costs(fixed=2000, transport=0.5)
    plan = geoalloc.solve(demand, n=n, candidates=sites(listed, Land=prices), site_cost="land", costs=costs)
    trips = county.trips(listed)
    choices = [list(chosen) for k in ([n] if n else range(1, 6)) for chosen in combinations(range(8), k)]
    least = min((prices[c] + 2000).sum() + county.people @ trips[:, c].min(axis=1) / 2 for c in choices)
    assert plan.cost == pytest.approx(least, rel=1e-3)
    assert plan.regions["cost_fixed"].tolist() == pytest.approx((plan.facilities["Land"] + 2000).tolist())
    assert plan.method == "exchange"


def test_a_raster_of_costs_draws_sites_to_the_best_corner_of_cheap_land(county, demand, tmp_path):
    prices = np.full((150, 200), 40_000.0)
    prices[:, :25] = 5_000  # a cheap strip, whose edge is best
    prices[31, 160] = 0  # and one free pixel
    prices[100:] = -1
    raster = write_raster(tmp_path / "land.tif", prices, county.transform, UTM, nodata=-1)
    plan = geoalloc.solve(demand, n=2, site_cost=raster)
    west, east = sorted(kilometres(plan.facilities).tolist())
    assert west == pytest.approx([2.5, 5], abs=0.05) and east == pytest.approx([16.05, 11.85], abs=0.06)
    assert plan.info["cost_fixed"] == 5_000
    assert plan.cost <= 1.0005 * (5_000 + travel(county, [(2.5, 5), (16, 11.8)]))


def test_a_raster_of_costs_that_ends_with_the_market_draws_no_warning(demand, tmp_path):
    left, bottom, right, top = demand.market.total_bounds
    inside = from_bounds(left + 1e-4, bottom + 1e-4, right - 1e-4, top - 1e-4, 20, 15)
    raster = write_raster(tmp_path / "land.tif", np.full((15, 20), 7.0), inside, UTM)
    assert geoalloc.solve(demand, n=1, site_cost=raster, **QUICK).info["cost_fixed"] == 7


def test_a_sweep_closes_for_each_n(county, demand):
    curve = geoalloc.sweep(demand, range(3), close=1, existing=sites(scattered(county, 8, 3)), **QUICK)
    assert [(curve[n].n, len(curve[n].closed)) for n in curve] == [(2, 1), (3, 1), (4, 1)]


TWO = sites([(4, 4), (15, 11)], capacity=[3e4, 2e4], keep=["", ""], cost=[1, np.nan])


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"n": 0}, "n must be at least 1"),
        ({"n": 1, "close": 1}, "give --existing"),
        ({"n": 1, "close": -1, "existing": TWO}, "at least 0"),
        ({"n": 0, "close": 2, "existing": TWO}, "leaves nobody served"),
        ({"n": 0, "close": 1, "existing": TWO}, "serves 30,000; the market has"),
        ({"n": 1, "close": 1, "existing": TWO.assign(keep=["maybe", ""])}, "'maybe' as its keep, in row 1"),
        ({"close": 1, "existing": TWO}, "Give the number"),
        ({"close": 1, "existing": TWO, "start": TWO}, "--start"),
        ({"n": 1, "site_cost": "cost"}, "there are no candidates"),
        ({"n": 2, "site_cost": "rent", "candidates": TWO}, "no column 'rent'"),
        ({"n": 2, "site_cost": "cost", "candidates": TWO}, "no cost in row 2"),
        ({"n": 2, "site_cost": "cost", "candidates": TWO.assign(cost=[1, -1])}, "row 2"),
        ({"n": 2, "site_cost": "cost", "candidates": TWO, "method": "sla"}, "sla knows no site costs"),
        ({"n": 3001, "site_cost": "cost", "candidates": TWO.assign(cost=0)}, "at most 3,000"),
    ],
)
def test_what_cannot_be_is_refused_by_name(demand, asked, message):
    with pytest.raises(geoalloc.GeoallocError, match=message):
        geoalloc.solve(demand, **asked)
