"""Quickest paths: Dijkstra's search from facilities back to the homes, and the trees that it leaves."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel
from geoalloc.space.network.network import NOWHERE, Graph

CLOSED = -np.inf  # as a limit: no search enters the node
ARITY = 4

# Casts within kernels. They give each kernel one signature, and an unsigned index needs no test of its sign.
int32: Any = np.int32
int64: Any = np.int64
uint32: Any = np.uint32


class Search(NamedTuple):
    """The working arrays of one thread. A search enters a node only if it can lower its `minutes`."""

    minutes: Floats
    parents: Ints  # the next node on the way; at source k it is -1 - k
    order: Ints  # the nodes that the last search entered, the quickest first
    heap: Ints
    keys: Floats
    slots: Ints  # 1 + a node's place in the heap, or 0

    @classmethod
    def under(cls, limits: Floats) -> Search:
        parents, order, heap, slots = np.zeros((4, len(limits)), np.int32)
        return cls(np.array(limits, dtype=float), parents, order, heap, np.empty(len(limits)), slots)

    def run(self, graph: Graph, sources: Ints, head_starts: Floats) -> Ints:
        """Search, and return the nodes entered. The next search overwrites them."""
        return self.order[: spread(graph, self, sources.astype(np.int32), head_starts.astype(float))]


class Forest(NamedTuple):
    """Each node's quickest way to any source."""

    minutes: Floats  # with the source's head start; inf if there is no way
    owners: Ints
    parents: Ints
    order: Ints


def forest_of(graph: Graph, sources: Ints, head_starts: Floats | None = None) -> Forest:
    """Of sources that tie at a node, the first has it. One that is NOWHERE has nothing."""
    search = Search.under(np.full(len(graph.starts) - 1, np.inf))
    order = search.run(graph, sources, np.zeros(len(sources)) if head_starts is None else head_starts)
    return Forest(search.minutes, _owners(search.parents, order), search.parents.copy(), order.copy())


