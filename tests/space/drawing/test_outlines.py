"""Smooth outlines and tidy patches, on random rasters of labels."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from geoalloc.space.drawing.cells import NO_LAND, absorb_specks, filled, join_diagonals, patches_of
from geoalloc.space.drawing.outlines import smooth_outlines


@pytest.mark.parametrize("seed", range(6))
def test_outlines_tile_the_raster_and_keep_every_centre(seed):
    rng = np.random.default_rng(seed)
    labels = ndimage.gaussian_filter(rng.random((4, 23, 31)), (0, seed / 3, seed / 3)).argmax(axis=0)
    shapes = smooth_outlines(labels, 5, np.array)
    assert shapely.is_valid(shapes).all() and shapely.coverage_is_valid(shapes) and shapes[4].is_empty
    assert shapely.area(shapes).sum() == pytest.approx(labels.size)
    rows, columns = np.indices(labels.shape) + 0.5
    assert shapely.contains_xy(shapes[labels], columns, rows).all()


def test_a_disc_loses_its_stairs():
    rows, columns = np.indices((60, 60)) + 0.5
    disc = smooth_outlines((np.hypot(rows - 30, columns - 30) < 20).astype(int), 2, np.array)[1]
    assert disc.length == pytest.approx(40 * np.pi, rel=0.015)  # its stairs are 27% longer
    assert disc.area == pytest.approx(400 * np.pi, rel=0.015)


def test_patches_are_those_of_each_label_alone():
    labels = np.random.default_rng(0).integers(0, 3, (20, 30))
    apart = sum(ndimage.label(labels == label)[0] * labels.size**label for label in range(3))
    patches = patches_of(labels)
    pairs = np.unique([patches.ravel(), apart.ravel()], axis=1)
    assert patches.max() == len(np.unique(apart)) == pairs.shape[1]


def test_a_slanting_string_of_cells_becomes_one_patch():
    labels = np.eye(9, dtype=int)
    demand = np.triu(np.ones((9, 9)))
    join_diagonals(labels, demand, np.zeros((9, 9), bool))
    assert ndimage.label(labels)[1] == 1
    assert not np.triu(labels, 1).any()  # It widens on the side where nobody lives.


def test_specks_go_but_not_islets_facilities_or_villages():
    labels = np.zeros((30, 40), int)
    labels[:, 20:] = 1
    labels[:5, :5] = NO_LAND
    islet, speck, seat, village = (2, 2), (10, 10), (15, 10), (20, 10)
    for cell in (islet, speck, seat, village):
        labels[cell] = 1
    demand = np.ones(labels.shape)
    demand[village] = 50
    fixed = np.zeros(labels.shape, bool)
    fixed[seat] = True
    absorb_specks(labels, demand, fixed, 2)
    assert [labels[cell] for cell in (islet, speck, seat, village)] == [1, 0, 1, 1]


@pytest.mark.parametrize("shape", [(17, 23), (1, 9), (9, 1)])
def test_a_gap_takes_the_value_of_a_cell_the_fewest_steps_away(shape):
    gaps = np.random.default_rng(1).random(shape) < 0.9
    gaps[0, 0] = False
    sources = np.unravel_index(filled(np.arange(gaps.size).reshape(shape), gaps), shape)
    assert not gaps[sources].any()
    steps = np.abs(np.array(sources) - np.indices(shape)).sum(axis=0)
    assert np.array_equal(steps, ndimage.distance_transform_cdt(gaps, "taxicab"))
