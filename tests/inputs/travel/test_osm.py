import geopandas
import numpy as np
import osmium
import pytest
import shapely
from affine import Affine
from pyproj import CRS

from geoalloc import Demand, InputError
from geoalloc.api.demand import held_by
from tests.terrains import over, table

KM = 1.1132  # in a hundredth of a degree, near enough in both directions
NODES = {1: (1, 5), 2: (5, 5), 3: (9, 5), 4: (5, 1), 5: (5, 5), 6: (5, 9), 7: (1, 1)}
pytestmark = pytest.mark.filterwarnings("ignore:The roads are in")


@pytest.fixture(scope="module")
def square():
    transform = Affine(0.01, 0, 0, 0, -0.01, 0.1)
    return held_by(
        Demand.from_raster(
            np.ones((10, 10)), shapely.box(0, 0, 0.1, 0.1), transform=transform, raster_crs=4326
        )
    )


def extract(folder, *ways, nodes_last=False, sign=1):
    nodes = [f'<node id="{sign * i}" lon="{x / 100}" lat="{y / 100}"/>' for i, (x, y) in NODES.items()]
    written = [
        f'<way id="{i}">'
        + "".join(f'<nd ref="{sign * ref}"/>' for ref in refs)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for i, (refs, tags) in enumerate(ways, 1)
    ]
    path = folder / "streets.osm"
    path.write_text(f'<osm version="0.6">{"".join(written + nodes if nodes_last else nodes + written)}</osm>')
    return path


def minutes(square, roads, *nodes, **options):
    points = square.plane.points(np.array([NODES[node] for node in nodes]) / 100, CRS(4326))
    return table(over(square, roads=roads, off_road_speed=0, cell=1000, **options), points)


@pytest.mark.parametrize(("middle", "expected"), [(2, 8 * KM), (5, np.inf)])
@pytest.mark.parametrize("form", [{}, {"nodes_last": True}, {"sign": -1}])
def test_ways_meet_only_at_shared_nodes(tmp_path, square, middle, expected, form):
    path = extract(
        tmp_path, ([1, 2, 3], {"highway": "primary"}), ([4, middle, 6], {"highway": "primary"}), **form
    )
    assert minutes(square, path, 1, 6)[0, 1] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("tags", "mode", "there", "back"),
    [
        ({"highway": "residential"}, "drive", 25, 25),
        ({"highway": "residential", "maxspeed": "30 mph", "oneway": "yes"}, "drive", 48.28, 0),
        ({"highway": "residential", "maxspeed": "DE:urban", "oneway": "-1"}, "drive", 0, 25),
        ({"highway": "residential", "maxspeed": "50", "oneway": "yes"}, "walk", 5, 5),
        ({"highway": "primary", "junction": "roundabout"}, "drive", 60, 0),
        ({"highway": "motorway"}, "drive", 100, 0),
        ({"highway": "motorway", "oneway": "no"}, "drive", 100, 100),
        ({"highway": "motorway"}, "cycle", 0, 0),
        ({"highway": "footway"}, "drive", 0, 0),
        ({"highway": "construction"}, "walk", 0, 0),
        ({"highway": "primary", "access": "private"}, "drive", 0, 0),
        ({"highway": "primary", "access": "no", "motor_vehicle": "yes"}, "drive", 60, 60),
        ({"highway": "primary", "motorcar": "no"}, "cycle", 15, 15),
        ({"route": "ferry"}, "drive", 15, 15),
        ({"route": "ferry", "duration": "01:20"}, "walk", 6 * KM, 6 * KM),
        ({"route": "ferry", "duration": "PT30M"}, "drive", 16 * KM, 16 * KM),
        ({"route": "ferry", "duration": "1 h 20 min"}, "drive", 6 * KM, 6 * KM),
        ({"route": "ferry", "duration": "P1DT"}, "drive", KM / 3, KM / 3),
        ({"route": "ferry", "highway": "trunk", "duration": "30"}, "drive", 16 * KM, 16 * KM),
        ({"highway": "primary", "maxspeed": "50;40"}, "drive", 40, 40),
        ({"highway": "track", "motor_vehicle": "forestry"}, "drive", 0, 0),
    ],
)
def test_tags_give_the_speed_each_way(tmp_path, square, tags, mode, there, back):
    street = {"highway": "residential"}
    path = extract(tmp_path, ([1, 2, 3], tags), ([1, 7], street), ([3, 6], street))
    times = minutes(square, path, 1, 3, mode=mode)
    assert 60 * 8 * KM / times[[0, 1], [1, 0]] == pytest.approx([there, back], rel=1e-3)


def test_a_way_is_broken_where_its_nodes_are_missing(tmp_path, square):
    path = extract(tmp_path, ([7, 1, 99, 3, 6], {"highway": "primary"}))
    assert minutes(square, path, 7, 1, 3)[0] == pytest.approx([0, 4 * KM, np.inf], rel=0.01)


@pytest.mark.parametrize("name", ["STREETS.OSM", "map", "streets.osm|layername=lines"])
def test_an_extract_is_known_under_any_name(tmp_path, square, name):
    path = extract(tmp_path, ([1, 2, 3], {"highway": "primary"}), ([4, 5, 6], {"highway": "primary"}))
    path.rename(tmp_path / name.partition("|")[0])
    assert minutes(square, str(tmp_path / name), 1, 3, 6)[0] == pytest.approx([0, 8 * KM, np.inf], rel=0.01)


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
def test_a_way_that_an_editor_deleted_is_gone(tmp_path, square, mark):
    path = extract(tmp_path, ([1, 3], {"highway": "primary"}), ([1, 7, 4, 2, 3], {"highway": "primary"}))
    path.write_text(path.read_text().replace('<way id="1"', f'<way id="1" {mark}'))
    assert minutes(square, path, 1, 3)[0, 1] == pytest.approx(16 * KM, rel=0.01)


def test_two_files_that_use_one_id_for_different_nodes_stay_apart(tmp_path, square):
    first = extract(tmp_path, ([7, 1], {"highway": "primary"})).rename(tmp_path / "first.osm")
    second = extract(tmp_path, ([7, 1], {"highway": "primary"}))
    second.write_text(second.read_text().replace('lon="0.01"', 'lon="0.09"'))
    assert minutes(square, [first, second], 1, 3)[0, 1] == np.inf


def test_a_drawn_road_joins_an_extract(tmp_path, square):
    planned = geopandas.GeoDataFrame(
        {"speed": [60]}, geometry=[shapely.LineString([(0.05, 0.01), (0.05, 0.09)])], crs=4326
    )
    path = extract(tmp_path, ([1, 3], {"highway": "primary"}))
    assert minutes(square, [path, planned], 1, 6)[0, 1] == pytest.approx(8 * KM, rel=0.01)


def test_a_pbf_reads_alike_and_is_refused_if_cut_off(tmp_path, square):
    path = tmp_path / "streets.osm.pbf"
    with osmium.SimpleWriter(path) as writer:
        for each in osmium.FileProcessor(extract(tmp_path, ([1, 2, 3], {"highway": "primary"}))):
            writer.add(each)
    assert minutes(square, path, 1, 3)[0, 1] == pytest.approx(8 * KM, rel=1e-3)
    whole = path.read_bytes()
    for size in (3, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut off"):
            over(square, roads=path)
