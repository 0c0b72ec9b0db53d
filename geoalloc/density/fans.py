"""Gaussian quadrature on polygons, by fans of triangles.

Each triangle is a square collapsed at the fan's apex. With the apex at a site, that takes the cusp
out of the distance to it, and the rule converges as for a smooth function.
"""

from functools import cache

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import ZERO, kernel
from geoalloc.geometry.clipping import clip, copy_ring, encloses, signed_area, with_room


@cache
def gauss(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@kernel
def fans(
    points: Floats, starts: Ints, foci: Floats, patches: Floats, patch_starts: Ints, boxes: Floats
) -> Floats:
    """Cut each ring by each convex patch; return rows of ring, apex, and the two other corners.

    The apex is the point of each piece nearest to the ring's focus; without foci, a corner.
    """
    out, work, end = np.empty((256, 7)), np.empty((256, 2)), ZERO
    for i in range(len(starts) - 1):
        x0, y0, x1, y1 = np.inf, np.inf, -np.inf, -np.inf
        for k in range(starts[i], starts[i + 1]):
            x0, y0 = min(x0, points[k, 0]), min(y0, points[k, 1])
            x1, y1 = max(x1, points[k, 0]), max(y1, points[k, 1])
        for patch in range(len(boxes)):
            if (
                boxes[patch, 0] >= x1
                or boxes[patch, 1] >= y1
                or boxes[patch, 2] <= x0
                or boxes[patch, 3] <= y0
            ):
                continue
            at, count = ZERO, starts[i + 1] - starts[i]
            work = with_room(work, count)
            copy_ring(points, starts[i], count, work, at)
            before = patch_starts[patch + 1] - 1
            for k in range(patch_starts[patch], patch_starts[patch + 1]):
                a, b = patches[k, 1] - patches[before, 1], patches[before, 0] - patches[k, 0]
                work = with_room(work, at + 3 * count)
                at, count = (
                    at + count,
                    clip(work, at, count, at + count, a, b, a * patches[k, 0] + b * patches[k, 1]),
                )
                before = k
            if signed_area(work, at, count) > 0:
                out = with_room(out, end + 2 * count)
                end = _add_fan(work, at, count, foci, i, out, end)
    return out[:end]


@kernel
def _foot(work: Floats, p: int, q: int, x: float, y: float) -> tuple[float, float]:
    """The point of the edge from row p to row q that is nearest to (x, y)."""
    dx, dy = work[q, 0] - work[p, 0], work[q, 1] - work[p, 1]
    t = max(0.0, min(1.0, ((x - work[p, 0]) * dx + (y - work[p, 1]) * dy) / (dx * dx + dy * dy + 1e-300)))
    return work[p, 0] + t * dx, work[p, 1] + t * dy


@kernel
def _add_fan(work: Floats, start: int, count: int, foci: Floats, ring: int, out: Floats, end: int) -> int:
    x, y = (foci[ring, 0], foci[ring, 1]) if len(foci) else (work[start, 0], work[start, 1])
    least = np.inf
    if len(foci) and not encloses(work, start, count, x, y):
        for k in range(count):
            fx, fy = _foot(work, start + k, start + (k + 1) % count, foci[ring, 0], foci[ring, 1])
            gap = (fx - foci[ring, 0]) ** 2 + (fy - foci[ring, 1]) ** 2
            if gap < least:
                least, x, y = gap, fx, fy
    negligible = 1e-14 * signed_area(work, start, count)
    for k in range(count):
        p, q = start + k, start + (k + 1) % count
        # Along an edge the distance bends most at its nearest point, so the edge is split there.
        fx, fy = _foot(work, p, q, x, y) if len(foci) else (work[q, 0], work[q, 1])
        for ax, ay, bx, by in ((work[p, 0], work[p, 1], fx, fy), (fx, fy, work[q, 0], work[q, 1])):
            if abs((ax - x) * (by - y) - (ay - y) * (bx - x)) > negligible:
                out[end, 0], out[end, 1], out[end, 2] = ring, x, y
                out[end, 3], out[end, 4], out[end, 5], out[end, 6] = ax, ay, bx, by
                end += 1
    return end


@kernel
def fan_nodes(triangles: Floats, nodes: Floats, weights: Floats) -> Floats:
    """Return rows of signed area, x, y and three zeros: lumps of a density of 1."""
    out, row = np.zeros((len(triangles) * len(nodes) * len(nodes), 6)), 0
    for k in range(len(triangles)):
        x, y = triangles[k, 1], triangles[k, 2]
        ax, ay, bx, by = triangles[k, 3] - x, triangles[k, 4] - y, triangles[k, 5] - x, triangles[k, 6] - y
        for i in range(len(nodes)):
            dx, dy = ax + nodes[i] * (bx - ax), ay + nodes[i] * (by - ay)
            for j in range(len(nodes)):
                out[row, 0] = (ax * by - ay * bx) * weights[i] * weights[j] * nodes[j]
                out[row, 1], out[row, 2] = x + nodes[j] * dx, y + nodes[j] * dy
                row += 1
    return out
