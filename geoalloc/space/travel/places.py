"""The places at which a new facility may stand, each with its way onto the graph."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
import shapely

from geoalloc._support.arrays import Floats, Ints
from geoalloc.geometry.shapes import count_up
from geoalloc.space.network.network import NOWHERE, Network
from geoalloc.space.problem import Problem
from geoalloc.space.siting import Siting

NEVER = 1e7  # minutes: longer than any trip


@dataclass(frozen=True, eq=False)
class Places:
    """In order of their nodes, and at one node the shortest walk first."""

    nodes: Ints
    walk: Floats
    xy: Floats
    capacities: Floats | None  # the candidates' own
    listed: bool  # candidates, each of which takes one facility at most
    starts: Ints  # for each node of the graph, where its places begin

    @classmethod
    def of(cls, network: Network, siting: Siting) -> Places:
        """The candidates that join the graph, or else the entries on open land."""
        if siting.candidates is None:
            nodes = nodes_in(network, siting.area)
            nodes = nodes[network.entries[nodes]]
            points = _small_parcels(network, siting.area, nodes)
        else:
            nodes = np.empty(0, np.int64)
            points = siting.candidates
        doors, walk = network.join(points)
        xy = np.vstack([network.xy[nodes], points])
        walk = np.append(np.zeros(len(nodes)), walk)
        nodes = np.append(nodes, doors).astype(np.int32)
        order = np.lexsort((walk, nodes))[np.count_nonzero(nodes == NOWHERE) :]
        counts = np.bincount(nodes[order], minlength=len(network.xy))
        return cls(
            nodes[order],
            walk[order],
            xy[order],
            None if siting.capacities is None else siting.capacities[order],
            siting.candidates is not None,
            np.append(0, np.cumsum(counts)),
        )

    def __len__(self) -> int:
        return len(self.nodes)

    def at(self, nodes: Ints) -> Ints:
        """All places at `nodes`, in that order."""
        first = self.starts[nodes]
        which, k = count_up(self.starts[nodes + 1] - first)
        return first[which] + k

    def nearest(self, network: Network, sites: Floats) -> Ints:
        """The place of each site, or the nearest. No two get the same candidate while others are free."""
        doors, _ = network.join(sites)
        found = np.minimum(self.starts[doors], len(self) - 1)
        if (astray := (self.xy[found] != sites).any(axis=1)).any():
            found[astray] = self._index.query(sites[astray])[1]
        if self.listed:
            repeats = np.setdiff1d(np.arange(len(sites)), np.unique(found, return_index=True)[1])
            for i in repeats:
                distances = np.hypot(*(self.xy - sites[i]).T)
                distances[found] = np.inf
                found[i] = distances.argmin()
        return found

    @cached_property
    def _index(self) -> scipy.spatial.KDTree:
        return scipy.spatial.KDTree(self.xy, balanced_tree=False, compact_nodes=False)


def building_costs(problem: Problem, points: Floats) -> Floats:
    """What it costs to build at each point, as travel. Where none can, it outweighs all travel."""
    if problem.site_cost is None:
        return np.zeros(len(points))
    costs = problem.site_cost.at(points) / problem.costs.transport
    return np.where(costs < np.inf, costs, NEVER * problem.density.total)


def in_box(points: Floats, bounds: Floats) -> Ints:
    left, bottom, right, top = bounds
    x, y = points.T
    return np.flatnonzero((x >= left) & (x <= right) & (y >= bottom) & (y <= top))


def nodes_in(network: Network, area: shapely.Geometry) -> Ints:
    near = in_box(network.xy, shapely.bounds(area))
    shapely.prepare(area)
    return near[shapely.intersects_xy(area, *network.xy[near].T)]


def _small_parcels(network: Network, area: shapely.Geometry, nodes: Ints) -> Floats:
    """A point in each parcel that may lie between the nodes."""
    parcels = shapely.get_parts(area)
    points = shapely.get_coordinates(shapely.point_on_surface(parcels))
    return points[~np.isin(network.join(points)[0], nodes)]
