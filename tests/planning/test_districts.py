import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.optimize import minimize

import geoalloc
from geoalloc import Demand, GeoallocWarning, InputError
from tests.worlds import UTM, assert_tiles, box, kilometres, metres, sites

HALVES = [box(0, 0, 12, 15), box(12, 0, 20, 15)]


def districts(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=UTM)


@pytest.mark.parametrize(("metric", "angle"), [("euclidean", 0), ("squared", 0), ("manhattan", 30)])
@pytest.mark.parametrize("crs", [UTM, 4326])
def test_each_district_gets_its_best_site(county, demand, metric, angle, crs):
    given = districts(HALVES, name=["West", "East"], share=["a", "b"]).set_axis([7, 3]).to_crs(crs)
    given = given.set_geometry(districts(shapely.segmentize(HALVES, 500)).to_crs(crs).geometry.to_numpy())
    plan = geoalloc.locate(demand, given, metric=metric, grid_angle=angle)
    assert plan.facilities["name"].tolist() == plan.regions["name"].tolist() == ["West", "East"]
    assert plan.regions["share_1"].tolist() == ["a", "b"]
    assert_tiles(plan.regions, county.market)
    for i, inside in enumerate([county.xy[:, 0] < 12, county.xy[:, 0] > 12]):

        def travel(site, inside=inside):
            trips = county.trips([site], metric, angle)[inside, 0]
            return trips ** (2 if metric == "squared" else 1) @ county.people[inside]

        site = kilometres(plan.facilities)[i]
        assert travel(site) < 1.0002 * minimize(travel, site, method="Nelder-Mead", tol=0.01).fun
        assert plan.regions["travel"][i] == pytest.approx(travel(site), rel=3e-3)


@pytest.mark.parametrize("slip", [-0.01, 0.01])
def test_slivers_and_thin_overlaps_are_shared_out(county, demand, slip):
    plan = geoalloc.locate(demand, [box(0, 0, 12 + slip, 15), HALVES[1]])
    assert plan.demand == pytest.approx(demand.total)
    assert_tiles(plan.regions, county.market)


def test_overlapping_districts_are_refused(demand):
    with pytest.raises(InputError, match=r"overlap on 10\.3%.*features 1 and 2"):
        geoalloc.locate(demand, [box(0, 0, 14, 15), HALVES[1]])


def test_land_and_districts_that_are_left_out_are_named(county, demand):
    with pytest.warns(GeoallocWarning) as caught:
        plan = geoalloc.locate(demand, districts([box(30, 0, 31, 1), HALVES[1]], name=["Far", "East"]))
    assert "58.76%" in str(caught[0].message) and "1 of the 2 polygons" in str(caught[1].message)
    assert plan.facilities["name"].tolist() == ["East"]
    assert plan.demand == pytest.approx(county.people[county.xy[:, 0] > 12].sum(), rel=1e-3)


def test_the_site_of_a_ring_is_on_the_ring():
    disc, core = shapely.Point(0, 0).buffer(5), shapely.Point(0, 0).buffer(3)
    plan = geoalloc.locate(Demand.from_function(lambda x, y: 1, disc), [disc - core, core])
    assert plan.facilities.within(plan.regions).all()
    assert plan.facilities.distance(shapely.Point(0, 0)).tolist() == pytest.approx([3, 0], abs=0.01)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_a_district_without_demand_gets_a_site_in_its_middle(county, metric):
    values = county.values * (np.arange(200) < 50)
    demand = Demand.from_raster(values, county.market, transform=county.transform, raster_crs=UTM)
    ragged = metres(shapely.Polygon([(12, 0), *((20, y) for y in np.linspace(0, 15, 50)), (12, 15)]))
    plan = geoalloc.locate(demand, [HALVES[0], ragged], metric=metric)
    assert kilometres(plan.facilities)[1] == pytest.approx([16, 7.5], abs=0.1)
    assert plan.regions["demand"][1] == 0 and np.isnan(plan.regions["mean_km"][1])


def test_sites_keep_to_open_land_and_to_their_own_candidates(demand):
    closed = box(1, 1, 8, 8)
    plan = geoalloc.locate(demand, HALVES, forbidden=closed)
    assert plan.facilities.within(plan.regions).all() and not plan.facilities.intersects(closed).any()
    listed = sites([(1, 14), (11.9, 1), (5, 5), (19, 14)], name=list("abcd"))
    assert geoalloc.locate(demand, HALVES, candidates=listed).facilities["name"].tolist() == ["c", "d"]
    named = districts(HALVES, name=["West", "East"])
    with pytest.raises(InputError, match=r"District 2 \(East\) .* no candidate"):
        geoalloc.locate(demand, named, candidates=listed[:3])
    with pytest.raises(InputError, match=r"District 2 \(East\) .* no land open"):
        geoalloc.locate(demand, named, allowed=closed)


def test_demand_outside_the_districts_is_accounted_for(county, demand, tmp_path):
    with pytest.warns(GeoallocWarning, match="is not served") as said:
        plan = geoalloc.locate(demand, districts(HALVES[:1]))
    unserved = float(re.search(r"demand of ([\d,]+\d)", str(said[0].message))[1].replace(",", ""))
    assert unserved == pytest.approx(county.people[county.xy[:, 0] > 12].sum(), rel=2e-3)
    assert unserved + plan.demand == pytest.approx(demand.total, abs=1)
    assert "The districts hold" in plan.to_html(tmp_path / "a.html").read_text(encoding="utf-8")


def test_features_keep_their_numbers_when_one_is_left_out(demand):
    shapes = [HALVES[0], None, box(12, 0, 18, 15), box(15, 0, 20, 15)]
    with (
        pytest.warns(GeoallocWarning, match="feature 2"),
        pytest.raises(InputError, match="features 3 and 4"),
    ):
        geoalloc.locate(demand, districts(shapes))


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_whole_numbers_and_booleans_with_gaps_come_back_unchanged(demand, tmp_path, suffix):
    columns = {
        "beds": pd.array([5, None], "Int64"),
        "open": pd.array([None, True], "boolean"),
        "cell": pd.array([None, 2**53 + 1], "Int64"),
        "code": np.array([2**60 + 1, -7]),
    }
    districts(HALVES, **columns).to_file(tmp_path / "given.gpkg")
    geoalloc.locate(demand, f"{tmp_path}/given.gpkg|subset=code <> 0").to_file(tmp_path / f"plan.{suffix}")
    found = geoalloc.read_plan(tmp_path / f"plan.{suffix}").regions[list(columns)]
    pd.testing.assert_frame_equal(found, pd.DataFrame(columns), check_exact=True)
