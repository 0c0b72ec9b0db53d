"""Annealing on the table. A move opens one place, and closes the facility that is then least missed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel
from geoalloc._support.progress import Deadline
from geoalloc.solvers.graph.reduced import Reduced
from geoalloc.space.travel.paths import uint32

MOVES_A_CALL = 40_000
FAR_CLOSINGS = 48  # facilities away from the new place whose closing is weighed in one move
END = -1
OPENING, CLOSING = np.array([True, False])  # a literal would have a type of its own


class Solution(NamedTuple):
    value: float  # the travel on the table, with the costs of the places
    chosen: Ints  # among the trial places


class _State(NamedTuple):
    """Each patch keeps its open entries in a linked list, the quickest first."""

    heads: Ints
    nexts: Ints  # for each entry of the table
    holders: Ints  # the facility of each open entry; n for an existing one
    first: Floats  # for each patch, the minutes to its quickest facility
    second: Floats
    owners: Ints
    losses: Floats  # what closing each facility would add


def anneal(
    reduced: Reduced, chosen: Ints, among: Ints, heats: Floats, seed: list[int], deadline: Deadline
) -> Solution:
    """The best plan met in a sweep through `among` at each of `heats`, which are in units of travel."""
    rng = np.random.default_rng(seed)
    chosen = chosen.astype(np.int64)
    best = Solution(np.inf, chosen.copy())
    entries = np.empty((2, len(reduced.table.patches)), np.int32)
    patches = len(reduced.demand)
    for some in np.array_split(heats, min(len(heats), -(-len(heats) * len(among) // MOVES_A_CALL))):
        state = _State(
            np.full(patches, END, np.int32),
            entries[0],
            entries[1],
            np.full(patches, np.inf),
            np.full(patches, np.inf),
            np.full(patches, len(chosen), np.int32),
            np.zeros(len(chosen) + 1),
        )
        trials = rng.permuted(np.tile(among.astype(np.int64), (len(some), 1)), axis=1).ravel()
        allowances = np.repeat(some, len(among)) * rng.exponential(size=len(trials))
        kept = chosen.copy()
        value = _exchange(reduced, state, chosen, trials, allowances, kept)
        if value < best.value:
            best = Solution(value, kept)
        if deadline.passed():
            break
    return best


@kernel
def _exchange(
    reduced: Reduced, state: _State, chosen: Ints, trials: Ints, allowances: Floats, best: Ints
) -> float:
    """Make each exchange that costs less than its allowance. Returns the least value, that of `best`."""
    (starts, patches, minutes), demand, fallback, costs = reduced
    first, second, owners, losses = state.first, state.second, state.owners, state.losses
    n = len(chosen)
    is_open = np.zeros(len(costs), np.bool_)
    value = 0.0
    for patch in range(len(demand)):
        value += demand[patch] * fallback[patch]
    for site in range(len(costs), len(starts) - 1):
        value += _switch(reduced, state, site, n, OPENING)
    for facility in range(n):
        value += _switch(reduced, state, chosen[facility], facility, OPENING) + costs[chosen[facility]]
        is_open[chosen[facility]] = True
    least = value
    relief = np.zeros(n + 1)
    listed = np.full(n + 1, -1, np.int64)
    near = np.empty(n + 1 + FAR_CLOSINGS, np.int64)
    for move in range(len(trials)):
        place = trials[move]
        if is_open[place]:
            continue
        gain = -costs[place]
        count = 0
        for entry in range(np.uint64(starts[place]), np.uint64(starts[place + 1])):
            patch = uint32(patches[entry])
            time = minutes[entry]
            if time < second[patch]:
                owner = owners[patch]
                now = first[patch] if first[patch] < np.inf else fallback[patch]
                after = second[patch] if second[patch] < np.inf else fallback[patch]
                if time < first[patch]:
                    gain += demand[patch] * (now - time)
                    relief[owner] += demand[patch] * (after - now)
                else:
                    relief[owner] += demand[patch] * (after - time)
                if listed[owner] != move:
                    listed[owner] = move
                    near[count] = owner
                    count += 1
        for k in range(min(n, FAR_CLOSINGS)):
            near[count] = (move * FAR_CLOSINGS + k) % n if n > FAR_CLOSINGS else k
            count += 1
        closing, loss = 0, np.inf
        for facility in near[:count]:
            if facility < n and losses[facility] - relief[facility] - costs[chosen[facility]] < loss:
                closing = facility
                loss = losses[facility] - relief[facility] - costs[chosen[facility]]
        for facility in near[:count]:
            relief[facility] = 0.0
        if loss - gain < allowances[move]:
            value += _switch(reduced, state, chosen[closing], closing, CLOSING) - costs[chosen[closing]]
            value += _switch(reduced, state, place, closing, OPENING) + costs[place]
            is_open[chosen[closing]] = False
            is_open[place] = True
            chosen[closing] = place
            if value < least:
                least = value
                for facility in range(n):
                    best[facility] = chosen[facility]
    return least


@kernel
def _switch(reduced: Reduced, state: _State, site: int, facility: int, opening: bool) -> float:
    """Open or close a site of the table. Returns the change in travel."""
    (starts, patches, minutes), demand, fallback, _ = reduced
    heads, nexts, holders, first, second, owners, losses = state
    change = 0.0
    for entry in range(starts[site], starts[site + 1]):
        patch = patches[entry]
        ahead = END
        at = heads[patch]
        while at != END and (minutes[at] <= minutes[entry] if opening else at != entry):
            ahead = at
            at = nexts[at]
        if opening:
            nexts[entry] = at
            holders[entry] = facility
        link = entry if opening else nexts[entry]
        if ahead == END:
            heads[patch] = link
        else:
            nexts[ahead] = link
        if minutes[entry] > second[patch]:
            continue
        for sign in (-1.0, 1.0):
            now = first[patch] if first[patch] < np.inf else fallback[patch]
            after = second[patch] if second[patch] < np.inf else fallback[patch]
            change += sign * demand[patch] * now
            losses[owners[patch]] += sign * demand[patch] * (after - now)
            head = heads[patch]
            first[patch] = np.inf if head == END else minutes[head]
            second[patch] = np.inf if head == END or nexts[head] == END else minutes[nexts[head]]
            owners[patch] = len(losses) - 1 if head == END else holders[head]
    return change
