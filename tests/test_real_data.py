"""Plans on public data, judged by the independent checker that comes with it."""

import runpy
from functools import cache

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geoalloc
from tests.worlds import assert_tiles

GPW = "gpw_v4_population_density_rev11_2020_15_min.tif"
CASES = {
    "ahr": ("ahr-worldpop", "wpop_ahrvalley.tif", "affected_municipalities.gpkg"),
    "belgium": ("belgium-ghspop", "POP.tif", "BEL.geojson"),
    "jamaica": ("jamaica-worldpop", "JAM_POP.tif", "JAM.geojson"),
    "tunisia": ("tunisia-worldpop", "TUN_POP.tif", "TUN.geojson"),
    "sao miguel": ("sao-miguel-gpw", "gpw_v411_2020_count_2020.tif", "concelhos.gpkg"),
    "south africa": ("south-africa-enclave", "afripop2020.tif", "ZAF.geojson"),
    "fiji": ("fiji-gpw-global", GPW, "FJI.geojson"),
    "russia": ("fiji-gpw-global", GPW, "RUS.geojson"),
    "uganda": ("uganda-lake-ascii", "popu.asc", "land_derived.geojson"),
    "uganda, packed": ("uganda-lake-ascii", "popu.asc.gz", "clip.zip"),
}
# How each of the awkward cases is read, and the warnings that it calls for.
DENSITY, NO_CRS = {"values": "density"}, {"raster_crs": 32736}
AWKWARD = {
    "sao miguel": ({}, []),
    "south africa": (DENSITY, ["too wide for one plane", "lies beyond"]),
    "fiji": (DENSITY, []),
    "russia": (DENSITY, ["too wide for one plane"]),
    "uganda": (NO_CRS, ["lies beyond"]),
    "uganda, packed": (NO_CRS, ["lies beyond"]),
}

pytestmark = pytest.mark.filterwarnings("ignore::geoalloc.GeoallocWarning")  # read from the plan instead


@pytest.fixture(scope="module")
def files(shared):
    return lambda case: [shared / "data" / CASES[case][0] / name for name in CASES[case][1:]]


@pytest.fixture(scope="module")
def demand_of(files):
    return cache(lambda case: geoalloc.Demand.from_raster(*files(case)))


@pytest.fixture
def checked(shared, files, tmp_path):
    pytest.importorskip("exactextract")
    check = runpy.run_path(str(shared / "tools" / "check_plan.py"))["check"]

    def checked(plan, case, **options):
        plan.to_file(tmp_path / "plan.gpkg", overwrite=True)
        found = check(tmp_path / "plan.gpkg", *files(case), **options)
        assert found["faults"] == [] and plan.converged
        assert_tiles(plan.regions, gpd.read_file(files(case)[1]).make_valid().union_all(), within=1e-5)
        return found

    return checked


@pytest.mark.parametrize(("case", "n"), [("ahr", 100), ("belgium", 20), ("jamaica", 20), ("tunisia", 5)])
def test_the_best_known_distance_is_reached(shared, demand_of, checked, case, n):
    best = pd.read_csv(shared / "data" / "best-known.csv", index_col=["case", "n"]).loc[case, n]
    plan = geoalloc.solve(demand_of(case), n=n)
    assert plan.demand == pytest.approx(best["demand"], rel=1e-4)
    assert checked(plan, case)["mean_km"] < 1.001 * best["best_mean_km"]


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_markets_are_tiled(files, tmp_path, case):
    (raster, market), (options, warnings) = files(case), AWKWARD[case]
    geoalloc.solve(geoalloc.Demand.from_raster(raster, market, **options), n=8, effort=0.2).to_file(
        tmp_path / "plan.gpkg"
    )
    plan, land = geoalloc.read_plan(tmp_path / "plan.gpkg"), gpd.read_file(market).union_all()
    assert plan.n == 8 and plan.converged
    assert len(plan.warnings) == len(warnings) and all(map(str.__contains__, plan.warnings, warnings))
    assert_tiles(plan.regions, land, within=1e-5)
    assert plan.facilities.within(land).all() and plan.facilities.intersects(plan.regions).all()
    assert shapely.get_num_geometries(plan.regions.geometry).sum() >= shapely.get_num_geometries(land)


def test_ahr_as_it_is_and_with_five_more(files, demand_of, checked):
    demand, physicians = demand_of("ahr"), files("ahr")[0].with_name("physicians.gpkg")
    assert checked(geoalloc.evaluate(demand, physicians), "ahr")["mean_km"] == pytest.approx(2.2812, rel=1e-3)
    found = checked(geoalloc.solve(demand, n=5, existing=physicians), "ahr")
    assert found["n"] == 25 and found["mean_km"] < 1.001 * 1.3182


def test_belgium_with_capacities(demand_of, checked):
    plan = geoalloc.solve(demand_of("belgium"), n=10, capacity=1_250_000)
    assert checked(plan, "belgium", priced=True)["own_mean_km"] < 1.005 * 17.321
    assert plan.facilities["demand"].max() < 1.001 * 1_250_000


def test_belgium_with_the_number_left_to_the_costs(demand_of, checked):
    found = checked(geoalloc.solve(demand_of("belgium"), costs=geoalloc.Costs(fixed=6e6)), "belgium")
    assert found["n"] == 14 and 14 * 6e6 + found["demand"] * found["mean_km"] < 1.0015 * 237_446_478
