"""The hybrid method on a graph: each site climbs, and its neighbours' homes follow at every trial."""

from __future__ import annotations

import numpy as np

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc._support.compiled import kernel
from geoalloc._support.progress import Deadline
from geoalloc.solvers.alternation import with_best_regions
from geoalloc.space.loads import merit
from geoalloc.space.network.network import NOWHERE, Graph
from geoalloc.space.problem import Layout, Outcome, Problem
from geoalloc.space.travel.climbing import Climb
from geoalloc.space.travel.location import barred_places, members, patience_for, without_clashes
from geoalloc.space.travel.paths import Search
from geoalloc.space.travel.space import TravelSpace, travel_space

NEGLIGIBLE = 5e-5  # of the travel
MOST_ROUNDS = 100
STIRRED = 0.02  # a facility climbs again once this share of its region has changed


def hybrid(problem: Problem, layout: Layout, deadline: Deadline) -> Outcome:
    """After the thesis, 7.4, where a site's step also carries its borders along."""
    space = travel_space(problem)
    history = [problem.figures(layout)]
    restless = np.arange(len(layout.sites)) >= problem.fixed
    while restless.any() and len(history) < MOST_ROUNDS and not deadline.passed():
        sites, savings = _climbed(space, problem, layout, restless, deadline)
        before, layout = layout, _with_moves(problem, layout, sites, savings)
        gain = (merit(problem, before) - merit(problem, layout)) / max(layout.travel.sum(), 1e-300)
        history.append(problem.figures(layout))
        progress.converging(gain, NEGLIGIBLE)
        if deadline.passed():
            break
        put_off = (sites != layout.sites).any(axis=1)
        restless = (put_off | _stirred(space, before, layout)) & (gain > NEGLIGIBLE)
        restless[: problem.fixed] = False
    return Outcome(layout, history, not restless.any())


def _climbed(
    space: TravelSpace, problem: Problem, layout: Layout, restless: Bools, deadline: Deadline
) -> tuple[Floats, Floats]:
    """Where each facility would go if the others stayed, and what it would save."""
    graph, places, regions = space.network.graph, space.places(problem.siting), layout.regions
    standing = places.nearest(space.network, layout.sites[problem.fixed :])
    doors, walks = space.network.join(layout.sites)
    nodes_of = members(regions.node_owners, len(doors))
    exits = _exits(graph, regions.node_owners, regions.node_minutes)
    overtaken = np.flatnonzero((doors != NOWHERE) & (regions.node_owners[doors] != np.arange(len(doors))))
    np.minimum.at(exits, doors[overtaken], walks[overtaken])
    barred = barred_places(places, standing, 0)
    patience = patience_for(len(exits))
    climbers = np.flatnonzero(restless)
    found, savings = standing.copy(), np.zeros(len(doors))

    def climb_from(first: int, stop: int) -> None:
        limits = regions.node_minutes.copy()
        search = Search.under(limits)
        climb = Climb(graph, places, search, limits, space.demand, space.unreached_trip, problem)
        for i in climbers[first:stop]:
            own = nodes_of[i]
            search.minutes[own] = np.inf
            search.run(graph, own, exits[own])
            limits[own] = search.minutes[own]
            k = i - problem.fixed
            found[k], savings[i] = climb.best(int(standing[k]), patience, barred, deadline)
            limits[own] = search.minutes[own] = regions.node_minutes[own]

    tasks.in_slices(climb_from, len(climbers))
    return np.vstack([problem.existing, places.xy[without_clashes(standing, found)]]), savings


def _with_moves(problem: Problem, layout: Layout, sites: Floats, savings: Floats) -> Layout:
    """Make all the moves, or if they spoil each other, the better half, and so on."""
    moves = np.flatnonzero((sites != layout.sites).any(axis=1))
    moves = moves[np.argsort(-savings[moves], kind="stable")]
    while len(moves):
        moved = layout.sites.copy()
        moved[moves] = sites[moves]
        trial = with_best_regions(problem, moved, layout)
        if merit(problem, layout) - merit(problem, trial) > savings[moves[0]] / 2:
            return trial
        moves = moves[: len(moves) // 2]
    return layout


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
