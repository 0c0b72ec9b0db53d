"""The spots that suffice for demand at points: one for each largest set that a facility can reach."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geoalloc._support.arrays import Floats, sum_of

NUDGE = 1e-8  # of the reach; breaks the ties of points on a grid
MOST_PAIRS = 400_000


def deepest_spots(xy: Floats, reach: float, manhattan: bool) -> Floats | None:
    """A spot within each face where the points' discs overlap most; None if there are too many to list.

    Such a face lies inside every disc that bounds it. So on a walk anticlockwise round it, each arc
    begins where its circle enters a disc, and ends where it leaves one.
    """
    norm = 1 if manhattan else 2
    points = xy + np.random.default_rng(0).uniform(-NUDGE, NUDGE, xy.shape) * reach
    radius = reach * (1 - 4 * NUDGE)
    index = KDTree(points)
    if index.count_neighbors(index, 2 * radius, p=norm) > MOST_PAIRS + len(xy):
        return None
    pairs = index.query_pairs(2 * radius, p=norm, output_type="ndarray")
    count = 2 * len(pairs)
    alone = np.delete(xy, pairs.ravel(), axis=0)
    if not count:
        return alone
    own, other = np.vstack([pairs, pairs[:, ::-1]]).T
    reverse = np.roll(np.arange(count), len(pairs))
    offsets = (points[other] - points[own]) @ (1, 1j)
    entries = _entries(offsets, radius, manhattan)
    exits = offsets + entries[reverse]

    circle = np.tile(own, 2)
    order = np.lexsort((np.angle(np.append(entries, exits)), circle))
    following = np.empty(2 * count, np.int64)
    following[order] = np.roll(order, -1)
    firsts = np.flatnonzero(np.diff(circle[order], prepend=-1))
    following[order[np.append(firsts[1:], 2 * count) - 1]] = order[firsts]
    ends_in_exit = following[:count] >= count
    next_arc = np.where(ends_in_exit, reverse[following[:count] % count], np.arange(count))

    walks = sparse.coo_array((np.ones(count), (np.arange(count), next_arc)), (count, count))
    _, face = connected_components(walks, directed=False)
    corners = points[own] + np.column_stack([entries.real, entries.imag])
    middles = sum_of(face, corners) / np.bincount(face)[:, None]
    return np.vstack([alone, middles[np.bincount(face, ~ends_in_exit) == 0]])


def _entries(offsets: np.ndarray, radius: float, manhattan: bool) -> np.ndarray:
    """Where a circle about 0, run anticlockwise, enters the disc about each offset; as complex numbers."""
    if not manhattan:
        return offsets * (0.5 - 1j * np.sqrt(np.maximum((radius / abs(offsets)) ** 2 - 0.25, 0)))
    turned = offsets * (1 + 1j)  # diamonds become squares
    u, v = np.sign(turned.real) * radius, np.sign(turned.imag) * radius
    corners = np.where(u * v > 0, u + 1j * (turned.imag - v), turned.real - u + 1j * v)
    return corners / (1 + 1j)
