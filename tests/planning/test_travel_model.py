import json
import subprocess
import sys

import geopandas
import numpy as np
import pandas
import pytest
import shapely
from affine import Affine

from geoalloc import Demand, GeoallocWarning, InputError, OptionError
from geoalloc.api.demand import held_by
from geoalloc.api.travel import TravelTime, model_of
from tests.terrains import even, from_pixels, lines, over, raster, table, to_nodes, trip

ROAD = [(0.5, 0.5), (3.5, 0.5)]


@pytest.fixture(scope="module")
def town():
    return from_pixels(np.ones((4, 4)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"friction": "f", "land_cover": "c"}, "--friction .* cannot go with --land-cover"),
        ({"friction": "f", "elevation": "e"}, "cannot go with --elevation"),
        ({"friction": "f", "cell": 5}, "cannot go with --cell"),
        ({"land_cover": "c", "speeds": "s", "off_road_speed": 0}, "cannot go with --off-road-speed"),
        ({"land_cover": "c"}, "needs --speeds"),
        ({"speeds": "s"}, "needs --roads"),
        ({"mode": "walk"}, "needs --roads"),
        ({"friction_unit": "km/h"}, "needs --friction"),
        ({"off_road_speed": 0}, "need --roads"),
        ({"off_road_speed": 0, "roads": "r", "barriers": "b"}, "--barriers .* only on the ground"),
        ({"off_road_speed": 1e-300}, "off_road_speed must be"),
        ({"moves": 4}, "16 or 8"),
        ({"cell": 1e300}, "at most"),
        ({"cell": 0}, "above 0"),
        ({"unreached_minutes": 1e300}, "at most"),
        ({"mode": "fly"}, "one of"),
    ],
)
def test_options_that_clash_or_would_be_ignored_are_refused(options, words):
    with pytest.raises(OptionError, match=words):
        TravelTime(**options)


def test_making_a_travel_time_loads_no_library_and_no_graph_code():
    code = "import sys, geoalloc; repr(geoalloc.TravelTime(roads='r')); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "osmium", "rasterio", "geoalloc.space.network"} & set(loaded.split())


def test_the_graph_is_kept_and_its_warnings_are_repeated(tmp_path, town):
    path = raster(tmp_path / "friction.tif", 0.01 * (1 - np.eye(4)))
    model = model_of(TravelTime(friction=path))
    terrains = []
    for _ in range(2):
        with pytest.warns(GeoallocWarning, match="4 cells of 0 or less"):
            terrains.append(model.over(town))
    assert terrains[0] is terrains[1]
    assert model.sources == [path]
    assert json.loads(json.dumps(terrains[0].options))["friction"] == "friction.tif"


@pytest.mark.parametrize(("unit", "value"), [("min/m", 0.012), ("min/km", 12), ("km/h", 5)])
def test_friction_is_read_in_its_unit_and_refused_in_an_absurd_one(tmp_path, town, unit, value):
    friction = raster(tmp_path / "friction.tif", np.full((4, 4), value))
    assert trip(town, *ROAD, friction=friction, friction_unit=unit) == pytest.approx(36)
    with pytest.raises(InputError, match=f"It would fit .*{unit}"):
        over(town, friction=friction, friction_unit="min/km" if unit == "min/m" else "min/m")


def test_inputs_that_miss_the_market_are_refused(tmp_path, town):
    far = raster(tmp_path / "far.tif", np.ones((4, 4)) / 100, transform=Affine(1000, 0, 3e5, 0, -1000, 2e6))
    far_line, near_line = (lines([(x, 0), (x, 4)], utm=True) for x in (200, 9))
    for options in (
        {"friction": far},
        {"elevation": far},
        {"roads": far_line},
        {"roads": near_line},
        {"barriers": far_line},
    ):
        with pytest.raises(InputError, match=r"Nothing in .* lies in the market"):
            over(town, **options)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("class,speed\n1,4\n", "lacks these classes of cover.tif: 2, 7"),
        ("class,pace\n1,4\n", "needs the columns class and speed"),
        ("class,speed\n1,fast\n", "Row 2 .* 'fast'"),
        ("class,speed\n1,-4\n", "Row 2"),
        ("class,speed\n1,\n", "Row 2"),
        ("class,speed\n1,4\n1.0,5\n", "second speed"),
        ("class,speed,mode\n1,4,swimming\n", "mode 'swimming'"),
        ("class,speed\n1,0\n", "no class a speed"),
    ],
)
def test_a_bad_table_of_speeds_is_refused(tmp_path, town, text, words):
    (tmp_path / "speeds.csv").write_text(text)
    cover = raster(tmp_path / "cover.tif", [[1, 2, 7, 1]] * 4)
    with pytest.raises(InputError, match=words):
        over(town, land_cover=cover, speeds=tmp_path / "speeds.csv")


