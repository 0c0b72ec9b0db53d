import numpy as np
import pytest
import shapely

from geoalloc.density.lattice import interpolated
from geoalloc.density.lumps import MASS, XX, YY, X, Y
from geoalloc.geometry.regions import Regions
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.lump_travel import travel_of
from geoalloc.space.planar.metrics import EUCLIDEAN, MANHATTAN, SQUARED
from tests.fields import grid_points, island, surface_of, trips

SITES = np.array([[6.2, 7.9], [15.5, 6.1], [17.3, 16.4], [8.0, 17.0]])
FRAME = np.array([-1.0, -1, 25, 25])


@pytest.fixture(scope="module", params=range(3))
def case(request):
    surface, demand = island(request.param)
    return surface, demand, *grid_points(surface, 900)


def test_the_total_is_the_pixels_total(case):
    surface, demand, _, weights = case
    assert surface.total == pytest.approx(demand.sum(), rel=1e-12)
    assert weights.sum() == pytest.approx(demand.sum(), rel=5e-4)


def test_the_density_is_each_pixels_tent_scaled_over_its_land(case):
    surface, demand, _, _ = case
    axis = (np.arange(1200) + 0.5) / 50
    land = shapely.contains_xy(surface.market, *np.meshgrid(axis, axis))
    tents = np.maximum(1 - np.abs(axis - (np.arange(24)[:, None] + 0.5)), 0)  # [pixel, point]
    reach = tents @ land @ tents.T / 50**2
    expected = tents.T @ np.divide(demand, reach, out=np.zeros_like(reach), where=reach > 0) @ tents * land
    found = surface.at(np.stack(np.meshgrid(axis[::7], axis[::7]), -1).reshape(-1, 2))
    assert np.abs(found - expected[::7, ::7].ravel()).sum() < 1e-3 * found.sum()


def test_one_inland_pixel_has_the_moments_of_a_tent():
    demand = np.zeros((40, 40))
    demand[17, 22] = 60
    lump = surface_of(demand, shapely.box(0, 0, 80, 80), pixel_km=2).tree.lumps[-1]
    assert lump == pytest.approx([60, 45, 35, 4 / 6, 0, 4 / 6])


@pytest.mark.parametrize("metric", [EUCLIDEAN, SQUARED])
def test_demand_and_travel_of_cells_agree_with_a_fine_grid(case, metric):
    surface, _, points, weights = case
    lengths = trips(metric, points, SITES)
    lumps = surface.lumps(cells(SITES, FRAME, metric), SITES, 1e-6)
    assert lumps.masses().sum() == pytest.approx(surface.total, rel=1e-10)
    assert lumps.masses() == pytest.approx(np.bincount(lengths.argmin(1), weights), rel=2e-3)
    expected = np.bincount(lengths.argmin(1), weights * lengths.min(1))
    assert travel_of(lumps, SITES, metric) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-5, 1e-6])
def test_travel_is_as_accurate_as_asked(case, tolerance):
    surface, regions = case[0], cells(SITES, FRAME, EUCLIDEAN)
    asked, finest = (
        travel_of(surface.lumps(regions, SITES, each), SITES, EUCLIDEAN).sum() for each in (tolerance, 1e-10)
    )
    assert asked == pytest.approx(finest, rel=3 * tolerance)


def test_a_region_that_follows_the_coast_holds_all_demand(case):
    surface = case[0]
    halves = shapely.intersection(surface.market, shapely.box([0, 11.3], 0, [11.3, 24], 24))
    along_coast = surface.lumps(Regions.from_shapes(halves), None, 1e-6).merged()
    beyond_coast = surface.lumps(
        Regions.from_shapes(shapely.box([-5, 11.3], -5, [11.3, 30], 30)), None, 1e-6
    ).merged()
    assert along_coast == pytest.approx(beyond_coast, rel=1e-8)


@pytest.mark.parametrize("x", [3.3, 8.5, 12.0, 12.5])  # 8.5 and 12.5 run between tiles
def test_demand_along_an_edge_is_the_slope_of_the_demand_behind_it(case, x):
    surface = case[0]
    strips = Regions.from_shapes([shapely.box(x - 1e-5, -1, x + 1e-5, 25)])
    expected = surface.lumps(strips, None, 1e-6).masses()[0] / 2e-5
    assert surface.along(np.array([[x, -1, x, 25]])).weight.sum() == pytest.approx(expected, rel=1e-4)


def test_nodes_along_a_slanting_edge_agree_with_many_points(case):
    surface, t = case[0], (np.arange(100_000) + 0.5) / 100_000
    values = surface.at(np.array([1, 2]) + np.outer(t, [21, 19])) * np.hypot(21, 19)
    nodes = surface.along(np.array([[1.0, 2, 22, 21]]))
    assert nodes.weight @ nodes.t**2 == pytest.approx((values * t**2).mean(), rel=1e-3)


@pytest.mark.parametrize(("metric", "angle"), [(EUCLIDEAN, None), (MANHATTAN, 0.0)])
def test_the_farthest_demand_agrees_with_a_fine_grid(case, metric, angle):
    surface, _, points, _ = case
    lengths = trips(metric, points, SITES)
    expected = [lengths[lengths.argmin(1) == i, i].max() for i in range(4)]
    assert surface.farthest(cells(SITES, FRAME, metric), SITES, angle) == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize("count", [300, 5000])  # fewer and more than there are pixels
def test_a_reduction_keeps_mass_centroid_and_spread(case, count):
    surface = case[0]
    rows, whole = surface.reduced(count), surface.tree.lumps[-1]
    assert 0.7 * count < len(rows) < 1.4 * count
    share = rows[:, MASS] / whole[MASS]
    spread = share @ (rows[:, XX] + rows[:, YY] + (rows[:, X] - whole[X]) ** 2 + (rows[:, Y] - whole[Y]) ** 2)
    assert [share.sum(), share @ rows[:, X], spread] == pytest.approx([1, whole[X], whole[XX] + whole[YY]])


def test_a_market_far_smaller_than_its_pixel_holds_the_demand_evenly():
    market = shapely.box(0.495, 0.495, 0.505, 0.505)
    surface = surface_of(np.array([[7.0]]), market)
    assert surface.total == pytest.approx(7)
    assert surface.at(np.array([[0.5, 0.5], [0.504, 0.496], [0.51, 0.5]])) == pytest.approx(
        [7e4, 7e4, 0], rel=0.01
    )


def test_interpolation_asks_for_few_points_and_is_exact_for_a_bilinear_map():
    asked = []

    def bilinear(at):
        asked.append(len(at))
        return np.column_stack([at[:, 0] * at[:, 1], 3 - at[:, 0]])

    points = np.random.default_rng(0).uniform(-20, 20, (5000, 2))
    assert interpolated(bilinear, points, 10) == pytest.approx(bilinear(points))
    assert asked[0] == 25
