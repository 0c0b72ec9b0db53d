"""The arcs of the ground: steps from cell to cell, and between a cell and a road."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy
import shapely

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel
from geoalloc.space.network.frame import NOWHERE, looked_up
from geoalloc.space.network.ground import Ground
from geoalloc.space.network.network import Graph

LINK_REACH_IN_CELLS = 1.5
LEAST_MINUTES = 1e-6  # a sparse matrix would lose an arc of 0
STEEPEST = 5.0  # beyond this slope, Tobler's function would overflow


class Arcs(NamedTuple):
    tails: Ints
    heads: Ints
    minutes: Floats


def _moves() -> Ints:
    """Each move as three (column, row) offsets: two cells beside or between its ends, and its far end."""
    straight = [[(x, y)] * 3 for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1))]
    signs = [(x, y) for x in (1, -1) for y in (1, -1)]
    diagonal = [[(x, 0), (0, y), (x, y)] for x, y in signs]
    wide = [[(x, 0), (x, y), (2 * x, y)] for x, y in signs]
    tall = [[(0, y), (x, y), (x, 2 * y)] for x, y in signs]
    return np.array(straight + diagonal + wide + tall)


MOVES = _moves()
FIRST_DIAGONAL = 4
FIRST_KNIGHT = 8


def links(ground: Ground, xy: Floats) -> tuple[Ints, Ints, Floats]:
    """For points of roads, the ground beside them. Return the pairs' points, nodes and minutes."""
    at = ground.frame.to_cells(xy)
    own = ground.beneath(at)
    aground = np.flatnonzero(own != NOWHERE)
    # A road may run just off the land, as coasts are coarse. It joins one shore, lest it be a ford.
    afloat = np.flatnonzero(own == NOWHERE)
    if ground.pieces is not None:
        bridging = ground.pieces.areas.query(shapely.points(at[afloat]), predicate="intersects")[0]
        afloat = np.delete(afloat, bridging)
    own[afloat] = ground.nearest(at[afloat], LINK_REACH_IN_CELLS)
    points = [np.flatnonzero(own != NOWHERE)]
    nodes = [own[points[0]]]
    for corner in ((-0.5, -0.5), (0.5, -0.5), (-0.5, 0.5), (0.5, 0.5)):
        beside = looked_up(ground.nodes, at[aground] + corner, NOWHERE)
        some = np.flatnonzero((beside != NOWHERE) & (beside != own[aground]))
        some = some[~ground.crossed(xy[aground[some]], ground.xy[beside[some]])]
        points.append(aground[some])
        nodes.append(beside[some])
    point, node = np.concatenate(points), np.concatenate(nodes)
    return point, node, np.hypot(*(xy[point] - ground.xy[node]).T) * ground.paces[node]


def graph_of(arcs: list[Arcs], count: int) -> Graph:
    """List arcs, no two of them between the same nodes, by their heads."""
    tails, heads, minutes = (np.concatenate(column) for column in zip(*arcs, strict=True))
    minutes = np.maximum(minutes, LEAST_MINUTES).astype(np.float32)
    if not len(tails):  # bare ground, which is thus spared scipy's import
        return Graph(np.zeros(count + 1, np.int64), tails.astype(np.int32), minutes)
    matrix = scipy.sparse.csr_array((minutes, (heads, tails)), shape=(count, count))
    return Graph(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data)


def with_steps(
    ground: Ground, xyz: Floats, heights: Floats, moves: int, arcs: list[Arcs], count: int
) -> Graph:
    """The graph of `arcs` and the ground's steps. `heights` are in km, and empty on flat ground."""
    shut: Ints = np.zeros(len(ground.xy), np.uint16)
    pairs: Ints = np.empty((0, 2), np.int32)
    cell_count = int(ground.nodes.max()) + 1
    if ground.pieces is not None:
        pairs = ground.pieces.neighbours(ground.piece_nodes, ground.nodes)
        shut = _shut_moves(ground, ground.pieces.divided, pairs)
        pairs = pairs[(pairs >= cell_count).any(axis=1)].astype(np.int32)
    cells = (ground.paces, ground.paces * ground.on_foot, heights, xyz)
    others = graph_of([*arcs, Arcs(pairs[:, 0], pairs[:, 1], _pair_minutes(pairs, *cells))], count)
    most = cell_count * moves + len(others.tails)
    graph = Graph(np.zeros(count + 1, np.int64), np.empty(most, np.int32), np.empty(most, np.float32))
    nodes = np.pad(ground.nodes, 2, constant_values=NOWHERE)
    offsets = MOVES[:moves, :, 0] + MOVES[:moves, :, 1] * nodes.shape[1]
    places = np.flatnonzero(nodes != NOWHERE)
    _fill(nodes.ravel(), places, offsets, shut, *cells, *others, *graph)
    return Graph(graph.starts, graph.tails[: graph.starts[-1]], graph.minutes[: graph.starts[-1]])


