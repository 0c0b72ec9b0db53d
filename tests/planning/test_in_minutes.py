"""Whole plans by travel time: on foot over a mainland and an island, where times have closed forms."""

import subprocess
import sys
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

import geoalloc
from tests.cli.running import figures, run
from tests.outputs.made_up import assert_same_plan
from tests.worlds import QUICK, UTM, assert_tiles, box, kilometres, metres, sites

pytestmark = pytest.mark.filterwarnings("ignore:A demand of .* can reach no facility")
MARKET = box(0, 0, 12, 15) | box(14, 8, 18, 14)
CLINICS = [(4.05, 4.05), (6.05, 11.05)]
ON_FOOT = geoalloc.TravelTime(cell=100, off_road_speed=6)  # ten minutes a km
STEPS_ADD = 1.014  # to the mean trip, with 16 directions
ZONES = gpd.GeoDataFrame(geometry=[box(0, 0, 20, 7.23), box(0, 7.23, 20, 15)], crs=UTM)


@pytest.fixture(scope="module")
def islands(county):
    return county.demand(MARKET)


@pytest.fixture(scope="module")
def pixels():
    """Each pixel's place in km, and whether it is on the mainland, or on the island."""
    y, x = (np.indices((150, 200)) + 0.5) / 10
    y = 15 - y
    return x + 1j * y, x < 12, (x > 14) & (x < 18) & (y > 8) & (y < 14)


@pytest.fixture(scope="module")
def plan(islands):
    with pytest.warns(geoalloc.GeoallocWarning, match="can reach no facility"):
        return geoalloc.evaluate(islands, sites(CLINICS), metric=ON_FOOT, within=30, zones=ZONES)


def minutes_at(places):
    return 10 * STEPS_ADD * np.abs(places[:, None] - np.array(CLINICS) @ (1, 1j)).min(axis=1)


def test_the_island_is_unreached_and_the_mainland_walks(county, plan, pixels):
    places, mainland, island = pixels
    people = county.values[mainland]
    minutes = minutes_at(places[mainland])
    info = plan.info
    assert (plan.demand, info["unreached"]) == pytest.approx((people.sum(), county.values[island].sum()))
    assert plan.mean_min == pytest.approx(np.average(minutes, weights=people), rel=5e-3)
    assert plan.mean_km == pytest.approx(plan.mean_min / 10 / STEPS_ADD, rel=5e-3)
    assert info["within"] == pytest.approx(people[minutes < 30].sum(), rel=1e-2)
    assert (info["within_min"], info["within_km"], info["format_version"]) == (30, None, 2)
    assert plan.cost == pytest.approx(plan.travel + 1440 * info["unreached"])
    assert plan.unreached["area_km2"].tolist() == pytest.approx([24], rel=2e-3)
    assert_tiles(pd.concat([plan.regions, plan.unreached]), MARKET)


def test_zones_count_the_unreached_and_share_the_cells_on_their_border(county, plan, pixels):
    places, mainland, _ = pixels
    south = np.clip((7.23 - places.imag) / 0.1 + 0.5, 0, 1)[mainland]
    people = county.values[mainland]
    assert plan.zones["demand"][0] == pytest.approx(people @ south, rel=3e-4)
    assert plan.zones["demand"].sum() == pytest.approx(plan.demand + plan.info["unreached"])
    assert plan.zones["unreached"].tolist() == pytest.approx([0, plan.info["unreached"]])
    expected = np.average(minutes_at(places[mainland]), weights=people * south)
    assert plan.zones["mean_min"][0] == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".zip", ".geojson"])
def test_a_plan_in_minutes_is_stored_whole(plan, suffix, tmp_path):
    plan.to_file(tmp_path / f"plan{suffix}")
    stored = geoalloc.read_plan(tmp_path / f"plan{suffix}")
    assert_same_plan(stored, plan)
    assert "who can reach no facility" in stored.to_html(tmp_path / "plan.html").read_text("utf-8")
    with pytest.raises(geoalloc.OptionError, match="not stored with the plan"):
        stored.to_raster(tmp_path / "minutes.tif")


def test_the_time_raster_has_the_minutes_and_their_bands(plan, tmp_path):
    with rasterio.open(plan.to_raster(tmp_path / "minutes.tif")) as raster:
        probes = gpd.GeoSeries.from_xy(*metres([(9.05, 4.05), (13, 10), (16, 10)]).T, crs=UTM).to_crs(
            raster.crs
        )
        east, sea, island = (value[0] for value in raster.sample(probes.get_coordinates().to_numpy()))
        assert (raster.dtypes, sea, island) == (("float32",), raster.nodata, raster.nodata)
    assert east == pytest.approx(50, abs=1.1)
    labels = [item.get("label") for item in ElementTree.parse(tmp_path / "minutes.qml").iter("item")]
    assert labels[-3:] == ["15 to 30 min", "30 to 60 min", "Over 60 min"]
    with pytest.raises(geoalloc.OutputError, match="exists"):
        plan.to_raster(tmp_path / "minutes.tif")


