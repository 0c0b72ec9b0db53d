import numpy as np
import pytest
import shapely

from geoalloc import Demand
from geoalloc.geometry.clipping import clip_to_box, encloses, room_to_clip, signed_area
from geoalloc.geometry.regions import Regions
from tests.fields import island


def ring_area(ring):
    return signed_area(np.ascontiguousarray(ring), 0, len(ring))


@pytest.fixture(params=range(3))
def market(request):
    return island(request.param)[0].market


def test_a_bridged_ring_has_the_area_and_the_points_of_its_shape(market):
    ring = Regions.from_shapes([market]).points
    assert ring_area(ring) == pytest.approx(market.area, rel=1e-12)
    points = np.random.default_rng(0).uniform(0, 24, (500, 2))
    inside = [encloses(ring, 0, len(ring), x, y) for x, y in points]
    assert inside == shapely.contains_xy(market, *points.T).tolist()
    assert Regions.from_shapes([market]).shapes()[0].symmetric_difference(market).area < 1e-9


def test_clipping_to_a_box_agrees_with_shapely(market):
    ring = Regions.from_shapes([market]).points
    work = np.vstack([ring, np.empty((room_to_clip(len(ring)), 2))])
    for x, y, width, height in np.random.default_rng(1).uniform(0, 16, (40, 4)):
        count = clip_to_box(work, 0, len(ring), len(ring), x, y, x + width, y + height)
        expected = market.intersection(shapely.box(x, y, x + width, y + height)).area
        assert signed_area(work, len(ring), count) == pytest.approx(expected, abs=1e-10)


def test_quadrants_agree_with_shapely(market):
    parts = Regions.from_shapes([market, shapely.Polygon()]).quadrants(np.array([[9.0, 14.0], [0, 0]]))
    boxes = shapely.box([0, 9, 0, 9], [0, 0, 14, 14], [9, 24, 9, 24], [14, 14, 24, 24])
    expected = [*shapely.area(shapely.intersection(boxes, market)), 0, 0, 0, 0]
    assert [ring_area(parts.ring(i)) for i in range(8)] == pytest.approx(expected)


@pytest.mark.parametrize(
    "land",
    [shapely.box(0, 0, 8, 15) | shapely.box(11, 0, 20, 15), shapely.Polygon([(0, 0), (100, 0), (100, 100)])],
)
def test_a_function_keeps_its_total_where_patches_are_cut_through_a_corner(land):
    waves = Demand.from_function(lambda x, y: 1 + np.cos(2 * np.pi * y / 5), land)
    assert waves.total == pytest.approx(land.area, rel=1e-7)
