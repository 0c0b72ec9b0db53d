"""Walks through the tree of `Pieces`: a region's lumps, and the density at points and along edges."""

import math

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import ZERO, kernel
from geoalloc.density.gather import KIND, OUTERMOST, must_open
from geoalloc.density.layers.pieces import SLIVER, Pieces, add_moments, box_of, push_halves, take_lump
from geoalloc.density.lumps import MASS
from geoalloc.density.probe import ASIDE, GAUSS, insert_break
from geoalloc.density.tree import STACK, WHOLE, misses_box
from geoalloc.geometry.clipping import (
    clip_to_blade,
    clip_to_box,
    copy_ring,
    encloses,
    room_to_clip,
    signed_area,
    with_room,
)

MOST_HALVINGS = 48
EDGE_PARTS = 4  # so that an edge within one large polygon has nodes enough
NOISE = 1e-9  # of a box's area: what a shared edge leaves of a neighbour, by rounding


@kernel
def gather(tree: Pieces, points: Floats, starts: Ints, rules: Floats) -> tuple[Floats, Ints]:
    """Return the lumps of each ring, as fine as its rule asks, and where those of each begin."""
    out: Floats = np.empty((4096, 6))
    work: Floats = np.empty((1024, 2))
    ends, stack = np.zeros(len(starts), np.int64), np.empty((STACK, 3), np.int64)
    halves, sums = np.empty((MOST_HALVINGS + 2, 3), np.int64), np.empty(6)
    boxes, children, lumps = tree.boxes, tree.children, tree.lumps
    for i in range(len(starts) - 1):
        rule, end, depth = rules[i], ends[i], 1
        stack[0, 0], stack[0, 1], stack[0, 2] = 0, 0, starts[i + 1] - starts[i]
        work = with_room(work, stack[0, 2])
        copy_ring(points, starts[i], stack[0, 2], work, ZERO)
        while depth:
            depth -= 1
            node, start, count = stack[depth, 0], stack[depth, 1], stack[depth, 2]
            x0, y0, x1, y1 = boxes[node, 0], boxes[node, 1], boxes[node, 2], boxes[node, 3]
            if count != WHOLE:
                if start + 2 * room_to_clip(count) > len(work):
                    work = with_room(work, start + 2 * room_to_clip(count))
                start, count = start + count, clip_to_box(work, start, count, start + count, x0, y0, x1, y1)
                share = signed_area(work, start, count) / ((x1 - x0) * (y1 - y0))
                if not share > SLIVER / 1000:
                    continue
                if share > 1 - SLIVER / 100:
                    count = WHOLE
            radius = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2) / 2
            if count == WHOLE and not must_open(rule, lumps, node, (x0 + x1) / 2, (y0 + y1) / 2, radius):
                if end + 1 > len(out):
                    out = with_room(out, end + 1)
                for column in range(6):
                    out[end, column] = lumps[node, column]
                end += 1
            elif children[node] >= 0:
                for child in range(children[node], children[node] + 2):
                    stack[depth, 0], stack[depth, 1], stack[depth, 2] = child, start, count
                    depth += 1
            else:
                work, out, end = _open_piece(
                    tree, -1 - children[node], work, start, count, rule, halves, sums, out, end
                )
        ends[i + 1] = end
    return out[: ends[-1]], ends


@kernel
def _open_piece(
    tree: Pieces,
    piece: int,
    work: Floats,
    ring: int,
    ring_count: int,
    rule: Floats,
    halves: Ints,
    sums: Floats,
    out: Floats,
    end: int,
) -> tuple[Floats, Floats, int]:
    """Append what the ring in `work` holds of a piece, halving the piece as far as the rule asks."""
    start, count = ring + max(ring_count, 0), tree.starts[piece + 1] - tree.starts[piece]
    work = with_room(work, start + count)
    copy_ring(tree.corners, tree.starts[piece], count, work, start)
    halves[0, 0], halves[0, 1], halves[0, 2] = start, count, 0
    depth = ZERO + 1
    while depth:
        depth -= 1
        start, count = halves[depth, 0], halves[depth, 1]
        free = start + count
        work = with_room(work, free + room_to_clip(count + max(ring_count, 0)))
        x0, y0, x1, y1 = box_of(work, start, count)
        sums[:] = 0.0
        if ring_count == WHOLE:
            add_moments(sums, work, start, count, x0, y0, 1.0)
        elif count:
            cut = clip_to_box(work, ring, ring_count, free, x0, y0, x1, y1)
            for k in range(free + 1, free + cut - 1):
                at, left, sign = clip_to_blade(work, start, count, free, k, free + cut)
                add_moments(sums, work, at, left, x0, y0, sign)
        if not count or not sums[MASS] > (0.0 if ring_count == WHOLE else NOISE * (x1 - x0) * (y1 - y0)):
            continue
        if end + 1 > len(out):
            out = with_room(out, end + 1)
        take_lump(sums, x0, y0, tree.densities[piece], out[end])
        radius = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2) / 2
        opens = must_open(rule, out, end, (x0 + x1) / 2, (y0 + y1) / 2, radius)
        if opens and halves[depth, 2] < MOST_HALVINGS:
            depth = push_halves(work, start, count, free, halves, depth)
        elif rule[KIND] != OUTERMOST:
            end += 1
    return work, out, end


