import numpy as np
import pytest
import shapely

from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.metrics import EUCLIDEAN, MANHATTAN, SQUARED
from tests.fields import SQUARE, assert_partition, trips

FRAME = np.array([0.0, 0, 100, 100])
RNG = np.random.default_rng(3)
LAYOUTS = {
    "one": [[20, 30]],
    "random": RNG.uniform(1, 99, (40, 2)),
    "clustered": np.vstack([RNG.normal(30, 0.01, (8, 2)), RNG.uniform(1, 99, (5, 2))]),
    "lattice": [[x, y] for x in (10, 30, 50, 70) for y in (20, 40, 60)],
    "row": [[x, 50] for x in range(5, 100, 10)],
    "diagonal": [[0.1 * k + 7.3, 0.1 * k + 1.1] for k in range(0, 900, 70)],
    "chequers": [[x, y] for x in range(10, 100, 10) for y in range(10, 100, 10) if (x + y) % 20],
    "twins": [[20, 20], [70, 60], [20, 20], [70, 60], [40, 90]],
}


def assert_best(regions, sites, metric, prices, slack):
    shapes = regions.shapes()
    assert_partition(shapes, SQUARE, 1e-7)
    points = np.random.default_rng(0).uniform(0, 100, (3000, 2))
    point, owner = shapely.STRtree(shapes).query(shapely.points(points), "within")
    costs = trips(metric, points, sites) + prices
    assert len(point) == len(points)
    assert (costs[point, owner] - costs.min(axis=1)[point]).max() <= slack


@pytest.mark.parametrize("metric", [EUCLIDEAN, SQUARED, MANHATTAN])
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_point_goes_to_a_nearest_site(name, metric):
    sites = np.array(LAYOUTS[name], dtype=float)
    assert_best(cells(sites, FRAME, metric), sites, metric, 0, 1e-6)


@pytest.mark.parametrize(("metric", "scale", "slack"), [(EUCLIDEAN, 25, 0.05), (SQUARED, 900, 1e-6)])
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_point_goes_to_the_least_distance_plus_price(name, metric, scale, slack):
    sites = np.array(LAYOUTS[name], dtype=float)
    prices = scale * np.random.default_rng(1).random(len(sites)) * (np.arange(len(sites)) % 3 > 0)
    assert_best(cells(sites, FRAME, metric, prices), sites, metric, prices, slack)


@pytest.mark.parametrize("name", ["random", "lattice", "diagonal", "chequers"])
def test_manhattan_borders_are_horizontal_vertical_or_diagonal(name):
    edges, _, _ = cells(np.array(LAYOUTS[name], dtype=float), FRAME, MANHATTAN).borders()
    dx, dy = np.abs(edges[:, 2:] - edges[:, :2]).T
    assert np.min([dx, dy, abs(dx - dy)], axis=0).max() < 1e-7


@pytest.mark.parametrize("metric", [EUCLIDEAN, MANHATTAN])
def test_a_border_names_the_two_sites_that_it_parts(metric):
    sites = LAYOUTS["random"]
    edges, left, right = cells(sites, FRAME, metric).borders()
    lengths = trips(metric, (edges[:, :2] + edges[:, 2:]) / 2, sites)
    for side in (left, right):
        assert lengths[np.arange(len(edges)), side] == pytest.approx(lengths.min(axis=1))


def test_the_first_of_twins_takes_the_cell():
    shapes = cells(np.array(LAYOUTS["twins"], dtype=float), FRAME, EUCLIDEAN).shapes()
    assert shapely.is_empty(shapes).tolist() == [False, False, True, True, False]
