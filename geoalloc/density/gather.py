"""Collect a region's lumps from the tree, opening nodes and cells as far as a rule asks."""

import math

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import ZERO, kernel
from geoalloc.density.lumps import MASS, XX, YY, X, Y
from geoalloc.density.squares import add_square, corners_at, store_lump
from geoalloc.density.tree import SIDE, SLIVER, STACK, WHOLE, Tree, cell_area, cut
from geoalloc.geometry.clipping import clip_to_box, copy_ring, signed_area, with_room

# A rule is an array: its kind, a focus, and a limit.
KIND, FOCUS_X, FOCUS_Y, LIMIT, GRID_ANGLE = range(5)
NEVER, NEAR_FOCUS, HEAVY, OUTERMOST = range(4)
SMALLEST_SQUARE = 2.0**-12
REACH_ERROR = 1e-3
LIGHT_REGION = 1 / 30


@kernel
def must_open(rule: Floats, lumps: Floats, row: int, x: float, y: float, radius: float) -> bool:
    """Decide for a lump that lies within `radius` of (x, y)."""
    if rule[KIND] == NEVER:
        return False
    if rule[KIND] == HEAVY:
        return lumps[row, MASS] * math.sqrt(lumps[row, XX] + lumps[row, YY]) > rule[LIMIT]
    dx, dy = x - rule[FOCUS_X], y - rule[FOCUS_Y]
    if rule[KIND] == NEAR_FOCUS:  # a lump's error is of third order in size / distance
        return (
            lumps[row, MASS] * min(1.0, radius / (math.sqrt(dx * dx + dy * dy) + 1e-300)) ** 3 > rule[LIMIT]
        )
    # The limit is the greatest distance known so far; some demand lies at least as far as any centroid.
    centroid = _reach(lumps[row, X] - rule[FOCUS_X], lumps[row, Y] - rule[FOCUS_Y], rule[GRID_ANGLE])
    rule[LIMIT] = max(rule[LIMIT], centroid)
    return _reach(dx, dy, rule[GRID_ANGLE]) + 1.42 * radius > rule[LIMIT] * (1 + 2 * REACH_ERROR)


@kernel
def _reach(dx: float, dy: float, grid_angle: float) -> float:
    if math.isnan(grid_angle):
        return math.sqrt(dx * dx + dy * dy)
    cos, sin = math.cos(grid_angle), math.sin(grid_angle)
    return abs(cos * dx + sin * dy) + abs(cos * dy - sin * dx)


@kernel
def gather(tree: Tree, points: Floats, starts: Ints, rules: Floats, mean_mass: float) -> tuple[Floats, Ints]:
    """Return the lumps of each ring, and where those of each begin.

    A NEAR_FOCUS limit is a share of `mean_mass`, or of the region's own mass if that is far less.
    """
    out: Floats = np.empty((4096, 6))
    ends = np.zeros(len(starts), np.int64)
    boxes, children, lumps = tree.boxes, tree.children, tree.lumps
    stack, squares, sums = np.empty(STACK, np.int64), np.empty((STACK, 5)), np.empty(6)
    work = np.empty((1024, 2))
    for i in range(len(starts) - 1):
        found, parts = cut(tree, points[starts[i] : starts[i + 1]])
        rule, end = rules[i], ends[i]
        if rule[KIND] == NEAR_FOCUS:
            at_most = 0.0
            for k in range(len(found)):
                at_most += lumps[int(found[k, 0]), MASS]
            rule[LIMIT] *= min(mean_mass, at_most / LIGHT_REGION)
        for k in range(len(found)):
            start, count = int(found[k, 1]), int(found[k, 2])
            stack[0], depth = int(found[k, 0]), 1
            while depth:
                depth -= 1
                node = stack[depth]
                dx, dy = (boxes[node, 2] - boxes[node, 0]) / 2, (boxes[node, 3] - boxes[node, 1]) / 2
                x, y, radius = boxes[node, 0] + dx, boxes[node, 1] + dy, math.sqrt(dx * dx + dy * dy)
                if end + 1 > len(out):
                    out = with_room(out, end + 1)
                # A cut tile's centroid may lie beyond the ring, and then says nothing of its reach.
                in_one = count == WHOLE or rule[KIND] != OUTERMOST
                in_one = in_one and not must_open(rule, lumps, node, x, y, radius)
                if in_one and count == WHOLE:
                    for column in range(6):
                        out[end, column] = lumps[node, column]
                    end += 1
                elif node < len(tree.frames):
                    # Each halving may lengthen the ring a little; the last rows are `add_square`'s.
                    work = with_room(work, 128 * max(count, 4) + 12 * tree.land_spans[node, 1] + 512)
                    copy_ring(parts, start, count, work, ZERO)
                    out, end = _open_tile(tree, node, work, count, in_one, rule, squares, sums, out, end)
                else:
                    for child in range(children[node, 0], children[node, 1]):
                        if lumps[child, MASS] > 0:
                            stack[depth] = child
                            depth += 1
        ends[i + 1] = end
    return out[: ends[-1]], ends


