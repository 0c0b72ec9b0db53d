"""Small made-up networks, and their times by scipy."""

from dataclasses import dataclass

import numpy as np
import shapely
from affine import Affine
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay

from geoalloc.space.network.network import CellGrid, Graph, Homes, Network
from geoalloc.space.problem import Problem
from geoalloc.space.siting import Siting
from geoalloc.space.travel.space import TravelSpace

PENALTY = 1440.0


@dataclass(frozen=True)
class Total:
    """All that the solvers ask of a density on a graph."""

    market: shapely.Geometry
    total: float
    tolerance: float = 1e-6


class Town:
    def __init__(self, xy, tails, heads, minutes, demand):
        self.xy, self.demand = np.asarray(xy, float), np.asarray(demand, float)
        self.arcs = sparse.csr_array((np.float32(minutes), (heads, tails)), (len(xy),) * 2)
        graph = Graph(self.arcs.indptr.astype(np.int64), self.arcs.indices.astype(np.int32), self.arcs.data)
        grid = CellGrid(np.zeros((1, 1), np.int32), Affine.identity(), None, np.asarray, 0.5)
        network = Network(graph, self.xy, np.ones(len(xy), bool), len(xy), grid, 15.0, np.empty((0, 5)))
        self.homes = np.flatnonzero(self.demand).astype(np.int32)
        homes = Homes(self.homes, np.zeros(len(self.homes)), self.demand[self.homes], self.xy[self.homes])
        self.space = TravelSpace(network, homes, PENALTY)
        self.market = shapely.box(*(self.xy.min(axis=0) - 1), *(self.xy.max(axis=0) + 1))

    def problem(self, area=None, candidates=None, sizes=None, existing=(), room=np.inf, **more):
        """`candidates` and `existing` are nodes; `sizes` and `room` are their capacities."""
        siting = Siting(area or self.market, None if candidates is None else self.xy[candidates], sizes)
        return Problem(
            Total(self.market, self.demand.sum()),
            self.space,
            siting,
            existing=self.xy[list(existing)],
            existing_capacities=np.full(len(existing), room, float),
            **more,
        )

    def times(self, nodes=None):
        """A row for each of `nodes`: the minutes to it from every node."""
        return dijkstra(self.arcs.astype(float), indices=nodes)

    def nodes_of(self, sites):
        return np.linalg.norm(sites[:, None] - self.xy, axis=2).argmin(axis=1)

    def score(self, times):
        """The travel, with the penalty, to the quickest of some rows of `times`."""
        least = times.min(axis=-2)
        return np.where(np.isfinite(least), least, PENALTY) @ self.demand


def streets(seed, nodes=60, one_way=0.2, islands=()):
    """Streets of uneven speed between random corners. Each of `islands` is a number of corners apart."""
    rng, points, tails, heads = np.random.default_rng(seed), [], [], []
    for k, count in enumerate((nodes, *islands)):
        xy = rng.uniform(0, 10, (count, 2)) + np.array([15 * k, 0])
        ends = np.unique(np.sort(Delaunay(xy).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
        ends = rng.permuted(ends, axis=1) + sum(map(len, points))
        back = ends[rng.random(len(ends)) >= one_way]
        tails += [ends[:, 0], back[:, 1]]
        heads += [ends[:, 1], back[:, 0]]
        points.append(xy)
    xy, tails, heads = np.vstack(points), np.concatenate(tails), np.concatenate(heads)
    minutes = np.hypot(*(xy[tails] - xy[heads]).T) * rng.choice([1.0, 3.0, 6.0], len(tails))
    return Town(xy, tails, heads, minutes, rng.lognormal(3, 1, len(xy)) * (rng.random(len(xy)) < 0.8))


def least_travel(times, demand, capacities):
    """The optimum of the transport problem, by HiGHS; inf if it has none. The unreached are left out."""
    sites, nodes = np.nonzero(np.isfinite(times) & (demand > 0))
    flows = np.ones(len(sites)), np.arange(len(sites))
    loads = sparse.csr_array((flows[0], (sites, flows[1])), (len(times), len(sites)))
    served = sparse.csr_array((flows[0], (np.unique(nodes, return_inverse=True)[1], flows[1])))
    limits = np.minimum(capacities, demand.sum()) * (1 + 1e-9)
    found = linprog(times[sites, nodes], loads, limits, served, demand[np.unique(nodes)])
    return found.fun if found.success else np.inf
