"""A coarse model of the graph, in which the time from every patch of demand to any site is found quickly."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from geoalloc._support import tasks
from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc._support.compiled import kernel
from geoalloc.geometry.shapes import count_up
from geoalloc.space.network.network import NOWHERE, Graph
from geoalloc.space.travel.paths import CLOSED, Search, forest_of, spread
from geoalloc.space.travel.seeds import seeds_of

BATCH_ENTRIES = 2_000_000
MOST_NEIGHBOURS = 20  # as a root mean square; with more, a second ring is much of the graph
CHEAP = 8e6  # nodes entered, for a site in each patch


class Patches(NamedTuple):
    """Each seed's patch is the nodes to which it is the quickest. The last has those that reach no seed."""

    seeds: Ints
    owners: Ints  # each node's patch
    starts: Ints  # where each patch begins in `nodes`
    nodes: Ints
    neighbour_starts: Ints
    neighbours: Ints  # the patch itself among them


class Table(NamedTuple):
    """The entries ``starts[s]:starts[s + 1]`` are the mean minutes from some `patches` to site s."""

    starts: Ints  # int64
    patches: Ints  # int32
    minutes: Floats  # float32

    def entries_of(self, sites: Ints) -> tuple[Ints, Ints]:
        """All entries of `sites`: which of those each belongs to, and its index."""
        which, k = count_up(self.starts[sites + 1] - self.starts[sites])
        return which, self.starts[sites][which] + k

    def dense(self, count: int) -> Floats:
        """A row for each of `count` patches, a column for each site, and inf where there is no entry."""
        dense = np.full((count, len(self.starts) - 1), np.inf, np.float32)
        dense[self.patches, np.repeat(np.arange(dense.shape[1]), np.diff(self.starts))] = self.minutes
        return dense


@dataclass(frozen=True, eq=False)
class Coarse:
    """Its `graph` has a node for each patch's demand, and after those one for each seed.

    Arcs lead to a seed from the demand and the seeds of the patches around it, each in a true path's time.
    """

    fine: Graph
    node_demand: Floats
    patches: Patches
    wider: Patches  # the same, with the neighbours that seeds are linked to
    busy: Floats  # how much traffic joins at each node of the fine graph

    @classmethod
    def of(cls, graph: Graph, demand: Floats, count: int) -> Coarse:
        seeds, busy = seeds_of(graph, demand, count)
        owners = forest_of(graph, seeds).owners
        owners[owners == NOWHERE] = len(seeds)
        nodes = np.argsort(owners, kind="stable").astype(np.int32)
        starts = np.searchsorted(owners[nodes], np.arange(len(seeds) + 2))
        patches, wider = (
            Patches(seeds, owners, starts, nodes, ring.indptr.astype(np.int64), ring.indices.astype(np.int32))
            for ring in _rings(graph, owners, starts, nodes)
        )
        return cls(graph, demand, patches, wider, busy)

    def __len__(self) -> int:
        return len(self.patches.seeds)

    @cached_property
    def demand(self) -> Floats:
        """Of each patch."""
        return sum_of(self.patches.owners, self.node_demand, len(self) + 1)[:-1]

    @cached_property
    def graph(self) -> Graph:
        starts, tails, minutes = self._links(self.wider, self.patches.seeds, np.zeros(len(self)))
        return Graph(np.append(np.zeros(len(self), np.int64), starts), tails, minutes)

    def links(self, doors: Ints, walks: Floats) -> Graph:
        """The arcs to each site from the coarse nodes around it, by a search of the neighbouring patches."""
        return self._links(self.patches, doors, walks)

    def _links(self, patches: Patches, doors: Ints, walks: Floats) -> Graph:
        doors, walks = doors.astype(np.int32), walks.astype(float)

        def link(first: int, stop: int) -> tuple[Ints, Ints, Floats]:
            search = Search.under(np.full(len(self.node_demand), CLOSED))
            room = 2 * np.diff(patches.neighbour_starts)[patches.owners[doors[first:stop]]].sum()
            out = Graph(
                np.zeros(stop - first, np.int64), np.empty(room, np.int32), np.empty(room, np.float32)
            )
            size = _link(
                self.fine, search, patches, self.node_demand, doors[first:stop], walks[first:stop], out
            )
            return out.starts, out.tails[:size], out.minutes[:size]

        return Graph(*_joined(tasks.in_slices(link, len(doors), least=50)))

    def table(self, doors: Ints, walks: Floats, limits: Floats | None = None) -> Table:
        """The minutes to sites, as `Network.join` gives them, from each coarse node within its limit."""
        graph, links = self.graph, self.links(doors, walks)
        bounds = np.full(2 * len(self), np.inf) if limits is None else limits

        def fill(first: int, stop: int) -> tuple[Ints, Ints, Floats]:
            search = Search.under(bounds)
            room = BATCH_ENTRIES + len(self)
            out = Graph(
                np.zeros(stop - first, np.int64), np.empty(room, np.int32), np.empty(room, np.float32)
            )
            parts = []
            while first < stop:
                done, size = _fill(graph, search, bounds, links, first, stop, out)
                parts.append((out.starts[:done].copy(), out.tails[:size].copy(), out.minutes[:size].copy()))
                first += done
            starts, patches, minutes = _joined(parts)
            return np.diff(starts), patches, minutes

        return Table(*_joined(tasks.in_slices(fill, len(doors), least=50)))


