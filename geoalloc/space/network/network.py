"""The graph of a market, and the ways onto it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geoalloc._support.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from affine import Affine
    from pyproj import CRS

NOWHERE = -1
REACH_IN_CELLS = 2.5


class Graph(NamedTuple):
    """Arcs are listed by the node that they enter, as searches run from a facility back to the homes.

    The arcs ``starts[v]:starts[v + 1]`` lead from `tails` to v.
    """

    starts: Ints  # int64
    tails: Ints  # int32
    minutes: Floats  # float32


class CellGrid(NamedTuple):
    """The ground's cells. Cell coordinates are (column, row), whole at the corners."""

    nodes: Ints  # int32, by row and column; NOWHERE if impassable. Without ground, the nearest road's node
    transform: Affine
    crs: CRS | None
    to_plane: Callable[[Floats], Floats]
    cell_km: float


class Homes(NamedTuple):
    """All of a market's demand, in rows that each join the graph at one node."""

    nodes: Ints  # int32; NOWHERE if the row cannot join
    walk: Floats  # minutes to that node
    demand: Floats  # above 0
    xy: Floats


@dataclass(frozen=True, eq=False)
class Network:
    """The ground's nodes come first, then the roads'."""

    graph: Graph
    xy: Floats  # on the market's plane
    entries: Bools  # where homes and facilities may join: not on a bridge, a tunnel or a motorway
    ground_nodes: int
    grid: CellGrid
    walking_pace: float  # minutes a km, from a point to its node
    roads: Floats  # for maps: rows of x0, y0, x1, y1 on the plane and km/h

    def join(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's node, or NOWHERE, and the minutes to it. An entry's own `xy` gives it, at 0."""
        km, at = self._entry_index.query(points)
        near = (km <= REACH_IN_CELLS * self.grid.cell_km) | (self.ground_nodes == 0)
        return np.where(near, np.flatnonzero(self.entries)[at], NOWHERE), km * self.walking_pace

    @cached_property
    def _entry_index(self) -> KDTree:
        return KDTree(self.xy[self.entries], balanced_tree=False, compact_nodes=False)
