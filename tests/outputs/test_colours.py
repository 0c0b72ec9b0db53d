import numpy as np
import pytest
import shapely

from geoalloc.outputs.colours import REGION_COLOURS, region_colours
from tests.outputs.made_up import make_record


def assert_neighbours_differ(shapes, gap=0):
    colours = np.array(region_colours(shapes))
    neighbours = shapely.dwithin(shapes[:, None].copy(), shapes, gap) & ~np.eye(len(shapes), dtype=bool)
    assert neighbours.any(axis=1).all()
    assert not (neighbours & (colours[:, None] == colours)).any()


@pytest.mark.parametrize(("n", "seed"), [(2, 0), (11, 1), (60, 2), (200, 3)])
def test_neighbours_differ(n, seed):
    assert_neighbours_differ(make_record(n, seed=seed).regions.geometry.to_numpy())


def test_neighbours_differ_where_every_bounding_box_overlaps():
    rings = [shapely.Point(0, 0).buffer(r + 1) - shapely.Point(0, 0).buffer(r) for r in range(1, 30)]
    assert_neighbours_differ(np.random.default_rng(0).permutation(np.array(rings)))


def test_neighbours_differ_across_slivers():
    x, y = np.mgrid[:10, :10].reshape(2, -1)
    assert_neighbours_differ(shapely.box(x, y, x + 0.999, y + 0.999), gap=0.01)


def test_few_regions_each_have_their_own_colour():
    assert set(region_colours(make_record(len(REGION_COLOURS)).regions.geometry.to_numpy())) == set(
        REGION_COLOURS
    )
