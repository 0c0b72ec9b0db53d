import numpy as np
import pytest
import shapely

from geoalloc.density.function import FunctionDensity
from geoalloc.geometry.regions import Regions
from geoalloc.space.planar.location import locate, measure
from geoalloc.space.planar.lump_travel import pull
from geoalloc.space.planar.metrics import EUCLIDEAN, MANHATTAN, SQUARED
from geoalloc.space.planar.weber import best_candidate
from geoalloc.space.siting import Siting, permitted
from tests.fields import SQUARE, grid_points, island, problem_on, ramp_problem, trips

METRICS = [EUCLIDEAN, SQUARED, MANHATTAN]
EVERYTHING = Regions.from_shapes([shapely.box(-1, -1, 101, 101)])


@pytest.mark.parametrize(
    ("metric", "x"), [(SQUARED, 200 / 3), (MANHATTAN, 100 / 2**0.5)], ids=["centroid", "median"]
)
def test_sites_match_their_closed_forms(metric, x):
    layout = locate(
        problem_on(FunctionDensity(lambda x, y: x, SQUARE), metric), EVERYTHING, np.array([[5.0, 5]])
    )
    assert layout.sites[0] == pytest.approx([x, 50], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("metric", METRICS)
def test_a_site_that_would_be_in_the_lake_takes_the_best_point_on_land(metric, seed):
    problem = problem_on(island(seed)[0], metric)
    points, weights = grid_points(problem.density, 150)
    layout = locate(problem, EVERYTHING, np.array([[5.0, 12]]))
    shore = shapely.get_coordinates(problem.density.market.segmentize(0.1))
    rivals = np.vstack([shore, points[::40], layout.sites])
    travel = weights @ trips(metric, points, rivals)
    assert problem.density.market.distance(shapely.Point(layout.sites[0])) < 1e-9
    assert travel[-1] < travel.min() * (1 + 5e-4)
    assert layout.travel[0] == pytest.approx(measure(problem, EVERYTHING, layout.sites).travel[0], rel=1e-5)


def test_a_median_in_empty_land_between_two_towns_is_found():
    def towns(x, y):
        return np.exp(-((x - 20) ** 2 + (y - 30) ** 2) / 8) + 1.5 * np.exp(
            -((x - 80) ** 2 + (y - 70) ** 2) / 8
        )

    layout = locate(problem_on(FunctionDensity(towns, SQUARE), MANHATTAN), EVERYTHING, np.array([[50.0, 50]]))
    # A sixth of the larger town lies below the median: 0.9674 of its deviation of 2.
    assert layout.sites[0] == pytest.approx([80 - 2 * 0.96742, 70 - 2 * 0.96742], abs=2e-3)


def test_existing_facilities_stay():
    problem = ramp_problem(existing=np.array([[-20.0, 5]]), existing_capacities=np.array([np.inf]))
    assert locate(problem, EVERYTHING, problem.existing).sites.tolist() == [[-20, 5]]


@pytest.mark.parametrize("metric", METRICS)
def test_the_best_candidate_is_that_of_enumeration(metric):
    rows, candidates = island(1)[0].reduced(400), np.random.default_rng(2).uniform(0, 24, (700, 2))
    travel = [pull(rows, 0, len(rows), x, y, metric)[0] for x, y in candidates]
    assert best_candidate(rows, 0, len(rows), candidates, 0, metric) == np.argmin(travel)


def test_the_ground_keeps_permitted_points_and_moves_others_to_the_shore():
    market = island(2)[0].market
    ground, points = Siting(market).arrays, np.random.default_rng(0).uniform(-5, 29, (400, 2))
    moves = np.hypot(*(np.array([permitted(ground, x, y) for x, y in points]) - points).T)
    assert moves == pytest.approx(shapely.distance(market, shapely.points(points)), abs=0.02)


def test_the_ground_of_candidates_gives_the_nearest():
    candidates, points = np.random.default_rng(0).uniform(0, 100, (2, 200, 2))
    ground = Siting(SQUARE, candidates).arrays
    nearest = candidates[trips(EUCLIDEAN, points, candidates).argmin(axis=1)]
    assert np.array_equal([permitted(ground, x, y) for x, y in points], nearest)
