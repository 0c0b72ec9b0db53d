"""Cells that a coast or a barrier runs through, cut into their pieces of ground.

Each piece is a node, joined only to the pieces and cells that it borders. So what is parted stays apart,
and what is connected stays connected, whatever the size of a cell. All shapes are in cell coordinates.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize

from geoalloc._support.arrays import Bools, Floats, Ints, Shapes
from geoalloc.geometry.shapes import count_up, ring_arrays, ring_edges
from geoalloc.space.network.frame import GRAZE, NOWHERE, check_size, looked_up

MAX_DIVIDED_CELLS = 1_000_000
ROUNDING = 2.0**-20  # puts a line that was drawn along the cells' edges exactly on them
OVERSHOOT = 0.1  # a barrier's loose end is this much longer, to close the gap to a coast or another barrier


class Obstacles(NamedTuple):
    land: shapely.Geometry | None  # None where a raster says what is land
    barriers: Shapes  # single lines and polygons


@dataclass(frozen=True, eq=False)
class Pieces:
    divided: Bools  # by row and column
    shapes: shapely.STRtree
    cells: Ints  # the column and row of each piece; the largest of a cell comes first
    walls: shapely.STRtree  # of segments
    areas: shapely.STRtree  # the barriers that are polygons

    def crossed(self, tails: Floats, heads: Floats) -> Bools:
        """Which of these short walks meet a wall."""
        corners = (np.column_stack([a[:, 0], b[:, 1]]) for a in (tails, heads) for b in (tails, heads))
        near = np.any([looked_up(self.divided, corner, False) for corner in corners], axis=0)
        spans = np.abs(heads - tails).max(axis=1)
        near = np.flatnonzero((near | (spans > 1)) & (spans > GRAZE))
        # One may start or stop on a wall.
        trim = (heads - tails)[near] / spans[near, None] * GRAZE / 4
        walks = shapely.linestrings(np.stack([tails[near] + trim, heads[near] - trim], axis=1))
        crossed = np.zeros(len(tails), bool)
        crossed[near[self.walls.query(walks, predicate="intersects")[0]]] = True
        return crossed

    def stands(self) -> Floats:
        """Where each piece's node stands: at the cell's centre, if that is in the piece."""
        shapes, at = self.shapes.geometries, self.cells + 0.5
        outside = ~shapely.contains_xy(shapes, *at.T)
        at[outside] = shapely.get_coordinates(shapely.point_on_surface(shapes[outside]))
        return at

    def neighbours(self, piece_nodes: Ints, nodes: Ints) -> Ints:
        """The pairs of nodes, one of them a piece, that share a stretch of a cell's edge. Both ways."""
        points, starts, owners = ring_arrays(self.shapes.geometries)
        edges, piece = ring_edges(points, starts), np.repeat(owners, np.diff(starts))
        middles = (edges[:, :2] + edges[:, 2:]) / 2
        offsets = middles - self.cells[piece] - 0.5
        outwards = np.where(np.abs(offsets) > 0.5 - ROUNDING / 8, np.sign(offsets), 0)
        gates = np.flatnonzero(np.abs(outwards).sum(axis=1) == 1)
        walled = self.walls.query(shapely.points(middles[gates]), "dwithin", distance=ROUNDING / 4)[0]
        gates = np.delete(gates, walled)
        gates = gates[np.lexsort(middles[gates].T)]
        own, beyond = piece_nodes[piece[gates]], self.cells[piece[gates]] + outwards[gates]
        whole = np.where(looked_up(self.divided, beyond, True), NOWHERE, looked_up(nodes, beyond, NOWHERE))
        twins = np.flatnonzero((np.diff(middles[gates], axis=0) == 0).all(axis=1))
        pairs = np.column_stack([np.r_[own, own[twins]], np.r_[whole, own[twins + 1]]])
        pairs = pairs[(pairs[:, 1] != NOWHERE) & (pairs[:, 0] != pairs[:, 1])]
        return np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0)


