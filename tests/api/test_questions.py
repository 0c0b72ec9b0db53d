"""The planner's questions, alone and together."""

import re
from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import geoalloc
from geoalloc import Costs, GeoallocWarning, InputError, OptionError
from geoalloc.outputs.text.summary import summary
from tests.worlds import QUICK, UTM, assert_tiles, box, kilometres, metres, sites

TWO = [(4, 4), (15, 11)]
SIX = [(4, 4), (15, 11), (16, 3), (2, 12), (10, 2), (12, 13)]
NETWORKS = {
    "one": [(5, 5)],
    "outside": [(-3, 4), (15, 11), (9.5, 7.5), (60, 60)],
    "coincident": [(4, 4), (4, 4), (15, 11), (4, 4)],
    "collinear": [(x, x / 2) for x in range(2, 20, 3)],
    "lattice": [(x, y) for x in (2.5, 7.5, 12.5, 17.5) for y in (2.5, 7.5, 12.5)],
    "on the edge": [(0, 0), (20, 15), (8, 6), (10, 0)],
}


@pytest.mark.parametrize("metric", ["euclidean", "squared", "manhattan"])
@pytest.mark.parametrize("network", NETWORKS)
def test_existing_facilities_stay_wherever_they_are(county, demand, network, metric):
    given = sites(NETWORKS[network])
    today = geoalloc.evaluate(demand, given, metric=metric)
    plan = geoalloc.solve(demand, n=2, existing=given, metric=metric, **QUICK)
    assert plan.facilities["existing"].tolist() == [True] * len(given) + [False] * 2
    for each in (today, plan):
        assert each.facilities.geometry[: len(given)].tolist() == given.geometry.tolist()
        trips = county.trips(kilometres(each.facilities), metric).min(axis=1)
        assert each.mean_km == pytest.approx(np.average(trips, weights=county.people), rel=3e-3)
        assert each.demand == pytest.approx(county.total)
        assert_tiles(each.regions, county.market)


def test_a_facility_without_land_keeps_its_point(demand):
    plan = geoalloc.evaluate(demand, sites([(4, 4), (60, 60), (4, 4)]))
    assert plan.n == 3 and plan.regions["region_id"].tolist() == [1]
    assert plan.facilities["demand"].tolist() == pytest.approx([demand.total, 0, 0])
    assert "Facilities 2 and 3 serve no part" in summary(plan._record)


def test_the_summary_names_only_layers_that_have_a_name(demand, tmp_path):
    sites(SIX).to_file(tmp_path / "plots.gpkg")
    layers = {"existing": sites(TWO), "allowed": box(0, 0, 20, 15), "forbidden": box(1, 1, 2, 2)}
    plan = geoalloc.solve(demand, start=sites(SIX[2:3]), candidates=tmp_path / "plots.gpkg", **layers)
    labels = [line.split()[0] for line in summary(plan._record).partition("\nDemand")[0].splitlines()]
    assert labels == ["Raster", "Candidates"]


def test_names_and_attributes_are_kept(demand, tmp_path):
    columns = {"NAME": ["Süd", None], "staff": [3, 4], "demand": ["high", "low"], "demand_1": [1.5, 2.5]}
    given = sites(TWO, **columns, Region_ID=["007", "008"], open=[True, False]).set_axis([9, 9]).to_crs(4326)
    plan = geoalloc.solve(demand, n=1, existing=given, **QUICK)
    plan.to_file(tmp_path / "plan.gpkg")
    for table in (plan.facilities, geoalloc.read_plan(tmp_path / "plan.gpkg").facilities):
        assert table["name"].tolist() == ["Süd", "Existing 2", "New 3"]
        assert table["staff"][:2].tolist() == [3, 4] and pd.isna(table["staff"][2])
        assert table["Region_ID_1"][:2].tolist() == ["007", "008"]
        assert table["demand_1"][:2].tolist() == [1.5, 2.5]
        assert table["demand_2"][:2].tolist() == ["high", "low"]
        assert table["demand"].sum() == pytest.approx(demand.total)
        assert table[["lon", "lat"]][:2].to_numpy() == pytest.approx(given.get_coordinates().to_numpy())
    assert plan.facilities["staff"].dtype.kind == "i" and plan.facilities["open"].dtype.kind == "b"