@kernel
def _open_tile(
    tree: Tree,
    tile: int,
    work: Floats,
    count: int,
    in_one: bool,
    rule: Floats,
    squares: Floats,
    sums: Floats,
    out: Floats,
    end: int,
) -> tuple[Floats, int]:
    """Append what the ring at the head of `work` holds of a tile: in one lump, or by cells and parts."""
    frames, values, land = tree.frames, tree.values, tree.land
    land_start, land_count = tree.land_spans[tile, 0], tree.land_spans[tile, 1]
    ax, ay, bx, by = frames[tile, 2], frames[tile, 3], frames[tile, 4], frames[tile, 5]
    half_diagonal = math.sqrt(ax * ax + ay * ay + bx * bx + by * by + 2 * abs(ax * bx + ay * by)) / 2
    depth = _push_quarters(squares, ZERO, 0.0, 0.0, float(SIDE), ZERO, count)
    for column in range(6):
        sums[column] = 0.0
    while depth:
        depth -= 1
        u, v, size = squares[depth, 0], squares[depth, 1], squares[depth, 2]
        start, count = int(squares[depth, 3]), int(squares[depth, 4])
        peak = 0.0
        for j in range(int(v), math.ceil(v + size) + 1):
            for i in range(int(u), math.ceil(u + size) + 1):
                peak = max(peak, values[tile, j, i])
        if peak == 0:
            continue
        if count != WHOLE:
            start, count = (
                start + count,
                clip_to_box(work, start, count, start + count, u, v, u + size, v + size),
            )
            share = signed_area(work, start, count) / (size * size)
            if share < SLIVER:
                continue
            if share > 1 - SLIVER:
                count = WHOLE
        if size <= 1:
            for column in range(0 if in_one else 6):
                sums[column] = 0.0
            cell = corners_at(values, tile, u, v)
            add_square(sums, cell, u, v, size, land, land_start, land_count, work, start, count)
            if in_one or sums[MASS] <= SLIVER * peak * size:
                continue
            if end + 1 > len(out):
                out = with_room(out, end + 1)
            store_lump(sums, frames, tile, out, end)
            x = frames[tile, 0] + (u + size / 2) * ax + (v + size / 2) * bx
            y = frames[tile, 1] + (u + size / 2) * ay + (v + size / 2) * by
            if not must_open(rule, out, end, x, y, size * half_diagonal) or size <= SMALLEST_SQUARE:
                end += 1
                continue
        depth = _push_quarters(squares, depth, u, v, size, start, count)
    if in_one and sums[MASS] * abs(cell_area(frames, tile)) > SLIVER * tree.lumps[tile, MASS]:
        store_lump(sums, frames, tile, out, end)
        end += 1
    return out, end


@kernel
def _push_quarters(
    squares: Floats, depth: int, u: float, v: float, size: float, start: int, count: int
) -> int:
    for k in range(4):
        row, half = depth + k, size / 2
        squares[row, 0], squares[row, 1], squares[row, 2] = u + half * (k & 1), v + half * (k >> 1), half
        squares[row, 3], squares[row, 4] = start, count
    return depth + 4
