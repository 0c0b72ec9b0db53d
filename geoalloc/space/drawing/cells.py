"""Tidying a raster of labels, so that its patches make good regions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoalloc._support.arrays import Bools, Floats, Ints, sum_of
from geoalloc._support.compiled import kernel

NO_LAND = -1
# A patch apart from its facility is a speck if it is this small: in cells, or as a share of its region.
SPECK_CELLS = 6
SPECK_AREA = 0.02
# It stays all the same if it holds this much of its region's demand.
SPECK_DEMAND = 0.01
MOST_ROUNDS = 8


def filled(values: NDArray[Any], gaps: Bools) -> NDArray[Any]:
    """Give each gap the value of the cell that is none and the fewest steps away."""
    if gaps.all() or not gaps.any():
        return values
    sources = np.where(gaps.ravel(), -1, np.arange(gaps.size, dtype=np.int32))
    _flood(sources, gaps.shape[1], np.empty_like(sources))
    return values.ravel()[sources].reshape(values.shape)


@kernel
def _flood(sources: Ints, width: int, queue: Ints) -> None:
    """Breadth first, each cell hands its source on to those beside it that have none."""
    count = 0
    for cell in range(len(sources)):
        if sources[cell] >= 0:
            queue[count] = cell
            count += 1
    for k in range(len(sources)):
        cell = queue[k]
        column = cell % width
        for beside in (cell - (column > 0), cell + (column < width - 1), cell - width, cell + width):
            if 0 <= beside < len(sources) and sources[beside] < 0:
                sources[beside] = sources[cell]
                queue[count] = beside
                count += 1


def patches_of(labels: Ints) -> Ints:
    """Number, from 1, the sets of cells that have one label and join side to side."""
    patches = np.empty(labels.size, np.int32)
    _number_patches(labels.astype(np.int32).ravel(), labels.shape[1], patches)
    return patches.reshape(labels.shape)


@kernel
def _number_patches(labels: Ints, width: int, links: Ints) -> None:
    """Union-find: each cell links to an earlier one of its patch, and then takes that one's number."""
    for start in range(0, len(labels), width):
        for cell in range(start, start + width):
            links[cell] = links[cell - 1] if cell > start and labels[cell] == labels[cell - 1] else cell
            if start and labels[cell] == labels[cell - width]:
                one, other = _first_linked(links, cell), _first_linked(links, cell - width)
                links[max(one, other)] = min(one, other)
    count = 0
    for cell in range(len(labels)):
        count += links[cell] == cell
        links[cell] = count if links[cell] == cell else links[links[cell]]


@kernel
def _first_linked(links: Ints, cell: int) -> int:
    while links[cell] != cell:
        links[cell] = links[links[cell]]
        cell = links[cell]
    return cell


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