@pytest.mark.parametrize(("metric", "angle"), [("euclidean", 0), ("squared", 0), ("manhattan", 25)])
def test_allowed_and_forbidden_limit_sites_not_demand(county, demand, metric, angle):
    allowed, forbidden = box(0, 0, 13, 15), box(1, 1, 7, 7)
    plan = geoalloc.solve(
        demand,
        n=3,
        metric=metric,
        grid_angle=angle,
        existing=sites([(16, 3)]),
        allowed=allowed,
        forbidden=gpd.GeoSeries([forbidden], crs=UTM).segmentize(200).to_crs(4326),
        **QUICK,
    )
    assert plan.facilities[1:].within(county.market & allowed - forbidden).all()
    assert plan.demand == pytest.approx(county.total)
    assert_tiles(plan.regions, county.market)


@pytest.mark.parametrize(("metric", "angle"), [("euclidean", 0), ("squared", 0), ("manhattan", 25)])
def test_candidates_give_the_best_choice_by_enumeration(county, demand, metric, angle):
    listed = sites(SIX, name=list("abcdef"), plot=range(6))
    plan = geoalloc.solve(demand, n=3, candidates=listed, metric=metric, grid_angle=angle)
    trips = county.trips(SIX, metric, angle) ** (2 if metric == "squared" else 1)
    best = min(combinations(range(6), 3), key=lambda some: trips[:, some].min(axis=1) @ county.people)
    chosen = plan.facilities.sort_values("plot")
    assert chosen["plot"].tolist() == list(best) and not chosen["existing"].any()
    assert chosen["name"].tolist() == listed["name"][list(best)].tolist()
    assert chosen.geometry.tolist() == listed.geometry[list(best)].tolist()


def test_candidates_on_closed_land_are_not_used(demand):
    listed = sites([*SIX[:3], (9.5, 7.5), SIX[1]], name=list("abcde"))
    with pytest.warns(GeoallocWarning, match="2 of the 5 candidates"):
        plan = geoalloc.solve(demand, n=2, candidates=listed, forbidden=box(3, 3, 5, 5), **QUICK)
    assert sorted(plan.facilities["name"]) == ["b", "c"]


@pytest.mark.parametrize("metric", ["euclidean", "squared"])
def test_capacities_hold_with_everything_else(county, demand, metric):
    given = sites(TWO, capacity=[4000, None])
    plan = geoalloc.solve(
        demand,
        n=2,
        existing=given,
        capacity=13_000,
        forbidden=box(0, 0, 6, 6),
        within=3,
        metric=metric,
        costs=Costs(fixed=100, capacity=2, scale_exponent=0.9),
        **QUICK,
    )
    table = plan.facilities
    assert table["capacity"].tolist() == [4000, 13_000, 13_000, 13_000]
    assert (table["demand"] <= 1.001 * table["capacity"]).all()
    full = table["demand"] > 0.999 * table["capacity"]
    assert full[0] and table["price"][full].min() > table["price"][~full].max()
    assert plan.regions["demand"].to_numpy() == pytest.approx(county.zonal(plan.regions), rel=0.01)
    assert not table[2:].intersects(box(0, 0, 6, 6)).any()
    assert_tiles(plan.regions, county.market)


def test_capacity_can_come_from_another_column(demand, tmp_path):
    given = sites(TWO, Beds=[5000, 90_000], capacity=["large", "small"])
    table = given.to_crs(4326).get_coordinates().assign(Beds=given["Beds"], capacity=given["capacity"])
    table.to_csv(tmp_path / "sites.csv", index=False)
    for source in (given, tmp_path / "sites.csv"):
        found = geoalloc.evaluate(demand, source, capacity="beds").facilities
        assert found["capacity"].tolist() == found["Beds"].tolist() == [5000, 90_000]
        assert found["capacity_1"].tolist() == ["large", "small"]
        assert found["demand"][0] == pytest.approx(5000, rel=1e-3)
    with pytest.raises(OptionError, match=r"column 'cots'.*has Beds, capacity"):
        geoalloc.evaluate(demand, given, capacity="cots")
    with pytest.raises(InputError, match="'large' for capacity"):
        geoalloc.evaluate(demand, given)


def test_a_capacity_column_that_is_not_used_may_hold_anything(demand):
    given = sites(TWO, capacity=["large", "-1"])
    found = geoalloc.evaluate(demand, given, capacity="none", metric="manhattan").facilities
    assert "price" not in found and found["capacity_1"].tolist() == ["large", "-1"]
    assert geoalloc.solve(demand, start=given).n == 2
    assert geoalloc.locate(demand, [box(0, 0, 9, 15), box(9, 0, 20, 15)], candidates=given).n == 2