def _prefetching(typing: Any, array: Any, index: Any) -> Any:
    """Tell the processor that an item will soon be read. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(prefetch, [address, *map(cgutils.int32_t, (0, 3, 1))])

    return types.void(array, index), emit


_prefetch: Any = intrinsic(_prefetching)


@kernel
def lift(heap: Ints, keys: Floats, slots: Ints, size: int, item: int, key: float) -> int:
    """Put `item` into a heap, or lower its key there. Returns the heap's size."""
    at = slots[item] - 1
    if at < 0:
        at = size
        size += 1
    while at > 0 and keys[(at - 1) // ARITY] > key:
        above = (at - 1) // ARITY
        heap[at] = heap[above]
        keys[at] = keys[above]
        slots[heap[at]] = at + 1
        at = above
    heap[at] = item
    keys[at] = key
    slots[item] = at + 1
    return size


@kernel
def take(heap: Ints, keys: Floats, slots: Ints, last: int) -> int:
    """Remove the least item from a heap that ends at `last`."""
    least = heap[0]
    key = keys[last]
    at = 0
    while ARITY * at + 1 < last:
        below = ARITY * at + 1
        lowest = keys[below]
        for other in range(below + 1, min(below + ARITY, last)):
            below = other if keys[other] < lowest else below
            lowest = min(lowest, keys[other])
        if lowest >= key:
            break
        heap[at] = heap[below]
        keys[at] = lowest
        slots[heap[at]] = at + 1
        at = below
    heap[at] = heap[last]
    keys[at] = key
    slots[heap[at]] = at + 1
    slots[least] = 0
    return least


@kernel
def spread(graph: Graph, search: Search, sources: Ints, head_starts: Floats) -> int:
    """Lower `search.minutes` wherever a source is quicker. Returns how many nodes that is."""
    starts, tails, lengths = graph
    minutes, parents, order, heap, keys, slots = search
    size = count = int64(0)
    for k in range(len(sources)):
        node = sources[k]
        if node != NOWHERE and head_starts[k] < minutes[node]:
            minutes[node] = head_starts[k]
            parents[node] = -1 - k
            size = lift(heap, keys, slots, size, node, head_starts[k])
    while size:
        size -= 1
        node = take(heap, keys, slots, size)
        order[count] = node
        count += 1
        here = minutes[node]
        # With many sources, each next node is far away in memory. Ask for it while this one is worked on.
        following = heap[0]
        for arc in (starts[following], starts[following + 1] - 1):
            _prefetch(tails, arc)
            _prefetch(lengths, arc)
        _prefetch(minutes, following)
        for k in range(1, min(size, ARITY + 1)):
            _prefetch(starts, heap[k])
        for way in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            tail = uint32(tails[way])
            there = here + lengths[way]
            if there < minutes[tail]:
                minutes[tail] = there
                parents[tail] = node
                size = lift(heap, keys, slots, size, tails[way], there)
    return count


@kernel
def _owners(parents: Ints, order: Ints) -> Ints:
    owners = np.full(len(parents), NOWHERE, np.int32)
    for node in order:
        owners[node] = -1 - parents[node] if parents[node] < 0 else owners[parents[node]]
    return owners


@kernel
def branches(parents: Ints, order: Ints, demand: Floats, ranks: Ints) -> tuple[Floats, Floats, Ints]:
    """For each node of `order`: the demand that passes it, the part that joins its heaviest branch there,
    and that branch's place in `order`, or -1. `ranks` is scratch, with an item for each node of the graph.
    """
    flows = np.zeros(len(order))
    joining = np.zeros(len(order))
    heaviest = np.full(len(order), -1, np.int32)
    for k in range(len(order)):
        ranks[order[k]] = k
    for k in range(len(order) - 1, -1, -1):
        flows[k] += demand[order[k]]
        joining[k] = flows[k] - (flows[heaviest[k]] if heaviest[k] >= 0 else 0.0)
        if parents[order[k]] >= 0 and flows[k] > 0:
            above = ranks[parents[order[k]]]
            flows[above] += flows[k]
            if heaviest[above] < 0 or flows[k] > flows[heaviest[above]]:
                heaviest[above] = k
    return flows, joining, heaviest


def nearest_few(
    graph: Graph, sources: Ints, head_starts: Floats, few: int, limits: Floats | None = None
) -> tuple[Floats, Ints]:
    """For each node, the minutes to its `few` quickest sources within its limit, and which those are.

    inf and NOWHERE pad. A limit may exceed that of the next node on a way by no more than the arc between.
    """
    shape = len(graph.starts) - 1, few
    minutes, owners = np.full(shape, np.inf), np.full(shape, NOWHERE, np.int32)
    limits = np.full(shape[0], np.inf) if limits is None else limits
    # In scattered order, the first few searches soon confine the rest.
    turns = np.random.default_rng(0).permutation(len(sources))
    sources, head_starts = sources.astype(np.int32), head_starts.astype(float)
    _spread_few(graph, Search.under(limits), limits, sources, head_starts, turns, minutes, owners)
    return minutes, owners


@kernel
def _spread_few(
    graph: Graph,
    search: Search,
    limits: Floats,
    sources: Ints,
    head_starts: Floats,
    turns: Ints,
    minutes: Floats,
    owners: Ints,
) -> None:
    """Search from each source in turn. Where it enters, it takes the place of the node's slowest."""
    for k in turns:
        for node in search.order[: spread(graph, search, sources[k : k + 1], head_starts[k : k + 1])]:
            slowest = 0
            for at in range(minutes.shape[1]):
                slowest = at if minutes[node, at] > minutes[node, slowest] else slowest
            minutes[node, slowest] = bar = search.minutes[node]
            owners[node, slowest] = k
            for at in range(minutes.shape[1]):
                bar = max(bar, minutes[node, at])
            search.minutes[node] = min(bar, limits[node])
