"""The nearest site to each point of a cloud, and the second nearest."""

import math
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import vector_kernel
from geoalloc.density.lumps import X, Y
from geoalloc.space.planar.metrics import MANHATTAN, SQUARED

SOFT = 3  # the column after mass, x and y: what a point's spread adds to its squared distance
LEAF = 16


class Assignment(NamedTuple):
    owner: Ints
    length: Floats  # to the nearest site
    runner_up: Ints
    detour: Floats  # the further length to the second nearest


def assign(cloud: Floats, sites: Floats, metric: int) -> Assignment:
    """Quick if points that are neighbours in `cloud` lie near each other."""
    count = len(cloud)
    depth = ((len(cloud) - 1) // LEAF).bit_length()
    found = Assignment(np.empty(count, np.int64), np.empty(count), np.empty(count, np.int64), np.empty(count))
    contenders = np.empty((depth + 2, len(sites) + 1), np.int64)
    contenders[0] = np.arange(-1, len(sites))
    contenders[0, 0] = len(sites)
    _assign(cloud, sites, metric, np.empty((2 << depth, 4)), contenders, *found)
    return found


@vector_kernel
def length(dx: float, dy: float, soft: float, metric: int) -> float:
    if metric == MANHATTAN:
        return math.sqrt(dx * dx + soft) + math.sqrt(dy * dy + soft)
    return dx * dx + dy * dy + soft if metric == SQUARED else math.sqrt(dx * dx + dy * dy + soft)


@vector_kernel
def _assign(
    cloud: Floats,
    sites: Floats,
    metric: int,
    boxes: Floats,
    contenders: Ints,
    owner: Ints,
    lengths: Floats,
    runner_up: Ints,
    detour: Floats,
) -> None:
    """Halve the cloud again and again, keeping the sites that may be first or second in each half's box.

    Row d + 1 of `contenders` holds their number, then those of the box at depth d above the present leaf.
    """
    leaves = len(boxes) // 2
    depth = len(contenders) - 2
    _fill_boxes(cloud, boxes)
    for leaf in range((len(cloud) + LEAF - 1) // LEAF):
        for level in range(depth + 1):
            if leaf & ((1 << (depth - level)) - 1):
                continue
            box = (leaves + leaf) >> (depth - level)
            x, y = (boxes[box, 0] + boxes[box, 2]) / 2, (boxes[box, 1] + boxes[box, 3]) / 2
            width = boxes[box, 2] - boxes[box, 0]
            height = boxes[box, 3] - boxes[box, 1]
            a, b = _two_nearest(sites, contenders, level, x, y, metric)
            second = _rank(sites[b, 0] - x, sites[b, 1] - y, metric)
            first = _rank(sites[a, 0] - x, sites[a, 1] - y, metric)
            count = 0
            for c in range(1, contenders[level, 0] + 1):
                j = contenders[level + 1, count + 1] = contenders[level, c]
                # The most that j gains on each of the two, anywhere in the box.
                on_a = abs(sites[j, 0] - sites[a, 0]) * width + abs(sites[j, 1] - sites[a, 1]) * height
                on_b = abs(sites[j, 0] - sites[b, 0]) * width + abs(sites[j, 1] - sites[b, 1]) * height
                cutoff = second + width + height if metric == MANHATTAN else max(first + on_a, second + on_b)
                count += _rank(sites[j, 0] - x, sites[j, 1] - y, metric) <= cutoff * (1 + 1e-9)
            contenders[level + 1, 0] = count
        for k in range(leaf * LEAF, min((leaf + 1) * LEAF, len(cloud))):
            x, y = cloud[k, X], cloud[k, Y]
            soft = cloud[k, SOFT]
            owner[k], runner_up[k] = a, b = _two_nearest(sites, contenders, depth + 1, x, y, metric)
            lengths[k] = length(sites[a, 0] - x, sites[a, 1] - y, soft, metric)
            detour[k] = length(sites[b, 0] - x, sites[b, 1] - y, soft, metric) - lengths[k]


@vector_kernel
def _rank(dx: float, dy: float, metric: int) -> float:
    return abs(dx) + abs(dy) if metric == MANHATTAN else dx * dx + dy * dy


@vector_kernel
def _two_nearest(
    sites: Floats, contenders: Ints, row: int, x: float, y: float, metric: int
) -> tuple[int, int]:
    first = second = np.inf
    a = b = contenders[row, 1]
    for c in range(1, contenders[row, 0] + 1):
        j = contenders[row, c]
        rank = _rank(sites[j, 0] - x, sites[j, 1] - y, metric)
        if rank < first:
            first, second, a, b = rank, first, j, a
        elif rank < second:
            second, b = rank, j
    return a, b


@vector_kernel
def _fill_boxes(cloud: Floats, boxes: Floats) -> None:
    """A binary heap of bounding boxes, from 1; its second half holds the leaves."""
    leaves = len(boxes) // 2
    for box in range(len(boxes) - 1, 0, -1):
        x0, y0, x1, y1 = np.inf, np.inf, -np.inf, -np.inf
        if box >= leaves:
            for k in range((box - leaves) * LEAF, min((box - leaves + 1) * LEAF, len(cloud))):
                x, y = cloud[k, X], cloud[k, Y]
                x0, y0, x1, y1 = min(x0, x), min(y0, y), max(x1, x), max(y1, y)
        else:
            for k in range(2 * box, 2 * box + 2):
                x0, y0 = min(x0, boxes[k, 0]), min(y0, boxes[k, 1])
                x1, y1 = max(x1, boxes[k, 2]), max(y1, boxes[k, 3])
        boxes[box, 0], boxes[box, 1], boxes[box, 2], boxes[box, 3] = x0, y0, x1, y1
