"""The graph of a market, and the ways onto it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc.space.network.frame import NOWHERE, REACH_IN_CELLS

if TYPE_CHECKING:
    from affine import Affine
    from pyproj import CRS

    from geoalloc.space.network.ground import Ground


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
    from_plane: Callable[[Floats], Floats] = np.array


class Homes(NamedTuple):
    """All of a market's demand, in rows that each join the graph at one node."""

    nodes: Ints  # int32; NOWHERE if the row cannot join
    walk: Floats  # minutes to that node
    demand: Floats  # above 0
    xy: Floats
    are_points: bool = False  # else each stands for the area around it


@dataclass(frozen=True, eq=False)
class Network:
    """The ground's nodes come first, then the roads'."""

    graph: Graph
    xy: Floats  # on the market's plane
    entries: Bools  # where homes and facilities may join: not on a bridge, a tunnel or a motorway
    ground_nodes: int
    grid: CellGrid
    walking_pace: float  # minutes a km, from a point to its node, at the ground's usual pace; 0 if it is free
    roads: Floats  # for maps: rows of x0, y0, x1, y1 on the plane and km/h
    ground: Ground | None = None
    road_reach_km: float = 0.0  # how far a point that is on no ground may be from its road

    def join(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's node, or NOWHERE, and the minutes to it. An entry's own `xy` gives it, at 0."""
        return self.ways_on(points)[:2]

    def ways_on(self, points: Floats, at: Floats | None = None) -> tuple[Ints, Floats, Bools]:
        """As `join`, and which points had to move off impassable ground. `at` are their cell coordinates."""
        if (ground := self.ground) is None:
            km, nodes = self._nearest_entry(points)
            near = (km <= REACH_IN_CELLS * self.grid.cell_km) | (self.ground_nodes == 0)
            return np.where(near, nodes, NOWHERE), km * self.walking_pace, np.zeros(len(km), bool)
        at = ground.frame.to_cells(points) if at is None else at
        nodes = ground.beneath(at)
        astray = nodes == NOWHERE
        nodes[astray] = ground.nearest(at[astray])
        if not len(self._indexed):
            return nodes, np.zeros(len(nodes)), astray & (nodes != NOWHERE)
        landed = nodes != NOWHERE
        paces = np.where(landed, ground.paces[nodes], self.walking_pace)
        km = np.where(landed, np.hypot(*(points - self.xy[nodes]).T), self.road_reach_km)
        road_km, road = self._nearest_entry(points, km.max(initial=0) + 1e-9)
        nearer = np.flatnonzero(road_km <= km)
        nearer = nearer[astray[nearer] | ~ground.crossed(points[nearer], self.xy[road[nearer]])]
        nodes[nearer] = road[nearer]
        km[nearer] = road_km[nearer]
        return nodes, np.where(nodes == NOWHERE, 0, km * paces), astray & (nodes != NOWHERE) & (km > 0)

    def _nearest_entry(self, points: Floats, within_km: float = np.inf) -> tuple[Floats, Ints]:
        km, found = self._entry_index.query(points, distance_upper_bound=within_km)
        return km, self._indexed.take(found, mode="clip")

    @cached_property
    def _indexed(self) -> Ints:
        """The entries that no cell leads to."""
        first = 0 if self.ground is None else self.ground_nodes
        return (first + np.flatnonzero(self.entries[first:])).astype(np.int32)

    @cached_property
    def _entry_index(self) -> scipy.spatial.KDTree:
        return scipy.spatial.KDTree(self.xy[self._indexed], balanced_tree=False, compact_nodes=False)