def test_every_map_shows_the_bands_and_the_unreached(plan, tmp_path):
    ax = plan.plot()
    image = ax.images[0]
    left, right, bottom, top = image.get_extent()
    shades = image.get_array()
    for km, band in (((4.1, 4.1), 0), ((6.1, 4.1), 3), ((8.1, 4.1), 4)):
        x, y = metres(km)
        shade = shades[
            int((top - y) / (top - bottom) * len(shades)), int((x - left) / (right - left) * shades.shape[1])
        ]
        assert int(6 * shade) == band
    assert "Unreached" in [text.get_text() for text in ax.get_legend().get_texts()]
    for page in (plan.to_html(tmp_path / "plan.html").read_text("utf-8"), plan.explore().get_root().render()):
        assert "Minutes to the facility" in page and "Unreached" in page


def test_a_new_facility_goes_to_the_island_and_gains_its_penalty(islands, plan):
    more = geoalloc.solve(islands, n=1, existing=sites(CLINICS), metric=ON_FOOT, **QUICK)
    assert kilometres(more.facilities)[2, 0] > 14 and more.unreached is None
    assert more.info["before_unreached"] == pytest.approx(plan.info["unreached"])
    assert more.facilities["gain"][2] == pytest.approx(plan.cost - more.cost, rel=1e-5)


def test_closing_keeps_the_islands_only_facility(islands):
    existing = sites([*CLINICS, (17.5, 13.5)], name=["South", "North", "Island"])
    assert (
        geoalloc.solve(islands, n=0, close=1, existing=existing, metric=ON_FOOT).closed["name"][0] == "North"
    )


def test_a_district_across_the_water_loses_its_far_side_to_the_unreached(islands):
    located = geoalloc.locate(islands, ZONES, metric=ON_FOOT)
    assert located.demand + located.info["unreached"] == pytest.approx(islands.total)
    assert located.unreached["area_km2"][0] == pytest.approx(12 * 7.77, rel=5e-3)
    assert_tiles(pd.concat([located.regions, located.unreached]), MARKET)


def test_facilities_off_the_ground_are_named(islands):
    given = sites([CLINICS[0], (12.1, 3), (13, 3)], name=["Town", "Jetty", "Ship"])
    with pytest.warns(geoalloc.GeoallocWarning) as caught:
        geoalloc.evaluate(islands, given, metric=ON_FOOT)
    told = " ".join(str(each.message) for each in caught)
    assert "2 (Jetty) of the existing facilities is on impassable" in told and "3 (Ship)" in told
    with pytest.warns(geoalloc.GeoallocWarning), pytest.raises(geoalloc.InputError, match="Nobody can reach"):
        geoalloc.evaluate(islands, given[2:], metric=ON_FOOT)


def test_the_unreached_need_no_room(islands, plan):
    half = plan.demand / 2
    limited = geoalloc.evaluate(islands, sites(CLINICS), capacity=1.001 * half, metric=ON_FOOT)
    assert limited.regions["demand"].tolist() == pytest.approx([half, half], rel=2e-3)
    with pytest.raises(geoalloc.OptionError, match="raise the capacities"):
        geoalloc.evaluate(islands, sites(CLINICS), capacity=0.99 * half, metric=ON_FOOT)


def test_long_free_walks_to_a_road_are_told(islands):
    road = gpd.GeoSeries([box(1, 1, 2, 14).exterior], crs=UTM)
    time = geoalloc.TravelTime(roads=road, off_road_speed=0, cell=1000)
    with pytest.warns(geoalloc.GeoallocWarning, match="over 5 km from any road") as caught:
        geoalloc.evaluate(islands, sites([(11, 5)]), metric=time)
    assert len(caught) == 2


def test_on_the_command_line_any_travel_option_implies_time(county, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    county.write(tmp_path)
    sites(CLINICS).to_file("clinics.gpkg")
    command = "evaluate people.tif county.gpkg clinics.gpkg -o plan.gpkg"
    found = figures(f"{command} --cell 250 --time-raster minutes.tif")
    assert (found["metric"], found["travel_inputs"]["cell"]) == ("time", 250)
    assert found["files"] == ["plan.gpkg", "minutes.tif"]
    assert (
        "cannot go with --metric squared" in run(f"{command} --overwrite --moves 16 --metric squared").stderr
    )
    assert "replace the input" in run(f"{command} --overwrite --time-raster people.tif").stderr
    assert (
        "no --metric time" in run("corridor people.tif a.gpkg --width 1 -n 1 -o b.gpkg --metric time").stderr
    )


def test_a_straight_line_run_loads_none_of_the_graph(county, tmp_path):
    county.write(tmp_path)
    code = (
        "import geoalloc, sys\n"
        "demand = geoalloc.Demand.from_raster('people.tif', 'county.gpkg')\n"
        "geoalloc.solve(demand, n=2, effort=0.05).to_file('a.gpkg')\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "geoalloc.solvers.methods" in loaded.stdout
    for name in (
        "space.network",
        "space.travel",
        "space.drawing",
        "inputs.travel",
        "solvers.graph",
        "osmium",
    ):
        assert name not in loaded.stdout
