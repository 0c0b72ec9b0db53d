import math

import numpy as np
import pytest
import shapely

from geoalloc.density.function import FunctionDensity
from geoalloc.density.rotated import RotatedDensity
from geoalloc.errors import GeoallocWarning, InputError
from geoalloc.geometry.regions import Regions
from geoalloc.geometry.vectors import turn
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.lump_travel import pull, travel_of
from geoalloc.space.planar.metrics import EUCLIDEAN, MANHATTAN, SQUARED
from tests.fields import SQUARE, differences, island, ramp

EVERYTHING = Regions.from_shapes([shapely.box(-200, -200, 200, 200)])
ELL = SQUARE - shapely.box(40, 40, 100, 100) - shapely.box(10, 10, 20, 30)


def travel(density, site, regions=EVERYTHING):
    sites = np.array([site], dtype=float)
    return travel_of(density.lumps(regions, sites, density.tolerance), sites, EUCLIDEAN)[0]


def from_corner(a, b):
    """The integral of the distance from a corner, over an a × b rectangle."""
    return (2 * a * b * math.hypot(a, b) + a**3 * math.asinh(b / a) + b**3 * math.asinh(a / b)) / 6


@pytest.mark.parametrize(("x", "y"), [(50, 50), (3, 70), (99.9, 0.5)])
def test_travel_on_a_uniform_square_matches_the_closed_form(x, y):
    expected = sum(from_corner(a, b) for a in (x, 100 - x) for b in (y, 100 - y))
    assert travel(FunctionDensity(lambda x, y: 1, SQUARE), (x, y)) == pytest.approx(expected, rel=1e-7)


def test_travel_to_a_site_outside_matches_the_closed_form():
    expected = 2 * (from_corner(130, 50) - from_corner(30, 50))
    assert travel(FunctionDensity(lambda x, y: 1, SQUARE), (-30, 50)) == pytest.approx(expected, rel=1e-9)


def test_a_concave_market_with_a_hole_is_never_sampled_outside():
    def strict(x, y):
        return np.where(shapely.dwithin(ELL, shapely.points(x, y), 1e-9), ramp(x, y), np.nan)

    assert FunctionDensity(strict, ELL).total == pytest.approx(ELL.area * ramp(*ELL.centroid.coords[0]))


@pytest.mark.parametrize("width", [10, 1, 0.3])
def test_a_narrow_town_is_found_and_integrated(width):
    density = FunctionDensity(lambda x, y: np.exp(-((x - 43) ** 2 + (y - 55) ** 2) / (2 * width**2)), SQUARE)
    assert density.total == pytest.approx(2 * np.pi * width**2, rel=2e-5)
    assert travel(density, (43, 55)) / density.total == pytest.approx(width * (np.pi / 2) ** 0.5, rel=1e-4)


def test_a_function_of_single_points_with_a_jump_works():
    with pytest.warns(GeoallocWarning, match="e-04 off"):
        density = FunctionDensity(lambda x, y: 5 if x < 30 else math.sqrt(4), SQUARE)
    assert density.total == pytest.approx(3000 * 5 + 7000 * 2, rel=1e-3)


def test_a_density_too_rough_to_integrate_says_so():
    with pytest.warns(GeoallocWarning, match="too sharply"):
        FunctionDensity(lambda x, y: np.sin(x * y) > 0.9, SQUARE)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, y: x - 50, "not negative"),
        (lambda x, y: x * np.nan, "is nan at"),
        (lambda x, y: 0, "no demand"),
    ],
)
def test_a_function_that_is_no_density_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        FunctionDensity(function, SQUARE)


def test_demand_along_an_edge_leaves_out_holes_and_bays():
    nodes = FunctionDensity(ramp, ELL).along(np.array([[15.0, -10, 15, 110], [-5, 70, 120, 70]]))
    expected = [100 * ramp(15, 50) - 20 * ramp(15, 20), 40 * ramp(20, 70)]
    assert np.bincount(nodes.edge, nodes.weight) == pytest.approx(expected)


def test_the_farthest_demand_is_not_the_farthest_land():
    density = FunctionDensity(lambda x, y: np.maximum(60 - x, 0) ** 3, SQUARE)
    assert density.farthest(EVERYTHING, np.array([[0.0, 0]]), None) == pytest.approx(
        [math.hypot(60, 100)], rel=0.01
    )


@pytest.mark.parametrize("metric", [EUCLIDEAN, SQUARED, MANHATTAN])
def test_the_pull_of_lumps_is_the_gradient_of_their_travel(metric):
    rows, site = island(0)[0].reduced(300), np.array([9.3, 12.1])
    expected = differences(lambda at: pull(rows, 0, len(rows), *at, metric)[0], site, 1e-6)
    assert pull(rows, 0, len(rows), *site, metric)[1:3] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("metric", [EUCLIDEAN, SQUARED])
def test_the_hessian_in_the_site_agrees_with_differences(metric):
    density, site = FunctionDensity(ramp, SQUARE), np.array([30.0, 62.0])

    def pulled(at):
        rows = density.lumps(EVERYTHING, at[None], 1e-9).rows
        return np.array(pull(rows, 0, len(rows), *at, metric))

    xx, xy, yy = pulled(site)[3:]
    expected = differences(lambda at: pulled(at)[1:3], site, 1e-3)
    assert np.array([[xx, xy], [xy, yy]]) == pytest.approx(expected, rel=1e-5, abs=1e-6 * xx)


def test_a_turned_density_equals_the_turned_function():
    turned = RotatedDensity(FunctionDensity(ramp, ELL), 0.6)
    direct = FunctionDensity(lambda x, y: ramp(*turn(np.stack([x, y], -1), 0.6).T), turned.market)
    sites = turn(np.array([[30.0, 80], [70, 20]]), -0.6)
    regions, edge = cells(sites, np.array([-200.0, -200, 200, 200]), EUCLIDEAN), sites.reshape(1, 4)
    assert turned.lumps(regions, sites, 1e-9).merged() == pytest.approx(
        direct.lumps(regions, sites, 1e-9).merged()
    )
    assert turned.along(edge).weight.sum() == pytest.approx(direct.along(edge).weight.sum())
    assert turned.farthest(regions, sites, 0.0) == pytest.approx(direct.farthest(regions, sites, 0.0))
    assert turned.at(sites) == pytest.approx(direct.at(sites))
