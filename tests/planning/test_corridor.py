from contextlib import nullcontext

import geopandas as gpd
import numpy as np
import pytest
import shapely
from affine import Affine

import geoalloc
from geoalloc import Costs, InputError, OptionError
from geoalloc.options import Asking, Reading
from geoalloc.planning.corridor import corridor
from tests.worlds import UTM, assert_tiles, kilometres, metres, write_raster

LINES = {
    "straight": [(3, 4), (17, 4)],
    "bends": [(3, 3), (6, 12), (10, 3), (16, 4), (15, 12)],
    "hairpin": [(3, 4), (16, 4), (16, 4.6), (3, 4.6)],
    "ring": [(4, 4), (16, 3), (15, 11), (4, 11), (4, 4)],
    "loop": [(3, 4), (16, 4), (16, 11), (12, 11), (12, 2.5)],
}


def along(raster, line, *, width=2, n=4, metric="euclidean", costs=Costs(), **reading):  # noqa: B008
    asked = Asking(width=width, n=n, costs=costs, metric=metric)
    return geoalloc.Plan(*corridor(raster, line, Reading(**reading), asked))


def road(points):
    return gpd.GeoSeries([metres(shapely.LineString(points))], crs=UTM)


@pytest.fixture(autouse=True)
def few_bins(monkeypatch):
    """For speed; the command line's tests use them all."""
    monkeypatch.setattr("geoalloc.planning.corridor.BINS", 600)


@pytest.fixture(scope="module")
def raster(county, tmp_path_factory):
    return write_raster(tmp_path_factory.mktemp("road") / "people.tif", county.values, county.transform, UTM)


@pytest.mark.parametrize(("name", "metric"), [*((name, "euclidean") for name in LINES), ("bends", "squared")])
def test_regions_hold_the_demand_that_they_report(county, raster, name, metric):
    line = shapely.LineString(LINES[name])
    with pytest.warns(geoalloc.GeoallocWarning, match="is a ring") if name == "ring" else nullcontext():
        plan = along(raster, road(LINES[name]), metric=metric)
    y, x = (np.indices(county.values.shape).reshape(2, -1) + 0.5) / 10
    points, people = shapely.points(x, 15 - y), county.values.ravel()
    zonal = [
        people[shapely.contains(shape, shapely.transform(points, metres))].sum()
        for shape in plan.regions.geometry
    ]
    assert plan.regions["demand"].to_numpy() == pytest.approx(zonal, abs=0.01 * plan.demand)
    assert_tiles(plan.regions, metres(line).buffer(2000, quad_segs=32), within=1e-3)
    assert line.distance(shapely.points(kilometres(plan.facilities))).max() < 1e-6
    near = line.distance(points) < 2
    trips = np.abs(line.project(points[near])[:, None] - plan.regions["site_km"].to_numpy()).min(axis=1)
    assert plan.mean_km == pytest.approx(np.average(trips, weights=people[near]), rel=0.015)


@pytest.mark.parametrize("cut", [False, True])
def test_an_even_road_across_180_is_divided_evenly(tmp_path, cut):
    grid = Affine(0.05, 0, -180, 0, -0.05, 0.2)
    raster = write_raster(tmp_path / "world.tif", np.ones((8, 7200)), grid, "EPSG:4326")
    parts = [[(179.5, 0), (180, 0)], [(-180, 0), (-179.5, 0)]] if cut else [[(179.5, 0), (-179.5, 0)]]
    plan = along(
        raster, gpd.GeoSeries(shapely.linestrings(parts), crs=4326), width=0.1, n=2, values="density"
    )
    assert plan.demand == pytest.approx(111.32 * 0.2 + np.pi * 0.01, rel=1e-3)
    assert plan.facilities["lon"].tolist() == pytest.approx([179.75, -179.75], abs=2e-3)
    assert plan.facilities.within(plan.regions).all()
    assert plan.mean_km == pytest.approx(111.32 / 8, rel=5e-3)


def test_costs_choose_the_number_and_the_report_says_how_trips_run(raster, tmp_path):
    plan = along(raster, road(LINES["bends"]), n=None, costs=Costs(fixed=5000))
    assert plan.cost == pytest.approx(5000 * plan.n + plan.travel)
    assert plan.cost == pytest.approx(min(cost for _, cost in plan.info["cost_curve"]), rel=1e-3)
    assert "Trips run along the line" in plan.to_html(tmp_path / "road.html").read_text()


def test_a_width_in_metres_is_refused(raster):
    with pytest.raises(OptionError, match="width is in km"):
        along(raster, road(LINES["straight"]), width=5000)


def test_a_line_that_retraces_itself_is_refused(raster):
    with pytest.raises(InputError, match="runs back over itself for 33%"):
        along(raster, road([(3, 4), (17, 4), (10, 4)]))
