"""Tidying a raster of labels, so that its patches make good regions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from geoalloc._support.arrays import Bools, Floats, Ints, sum_of

NO_LAND = -1
# A patch apart from its facility is a speck if it is this small: in cells, or as a share of its region.
SPECK_CELLS = 6
SPECK_AREA = 0.02
# It stays all the same if it holds this much of its region's demand.
SPECK_DEMAND = 0.01
MOST_ROUNDS = 8


def filled(values: NDArray[Any], gaps: Bools) -> NDArray[Any]:
    """Give each gap the value of the nearest cell that is none."""
    if gaps.all() or not gaps.any():
        return values
    nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def patches_of(labels: Ints) -> Ints:
    """Number, from 1, the sets of cells that have one label and join side to side."""
    height, width = labels.shape
    # A grid twice as fine, whose extra cells are the sides, lets one pass do for all labels.
    joined = np.zeros((2 * height - 1, 2 * width - 1), bool)
    joined[::2, ::2] = True
    joined[::2, 1::2] = labels[:, 1:] == labels[:, :-1]
    joined[1::2, ::2] = labels[1:] == labels[:-1]
    return ndimage.label(joined)[0][::2, ::2].copy()


def join_diagonals(labels: Ints, demand: Floats, fixed: Bools) -> None:
    """A region that follows a slanting road is a string of cells corner to corner. Widen it to a band."""
    patches = patches_of(labels)
    for left, right in ((slice(-1), slice(1, None)), (slice(1, None), slice(-1))):
        upper, lower = (slice(-1), left), (slice(1, None), right)
        sides = (slice(-1), right), (slice(1, None), left)
        label = labels[upper].copy()
        apart = (label == labels[lower]) & (patches[upper] != patches[lower]) & (label != NO_LAND)
        apart &= (label != labels[sides[0]]) & (label != labels[sides[1]])
        first, second = (
            np.where(fixed[side] | (labels[side] == NO_LAND), np.inf, demand[side]) for side in sides
        )
        for side, taken in zip(sides, (first < second, (second <= first) & (second < np.inf)), strict=True):
            labels[side][apart & taken] = label[apart & taken]


def absorb_specks(labels: Ints, demand: Floats, fixed: Bools, unreached: int) -> None:
    """Give each speck to the larger patch with which it has the longest border. An islet has none."""
    for _ in range(MOST_ROUNDS):
        patches = patches_of(labels)
        label = np.zeros(patches.max() + 1, labels.dtype)
        label[patches] = labels
        cells = np.bincount(patches.ravel())
        held = sum_of(patches.ravel(), demand.ravel())
        region = label - NO_LAND
        speck = cells <= np.maximum(SPECK_CELLS, SPECK_AREA * np.bincount(region, cells)[region])
        speck &= held <= SPECK_DEMAND * np.bincount(region, held)[region]
        speck &= (label != NO_LAND) & ((label != unreached) | (cells <= SPECK_CELLS))
        speck[patches[fixed]] = False
        one, other = _neighbours(patches)
        larger = (cells[other] > cells[one]) | ((cells[other] == cells[one]) & (other > one))
        open_to = (label[other] != NO_LAND) & (label[other] != unreached) & (larger | ~speck[other])
        pairs, length = np.unique((one * len(label) + other)[speck[one] & open_to], return_counts=True)
        if not len(pairs):
            return
        one, other = np.divmod(pairs[np.argsort(length, kind="stable")], len(label))
        label[one] = label[other]  # the last, and so the longest, holds
        labels[:] = label[patches]


def _neighbours(patches: Ints) -> tuple[Ints, Ints]:
    """The patches on the two sides of each piece of border, both ways round."""
    sides = ((patches[1:], patches[:-1]), (patches[:, 1:], patches[:, :-1]))
    one, other = np.hstack([(a[a != b], b[a != b]) for a, b in sides]).astype(np.int64)
    return np.append(one, other), np.append(other, one)
