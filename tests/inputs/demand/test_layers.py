import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from rasterio.transform import from_origin
from scipy.spatial import KDTree

import geoalloc
from geoalloc import Demand, GeoallocWarning, InputError, OptionError
from tests.layers import ORIGIN, UTM, layer, point_demand, point_layer

HALVES = [shapely.box(0, 0, 4, 4), shapely.box(4, 0, 8, 4)]
GRID = {"transform": from_origin(ORIGIN[0], ORIGIN[1] + 4000, 100, 100), "raster_crs": UTM}


def at(demand, x, y):
    return demand.density(*(ORIGIN + 1000 * np.array([x, y])))


def test_a_polygon_that_the_market_cuts_counts_by_area():
    with pytest.warns(GeoallocWarning, match=r"150 .* outside the market.*row 2.*widen"):
        demand = Demand.from_layer(
            layer(HALVES, people=[100, 200]), layer(shapely.box(-1, -1, 5, 5)), weight="people"
        )
    assert demand.total == pytest.approx(150)
    assert [at(demand, x, 2) for x in (3.99, 4.01, 5.5)] == pytest.approx([100 / 16, 200 / 16, 0])


def test_overlapping_and_tiny_polygons_keep_their_demand():
    shapes = [*HALVES, shapely.box(2, 1, 6, 3), shapely.box(1, 1, 1.001, 1.001)]
    demand = Demand.from_layer(layer(shapes, people=[100, 200, 50, 7]), weight="people")
    plan = geoalloc.locate(pickle.loads(pickle.dumps(demand)), layer(HALVES))
    assert list(plan.regions["demand"]) == pytest.approx([132, 225])


def test_a_density_counts_by_true_area():
    shape = shapely.box(10, 60, 10.1, 60.1)
    frame = gpd.GeoDataFrame({"density": [5]}, geometry=[shape], crs=4326).to_crs(3857)
    km2 = Geod(ellps="WGS84").geometry_area_perimeter(shape.segmentize(0.001))[0] / 1e6
    assert Demand.from_layer(frame, weight="density", values="density").total == pytest.approx(5 * km2)
    with pytest.warns(GeoallocWarning, match="seems to hold densities"):
        Demand.from_layer(frame, weight="density")


def test_a_raster_shapes_each_polygon_and_an_empty_one_stays_even():
    built = np.zeros((40, 80))
    built[10:20, 10:20], built[25:35, 30:40] = 1, 3
    tracts = layer(HALVES, people=[400, 160])
    with pytest.warns(GeoallocWarning, match="no value above 0 in row 2"):
        demand = Demand.from_layer(tracts, weight="people", spread_by=built, **GRID)
    assert demand.total == pytest.approx(560)
    places = [(1.5, 2.5), (3.5, 1), (0.5, 0.5), (6, 2)]
    assert [at(demand, *place) for place in places] == pytest.approx([100, 300, 0, 10])
    with pytest.warns(GeoallocWarning, match="A demand of 460 .* outside"), pytest.warns(match="no value"):
        cut = Demand.from_layer(
            tracts,
            layer(shapely.box(0, 0, 2.5, 4) | shapely.box(7, 0, 7.00001, 1)),
            weight="people",
            spread_by=built,
            **GRID,
        )
    assert cut.total == pytest.approx(100, rel=1e-5)


@pytest.mark.parametrize("spread", [0.05, 0.5])
def test_spread_is_the_deviation_of_a_bell_curve(spread):
    demand = point_demand([[5.01, 5.02]], [10], shapely.box(0, 0, 10, 10), spread=spread)
    plan = geoalloc.evaluate(demand, point_layer([[5.01, 5.02]]))
    assert plan.info["mean_km"] == pytest.approx(spread * np.sqrt(np.pi / 2), rel=3e-3)


@pytest.mark.parametrize("spread", [0.3, 1e300])
def test_smoothed_points_on_the_coast_keep_their_demand(spread):
    demand = point_demand([[0, 0], [3, 3]], [10, 5], shapely.Polygon([(0, 0), (6, 0), (0, 6)]), spread=spread)
    assert demand.total == pytest.approx(15, rel=1e-9)


def test_points_outside_the_market_are_named():
    with pytest.warns(GeoallocWarning, match=r"A demand of 5 .*row 2"):
        assert point_demand([[0, 1], [9, 1]], [10, 5], HALVES[0]).total == 10


def test_a_hull_holds_points_on_both_sides_of_the_antimeridian():
    demand = Demand.from_layer(pd.DataFrame({"lon": [179.9, -179.9], "lat": [-17, -17]}))
    assert geoalloc.evaluate(demand, [(179.9, -17)]).info["max_km"] == pytest.approx(21.297, rel=1e-3)


