"""The transport problem: rows of demand go to facilities of limited capacity, at the least cost.

It is solved by successive shortest paths among the facilities alone. The step from one to another costs what
the row that is cheapest to hand over would lose, and a heap for each such pair holds those rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc._support.compiled import kernel
from geoalloc.space.travel.paths import int32, int64, lift, take
from geoalloc.space.travel.seeds import drawn

NONE = -1
ROUNDING = 1e-12  # of the demand
THINNING = 8
LEAST_SAMPLE = 2000


class Choices(NamedTuple):
    """The entries ``starts[r]:starts[r + 1]`` are the facilities that row r may use. Each row has some."""

    starts: Ints  # int64
    facilities: Ints  # int32
    costs: Floats

    @classmethod
    def of(cls, costs: sparse.csr_array) -> Choices:
        return cls(costs.indptr.astype(np.int64), costs.indices.astype(np.int32), costs.data.astype(float))

    def rows(self) -> Ints:
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))


class _Heaps(NamedTuple):
    """Pairing heaps of handovers. Each facility has a linked list of pairs, and each pair a heap."""

    first_pairs: Ints
    pairs: Ints  # columns: the receiving facility, the next pair, the root of the heap
    items: Ints  # columns: the entry given up, the entry taken, the first child, the next sibling
    keys: Floats
    sizes: Ints  # of `pairs` and `items`


RECEIVER, NEXT, ROOT = range(3)
GIVEN, TAKEN, CHILD, SIBLING = range(4)


def transport(
    choices: Choices, demand: Floats, capacities: Floats, prices: Floats, ceilings: Floats
) -> tuple[Floats, Floats]:
    """The flow on each entry, and each facility's shadow price. `prices` are a first guess.

    A facility may take more than its capacity, at its ceiling for each unit, so there is always a solution.
    """
    n, total, rows = len(capacities), demand.sum(), choices.rows()
    capacities = np.minimum(capacities, 2 * total)
    prices = np.clip(prices, 0, ceilings)
    flows, loads = _cheapest(choices, rows, demand, prices)
    kept = np.where(prices > 0, capacities, np.minimum(loads, capacities))
    if len(demand) > THINNING * max(LEAST_SAMPLE, 10 * n) and np.abs(loads - kept).sum() > 0.02 * total:
        prices = transport(*_sample(choices, demand), capacities, prices, ceilings)[1]
        flows, loads = _cheapest(choices, rows, demand, prices)
        kept = np.where(prices > 0, capacities, np.minimum(loads, capacities))
    excess = np.append(loads - kept, kept.sum() - total)
    prices = np.append(prices, 0.0)
    widths = np.diff(choices.starts)
    while excess.max() > ROUNDING * total:
        room = int(1.3 * widths[rows[flows > 0]].sum()) + 4 * n * int(widths.max()) + 1000
        heaps = _Heaps(
            np.full(n, NONE, np.int32),
            np.empty((min(room, n * n), 3), np.int32),
            np.empty((room, 4), np.int32),
            np.empty(room),
            np.zeros(2, np.int64),
        )
        spare = n * int(widths.max())
        _augment(
            choices, rows, heaps, spare, capacities, ceilings, flows, kept, excess, prices, ROUNDING * total
        )
    shadow_prices = np.minimum(prices[:n] - prices[n], ceilings)
    return flows, np.where(kept < capacities - ROUNDING * total, 0, np.maximum(shadow_prices, 0))


def _cheapest(choices: Choices, rows: Ints, demand: Floats, prices: Floats) -> tuple[Floats, Floats]:
    """The flows and loads if each row takes its cheapest entry."""
    priced = choices.costs + prices[choices.facilities]
    least = np.flatnonzero(priced == np.minimum.reduceat(priced, choices.starts[:-1])[rows])
    taken = least[np.diff(rows[least], prepend=-1) > 0]
    flows = np.zeros(len(rows))
    flows[taken] = demand
    return flows, sum_of(choices.facilities[taken], demand, len(prices))


def _sample(choices: Choices, demand: Floats) -> tuple[Choices, Floats]:
    rows, counts = np.unique(
        drawn(demand, len(demand) // THINNING, np.random.default_rng(0)), return_counts=True
    )
    costs = sparse.csr_array((choices.costs, choices.facilities, choices.starts))
    return Choices.of(costs[rows]), counts * (demand.sum() / counts.sum())


@kernel
def _augment(
    choices: Choices,
    rows: Ints,
    heaps: _Heaps,
    spare: int,
    capacities: Floats,
    ceilings: Floats,
    flows: Floats,
    kept: Floats,
    excess: Floats,
    prices: Floats,
    rounding: float,
) -> None:
    """Send excess to where there is a lack, until none is left or fewer than `spare` items are.

    The last node is the sink, to which each facility passes the load that it has `kept`.
    """
    pairs, items = heaps.pairs, heaps.items
    sink = len(capacities)
    for entry in range(len(flows)):
        if flows[entry] > 0:
            _offer_row(choices, heaps, rows[entry], entry)
    distances = np.full(sink + 1, np.inf)
    senders = np.empty(sink + 1, np.int32)
    handovers = np.empty(sink + 1, np.int32)
    settled = np.empty(sink + 1, np.int32)
    done = np.zeros(sink + 1, np.bool_)
    heap = np.empty(sink + 1, np.int32)
    keys = np.empty(sink + 1)
    slots = np.zeros(sink + 1, np.int32)
    for source in range(sink + 1):
        while excess[source] > rounding:
            if heaps.sizes[1] + spare > len(items):
                return
            distances[source] = 0.0
            size = lift(heap, keys, slots, int64(0), int32(source), 0.0)
            count = 0
            end = NONE
            while size and end == NONE:
                size -= 1
                node = take(heap, keys, slots, size)
                settled[count] = node
                done[node] = True
                count += 1
                if excess[node] < 0:
                    end = node
                    break
                # Steps lead from a facility to its pairs and the sink, and from the sink to all.
                pair = NONE if node == sink else heaps.first_pairs[node]
                other = -1
                while other < sink:
                    item = NONE
                    cost = np.inf
                    if node == sink:
                        other += 1
                        if other < sink and kept[other] > 0:
                            cost = -ceilings[other] if kept[other] > capacities[other] else 0.0
                    elif pair == NONE:
                        other = sink
                        cost = 0.0 if kept[node] < capacities[node] else ceilings[node]
                    else:
                        other = pairs[pair, RECEIVER]
                        item = pairs[pair, ROOT]
                        while item != NONE and flows[items[item, GIVEN]] <= 0:
                            item = pairs[pair, ROOT] = _pop(heaps, item)
                        if item != NONE:
                            cost = heaps.keys[item]
                        pair = pairs[pair, NEXT]
                    distance = distances[node] + max(cost + prices[other] - prices[node], 0.0)
                    if distance < distances[other] and not done[other]:
                        distances[other] = distance
                        senders[other] = node
                        handovers[other] = item
                        size = lift(heap, keys, slots, size, int32(other), distance)
            if end == NONE:  # the excess was rounding
                excess[source] = 0.0
            else:
                for node in settled[:count]:
                    prices[node] += distances[end] - distances[node]
                _send(choices, rows, heaps, source, end, senders, handovers, capacities, flows, kept, excess)
            for node in settled[:count]:
                distances[node] = np.inf
                done[node] = False
            for node in heap[:size]:
                distances[node] = np.inf
                slots[node] = 0


@kernel
def _send(
    choices: Choices,
    rows: Ints,
    heaps: _Heaps,
    source: int,
    end: int,
    senders: Ints,
    handovers: Ints,
    capacities: Floats,
    flows: Floats,
    kept: Floats,
    excess: Floats,
) -> None:
    """Send as much as the path from `source` to `end` can carry."""
    sink = len(capacities)
    amount = min(excess[source], -excess[end])
    node = end
    while node != source:
        sender = senders[node]
        if sender == sink:
            amount = min(amount, kept[node] - (capacities[node] if kept[node] > capacities[node] else 0.0))
        elif node != sink:
            amount = min(amount, flows[heaps.items[handovers[node], GIVEN]])
        elif kept[sender] < capacities[sender]:
            amount = min(amount, capacities[sender] - kept[sender])
        node = sender
    excess[source] -= amount
    excess[end] += amount
    node = end
    while node != source:
        sender = senders[node]
        if max(sender, node) == sink:
            facility = min(sender, node)
            change = amount if node == sink else -amount
            full = change == capacities[facility] - kept[facility]  # the sum could miss it by rounding
            kept[facility] = capacities[facility] if full else kept[facility] + change
        else:
            taken = heaps.items[handovers[node], TAKEN]
            if flows[taken] <= 0:
                _offer_row(choices, heaps, rows[taken], int64(taken))
            flows[taken] += amount
            flows[heaps.items[handovers[node], GIVEN]] -= amount
        node = sender


@kernel
def _offer_row(choices: Choices, heaps: _Heaps, row: int, entry: int) -> None:
    """List the handovers from an entry that has begun to carry flow to the row's others."""
    first_pairs, pairs, items, keys, sizes = heaps
    holder = choices.facilities[entry]
    for other in range(choices.starts[row], choices.starts[row + 1]):
        if other == entry:
            continue
        pair = first_pairs[holder]
        while pair != NONE and pairs[pair, RECEIVER] != choices.facilities[other]:
            pair = pairs[pair, NEXT]
        if pair == NONE:
            pair = sizes[0]
            sizes[0] += 1
            pairs[pair, RECEIVER] = choices.facilities[other]
            pairs[pair, NEXT] = first_pairs[holder]
            pairs[pair, ROOT] = NONE
            first_pairs[holder] = pair
        item = sizes[1]
        sizes[1] += 1
        items[item, GIVEN] = entry
        items[item, TAKEN] = other
        items[item, CHILD] = items[item, SIBLING] = NONE
        keys[item] = choices.costs[other] - choices.costs[entry]
        pairs[pair, ROOT] = _meld(items, keys, int64(pairs[pair, ROOT]), item)


@kernel
def _meld(items: Ints, keys: Floats, one: int, other: int) -> int:
    if one == NONE or other == NONE:
        return max(one, other)
    if keys[other] < keys[one]:
        one, other = other, one
    items[other, SIBLING] = items[one, CHILD]
    items[one, CHILD] = other
    return one


@kernel
def _pop(heaps: _Heaps, root: int) -> int:
    """The root that is left: the children are melded in pairs, and then the pairs from the last back."""
    items, keys = heaps.items, heaps.keys
    child = int64(items[root, CHILD])
    last = root = int64(NONE)
    while child != NONE:
        second = int64(items[child, SIBLING])
        following = int64(NONE if second == NONE else items[second, SIBLING])
        both = _meld(items, keys, child, second)
        items[both, SIBLING] = last
        last = both
        child = following
    while last != NONE:
        following = int64(items[last, SIBLING])
        root = _meld(items, keys, root, last)
        last = following
    return root