def _shut_moves(ground: Ground, divided: np.ndarray, pairs: Ints) -> Ints:
    """A bit for each move that is barred: near a wall, a move needs a way along bordering pieces."""
    near = np.pad(divided, 2)
    for axis in (0, 1):
        near = np.any([np.roll(near, shift, axis) for shift in range(-2, 3)], axis=0)
    some = ground.nodes[near[2:-2, 2:-2] & (ground.nodes != NOWHERE)]
    cells = ground.cells[some]
    keys = np.append(pairs[:, 0].astype(np.int64) * len(ground.xy) + pairs[:, 1], np.iinfo(np.int64).max)
    offsets = {(0, 0), *(tuple(offset) for move in MOVES for offset in move)}
    node = {offset: looked_up(ground.nodes, cells + offset, NOWHERE).astype(np.int64) for offset in offsets}
    cut = {offset: looked_up(divided, cells + offset, False) for offset in offsets}

    def is_open(*way: tuple[int, ...]) -> np.ndarray:
        passes = np.ones(len(some), bool)
        for a, b in pairwise([(0, 0), *way]):
            key = node[a] * len(ground.xy) + node[b]
            passes &= (node[b] != NOWHERE) & (~(cut[a] | cut[b]) | (keys[np.searchsorted(keys, key)] == key))
        return passes

    shut = np.zeros(len(ground.xy), np.uint16)
    for bit, move in enumerate(MOVES):
        first, second, end = map(tuple, move)
        if bit < FIRST_DIAGONAL:
            passes = is_open(end)
        elif bit < FIRST_KNIGHT:
            passes = is_open(first, end) | is_open(second, end)
        else:
            passes = is_open(first, second, end)
        shut[some[~passes & (cut[0, 0] | cut[first] | cut[second] | cut[end])]] |= 1 << bit
    return shut


@kernel
def _minutes(tail: int, head: int, pace: float, foot_pace: float, heights: Floats, xyz: Floats) -> float:
    """A step's time at a mean `pace`, of which `foot_pace` is slowed by the slope, after Tobler."""
    east, north, up = xyz[head, 0] - xyz[tail, 0], xyz[head, 1] - xyz[tail, 1], xyz[head, 2] - xyz[tail, 2]
    km = np.sqrt(east * east + north * north + up * up)
    if len(heights) and foot_pace > 0:
        slope = (heights[head] - heights[tail]) / km
        if np.isfinite(slope):
            pace += foot_pace * (np.exp(3.5 * (min(abs(slope + 0.05), STEEPEST) - 0.05)) - 1)
    return max(km * pace, LEAST_MINUTES)


@kernel
def _pair_minutes(pairs: Ints, paces: Floats, foot_paces: Floats, heights: Floats, xyz: Floats) -> Floats:
    minutes = np.empty(len(pairs))
    for k in range(len(pairs)):
        tail, head = np.int64(pairs[k, 0]), np.int64(pairs[k, 1])
        pace, foot_pace = (paces[tail] + paces[head]) / 2, (foot_paces[tail] + foot_paces[head]) / 2
        minutes[k] = _minutes(tail, head, pace, foot_pace, heights, xyz)  # type: ignore[arg-type]
    return minutes


@kernel
def _fill(
    nodes: Ints,
    places: Ints,
    offsets: Ints,
    shut: Ints,
    paces: Floats,
    foot_paces: Floats,
    heights: Floats,
    xyz: Floats,
    other_starts: Ints,
    other_tails: Ints,
    other_minutes: Floats,
    starts: Ints,
    tails: Ints,
    minutes: Floats,
) -> None:
    arc = 0
    for head in range(len(starts) - 1):
        for move in range(len(offsets) if head < len(places) else 0):
            tail = np.int64(nodes[places[head] + offsets[move, 2]])
            if tail == NOWHERE or shut[head] >> move & 1:
                continue
            pace, foot_pace = (paces[tail] + paces[head]) / 2, (foot_paces[tail] + foot_paces[head]) / 2
            if move >= FIRST_KNIGHT:
                first, second = nodes[places[head] + offsets[move, 0]], nodes[places[head] + offsets[move, 1]]
                if first == NOWHERE or second == NOWHERE:
                    continue
                pace = pace / 2 + (paces[first] + paces[second]) / 4
                foot_pace = foot_pace / 2 + (foot_paces[first] + foot_paces[second]) / 4
            tails[arc] = tail
            minutes[arc] = _minutes(tail, head, pace, foot_pace, heights, xyz)  # type: ignore[arg-type]
            arc += 1
        for other in range(other_starts[head], other_starts[head + 1]):
            tails[arc] = other_tails[other]
            minutes[arc] = other_minutes[other]
            arc += 1
        starts[head + 1] = arc