def test_facilities_at_one_spot_pool_their_capacity(demand):
    plan = geoalloc.evaluate(demand, sites([(4, 4), (15, 11), (4, 4)], capacity=[3000, 1e6, 2000]))
    assert plan.facilities["demand"][[0, 2]].tolist() == pytest.approx([5000, 0], rel=1e-3)
    assert "Facilities 1 and 3 stand at one spot" in summary(plan._record)


def test_a_capacity_of_zero_closes_a_facility(demand):
    with pytest.warns(geoalloc.GeoallocWarning, match="capacity of 0"):
        plan = geoalloc.evaluate(demand, sites(TWO, capacity=[0, None]))
    assert plan.facilities["demand"].tolist() == pytest.approx([0, demand.total], abs=1e-5 * demand.total)


def test_costs_choose_the_cheapest_number(demand):
    costs = Costs(fixed=4000)
    plan = geoalloc.solve(demand, costs=costs, effort=0.3)
    table = geoalloc.sweep(demand, range(plan.n - 2, plan.n + 3), costs=costs, effort=0.3).table
    assert plan.cost == pytest.approx(table["cost"].min(), rel=2e-3)


def test_costs_may_choose_to_build_nothing(demand):
    plan = geoalloc.solve(demand, costs=Costs(fixed=1e9), existing=sites(TWO), **QUICK)
    assert plan.n == 2 and plan.cost == plan.travel == pytest.approx(plan.info["before_travel"])


def test_costs_build_enough_for_the_capacities(demand):
    assert geoalloc.solve(demand, costs=Costs(fixed=1e9), capacity=demand.total / 2.5, **QUICK).n == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"n": 3, "capacity": 1000},
            "3 facilities of 1,000 serve 3,000; the market has {total}; at least {k}",
        ),
        ({"n": 1, "capacity": 1000, "existing": sites(TWO)}, "2 existing and 1 new facilities of 1,000"),
        ({"n": 1, "candidates": sites(TWO, capacity=[5, 7])}, "even all the candidates together"),
        ({"n": 3, "candidates": sites(TWO)}, "only 2 usable candidates"),
        ({"n": 1, "candidates": sites([(9, 7)])}, "None of the candidates"),
        ({"n": 1, "allowed": box(30, 0, 31, 1)}, "nowhere to build"),
        ({"n": 1, "forbidden": box(0, 0, 20, 15)}, "nowhere to build"),
        ({"n": 2, "capacity": 1e9, "metric": "manhattan"}, "not manhattan"),
        ({"n": 2, "capacity": 1e9, "method": "vertex-cg"}, "These apply here: hybrid, sla"),
        ({"n": 3, "method": "newton"}, "exactly 2"),
        ({"n": 2, "grid_angle": 10}, "needs the manhattan metric"),
        ({"n": 3, "start": metres(TWO)}, "n is 3, but the start"),
        ({"start": [box(0, 0, 5, 15), box(9, 0, 20, 15)]}, "must tile the market"),
        ({"start": [box(0, 0, 20, 15)], "existing": sites(TWO)}, "must list the new sites"),
        ({}, "Give the number of facilities"),
        ({"n": 0}, "at least 1"),
        ({"n": 2.5}, "whole number"),
        ({"n": 10**9}, "at most 10,000"),
        ({"n": 1, "within": float("nan")}, "within must be a finite"),
        ({"n": 1, "capacity": -1}, "capacity must be above 0"),
        ({"n": 1, "capacity": "lots"}, "capacity must be a number"),
        ({"n": 1, "costs": 5}, "must be a geoalloc.Costs"),
        ({"n": 1, "time_limit": 0}, "time_limit must be above 0"),
        ({"n": 1, "executor": 4}, "executor must be"),
        ({"n": 1, "progress": True}, "progress must be"),
        ({"n": 1, "existing": []}, "existing facilities"),
    ],
)
def test_impossible_requests_are_refused(demand, options, message):
    message = message.format(total=f"{demand.total:,.0f}", k=int(demand.total // 1000 + 1))
    with pytest.raises(geoalloc.GeoallocError, match=re.escape(message)):
        geoalloc.solve(demand, **options)


def test_a_start_of_points_or_polygons_keeps_its_order(demand):
    halves = [box(10, -5, 25, 20), box(-5, -5, 10, 20)]
    starts = [metres([(15, 8), (5, 8)]).tolist(), sites([(15, 8), (5, 8)]).to_crs(3857), halves]
    plans = [geoalloc.solve(demand, start=start) for start in starts]
    for plan in plans:
        assert kilometres(plan.facilities) == pytest.approx(kilometres(plans[0].facilities), abs=0.02)
        assert np.diff(plan.history["travel"]).max() < 0.1
    assert kilometres(plans[0].facilities)[0, 0] > 10


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".zip", ".geojson"])
def test_a_stored_plan_reads_back_and_serves_as_a_start(demand, tmp_path, suffix):
    options = {"existing": sites(TWO, name=["Süd", "=1+1"]), "capacity": 12_000, "within": 3}
    plan = geoalloc.solve(demand, n=2, **options, **QUICK)
    plan.to_file(path := tmp_path / f"a plan!;é{suffix}")
    stored = geoalloc.read_plan(path)
    assert stored.info == plan.info
    pd.testing.assert_frame_equal(stored.history, plan.history)
    assert_geodataframe_equal(stored.facilities.to_crs(UTM), plan.facilities, check_less_precise=True)
    assert stored.regions.to_crs(UTM).area.to_numpy() == pytest.approx(plan.regions.area, rel=1e-5)
    again = geoalloc.solve(demand, start=path, **options)
    assert again.n == 4 and again.travel == pytest.approx(plan.travel, rel=1e-3)
    assert geoalloc.evaluate(demand, path).travel == pytest.approx(plan.travel, rel=1e-3)
    assert geoalloc.locate(demand, path).regions["demand"].tolist() == pytest.approx(
        plan.regions["demand"].tolist(), rel=1e-3
    )
    with pytest.raises(geoalloc.OutputError, match="replace the input"):
        again.to_file(path, overwrite=True)


