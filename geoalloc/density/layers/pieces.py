"""Polygons cut into pieces of few corners, in a binary tree of boxes."""

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints, Shapes, sum_of
from geoalloc._support.compiled import ZERO, kernel
from geoalloc.density.layers.ordering import halfway, z_keys
from geoalloc.density.lumps import MASS, XX, XY, YY, X, Y, merge_runs
from geoalloc.geometry.clipping import clip, copy_ring, signed_area, with_room
from geoalloc.geometry.regions import bridged
from geoalloc.geometry.shapes import ring_arrays

MOST_CORNERS = 48
MOST_HALVINGS = 24
SLIVER = 1e-12  # a smaller share of a box is rounding error


class Pieces(NamedTuple):
    """The root is node 0."""

    corners: Floats
    starts: Ints  # of each piece's ring in `corners`
    densities: Floats  # of each piece
    children: Ints  # a node's first child, which the second follows; for a leaf, -1 - its piece
    boxes: Floats  # x0, y0, x1, y1 of each node
    lumps: Floats  # one row a node


def build_pieces(shapes: Shapes, demand: Floats) -> Pieces:
    corners, table = _cut_up(*_one_ring_each(shapes))
    starts = np.append(0, table[:, 1]).astype(np.int64)
    polygon = table[:, 0].astype(np.int64)
    boxes, lumps = table[:, 2:6], table[:, 6:].copy()
    densities = demand[polygon] / sum_of(polygon, lumps[:, MASS])[polygon]
    lumps[:, MASS] *= densities
    return Pieces(corners.copy(), starts, densities, *_tree(boxes, lumps))


def _one_ring_each(shapes: Shapes) -> tuple[Floats, Ints]:
    points, starts, owner = ring_arrays(shapes)
    firsts = np.searchsorted(owner, np.arange(len(shapes) + 1))
    counts = np.diff(starts[firsts])
    parts, done = [], 0
    for i in np.flatnonzero(np.diff(firsts) > 1):
        own = starts[firsts[i] : firsts[i + 1] + 1]
        parts += [points[done : own[0]], bridged(points[own[0] : own[-1]], own - own[0])]
        counts[i] = len(parts[-1])
        done = own[-1]
    return np.concatenate([*parts, points[done:]]), np.append(0, np.cumsum(counts))


def _tree(boxes: Floats, lumps: Floats) -> tuple[Ints, Floats, Floats]:
    keys = z_keys((boxes[:, :2] + boxes[:, 2:]) / 2)
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    first, stop = np.array([0]), np.array([len(keys)])
    levels, count = [], 0
    while len(first):
        count += len(first)
        inner = stop - first > 1
        levels.append(np.where(inner, count + 2 * np.cumsum(inner) - 2, -1 - order[first]))
        first, stop = first[inner], stop[inner]
        middle = halfway(keys, first, stop)
        first, stop = np.column_stack([first, middle]).ravel(), np.column_stack([middle, stop]).ravel()
    children = np.concatenate(levels)
    piece = np.maximum(-1 - children, 0)
    boxes, lumps = boxes[piece], lumps[piece]
    for level in reversed(levels):
        count -= len(level)
        nodes, child = count + np.flatnonzero(level >= 0), level[level >= 0]
        boxes[nodes, :2] = np.minimum(boxes[child, :2], boxes[child + 1, :2])
        boxes[nodes, 2:] = np.maximum(boxes[child, 2:], boxes[child + 1, 2:])
        merged = np.zeros((len(nodes), 6))
        merge_runs(lumps, np.append(child, child[-1:] + 2), merged)
        lumps[nodes] = merged
    return children, boxes, lumps


@kernel
def box_of(work: Floats, start: int, count: int) -> tuple[float, float, float, float]:
    x0, y0, x1, y1 = np.inf, np.inf, -np.inf, -np.inf
    for k in range(start, start + count):
        x0, y0, x1, y1 = min(x0, work[k, 0]), min(y0, work[k, 1]), max(x1, work[k, 0]), max(y1, work[k, 1])
    return x0, y0, x1, y1


