import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import dijkstra

from geoalloc import GeoallocWarning
from tests.terrains import SQUARE, at_points, even, from_pixels, lines, over, raster, table, trip

EAST_WEST, NORTH_SOUTH = [(1, 5), (9, 5)], [(5, 1), (5, 9)]
pytestmark = pytest.mark.filterwarnings("ignore:The roads are in")


def drive(roads, home, site, **options):
    """At a km a minute, with no ground."""
    return trip(even(), home, site, roads=roads.assign(speed=60), off_road_speed=0, cell=500, **options)


@pytest.mark.parametrize(
    ("oneway", "there", "back"),
    [("yes", 8, 16), ("F", 8, 16), (True, 8, 16), ("T", 16, 8), (-1, 16, 8), ("B", 8, 8)],
)
def test_a_one_way_street_is_driven_one_way(oneway, there, back):
    roads = lines(EAST_WEST, [(9, 5), (9, 9), (1, 9), (1, 5)], oneway=[oneway, None])
    assert drive(roads, (1, 5), (9, 5)) == pytest.approx(there)
    assert drive(roads, (9, 5), (1, 5)) == pytest.approx(back)
    assert drive(roads, (9, 5), (1, 5), mode="walk") == pytest.approx(8 * 12)


@pytest.mark.parametrize("over_or_under", [{}, {"bridge": "T"}, {"tunnel": "yes"}, {"layer": 1}])
@pytest.mark.parametrize("split", [False, True])
def test_a_bridge_passes_over_a_road(over_or_under, split):
    upper = [[(5, 4), (5, 5)], [(5, 5), (5, 6)]] if split else [[(5, 4), (5, 6)]]
    lower = [[(1, 5), (5, 5)], [(5, 5), (9, 5)]] if split else [EAST_WEST]
    rest = [*lower, [(5, 6), (5, 9)], [(5, 4), (5, 1), (1, 1), (1, 5)]]
    columns = {name: [value] * len(upper) + [None] * len(rest) for name, value in over_or_under.items()}
    assert drive(lines(*upper, *rest, **columns), (1, 5), (5, 9)) == pytest.approx(16 if over_or_under else 8)


@pytest.mark.parametrize(("gap", "joined"), [(0, True), (0.003, True), (-0.003, True), (0.02, False)])
def test_lines_that_nearly_meet_are_joined(gap, joined):
    minutes = drive(lines(EAST_WEST, [(4.321, 9), (4.321, 5 + gap)]), (1, 5), (4.321, 9))
    assert minutes == pytest.approx(7.321 if joined else np.inf, abs=0.005)


def test_a_line_that_crosses_itself_is_joined():
    assert drive(lines([(1, 5), (8, 5), (8, 8), (5, 8), (5, 1)]), (1, 5), (5, 1)) == pytest.approx(8)


@pytest.mark.parametrize("seed", range(3))
def test_crossing_lines_give_the_times_of_a_network_noded_by_geos(monkeypatch, seed):
    monkeypatch.setattr("geoalloc.space.network.junctions.NEAR_KM", 1e-5)
    drawn = np.random.default_rng(seed).uniform(0, 10, (12, 3, 2))
    parts = shapely.get_parts(shapely.union_all(shapely.linestrings(drawn)))
    ends = np.array([[part.coords[0], part.coords[-1]] for part in parts])
    points, node = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
    km = np.full((len(points),) * 2, np.inf)
    np.minimum.at(km, tuple(node.reshape(-1, 2).T), shapely.length(parts))
    terrain = over(even(), roads=lines(*drawn, speed=[60] * 12), off_road_speed=0, cell=2000)
    assert table(terrain, points) == pytest.approx(dijkstra(km, directed=False), abs=1e-4)


def test_people_walk_to_a_road_anywhere_along_it():
    minutes = trip(even(), (3.05, 7.05), (9, 5), roads=lines(EAST_WEST, speed=[60]), cell=100)
    assert minutes == pytest.approx(2.05 * (15**2 - 1) ** 0.5 + 5.95, rel=0.01)  # Snell's law