@kernel
def _pieces_under(tree: Pieces, x0: float, y0: float, x1: float, y1: float, stack: Ints, out: Ints) -> int:
    """List the pieces whose boxes a segment meets, and return their number."""
    boxes, children = tree.boxes, tree.children
    stack[0], depth, count = 0, 1, 0
    while depth:
        depth -= 1
        node = stack[depth]
        if misses_box(boxes, node, x0, y0, x1, y1):
            continue
        if children[node] < 0:
            out[count] = -1 - children[node]
            count += 1
        else:
            stack[depth], stack[depth + 1] = children[node], children[node] + 1
            depth += 2
    return count


@kernel
def values_at(tree: Pieces, points: Floats) -> Floats:
    out, stack, found = np.zeros(len(points)), np.empty(STACK, np.int64), np.empty(len(tree.starts), np.int64)
    corners, starts = tree.corners, tree.starts
    for i in range(len(points)):
        x, y = points[i, 0] + ASIDE[0], points[i, 1] + ASIDE[1]
        for k in range(_pieces_under(tree, x, y, x, y, stack, found) if math.isfinite(x + y) else 0):
            piece = found[k]
            if encloses(corners, starts[piece], starts[piece + 1] - starts[piece], x, y):
                out[i] += tree.densities[piece]
    return out


@kernel
def nodes_along(tree: Pieces, edges: Floats) -> Floats:
    """Return rows of edge, t and density × length: Gauss points on each stretch within one piece."""
    out, breaks, end = np.empty((1024, 3)), np.empty((64, 1)), ZERO
    stack, found, corners = np.empty(STACK, np.int64), np.empty(len(tree.starts), np.int64), tree.corners
    for e in range(len(edges)):
        x, y = edges[e, 0] + ASIDE[0], edges[e, 1] + ASIDE[1]
        dx, dy = edges[e, 2] - edges[e, 0], edges[e, 3] - edges[e, 1]
        for k in range(_pieces_under(tree, x, y, x + dx, y + dy, stack, found)):
            start, stop = tree.starts[found[k]], tree.starts[found[k] + 1]
            breaks = with_room(breaks, stop - start + EDGE_PARTS + 1)
            for part in range(EDGE_PARTS + 1):
                breaks[part, 0] = part / EDGE_PARTS
            count = ZERO + EDGE_PARTS + 1
            for p in range(start, stop):
                q = p + 1 if p + 1 < stop else start
                px, py, qx, qy = corners[p, 0] - x, corners[p, 1] - y, corners[q, 0] - x, corners[q, 1] - y
                left_p, left_q = dx * py - dy * px, dx * qy - dy * qx
                if (left_p > 0) != (left_q > 0):
                    count = insert_break(breaks, count, (px * qy - py * qx) / (left_q - left_p))
            out = with_room(out, end + 3 * count)
            for b in range(count - 1):
                t, span = breaks[b, 0], breaks[b + 1, 0] - breaks[b, 0]
                if encloses(corners, start, stop - start, x + (t + span / 2) * dx, y + (t + span / 2) * dy):
                    for node, weight in GAUSS:
                        out[end, 0], out[end, 1] = e, t + node * span
                        out[end, 2] = weight * span * math.sqrt(dx * dx + dy * dy) * tree.densities[found[k]]
                        end += out[end, 2] > 0
    return out[:end]
