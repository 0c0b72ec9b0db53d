import numpy as np
import pytest
import shapely

from geoalloc.density.layers.polygons import EvenPolygons
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.geometry.regions import Regions
from geoalloc.space.planar.lump_travel import travel_of
from geoalloc.space.planar.metrics import EUCLIDEAN


def star(rng, corners, x, y, size):
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    radii = size * rng.uniform(0.3, 1, (corners, 1))
    return shapely.Polygon((x, y) + radii * np.column_stack([np.cos(angles), np.sin(angles)]))


@pytest.fixture(scope="module")
def tracts():
    """Concave and overlapping, with a hole, two parts, many corners, and one of a metre."""
    rng = np.random.default_rng(0)
    shapes = [star(rng, corners, *rng.uniform(2, 8, 2), 2) for corners in (5, 9, 30, 400)]
    shapes += [shapes[3].buffer(1) - shapes[3], star(rng, 7, 1, 1, 1) | star(rng, 7, 9, 9, 1)]
    shapes = np.array([*shapes, shapely.box(5, 5, 5.001, 5.001)])
    return EvenPolygons(shapes, rng.uniform(10, 100, len(shapes)), shapely.union_all(shapes))


def test_a_region_holds_what_an_overlay_finds(tracts):
    rng = np.random.default_rng(1)
    regions = [star(rng, corners, *rng.uniform(3, 7, 2), 4) for corners in (3, 8, 60)] + [*tracts.shapes]
    merged = tracts.lumps(Regions.from_shapes(regions), None, 1e-6).merged()
    for region, lump in zip(regions, merged, strict=True):
        parts = shapely.intersection(tracts.shapes, region)
        masses = tracts.demand * shapely.area(parts) / shapely.area(tracts.shapes)
        centroid = masses[masses > 0] @ shapely.get_coordinates(shapely.centroid(parts[masses > 0]))
        assert lump[MASS] == pytest.approx(masses.sum(), rel=1e-8)
        assert lump[X : Y + 1] == pytest.approx(centroid / masses.sum(), rel=1e-8)


def test_densities_add_up_at_points_and_along_edges(tracts):
    densities = tracts.demand / shapely.area(tracts.shapes)
    points = np.random.default_rng(2).uniform(0, 10, (200, 2))
    assert tracts.at(points) == pytest.approx(
        densities @ shapely.contains_xy(tracts.shapes[:, None], *points.T)
    )
    edges = points[:20].reshape(-1, 4)
    lengths = shapely.length(
        shapely.intersection(tracts.shapes[:, None], shapely.linestrings(edges.reshape(-1, 2, 2)))
    )
    nodes = tracts.along(edges)
    assert np.bincount(nodes.edge, nodes.weight, 10) == pytest.approx(densities @ lengths)


def test_trips_in_a_square_have_their_closed_form():
    square = np.array([shapely.box(-1, -1, 1, 1)])
    density, site = EvenPolygons(square, np.ones(1), square[0]), np.zeros((1, 2))
    around = Regions.from_shapes([shapely.box(-2, -2, 2, 2)])
    mean = travel_of(density.lumps(around, site, 1e-6), site, EUCLIDEAN)[0]
    assert mean == pytest.approx((np.sqrt(2) + np.arcsinh(1)) / 3, rel=1e-5)
    assert density.farthest(around, site, None)[0] == pytest.approx(np.sqrt(2), rel=2e-3)


def test_a_reduction_keeps_all_demand(tracts):
    lumps = tracts.reduced(500)
    assert len(lumps) == pytest.approx(500, rel=0.2)
    assert lumps[:, MASS].sum() == pytest.approx(tracts.total)