@kernel
def add_moments(sums: Floats, work: Floats, start: int, count: int, x: float, y: float, sign: float) -> None:
    """Add a ring's integrals of 1, x, y, xx, xy and yy, measured from (x, y)."""
    for k in range(count):
        before = start + (k - 1 if k else count - 1)
        ax, ay = work[before, 0] - x, work[before, 1] - y
        bx, by = work[start + k, 0] - x, work[start + k, 1] - y
        twice = sign * (ax * by - ay * bx)
        sums[MASS] += twice / 2
        sums[X] += twice * (ax + bx) / 6
        sums[Y] += twice * (ay + by) / 6
        sums[XX] += twice * (ax * ax + ax * bx + bx * bx) / 12
        sums[XY] += twice * (2 * ax * ay + ax * by + bx * ay + 2 * bx * by) / 24
        sums[YY] += twice * (ay * ay + ay * by + by * by) / 12


@kernel
def take_lump(sums: Floats, x: float, y: float, density: float, out: Floats) -> None:
    """Turn the sums of `add_moments` into the lump `out`."""
    u, v = sums[X] / sums[MASS], sums[Y] / sums[MASS]
    xx, yy = max(sums[XX] / sums[MASS] - u * u, 0.0), max(sums[YY] / sums[MASS] - v * v, 0.0)
    bound = np.sqrt(xx * yy)
    out[MASS], out[X], out[Y] = density * sums[MASS], x + u, y + v
    out[XX], out[XY], out[YY] = xx, max(-bound, min(bound, sums[XY] / sums[MASS] - u * v)), yy


@kernel
def push_halves(work: Floats, start: int, count: int, to: int, stack: Ints, depth: int) -> int:
    """Halve a ring across its longer side. Write the halves from row `to`, and their spans from `depth`."""
    x0, y0, x1, y1 = box_of(work, start, count)
    a, b, c = (1.0, 0.0, (x0 + x1) / 2) if x1 - x0 > y1 - y0 else (0.0, 1.0, (y0 + y1) / 2)
    halvings = stack[depth, 2] + 1
    for sign in (1.0, -1.0):
        kept = clip(work, start, count, to, sign * a, sign * b, sign * c)
        stack[depth, 0], stack[depth, 1], stack[depth, 2] = to, kept, halvings
        to, depth = to + kept, depth + 1
    return depth


@kernel
def _cut_up(points: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """Return the pieces' corners, and a row each: its polygon, its end in them, its box and unit lump."""
    corners, table = np.empty((len(points), 2)), np.empty((len(starts), 12))
    work, stack, sums = np.empty((256, 2)), np.empty((MOST_HALVINGS + 2, 3), np.int64), np.empty(6)
    end = pieces = ZERO
    for i in range(len(starts) - 1):
        work = with_room(work, starts[i + 1] - starts[i])
        copy_ring(points, starts[i], starts[i + 1] - starts[i], work, ZERO)
        stack[0, 0], stack[0, 1], stack[0, 2] = 0, starts[i + 1] - starts[i], 0
        depth = ZERO + 1
        while depth:
            depth -= 1
            start, count = stack[depth, 0], stack[depth, 1]
            x0, y0, x1, y1 = box_of(work, start, count)
            share = signed_area(work, start, count) / ((x1 - x0) * (y1 - y0))
            if not share > (SLIVER if stack[depth, 2] else 0.0):
                continue
            if share > 1 - SLIVER:  # cutting leaves many idle corners on the sides of a full box
                count = ZERO + 4
                for k in range(count):
                    work[start + k, 0], work[start + k, 1] = x1 if 0 < k < 3 else x0, y1 if k > 1 else y0
            if count > MOST_CORNERS and stack[depth, 2] < MOST_HALVINGS:
                work = with_room(work, start + 4 * count)
                depth = push_halves(work, start, count, start + count, stack, depth)
                continue
            corners, table = with_room(corners, end + count), with_room(table, pieces + 1)
            copy_ring(work, start, count, corners, end)
            end += count
            row = table[pieces]
            row[0], row[1], row[2], row[3], row[4], row[5] = i, end, x0, y0, x1, y1
            sums[:] = 0.0
            add_moments(sums, work, start, count, x0, y0, 1.0)
            take_lump(sums, x0, y0, 1.0, row[6:])
            pieces += 1
    return corners[:end], table[:pieces]
