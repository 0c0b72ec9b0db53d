import pickle
from itertools import product

import numpy as np
import pytest
import shapely
from affine import Affine
from pyproj import CRS, Geod
from scipy.sparse.csgraph import dijkstra

from geoalloc import Demand
from geoalloc.api.demand import held_by
from tests.terrains import (
    SQUARE,
    even,
    from_pixels,
    in_utm,
    lines,
    on_plane,
    over,
    raster,
    table,
    to_nodes,
    trip,
)

WALK = 15  # minutes a km


@pytest.mark.parametrize("moves", [8, 16])
def test_times_are_those_of_a_graph_built_step_by_step(tmp_path, moves):
    rng = np.random.default_rng(moves)
    cover = rng.choice([0, 1, 2, 3], (9, 11), p=[0.15, 0.35, 0.25, 0.25])
    metres = rng.uniform(0, 300, cover.shape).round()
    kmh = {0: 0, 1: 4, 2: 2, 3: 20}
    (tmp_path / "speeds.csv").write_text("class,speed,mode\n0,0,\n1,4,WALKING\n2,2,WALKING\n3,20,MOTORIZED")
    cells = [tuple(cell) for cell in np.argwhere(cover)]
    steps = np.zeros((len(cells),) * 2)
    for (i, a), (j, b) in product(enumerate(cells), repeat=2):
        km = np.hypot(*np.subtract(a, b))
        if km == 0 or km > (1.5 if moves == 8 else 2.3) or km == 2:
            continue
        middle = np.add(a, b) / 2
        crossed = [a, b] + ([tuple(f(middle).astype(int)) for f in (np.floor, np.ceil)] if km > 2 else [])
        tobler = np.exp(-3.5 * (abs((metres[b] - metres[a]) / 1000 / km + 0.05) - 0.05))
        if all(cover[cell] for cell in crossed):
            steps[i, j] = km * np.mean(
                [60 / kmh[cover[c]] / (tobler if cover[c] < 3 else 1) for c in crossed]
            )
    demand = from_pixels(cover > 0)
    terrain = over(
        demand,
        land_cover=raster(tmp_path / "cover.tif", cover),
        speeds=tmp_path / "speeds.csv",
        elevation=raster(tmp_path / "dem.tif", metres),
        moves=moves,
    )
    centres = on_plane(demand, [(column + 0.5, 8.5 - row) for row, column in cells])
    assert table(terrain, centres) == pytest.approx(dijkstra(steps), rel=1e-5)


@pytest.mark.parametrize(("moves", "worst"), [(8, 1.0824), (16, 1.0275)])
def test_the_worst_error_of_direction(moves, worst):
    network = over(even(), cell=200, moves=moves).network
    ratios = to_nodes(network, 0)[1:] / (WALK * np.hypot(*(network.xy[1:] - network.xy[0]).T))
    assert (ratios.min(), ratios.max()) == pytest.approx((1, worst), abs=2e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"land": SQUARE - shapely.box(4.93, 0, 5.07, 8)},
        {"barriers": shapely.box(4.93, -1, 5.07, 8)},
        {"barriers": shapely.LineString([(5, 0), (5, 8)])},
        {"barriers": shapely.LineString([(5.05, 0.002), (5.05, 8)])},
    ],
    ids=["bay", "polygon", "along the cells' edges", "through their centres, short of the coast"],
)
def test_a_trip_goes_round_an_obstacle(options):
    options = dict(options)
    minutes = trip(even(options.pop("land", SQUARE)), (1.05, 1.05), (8.95, 1.05), cell=100, **options)
    assert 0.995 < minutes / (WALK * 2 * np.hypot(3.95, 6.95)) < 1.035


@pytest.mark.parametrize("seed", range(6))
def test_what_is_parted_stays_apart_and_the_rest_together_whatever_the_cell(seed):
    rng = np.random.default_rng(seed)
    cuts = [shapely.LineString([(-1, rng.uniform(0, 10)), rng.uniform(0, 10, 2), (11, rng.uniform(0, 10))])]
    cuts += [shapely.LineString([(0, 0), (10, 10)]), shapely.LineString([(4, -1), (4, 11)])]
    land = SQUARE - shapely.union_all(shapely.buffer(cuts, 0.002))
    parts = shapely.get_parts(land)
    inside = [part.buffer(-0.01) for part in parts]
    points = rng.uniform(0, 10, (80, 2))
    part = np.array([shapely.contains_xy(each, *points.T) for each in inside])
    points, part = points[part.any(axis=0)], part.argmax(axis=0)[part.any(axis=0)]
    cell = [250, 1000, 2000, 3333, 5000, 50_000][seed]
    for terrain in (over(even(land), cell=cell), over(even(), cell=cell, barriers=cuts)):
        assert (np.isfinite(table(terrain, points)) == (part[:, None] == part)).all()