@pytest.mark.filterwarnings("ignore:.*would serve no land")
def test_a_start_with_twins_and_strays_gives_a_whole_plan(county, demand):
    plan = geoalloc.solve(demand, start=metres([(4, 4), (4, 4), (9, 7), (90, 90)]))
    assert plan.n == 4 or f"{4 - plan.n} of the 4" in plan.warnings[0]
    assert plan.facilities.within(county.market).all()
    assert_tiles(plan.regions, county.market)


def test_a_time_limit_returns_a_whole_plan_and_says_so(county, demand):
    with pytest.warns(GeoallocWarning, match="time limit"):
        plan = geoalloc.solve(demand, n=12, time_limit=1e-6)
    assert plan.n == 12 and not plan.converged and "time limit" in plan.warnings[0]
    assert_tiles(plan.regions, county.market)


def test_a_sweep_has_a_plan_for_each_number(demand, tmp_path):
    result = geoalloc.sweep(demand, [3, 0, 1, 3], existing=sites(TWO), within=3, **QUICK)
    assert list(result) == [0, 1, 3] and [result[n].n for n in result] == [2, 3, 5]
    assert result[0].travel == pytest.approx(geoalloc.evaluate(demand, sites(TWO)).travel)
    assert result.table["travel"].is_monotonic_decreasing and result.best is result[3]
    pd.testing.assert_frame_equal(pd.read_csv(result.to_csv(tmp_path / "sweep.csv")), result.table)
    assert "within" in repr(result) and "<table" in result._repr_html_()
    for numbers in (5, [], [0, 1], range(1, 10**9), [1.5]):
        with pytest.raises(OptionError):
            geoalloc.sweep(demand, numbers)


def test_progress_only_advances_and_never_returns_to_a_stage(demand):
    heard = []
    geoalloc.solve(demand, n=3, progress=lambda *news: heard.append(news), **QUICK)
    stages, fractions = zip(*(news for news in heard if not news[0].startswith("Compiling")), strict=True)
    assert list(fractions) == sorted(fractions) and fractions[-1] == pytest.approx(1)
    assert all(stages) and list(stages) == sorted(stages, key=stages.index)


def test_the_plan_is_shaped_like_the_design(demand):
    plan = geoalloc.solve(demand, n=3, **QUICK)
    assert " ".join(plan.regions) == (
        "region_id demand share area_km2 mean_km max_km travel "
        "cost_fixed cost_cap cost_trans cost_total geometry"
    )
    assert " ".join(plan.facilities) == "region_id name existing demand mean_km lon lat order gain geometry"
    assert (shapely.get_type_id(plan.regions.geometry) == shapely.GeometryType.MULTIPOLYGON).all()
    assert plan.regions["demand"].is_monotonic_decreasing


def test_a_start_that_stays_idle_draws_a_warning():
    village = geoalloc.Demand.from_function(lambda x, y: np.maximum(2 - x, 0), shapely.box(0, 0, 20, 2))
    with pytest.warns(GeoallocWarning, match="1 of the 2 new facilities would serve no demand"):
        geoalloc.solve(village, start=[(1, 1), (19, 1)])