def test_points_count_one_each_and_a_likely_column_is_named():
    with pytest.warns(GeoallocWarning, match="such as Pop2020, name"):
        assert Demand.from_layer(point_layer([[1, 1], [2, 2]], Pop2020=[5, 6], county=[1, 2])).total == 2


def test_a_missing_weight_is_named():
    with pytest.warns(GeoallocWarning, match="people is empty in row 2"):
        assert point_demand([[1, 1], [2, 2]], [5, None]).total == 5


POINTS = point_layer([[1, 1], [2, 3]], people=[5, 6], debt=[1, -1], notes=["3", "many"], nobody=[0, 0])
TRACTS = layer(HALVES, people=[5, 6])


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (POINTS, {"weight": "debt"}, "row 2"),
        (POINTS, {"weight": "notes"}, "Row 2.*many"),
        (POINTS, {"weight": "nobody"}, "holds no demand"),
        (POINTS, {"weight": "folk"}, "no column 'folk'.*people"),
        (POINTS, {"values": "density"}, "--values.*points"),
        (POINTS, {"spread_by": np.ones((2, 2))}, "--spread-by.*points"),
        (POINTS, {"weight": "people", "spread": 1e-7}, "too fine.*--spread"),
        (POINTS, {"raster_crs": UTM}, "--raster-crs.*--demand-crs"),
        (POINTS, {"where": "a = 1"}, "--where.*market"),
        (POINTS, {"weight": "people", "market": layer(HALVES[1])}, "None of the demand"),
        (TRACTS, {}, "--weight.*numbers are: people"),
        (TRACTS, {"weight": "people", "spread": 1}, "--spread.*polygons"),
        (TRACTS, {"weight": "people", "market": layer(shapely.box(8, 0, 9, 4))}, "None of the demand"),
        (TRACTS, {"weight": "people", "spread_by": np.zeros((40, 80)), **GRID}, "cannot shape"),
    ],
)
def test_refusals(source, options, words):
    with pytest.raises((InputError, OptionError), match=words):
        Demand.from_layer(source, **options)


@pytest.mark.filterwarnings("ignore:Repaired invalid")
@pytest.mark.parametrize(
    ("file", "weight", "total", "crs"),
    [
        ("new-york-tracts/NY8_utm18.gpkg", "POP8", 1_057_673, 32618),
        ("bhutan-hexagons/kontur_population_BT_20231101.gpkg", "population", 876_550, 32646),
    ],
)
def test_real_polygons_agree_with_a_sampling_of_them(shared, file, weight, total, crs):
    demand = Demand.from_layer(shared / "data" / file, weight=weight)
    assert demand.total == pytest.approx(total, rel=1e-9)
    frame = gpd.read_file(shared / "data" / file).to_crs(crs)
    shapes, rng = frame.make_valid().to_numpy(), np.random.default_rng(0)
    boxes = shapely.bounds(shapes)[:, None]
    xy = rng.uniform(boxes[..., :2], boxes[..., 2:], (len(shapes), 300_000 // len(shapes), 2))
    inside = shapely.contains_xy(shapes[:, None], xy[..., 0], xy[..., 1])
    people = inside * (frame[weight].to_numpy() / inside.sum(axis=1))[:, None]
    plan = geoalloc.solve(demand, n=20, effort=0.1)
    km = KDTree(plan.facilities.to_crs(crs).get_coordinates()).query(xy)[0] / 1000
    assert plan.info["mean_km"] == pytest.approx((km * people).sum() / total, rel=5e-3)


def test_real_points_keep_their_total(shared):
    table = shared / "data" / "porto-alegre-streets" / "poa_hexgrid.csv"
    assert Demand.from_layer(table, weight="population").total == 812_935


@pytest.mark.parametrize(("column", "km2"), [("people_per_ha", 0.01), ("POP_SQMI", 1.609344**2)])
def test_a_columns_name_gives_its_unit_of_area(column, km2):
    tracts = layer(HALVES, **{column: [1, 2]})
    with pytest.warns(GeoallocWarning, match="read as a density per"):
        assert Demand.from_layer(tracts, weight=column, values="density").total == pytest.approx(48 / km2)
    with pytest.warns(GeoallocWarning, match="seems to hold densities"):
        Demand.from_layer(tracts, weight=column)


def test_another_column_is_never_taken_for_the_weight(tmp_path):
    path = tmp_path / "villages.csv"
    path.write_text("lon,lat,People (2010),men,men\n7,50,1,2,3\n7.1,50.1,4,5,6\n")
    assert Demand.from_layer(path, weight="people").total == 5
    with pytest.raises(InputError, match="has no column"):
        Demand.from_layer(path, weight="People (2020)")
    with pytest.raises(InputError, match=r"Several columns .* men"):
        Demand.from_layer(path, weight="men")