def test_nobody_steps_onto_a_motorway_but_from_another_road():
    roads = lines(EAST_WEST, [(1, 5), (1, 4)], [(9, 5), (9, 4)], highway=["motorway", "primary", "primary"])
    assert trip(even(), (1, 4), (9, 4), roads=roads, cell=100) == pytest.approx(2 + 8 * 0.6)
    assert trip(even(), (6.05, 5.05), (9, 4), roads=roads, cell=100) > 40


@pytest.mark.parametrize("ground", ["coast", "barrier", "friction", "land cover"])
def test_roads_cross_what_the_ground_cannot(tmp_path, ground):
    values = np.ones((20, 20))
    values[:, 9:11] = np.nan
    demand = from_pixels(
        np.nan_to_num(values), 0.5, SQUARE - shapely.box(4.5, 0, 5.5, 10) if ground == "coast" else None
    )
    options = {
        "coast": {"cell": 500},
        "barrier": {"cell": 500, "barriers": lines([(5.1, 0), (5.1, 10)], utm=True)},
        "friction": {"friction": raster(tmp_path / "friction.tif", values * 0.015, 0.5)},
        "land cover": {"land_cover": raster(tmp_path / "cover.tif", values, 0.5), "speeds": {1: 4}},
    }[ground]
    road = lines([(2.25, 5.25), (7.75, 5.25)], utm=True, speed=[60])
    assert trip(demand, (2.25, 7.25), (7.75, 4.25), **options) == np.inf
    assert trip(demand, (2.25, 7.25), (7.75, 4.25), roads=road, **options) == pytest.approx(
        45 + 5.5, abs=0.05
    )


def test_a_bridge_drawn_by_itself_is_entered_at_its_ends():
    demand = even(SQUARE - shapely.box(4, 0, 6, 10))
    bridge = lines([(3.75, 5.25), (6.25, 5.25)], bridge=["yes"])
    assert trip(demand, (2.75, 5.25), (6.25, 5.25), roads=bridge, cell=500) == pytest.approx(15 + 5)


def test_a_road_along_a_river_is_no_ford():
    options = {"roads": lines([(5.05, 1), (5.05, 9)]), "barriers": lines([(5.1, 0), (5.1, 10)]), "cell": 1000}
    assert trip(even(), (5.12, 5), (5.05, 9), **options) == np.inf
    assert trip(even(), (5.03, 5), (5.05, 9), **options) == pytest.approx(0.3 + 8, abs=0.4)


def test_a_finished_network_meets_only_at_its_ends():
    roads = lines(EAST_WEST, NORTH_SOUTH, [(9, 5), (5, 1)], [(9, 5), (5, 1)], minutes=[3, 7, 20, 0])
    ends = [(1, 5), (9, 5), (5, 1), (5, 9)]
    terrain = over(at_points(ends), roads=roads, off_road_speed=0)
    assert len(terrain.network.xy) == 4
    assert table(terrain, ends)[0] == pytest.approx([0, 3, 3, 10], abs=1e-5)
    assert trip(even(), (3, 5.2), (1, 5), roads=roads, off_road_speed=0, cell=500) == pytest.approx(
        0.75, abs=0.02
    )


def test_without_ground_homes_stay_where_they_are():
    homes = over(even(), roads=lines(EAST_WEST), off_road_speed=0, cell=500).homes
    assert homes.demand[homes.xy[:, 1] > 7].sum() == pytest.approx(0.3 * homes.demand.sum())


def test_a_network_in_pieces_says_how_much_is_cut_off():
    with pytest.warns(GeoallocWarning, match=r"2 separate pieces, and 2.00 km \(20.0%\)"):
        over(even(), roads=lines(EAST_WEST, [(1, 1), (3, 1)]), cell=1000)


def test_an_or_library_graph_has_its_exact_shortest_paths(shared):
    rows = np.loadtxt(shared / "data/benchmarks-discrete/pmed15.txt", dtype=int)
    edges = {tuple(sorted((a - 1, b - 1))): length for a, b, length in rows[1:]}
    points = np.random.default_rng(0).uniform(0, 10, (rows[0, 0], 2))
    lengths = np.zeros((len(points),) * 2)
    lengths[tuple(np.transpose(list(edges)))] = list(edges.values())
    roads = lines(*points[np.array(list(edges))], minutes=list(edges.values()))
    terrain = over(at_points(points), roads=roads, off_road_speed=0)
    assert (table(terrain, points) == dijkstra(lengths, directed=False)).all()
