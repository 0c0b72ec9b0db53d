"""Small densities for tests of the numerical layers, and brute-force sums over them."""

import numpy as np
import shapely

from geoalloc.density.build import Grid, Pixels, build_tree
from geoalloc.density.function import FunctionDensity
from geoalloc.density.surface import Surface
from geoalloc.space.planar.metrics import EUCLIDEAN, METRICS, distance
from geoalloc.space.planar.space import PlanarSpace
from geoalloc.space.problem import Problem
from geoalloc.space.siting import Siting

SQUARE = shapely.box(0, 0, 100, 100)


def ramp(x, y):
    return 100 + 10 * x + 5 * y


def problem_on(density, metric=EUCLIDEAN, **options):
    space = PlanarSpace(next(name for name, code in METRICS.items() if code == metric))
    return Problem(density, space, options.pop("siting", None) or Siting(density.market), **options)


def ramp_problem(metric=EUCLIDEAN, **options):
    return problem_on(FunctionDensity(ramp, SQUARE), metric, **options)


def surface_of(demand, market, pixel_km=1.0):
    """A surface whose pixel (row, column) has its corner at (column, row) × `pixel_km`."""
    rows, columns = np.nonzero(demand)
    pixels = Pixels(rows.astype(np.int32), columns.astype(np.int32), demand[rows, columns].astype(float))
    grid = Grid(lambda at: at * pixel_km, np.array(market.bounds) / pixel_km, pixel_km)
    return Surface(build_tree([pixels], grid, market), market)


def pixel_shares(market, size):
    rows, columns = np.indices((size, size))
    return shapely.area(shapely.intersection(shapely.box(columns, rows, columns + 1, rows + 1), market))


def island(seed, size=24):
    """Patchy demand on a ragged island with a lake and an islet; also each pixel's demand."""
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 17)[:-1]
    coast = size * (0.5 + rng.uniform(0.3, 0.46, (16, 1)) * np.column_stack([np.cos(angles), np.sin(angles)]))
    lake = shapely.Point(size * rng.uniform(0.42, 0.58, 2)).buffer(size / 9, quad_segs=2)
    market = (shapely.Polygon(coast) - lake) | shapely.box(0.3, 0.4, 1.9, 1.2)
    demand = (
        rng.lognormal(3, 1.2, (size, size)) * (rng.random((size, size)) < 0.6) * pixel_shares(market, size)
    )
    return surface_of(demand, market), demand


def grid_points(density, cells=600):
    """The midpoint rule: points, and the demand at each."""
    x0, y0, x1, y1 = density.market.bounds
    axis = (np.arange(cells) + 0.5) / cells
    points = np.stack(np.meshgrid(x0 + axis * (x1 - x0), y0 + axis * (y1 - y0)), -1).reshape(-1, 2)
    weights = density.at(points) * (x1 - x0) * (y1 - y0) / cells**2
    return points[weights > 0], weights[weights > 0]


def trips(metric, points, sites):
    """[point, site]"""
    return distance(metric, points[:, None] - np.asarray(sites))


def differences(function, at, step):
    """Centred differences of `function` in each entry of `at`."""
    at = np.asarray(at, dtype=float)
    nudges = step * np.eye(at.size).reshape(-1, *at.shape)
    slopes = np.array([(function(at + nudge) - function(at - nudge)) / (2 * step) for nudge in nudges])
    return slopes.reshape(at.shape + slopes.shape[1:])


def assert_partition(shapes, whole, within=1e-9):
    shapes = shapes[~shapely.is_empty(shapes)]
    assert shapely.is_valid(shapes).all()
    assert abs(shapely.area(shapes).sum() / whole.area - 1) < within
    union = shapely.union_all(shapes, grid_size=1e-9)
    assert shapely.symmetric_difference(union, whole, grid_size=1e-9).area < within * whole.area
