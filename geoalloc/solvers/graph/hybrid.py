"""The hybrid method on a graph: each site climbs, and its neighbours' homes follow at every trial."""

from __future__ import annotations

import numpy as np

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc._support.compiled import kernel
from geoalloc._support.progress import Deadline
from geoalloc.solvers.alternation import OVERLOAD_ALLOWED, with_best_regions
from geoalloc.space.loads import closed, overload, pooled_capacities
from geoalloc.space.network.network import NOWHERE, Graph
from geoalloc.space.problem import Layout, Outcome, Problem
from geoalloc.space.travel.climbing import Climb
from geoalloc.space.travel.location import barred_places, best_sites, members, patience_for, without_clashes
from geoalloc.space.travel.paths import Search
from geoalloc.space.travel.places import NEVER
from geoalloc.space.travel.space import TravelSpace, travel_space

NEGLIGIBLE = 1e-4  # of the travel
MOST_ROUNDS = 100
STIRRED = 0.02  # a facility climbs again once this share of its region has changed


def cost_of(problem: Problem, layout: Layout) -> float:
    """An overload outweighs all else."""
    cost = problem.figures(layout)[1]
    if problem.limited and overload(problem, layout) > OVERLOAD_ALLOWED:
        holders, capacities = pooled_capacities(problem, layout.sites)
        cost += problem.costs.transport * NEVER * np.maximum(layout.demand[holders] - capacities, 0).sum()
    return cost


def hybrid(problem: Problem, layout: Layout, deadline: Deadline) -> Outcome:
    """After the thesis, 7.4, where a site's step also carries its borders along."""
    space = travel_space(problem)
    history = [problem.figures(layout)]
    if layout.regions.prices is None:
        layout = with_best_regions(problem, layout.sites, layout)
        history.append(problem.figures(layout))
    new = np.arange(len(layout.sites)) >= problem.fixed
    restless = new
    while restless.any() and len(history) < MOST_ROUNDS and not deadline.passed():
        before = layout
        negligible = NEGLIGIBLE * layout.travel.sum()
        sites, savings = _climbed(space, problem, layout, restless, deadline)
        layout = _with_moves(problem, layout, sites, savings, deadline)
        gain = _saved(problem, before, layout)
        if layout.prices is not None and layout.prices.any() and gain <= negligible and not deadline.passed():
            layout = _with_plain_step(problem, layout)
            gain = _saved(problem, before, layout)
        history.append(problem.figures(layout))
        progress.converging(gain / max(layout.travel.sum(), 1e-300), NEGLIGIBLE)
        if deadline.passed():
            break
        put_off = (sites != layout.sites).any(axis=1)
        restless = new & (put_off | _stirred(space, before, layout) | problem.priced) & (gain > negligible)
    return Outcome(layout, history, not restless.any() and overload(problem, layout) < OVERLOAD_ALLOWED)


def _saved(problem: Problem, before: Layout, after: Layout) -> float:
    """As travel."""
    return (cost_of(problem, before) - cost_of(problem, after)) / problem.costs.transport


def _climbed(
    space: TravelSpace, problem: Problem, layout: Layout, restless: Bools, deadline: Deadline
) -> tuple[Floats, Floats]:
    """Where each facility would go if the others and all prices stayed, and what it would save."""
    graph, places, regions = space.network.graph, space.places(problem.siting), layout.regions
    standing = places.nearest(space.network, layout.sites[problem.fixed :])
    doors, walks = space.network.join(layout.sites)
    prices, minutes = regions.priced(len(doors))
    nodes_of = members(regions.node_owners, len(doors))
    exits = _exits(graph, regions.node_owners, minutes)
    serving = (doors != NOWHERE) & ~closed(problem, problem.capacities(layout.sites))
    overtaken = np.flatnonzero(serving & (regions.node_owners[doors] != np.arange(len(doors))))
    np.minimum.at(exits, doors[overtaken], (walks + prices)[overtaken])
    patience = patience_for(len(exits))
    climbers = np.flatnonzero(restless)
    found, savings = standing.copy(), np.zeros(len(doors))

    def climb_from(first: int, stop: int) -> None:
        limits = minutes.copy()
        search = Search.under(limits)
        for i in climbers[first:stop]:
            own = nodes_of[i]
            search.minutes[own] = np.inf
            without = np.append(own, search.run(graph, own, exits[own]))
            limits[without] = search.minutes[without]
            climb = Climb(
                graph, places, search, limits, space.demand, space.unreached_trip, problem, prices[i]
            )
            barred = barred_places(places, standing, layout.demand[i])
            k = i - problem.fixed
            found[k], savings[i] = climb.best(int(standing[k]), patience, barred, deadline)
            limits[without] = search.minutes[without] = minutes[without]

    tasks.in_slices(climb_from, len(climbers))
    if places.listed or not problem.limited:
        found = without_clashes(standing, found)
    return np.vstack([problem.existing, places.xy[found]]), savings


def _with_moves(
    problem: Problem, layout: Layout, sites: Floats, savings: Floats, deadline: Deadline
) -> Layout:
    """Make all the moves, or if they spoil each other, the better part of them, and so on."""
    moves = np.flatnonzero((sites != layout.sites).any(axis=1))
    moves = moves[np.argsort(-savings[moves], kind="stable")]
    while len(moves):
        moved = layout.sites.copy()
        moved[moves] = sites[moves]
        trial = with_best_regions(problem, moved, layout)
        promised = 0 if problem.priced or len(moves) == 1 else savings[moves[0]] / 2
        if _saved(problem, layout, trial) > promised:
            return trial
        if deadline.passed():
            break
        moves = moves[: len(moves) // (8 if problem.priced else 2)]
    return layout


def _with_plain_step(problem: Problem, layout: Layout) -> Layout:
    """A climb at fixed prices may promise more than capacities allow. A step of `sla` cannot."""
    sites = best_sites(travel_space(problem), problem, layout.regions, layout.sites)
    if not problem.scales and np.array_equal(sites, layout.sites):
        return layout
    return min(layout, with_best_regions(problem, sites, layout), key=lambda each: cost_of(problem, each))


def _stirred(space: TravelSpace, before: Layout, after: Layout) -> Bools:
    old, new = before.regions.node_owners, after.regions.node_owners
    changed = np.flatnonzero(old != new)
    count = len(after.sites) + 1
    turnover = sum(
        np.bincount(owners[changed] + 1, space.demand[changed], count)[1:] for owners in (old, new)
    )
    return turnover > STIRRED * after.demand


@kernel
def _exits(graph: Graph, owners: Ints, minutes: Floats) -> Floats:
    """For each node, the time to another facility by one arc out of its own region."""
    exits = np.full(len(owners), np.inf)
    for node in range(len(owners)):
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            tail = graph.tails[arc]
            if owners[tail] != owners[node]:
                exits[tail] = min(exits[tail], minutes[node] + graph.minutes[arc])
    return exits