def _joined(parts: list[tuple[Ints, Ints, Floats]]) -> tuple[Ints, Ints, Floats]:
    """One list of entries from several. The parts count their entries; the whole says where they begin."""
    counts, items, minutes = (np.concatenate(column) for column in zip(*parts, strict=True))
    return np.append(0, np.cumsum(counts)), items, minutes


def _rings(
    graph: Graph, owners: Ints, starts: Ints, nodes: Ints
) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
    """The patches to search around a site, and around a seed.

    A way that must pass a seed in every patch is some 5% too long; with a second ring to choose from, 1%.
    """
    count = len(starts) - 1
    tails, heads = _touching(graph, owners, starts, nodes)
    touching = scipy.sparse.csr_array((np.ones(len(tails), bool), (heads, tails)), (count, count))
    one = (touching + touching.T + scipy.sparse.eye_array(count, dtype=bool)).tocsr()
    if count > len(nodes) or (np.diff(one.indptr).astype(float) ** 2).mean() > MOST_NEIGHBOURS**2:
        return one, one
    two = one[:, :-1] @ one[:-1] + one
    return two if (two @ np.diff(starts)).sum() < CHEAP else one, two


@kernel
def _touching(graph: Graph, owners: Ints, starts: Ints, nodes: Ints) -> tuple[Ints, Ints]:
    """The pairs of patches with an arc from the first to the second."""
    tails = np.empty(len(graph.tails), np.int32)
    heads = np.empty(len(graph.tails), np.int32)
    seen = np.full(len(starts), NOWHERE, np.int32)
    size = 0
    for patch in range(len(starts) - 1):
        for node in nodes[starts[patch] : starts[patch + 1]]:
            for arc in range(graph.starts[node], graph.starts[node + 1]):
                other = owners[graph.tails[arc]]
                if seen[other] != patch:
                    seen[other] = heads[size] = patch
                    tails[size] = other
                    size += 1
    return tails[:size], heads[:size]


@kernel
def _link(
    graph: Graph, search: Search, patches: Patches, demand: Floats, doors: Ints, walks: Floats, out: Graph
) -> int:
    minutes = search.minutes
    count = len(patches.seeds)
    size = 0
    for k in range(len(doors)):
        if doors[k] == NOWHERE:
            continue
        own = patches.owners[doors[k]]
        around = patches.neighbours[patches.neighbour_starts[own] : patches.neighbour_starts[own + 1]]
        for patch in around:
            for node in patches.nodes[patches.starts[patch] : patches.starts[patch + 1]]:
                minutes[node] = np.inf
        spread(graph, search, doors[k : k + 1], walks[k : k + 1])
        before = size
        for patch in around:
            if patch < count and minutes[patches.seeds[patch]] < np.inf:
                out.tails[size] = count + patch
                out.minutes[size] = minutes[patches.seeds[patch]]
                size += 1
            people = travel = 0.0
            for node in patches.nodes[patches.starts[patch] : patches.starts[patch + 1]]:
                if demand[node] > 0:
                    people += demand[node]
                    travel += demand[node] * minutes[node]
                minutes[node] = CLOSED
            if patch < count and people > 0 and travel < np.inf:
                out.tails[size] = patch
                out.minutes[size] = travel / people
                size += 1
        out.starts[k] = size - before
    return size


@kernel
def _fill(
    graph: Graph, search: Search, limits: Floats, links: Graph, first: int, stop: int, out: Graph
) -> tuple[int, int]:
    """Enter sites from `first` on while `out` has room. Returns how many, and the number of entries."""
    count = len(limits) // 2
    size = 0
    for site in range(first, stop):
        if size + count > len(out.tails):
            return site - first, size
        begin, end = links.starts[site], links.starts[site + 1]
        before = size
        entered = spread(graph, search, links.tails[begin:end], links.minutes[begin:end].astype(np.float64))
        for node in search.order[:entered]:
            if node < count:
                out.tails[size] = node
                out.minutes[size] = search.minutes[node]
                size += 1
            search.minutes[node] = limits[node]
        out.starts[site - first] = size - before
    return stop - first, size
