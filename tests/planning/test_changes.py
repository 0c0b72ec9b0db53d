"""The order of building and the figures by zone, against plain sums over pixels."""

import geopandas as gpd
import numpy as np
import pytest

import geoalloc
from tests.outputs.made_up import assert_same_plan
from tests.worlds import QUICK, UTM, box, kilometres, sites

CLINICS = [(4, 4), (6, 12)]
ZONES = gpd.GeoDataFrame(
    {"label": ["<b>West</b>", "South", "North", "Abroad"], "demand": [1, 2, 3, 4]},
    geometry=[box(-5, -5, 7, 20), box(7, 0, 20, 5), box(7, 5, 20, 15), box(30, 0, 31, 1)],
    crs=UTM,
)


@pytest.mark.parametrize("existing", [CLINICS, []], ids=["beside others", "alone"])
@pytest.mark.parametrize(("metric", "angle"), [("euclidean", 0), ("squared", 0), ("manhattan", 20)])
def test_each_step_builds_the_facility_that_saves_most(county, demand, metric, angle, existing):
    plan = geoalloc.solve(
        demand, n=5, existing=sites(existing) if existing else None, metric=metric, grid_angle=angle, **QUICK
    )
    trips = county.trips(kilometres(plan.facilities), metric, angle) ** (2 if metric == "squared" else 1)

    def travel(built):
        return county.people @ trips[:, built].min(axis=1)

    built = list(range(len(existing)))
    assert plan.facilities.loc[built, ["order", "gain"]].isna().all(axis=None)
    steps = plan.facilities.dropna(subset="order").sort_values("order")
    assert steps["order"].tolist() == [1, 2, 3, 4, 5]
    for site, gain in steps["gain"].items():
        best = min(travel([*built, other]) for other in steps.index)
        assert travel([*built, site]) == pytest.approx(best, rel=1e-3)
        expected = travel(built) - travel([*built, site]) if built else np.nan
        assert gain == pytest.approx(expected, rel=5e-3, nan_ok=True)
        built.append(site)
    if existing:
        assert steps["gain"].sum() == pytest.approx(plan.info["before_travel"] - plan.travel, rel=1e-6)


def test_a_users_own_order_keeps_its_name(demand, tmp_path):
    plan = geoalloc.solve(demand, n=2, existing=sites(CLINICS, ORDER=["a", "b"], order_1=[7, 8]), **QUICK)
    assert plan.facilities["ORDER"][:2].tolist() == ["a", "b"]
    assert plan.facilities["order_1"][:2].tolist() == [7, 8]
    assert sorted(plan.facilities["order_2"][2:]) == [1, 2]
    stored = geoalloc.read_plan(plan.to_file(tmp_path / "plan.gpkg")[0])
    assert "What to build first" in stored.to_html(tmp_path / "plan.html").read_text("utf-8")


@pytest.mark.parametrize(("metric", "angle"), [("euclidean", 0), ("squared", 0), ("manhattan", 20)])
def test_zones_have_their_pixels_figures_before_and_after(county, demand, metric, angle):
    asked = {"metric": metric, "grid_angle": angle, "within": 3, "zones": ZONES.to_crs(4326)}
    plan = geoalloc.solve(demand, n=2, existing=sites(CLINICS), **asked, **QUICK)
    zones = plan.zones
    assert zones["demand"].tolist() == [1, 2, 3, 4]
    assert zones["demand_1"].sum() == pytest.approx(plan.demand, rel=1e-4)  # edges bow in degrees
    x, y = county.xy.T
    members = [x < 7, (x > 7) & (y < 5), (x > 7) & (y > 5)]
    for prefix, km in (("", kilometres(plan.facilities)), ("b_", CLINICS)):
        trips = county.trips(km, metric, angle).min(axis=1)
        means = [np.average(trips[inside], weights=county.people[inside]) for inside in members]
        near = [county.people[inside & (trips < 3)].sum() for inside in members]
        assert zones[f"{prefix}mean_km"].tolist() == pytest.approx([*means, np.nan], rel=3e-3, nan_ok=True)
        assert zones[f"{prefix}within"].tolist() == pytest.approx([*near, 0], abs=2e-3 * county.total)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".zip", ".geojson"])
def test_zones_are_stored_and_reported(demand, suffix, tmp_path):
    plan = geoalloc.solve(demand, n=1, existing=sites(CLINICS), zones=ZONES, **QUICK)
    plan.to_file(tmp_path / f"plan{suffix}")
    stored = geoalloc.read_plan(tmp_path / f"plan{suffix}")
    assert_same_plan(stored, plan)
    page = stored.to_html(tmp_path / "plan.html").read_text("utf-8")
    assert "Zones: gain most" in page and "&lt;b&gt;West" in page and "Abroad" not in page


def test_zones_that_miss_demand_are_told_and_those_that_miss_the_market_refused(demand):
    with pytest.warns(geoalloc.GeoallocWarning, match="lies in none of the polygons"):
        geoalloc.evaluate(demand, sites(CLINICS), zones=ZONES[:2])
    with pytest.raises(geoalloc.InputError, match="outside the market"):
        geoalloc.evaluate(demand, sites(CLINICS), zones=ZONES[3:])
