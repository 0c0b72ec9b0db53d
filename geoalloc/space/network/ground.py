"""The ground: which cells can be crossed, at what pace, and which node a point stands on."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely

from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc.space.network.frame import (
    GRAZE,
    MAX_NODES,
    NOWHERE,
    REACH_IN_CELLS,
    Frame,
    check_size,
    looked_up,
)
from geoalloc.space.network.pieces import Obstacles, Pieces, cut_up


class Paces(NamedTuple):
    """A grid as it was read or chosen."""

    frame: Frame
    minutes_a_km: Floats  # by row and column; NaN if impassable
    on_foot: Bools  # likewise: where slopes count
    coarser: str  # how a user gets fewer cells


@dataclass(frozen=True, eq=False)
class Ground:
    """Each passable cell has a node, in reading order. The lesser pieces of divided cells follow."""

    frame: Frame
    nodes: Ints  # by row and column
    cells: Ints  # the column and row of each node
    xy: Floats
    paces: Floats  # minutes a km
    on_foot: Bools
    pieces: Pieces | None
    piece_nodes: Ints

    @classmethod
    def of(cls, paces: Paces, obstacles: Obstacles) -> Ground:
        passable, pieces = np.isfinite(paces.minutes_a_km), None
        if obstacles.land is not None or len(obstacles.barriers):
            passable, pieces = cut_up(passable, obstacles, paces.coarser)
        check_size(count := int(passable.sum()), MAX_NODES, "passable cells", paces.coarser)
        nodes = np.full(passable.shape, NOWHERE, np.int32)
        nodes[passable] = np.arange(count, dtype=np.int32)
        cells = np.column_stack(np.nonzero(passable)[::-1]).astype(np.int32)
        piece_nodes = np.empty(0, np.int32)
        if pieces is not None:
            piece_nodes = looked_up(nodes, pieces.cells, NOWHERE)
            lesser = np.flatnonzero(np.diff(piece_nodes, prepend=NOWHERE) == 0)
            piece_nodes[lesser] = count + np.arange(len(lesser))
            cells = np.vstack([cells, pieces.cells[lesser]], dtype=np.int32)
        at = cells + 0.5
        if pieces is not None:
            at[piece_nodes] = pieces.stands()
        own = cells[:, 1], cells[:, 0]
        xy = paces.frame.to_plane(at)
        return cls(
            paces.frame, nodes, cells, xy, paces.minutes_a_km[own], paces.on_foot[own], pieces, piece_nodes
        )

    def beneath(self, at: Floats) -> Ints:
        """The node of the cell or piece that holds each point, if only on its edge, or NOWHERE."""
        nodes = self._holding(at)
        for nudge in product((GRAZE, -GRAZE), repeat=2):
            off = np.flatnonzero(nodes == NOWHERE)
            nodes[off] = self._holding(at[off] + nudge)
        return nodes

    def _holding(self, at: Floats) -> Ints:
        nodes = looked_up(self.nodes, at, NOWHERE)
        if self.pieces is not None:
            some = np.flatnonzero(looked_up(self.pieces.divided, at, False))
            point, piece = self.pieces.shapes.query(shapely.points(at[some]), predicate="intersects")
            nodes[some] = NOWHERE
            nodes[some[point]] = self.piece_nodes[piece]
        return nodes

    def nearest(self, at: Floats, reach: float = REACH_IN_CELLS) -> Ints:
        """For points that are on no ground, the nearest node within `reach` cells, or NOWHERE."""
        nodes, least = np.full(len(at), NOWHERE, np.int32), np.full(len(at), np.inf)
        at = np.nan_to_num(at, nan=-9, posinf=-9, neginf=-9)
        stretch = self.frame.sides_km / self.frame.cell_km
        around = range(-int(reach + 0.5), int(reach + 0.5) + 1)
        for offset in product(around, around):
            centres = np.floor(at) + offset + 0.5
            found = looked_up(self.nodes, centres, NOWHERE)
            gaps = np.hypot(*((centres - at) * stretch).T)
            better = (found != NOWHERE) & (gaps < least) & (np.hypot(*(centres - at).T) <= reach)
            nodes[better] = found[better]
            least[better] = gaps[better]
        if self.pieces is not None:
            (point, piece), gaps = self.pieces.shapes.query_nearest(
                shapely.points(at), max_distance=reach, return_distance=True, all_matches=False
            )
            in_piece = np.isin(nodes[point], self.piece_nodes)
            better = in_piece | (gaps < least[point] - 0.5)
            nodes[point[better]] = self.piece_nodes[piece[better]]
        return nodes

    def crossed(self, tails: Floats, heads: Floats) -> Bools:
        """Which of these short walks, on the plane, meet a coast or a barrier."""
        if self.pieces is None or not len(tails):
            return np.zeros(len(tails), bool)
        return self.pieces.crossed(self.frame.to_cells(tails), self.frame.to_cells(heads))