def cut_up(passable: Bools, obstacles: Obstacles, way_out: str) -> tuple[Bools, Pieces]:
    """Return the cells that still hold some ground, and the pieces."""
    land, barriers = obstacles
    is_area = shapely.get_dimensions(barriers) == 2
    areas = shapely.STRtree(barriers[is_area])
    lines = [*shapely.boundary(areas.geometries), *_lengthened(barriers[~is_area])]
    lines += [] if land is None else [land.boundary]
    height, width = passable.shape
    walls = _segments(shapely.clip_by_rect(np.array(lines, object), -1, -1, width + 1, height + 1))
    divided = _touched(walls, passable.shape)
    check_size(divided.sum(), MAX_DIVIDED_CELLS, "cells on a coast or a barrier", way_out)

    wall_lines = shapely.linestrings(walls)
    noded = shapely.union_all(np.concatenate([wall_lines, _cell_edges(divided & passable)]))
    faces = shapely.get_parts(shapely.polygonize([noded]))
    faces = faces[shapely.area(faces) > ROUNDING**2]
    inner = shapely.point_on_surface(faces)
    at = shapely.get_coordinates(inner)
    is_ground = looked_up(divided & passable, at, False)
    is_ground[shapely.STRtree(inner).query(areas.geometries, predicate="contains")[1]] = False
    passable = passable & ~divided & ~burnt(areas.geometries, passable.shape)
    if land is not None:
        shapely.prepare(land)
        is_ground &= shapely.contains_xy(land, *at.T)
        passable &= burnt(shapely.get_parts(land), passable.shape)
    faces, cells = faces[is_ground], at[is_ground].astype(np.int64)
    order = np.lexsort([-shapely.area(faces), *cells.T])
    passable[cells[:, 1], cells[:, 0]] = True
    return passable, Pieces(
        divided, shapely.STRtree(faces[order]), cells[order], shapely.STRtree(wall_lines), areas
    )


def burnt(areas: Shapes, shape: tuple[int, ...], *, all_touched: bool = False) -> Bools:
    """The cells whose centres are in `areas`."""
    if not len(areas):
        return np.zeros(shape, bool)
    # rasterio takes a plain identity for a missing transform.
    shifted = shapely.transform(areas, lambda at: at + 1)
    transform = Affine.translation(1, 1)
    return rasterize(shifted, shape, transform=transform, all_touched=all_touched, dtype="uint8").view(bool)


def _lengthened(lines: Shapes) -> Shapes:
    """The lines, and a short one beyond each end that no other line shares."""
    segments = _segments(lines)
    outwards = np.concatenate([segments, segments[:, ::-1]])
    _, first, uses = np.unique(outwards[:, 1] @ [1, 1j], return_index=True, return_counts=True)
    before, end = outwards[first[uses == 1]].transpose(1, 0, 2)
    beyond = end + OVERSHOOT * (end - before) / np.hypot(*(end - before).T)[:, None]
    return np.concatenate([lines, shapely.linestrings(np.stack([end, beyond], axis=1))])


def _segments(lines: Shapes) -> Floats:
    points, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    points = np.round(points / ROUNDING) * ROUNDING
    segments = np.stack([points[:-1], points[1:]], axis=1)
    return segments[(line[:-1] == line[1:]) & (points[:-1] != points[1:]).any(axis=1)]


def _touched(segments: Floats, shape: tuple[int, ...]) -> Bools:
    """The cells that the segments pass through, and a few beside them."""
    tails, spans = segments[:, 0], segments[:, 1] - segments[:, 0]
    parts = np.ceil(4 * np.abs(spans).max(axis=1, initial=0)).astype(np.int64)
    segment, k = count_up(parts)
    ends = [tails[segment] + spans[segment] * ((k + end) / parts[segment])[:, None] for end in (0, 1)]
    touched = np.zeros(np.add(shape, 4), bool)
    for x in ends:
        for y in ends:
            touched[
                (y[:, 1] + 2).astype(np.intp).clip(0, shape[0] + 3),
                (x[:, 0] + 2).astype(np.intp).clip(0, shape[1] + 3),
            ] = True
    return touched[2:-2, 2:-2].copy()


def _cell_edges(cells: Bools) -> Shapes:
    padded = np.pad(cells, 1)
    tops = np.argwhere(padded[:-1, 1:-1] | padded[1:, 1:-1])[:, ::-1]
    lefts = np.argwhere(padded[1:-1, :-1] | padded[1:-1, 1:])[:, ::-1]
    edges = [np.stack([starts, starts + step], axis=1) for starts, step in ((tops, (1, 0)), (lefts, (0, 1)))]
    return shapely.linestrings(np.concatenate(edges).astype(float))
