"""The quadtree that holds a raster's density, and walks through it.

Its leaves are tiles of 4 × 4 cells. A tile is a parallelogram on the plane, with its own coordinates
from 0 to 4; the density is given at its 5 × 5 nodes, and is bilinear in each cell.
"""

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import ZERO, kernel
from geoalloc.density.lumps import MASS
from geoalloc.geometry.clipping import clip_to_box, copy_ring, room_to_clip, signed_area, with_room

SIDE = 4
WHOLE = -1  # in place of a ring's length: nothing is cut away
SLIVER = 1e-11  # a smaller share of a box is rounding error
STACK = 256  # four children at each of at most 64 levels


class Tree(NamedTuple):
    """Tiles come first among the nodes, and the root last."""

    children: Ints  # first and past-the-last child of each node
    boxes: Floats  # x0, y0, x1, y1 of each node
    lumps: Floats  # one row a node
    frames: Floats  # a tile's origin, and one cell's step along u and along v; anticlockwise or not
    values: Floats  # [tile, v, u]
    land: Floats  # the market's ring within each coastal tile, anticlockwise in the tile's coordinates
    land_spans: Ints  # start and length in `land`, for each tile


@kernel
def cut(tree: Tree, ring: Floats) -> tuple[Floats, Floats]:
    """Find the nodes with demand wholly in `ring`, and the tiles partly in it.

    Returns rows of node, start and length; and the rings of the parts, in their tiles' coordinates.
    """
    found, parts, work = np.empty((64, 3)), np.empty((256, 2)), np.empty((2 * len(ring) + 256, 2))
    boxes, children, lumps = tree.boxes, tree.children, tree.lumps
    stack = np.empty((STACK, 3), np.int64)
    stack[0, 0], stack[0, 1], stack[0, 2] = len(boxes) - 1, 0, len(ring)
    copy_ring(ring, stack[0, 1], len(ring), work, stack[0, 1])
    depth, n_found, n_parts = 1, ZERO, ZERO
    while depth:
        depth -= 1
        node, start, count = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        x0, y0, x1, y1 = boxes[node, 0], boxes[node, 1], boxes[node, 2], boxes[node, 3]
        to = start + count
        if to + 2 * room_to_clip(count) > len(work):
            work = with_room(work, to + 2 * room_to_clip(count))
        count = clip_to_box(work, start, count, to, x0, y0, x1, y1)
        share = signed_area(work, to, count) / ((x1 - x0) * (y1 - y0))
        if not share > (SLIVER if node < len(tree.frames) else SLIVER * 1e-3):
            continue
        if share > 1 - SLIVER:
            count = WHOLE
        elif node >= len(tree.frames):
            for child in range(children[node, 0], children[node, 1]):
                if lumps[child, MASS] > 0:
                    stack[depth, 0], stack[depth, 1], stack[depth, 2] = child, to, count
                    depth += 1
            continue
        else:
            parts = with_room(parts, n_parts + count)
            _to_tile(tree.frames, node, work, to, count, parts, n_parts)
        found = with_room(found, n_found + 1)
        found[n_found, 0], found[n_found, 1], found[n_found, 2] = node, n_parts, count
        n_found, n_parts = n_found + 1, n_parts + max(count, 0)
    return found[:n_found], parts[:n_parts]


@kernel
def cell_area(frames: Floats, tile: int) -> float:
    """In km²; negative where the tile's axes turn clockwise."""
    return frames[tile, 2] * frames[tile, 5] - frames[tile, 3] * frames[tile, 4]


@kernel
def in_tile(frames: Floats, tile: int, x: float, y: float) -> tuple[float, float]:
    """A point of the plane in a tile's coordinates."""
    x, y, area = x - frames[tile, 0], y - frames[tile, 1], cell_area(frames, tile)
    return (x * frames[tile, 5] - y * frames[tile, 4]) / area, (
        y * frames[tile, 2] - x * frames[tile, 3]
    ) / area


@kernel
def _to_tile(frames: Floats, tile: int, work: Floats, start: int, count: int, out: Floats, to: int) -> None:
    mirrored = cell_area(frames, tile) < 0
    for k in range(count):
        row = to + (count - 1 - k if mirrored else k)
        out[row, 0], out[row, 1] = in_tile(frames, tile, work[start + k, 0], work[start + k, 1])


@kernel
def misses_box(boxes: Floats, node: int, x0: float, y0: float, x1: float, y1: float) -> bool:
    left, low, right, high = boxes[node, 0], boxes[node, 1], boxes[node, 2], boxes[node, 3]
    if max(x0, x1) < left or min(x0, x1) > right or max(y0, y1) < low or min(y0, y1) > high:
        return True
    off_line = (x1 - x0) * (low + high - 2 * y0) - (y1 - y0) * (left + right - 2 * x0)
    return abs(off_line) > abs(x1 - x0) * (high - low) + abs(y1 - y0) * (right - left)


@kernel
def tiles_under(tree: Tree, x0: float, y0: float, x1: float, y1: float, stack: Ints, out: Ints) -> int:
    """List the tiles with demand whose boxes a segment meets, and return their number."""
    boxes, children, lumps = tree.boxes, tree.children, tree.lumps
    stack[0], depth, count = len(boxes) - 1, 1, 0
    while depth:
        depth -= 1
        node = stack[depth]
        if misses_box(boxes, node, x0, y0, x1, y1):
            continue
        if node < len(tree.frames):
            out[count] = node
            count += 1
        for child in range(children[node, 0], children[node, 1]):
            if lumps[child, MASS] > 0:
                stack[depth] = child
                depth += 1
    return count
