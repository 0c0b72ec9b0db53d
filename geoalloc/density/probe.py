"""The tree's density at points and along edges."""

import math

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc._support.compiled import ZERO, kernel
from geoalloc.density.squares import bilinear, corners_at
from geoalloc.density.tree import SIDE, STACK, WHOLE, Tree, in_tile, tiles_under
from geoalloc.geometry.clipping import encloses, with_room

GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
# An edge exactly between two tiles must count in one of them, so it is moved aside by this many km.
ASIDE = (1.1e-10, 0.7e-10)


@kernel
def _on_land(tree: Tree, tile: int, u: float, v: float) -> bool:
    start, count = tree.land_spans[tile, 0], tree.land_spans[tile, 1]
    return 0 <= u < SIDE and 0 <= v < SIDE and (count == WHOLE or encloses(tree.land, start, count, u, v))


@kernel
def values_at(tree: Tree, points: Floats) -> Floats:
    out, stack, tiles = np.zeros(len(points)), np.empty(STACK, np.int64), np.empty(len(tree.frames), np.int64)
    for i in range(len(points)):
        x, y = points[i, 0] + ASIDE[0], points[i, 1] + ASIDE[1]
        if not math.isfinite(x + y):
            continue
        for k in range(tiles_under(tree, x, y, x, y, stack, tiles)):
            u, v = in_tile(tree.frames, tiles[k], x, y)
            if _on_land(tree, tiles[k], u, v):
                out[i] = max(out[i], bilinear(corners_at(tree.values, tiles[k], u, v), u, v))
    return out


@kernel
def nodes_along(tree: Tree, edges: Floats) -> Floats:
    """Return rows of edge, t and density × length: Gauss points on each stretch within one cell's land."""
    out, breaks, end = np.empty((1024, 3)), np.empty((64, 1)), ZERO
    stack, tiles, land = np.empty(STACK, np.int64), np.empty(len(tree.frames), np.int64), tree.land
    for e in range(len(edges)):
        x0, y0 = edges[e, 0] + ASIDE[0], edges[e, 1] + ASIDE[1]
        x1, y1 = edges[e, 2] + ASIDE[0], edges[e, 3] + ASIDE[1]
        length = math.sqrt((x1 - x0) * (x1 - x0) + (y1 - y0) * (y1 - y0))
        for k in range(tiles_under(tree, x0, y0, x1, y1, stack, tiles)):
            tile = tiles[k]
            (u, v), (du, dv) = in_tile(tree.frames, tile, x0, y0), in_tile(tree.frames, tile, x1, y1)
            du, dv = du - u, dv - v
            start, shore = tree.land_spans[tile, 0], tree.land_spans[tile, 1]
            breaks = with_room(breaks, 2 * SIDE + 6 + shore)
            breaks[0, 0], breaks[1, 0], count = 0.0, 1.0, ZERO + 2
            for line in range(SIDE + 1):
                count = insert_break(breaks, insert_break(breaks, count, (line - u) / du), (line - v) / dv)
            for p in range(start, start + shore):
                q = p + 1 if p + 1 < start + shore else start
                left_p = du * (land[p, 1] - v) - dv * (land[p, 0] - u)
                left_q = du * (land[q, 1] - v) - dv * (land[q, 0] - u)
                if (left_p > 0) != (left_q > 0):
                    su, sv = land[q, 0] - land[p, 0], land[q, 1] - land[p, 1]
                    t = ((land[p, 0] - u) * sv - (land[p, 1] - v) * su) / (left_q - left_p)
                    count = insert_break(breaks, count, t)
            out = with_room(out, end + 3 * count)
            for b in range(count - 1):
                t, span = breaks[b, 0], breaks[b + 1, 0] - breaks[b, 0]
                mid_u, mid_v = u + (t + span / 2) * du, v + (t + span / 2) * dv
                if _on_land(tree, tile, mid_u, mid_v):
                    cell = corners_at(tree.values, tile, mid_u, mid_v)
                    for node, weight in GAUSS:
                        at = t + node * span
                        out[end, 0], out[end, 1] = e, at
                        out[end, 2] = weight * span * length * bilinear(cell, u + at * du, v + at * dv)
                        end += out[end, 2] > 0
    return out[:end]


@kernel
def insert_break(breaks: Floats, count: int, t: float) -> int:
    """Put `t` in its place among sorted values that run from 0 to 1, if it lies between."""
    if not 0 < t < 1:
        return count
    k = count
    while breaks[k - 1, 0] > t:
        breaks[k, 0] = breaks[k - 1, 0]
        k -= 1
    breaks[k, 0] = t
    return count + 1