def test_a_line_takes_the_tables_speed_before_its_own(tmp_path, town):
    roads = lines(ROAD, [(0.5, 0.5), (0.5, 3)], utm=True, fclass=["primary", "track"], maxspeed=[90, 0])
    (tmp_path / "speeds.csv").write_text("Class;Speed (km/h)\nPrimary;22,5\n")
    options = {"roads": roads, "off_road_speed": 0, "cell": 500}
    assert trip(town, *ROAD, **options) == pytest.approx(2)
    assert trip(town, *ROAD, speeds=tmp_path / "speeds.csv", **options) == pytest.approx(8)
    assert dict(over(town, speeds={"primary": 9}, **options).facts)["Road classes left out"] == "track"
    with pytest.raises(InputError, match="lacks the classes primary, track"):
        over(town, speeds={"trunk": 9}, **options)
    with pytest.raises(OptionError, match="no column class"):
        over(town, speeds={"trunk": 9}, roads=roads[["geometry"]])
    with pytest.raises(InputError, match=r"minutes .* feature 2"):
        over(town, roads=roads.assign(minutes=[1, None]))


@pytest.mark.parametrize("cell", [0.5, 1e-300])
def test_a_graph_beyond_the_limit_is_refused(cell):
    with pytest.raises(InputError, match=r"the limit is .*--cell"):
        over(even(), cell=cell)


def test_a_layer_given_as_friction_is_refused_in_travels_terms(tmp_path, town):
    lines(ROAD, utm=True).to_file(tmp_path / "roads.gpkg")
    with pytest.raises(InputError, match=r"The friction cannot be used.* a raster is needed here\.$"):
        over(town, friction=tmp_path / "roads.gpkg")


def test_ground_that_is_all_barrier_is_refused():
    with pytest.raises(InputError, match="No ground"):
        over(even(), cell=1000, barriers=shapely.box(-1, -1, 11, 11))


def test_accessmods_published_times(shared):
    folder = shared / "data/malawi-accessmod"
    demand = held_by(Demand.from_raster(folder / "population.tif", folder / "zones.gpkg"))
    inputs = {"land_cover": "landcover_merged.tif", "speeds": "speeds.csv", "elevation": "dem.tif"}
    terrain = over(demand, moves=8, **{name: folder / file for name, file in inputs.items()})
    sites = geopandas.read_file(folder / "facilities.gpkg")
    times = table(terrain, demand.plane.points(sites.get_coordinates().to_numpy(), sites.crs))
    times = pandas.DataFrame(times, sites.cat, sites.cat)
    published = pandas.read_csv(folder / "published_referral.csv").to_numpy()
    assert len(published) == 90
    assert [np.ceil(times.loc[home, site]) for home, site, _ in published] == list(published[:, 2])


def test_madagascars_published_mean(shared):
    folder = shared / "data/madagascar-friction"
    demand = held_by(Demand.from_raster(folder / "wp_2015_1x1.tif", folder / "MDG.geojson"))
    terrain = over(demand, friction=folder / "friction_mada_masked.tif", moves=8)
    clinics = pandas.read_csv(folder / "ctar_metadata.csv")[["long", "lat"]].to_numpy()
    nodes, _ = terrain.network.join(demand.plane.points(clinics, demand.market.crs))
    minutes = to_nodes(terrain.network, nodes, min_only=True)[terrain.homes.nodes]
    reached = np.isfinite(minutes)
    assert terrain.homes.demand.sum() == pytest.approx(demand.density.total, rel=1e-9)
    assert np.average(minutes[reached], weights=terrain.homes.demand[reached]) == pytest.approx(
        174.418, 0.005
    )
