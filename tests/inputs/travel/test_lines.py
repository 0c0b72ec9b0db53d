import geopandas
import numpy as np
import pytest
import shapely
from affine import Affine

from geoalloc import GeoallocWarning, InputError
from tests.terrains import ORIGIN, UTM, even, from_pixels, in_utm, lines, over, raster, trip

ROAD, STUB = [(1, 5), (9, 5)], [(1, 5), (1, 4)]
pytestmark = pytest.mark.filterwarnings("ignore:The roads are in")


@pytest.fixture(scope="module")
def town():
    return from_pixels(np.ones((10, 10)))


def kmh(demand, roads, **options):
    return 60 * 8 / trip(demand, *ROAD, roads=roads, off_road_speed=0, cell=1000, **options)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Speed (mph)": 30}, 48.28),
        ({"speed_mph": "30"}, 48.28),
        ({"speed_mph": "30 km/h"}, 30),
        ({"maxspeed_mph": 30, "highway": "track"}, 48.28),
        ({"highway": "['primary', 'track']"}, 60),
        ({"highway": "track", "maxspeed": "['50', '70']"}, 50),
        ({"class": 3, "highway": "primary"}, 60),
        ({"highway": "primary", "bridge": "NULL", "tunnel": "nan", "oneway": "None"}, 60),
    ],
)
def test_columns_as_exports_write_them(town, columns, expected):
    roads = lines(ROAD, utm=True, **{name: [cell] for name, cell in columns.items()})
    assert kmh(town, roads) == pytest.approx(expected, rel=1e-3)
    assert over(town, roads=roads, off_road_speed=0, cell=1000).network.entries.sum() > 2


@pytest.mark.parametrize(
    ("columns", "options"), [({"waterway": ["river", None]}, {}), ({}, {"speeds": {"primary": 60}})]
)
def test_a_line_with_no_class_is_not_taken_for_a_road(town, columns, options):
    roads = lines(ROAD, STUB, utm=True, highway=[None, "primary"], **columns)
    assert dict(over(town, roads=roads, cell=1000, **options).facts)["Roads"].startswith("1.00 km")


def test_the_names_of_merged_layers_are_no_levels():
    roads = lines(ROAD, [(5, 1), (5, 9)], speed=[60, 60], layer=["2019", "2020"])
    assert trip(even(), (1, 5), (5, 9), roads=roads, off_road_speed=0, cell=1000) == pytest.approx(8)


def test_columns_that_may_be_misread_draw_a_warning(town):
    with pytest.warns(GeoallocWarning, match="default, whatever is in SPEED_LIM"):
        kmh(town, lines(ROAD, utm=True, SPEED_LIM=[50]))
    with pytest.warns(GeoallocWarning, match="Every line .* is one-way"):
        kmh(town, lines(*[ROAD] * 20, utm=True, oneway=["T", "F"] * 10))
    with pytest.warns(GeoallocWarning, match="those who walk go at up to 60 km/h on: primary"):
        kmh(town, lines(ROAD, utm=True, highway=["primary"]), speeds={"primary": 60}, mode="walk")


def test_a_table_of_wkt_is_a_layer_of_roads(tmp_path, town):
    line = lines(ROAD, utm=True).to_crs(4326).geometry[0]
    (tmp_path / "links.csv").write_text(f"minutes;geometry\n7,5;{line.wkt}\n")
    assert kmh(town, tmp_path / "links.csv") == pytest.approx(64)


def test_far_roads_do_not_count_towards_the_limit(monkeypatch, town):
    roads = lines(ROAD, [(300, y) for y in range(100)], utm=True, speed=[60, 60]).to_crs(4326)
    monkeypatch.setattr("geoalloc._support.checks.MAX_VERTICES", 50)
    assert kmh(town, roads) == pytest.approx(60)


@pytest.mark.parametrize("role", ["roads", "barriers"])
def test_a_vertex_off_the_earth_is_refused_by_its_feature(town, role):
    with pytest.raises(InputError, match=r"Feature 2 .* not on the earth"):
        over(town, **{role: lines(ROAD, [(1, 5), (1e12, 5)], utm=True)})


def test_a_barrier_as_wide_as_the_globe_holds(town):
    banks = geopandas.GeoSeries(in_utm([shapely.box(-1, -1, 4, 11), shapely.box(6, -1, 11, 11)]), crs=UTM)
    ocean = shapely.box(-180, -90, 180, 90) - banks.to_crs(4326).union_all()
    options = {"barriers": geopandas.GeoSeries([ocean], crs=4326), "cell": 1000}
    assert trip(town, (0.5, 5.5), (3.5, 5.5), **options) == pytest.approx(45)
    assert trip(town, (0.5, 5.5), (8.5, 5.5), **options) == np.inf


@pytest.mark.parametrize(
    "text",
    [
        "class,Speed (m/s)\nprimary,10",
        "class,Speed (miles/h)\nprimary,22.369",
        "class,speed_mph\nprimary,22.369",
        "class,Speed [knots]\nprimary,19.438",
        "class,Speed (km/h),Speed (mph)\nprimary,36,22",
        "highway,maxspeed\nprimary,36 km/hr",
        "class,speed,mode\nprimary,36,MOTORIZED\nlake,0,NONE",
    ],
)
def test_a_table_of_speeds_is_read_in_its_unit(tmp_path, town, text):
    (tmp_path / "speeds.csv").write_text(text)
    roads = lines(ROAD, utm=True, highway=["primary"])
    assert kmh(town, roads, speeds=tmp_path / "speeds.csv") == pytest.approx(36, rel=1e-4)


@pytest.mark.parametrize(
    ("header", "words"), [("Speed (min/km),x", "unknown unit"), ("speed (dry),speed (wet)", "2 columns")]
)
def test_an_unclear_table_of_speeds_is_refused(tmp_path, town, header, words):
    (tmp_path / "speeds.csv").write_text(f"class,{header}\nprimary,60,30")
    with pytest.raises(InputError, match=words):
        kmh(town, lines(ROAD, utm=True, highway=["primary"]), speeds=tmp_path / "speeds.csv")


def test_nobody_walks_round_what_was_read_of_a_river(tmp_path, town):
    corner = Affine(1000, 0, ORIGIN[0], 0, -1000, ORIGIN[1] + 100_000)
    friction = raster(tmp_path / "friction.tif", np.full((200, 10), 0.015), transform=corner)
    river = lines(*([(5, y), (5, y + 10)] for y in range(-110, 110, 10)), utm=True)
    assert trip(town, *ROAD, friction=friction, barriers=river) == np.inf