def test_a_barrier_on_a_raster_stops_diagonal_and_knights_moves(tmp_path):
    demand = from_pixels(np.ones((8, 8)))
    friction = raster(tmp_path / "friction.tif", np.full((8, 8), 0.012))
    river = lines([(0, 0), (8, 8)], utm=True)
    assert trip(demand, (0.5, 6.5), (6.5, 0.5), friction=friction) == pytest.approx(12 * 72**0.5)
    assert trip(demand, (0.5, 6.5), (6.5, 0.5), friction=friction, barriers=river) == np.inf


def test_an_islet_smaller_than_a_cell_keeps_its_people_and_has_a_node_on_it():
    people = np.zeros((20, 20))
    people[:, :15] = 1
    people[3, 17] = 50
    islet = shapely.box(1.71, 1.61, 1.79, 1.69)
    demand = from_pixels(people, 0.1, shapely.box(0, 0, 1.5, 2) | islet)
    terrain = over(demand, cell=1000)
    (node,), _ = terrain.network.join(on_plane(demand, [(1.75, 1.65)]))
    assert np.isfinite(to_nodes(terrain.network, node)).sum() == 1
    assert terrain.homes.demand[terrain.homes.nodes == node] == pytest.approx([50 * 0.64])
    assert in_utm(islet).contains(
        shapely.Point(demand.plane.points_back(terrain.network.xy[[node]], demand.market.crs))
    )


@pytest.mark.parametrize("west", [-180, 0])
def test_steps_have_their_length_on_the_ellipsoid_across_180(tmp_path, west):
    world = Affine(0.5, 0, west, 0, -0.5, 90)
    market = shapely.box(175, 55, 180, 65) | shapely.box(-180, 55, -175, 65)
    demand = held_by(Demand.from_raster(np.ones((360, 720)), market, transform=world, raster_crs=4326))
    friction = raster(tmp_path / "world.tif", np.full((360, 720), 0.01), crs=4326, transform=world)
    points = demand.plane.points(np.array([(179.25, 60.25), (-179.25, 60.25), (179.25, 64.25)]), CRS(4326))
    metres = Geod(ellps="WGS84").inv([179.25] * 2, [60.25] * 2, [-179.25, 179.25], [60.25, 64.25])[2]
    terrain = over(demand, friction=friction)
    assert table(terrain, points)[0, 1:] == pytest.approx(np.multiply(metres, 0.01), rel=1e-4)
    assert terrain.homes.demand == pytest.approx(np.ones(400), rel=1e-3)
    assert table(over(demand, cell=5000), points)[0, 1] == pytest.approx(metres[0] / 1000 * WALK, rel=0.06)


def test_a_market_cut_at_180_has_no_crack_there():
    market = shapely.box(179.9, -16.4, 180, -16.2) | shapely.box(-180, -16.37, -179.7, -16.21)
    transform = Affine(0.1, 0, 179.5, 0, -0.1, -16)
    demand = held_by(Demand.from_raster(np.ones((6, 10)), market, transform=transform, raster_crs=4326))
    points = [(lon, lat) for lat in (-16.25, -16.3, -16.35) for lon in (179.99, -179.99)]
    terrain = over(demand, cell=200)
    assert np.isfinite(to_nodes(terrain.network, 0)).all()
    across = table(terrain, demand.plane.points(np.array(points), CRS(4326)))[[0, 2, 4], [1, 3, 5]]
    assert across == pytest.approx([2.137 * WALK] * 3, abs=0.2 * WALK)


def test_every_entry_joins_at_itself_even_after_pickling():
    roads = lines([(-1, 2), (9, 7.3)], [(2, 9), (6, 0.4)])
    network = over(
        even(shapely.Point(5, 5).buffer(5)), cell=500, roads=roads, barriers=lines([(0, 4), (7, 5)])
    ).network
    entries = np.flatnonzero(network.entries)
    nodes, minutes = pickle.loads(pickle.dumps(network)).join(network.xy[entries])
    assert (nodes == entries).all()
    assert not minutes.any()
