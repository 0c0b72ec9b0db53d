"""The location step on a graph: the best place for each given region."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geoalloc._support import tasks
from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.progress import Deadline
from geoalloc.space.network.network import NOWHERE, Graph
from geoalloc.space.problem import Problem
from geoalloc.space.travel.catchments import Catchments
from geoalloc.space.travel.climbing import Climb
from geoalloc.space.travel.paths import CLOSED, Search
from geoalloc.space.travel.places import NEVER, Places

if TYPE_CHECKING:
    from geoalloc.space.travel.space import TravelSpace

LEAST_PATIENCE = 6
MOST_PATIENCE = 60
WORK = 4e6  # nodes that the last, fruitless trials of all facilities may enter together
HALO = 0.5  # of a region's mean trip: how far outside it the way to a new site may lead


def patience_for(nodes: int, work: float = WORK) -> int:
    """On a small graph this is enough to try every place."""
    affordable = int(work / max(nodes, 1))
    return (
        max(min(affordable, nodes), LEAST_PATIENCE)
        if 2 * affordable >= nodes
        else min(max(affordable, LEAST_PATIENCE), MOST_PATIENCE)
    )


def members(owners: Ints, count: int) -> list[Ints]:
    """The indices that each of `count` owners has."""
    order = np.argsort(owners.astype(np.int16 if count < 2**15 else np.int32), kind="stable")
    return [*np.split(order, np.searchsorted(owners[order], np.arange(count)))[1:]]


def barred_places(places: Places, taken: Ints, load: float) -> set[int]:
    """Candidates that another facility has, or that are too small."""
    if not places.listed:
        return set()
    small = taken if places.capacities is None else np.flatnonzero(places.capacities < load * (1 - 1e-9))
    return {*taken.tolist(), *small.tolist()}


def best_sites(space: TravelSpace, problem: Problem, regions: Catchments, sites: Floats) -> Floats:
    """Each new facility climbs from its site, for the homes of its region alone."""
    graph, places, fixed = space.network.graph, space.places(problem.siting), problem.fixed
    standing = places.nearest(space.network, sites[fixed:])
    doors, walks = space.network.join(sites if regions.sites is None else regions.sites)
    prices, priced = regions.priced(len(sites))
    rows_of = members(regions.owners, len(sites))
    patience = patience_for(len(priced))

    def climb_from(first: int, stop: int) -> list[int]:
        halo = Search.under(priced)
        limits = np.full(len(priced), CLOSED)
        climb = Climb(graph, places, Search.under(limits), limits, np.zeros(len(priced)), NEVER, problem)
        found = standing[first:stop].tolist()
        for k, i in enumerate(range(fixed + first, fixed + stop)):
            demand, nodes = regions.demand[rows_of[i]], space.homes.nodes[regions.homes[rows_of[i]]]
            if not len(nodes):
                continue
            slack = HALO * np.average(regions.minutes[rows_of[i]], weights=demand) + 1e-6
            window = halo.run(graph, doors[[i]], walks[[i]] + prices[i] - slack)
            halo.minutes[window] = priced[window]
            limits[window] = climb.search.minutes[window] = np.inf
            np.add.at(climb.demand, nodes, demand)
            barred = barred_places(places, standing, demand.sum())
            found[k], _ = climb.best(found[k], patience, barred, Deadline())
            limits[window] = climb.search.minutes[window] = CLOSED
            climb.demand[nodes] = 0
        return found

    found = np.array([place for part in tasks.in_slices(climb_from, len(standing)) for place in part], int)
    if places.listed:
        found = without_clashes(standing, found)
    return np.vstack([sites[:fixed], places.xy[found]])


def without_clashes(standing: Ints, wanted: Ints) -> Ints:
    """Of facilities that want one place, all but the first stay where they are."""
    granted = standing.copy()
    first = np.unique(wanted, return_index=True)[1]
    granted[first] = wanted[first]
    return granted


def minutes_to(
    graph: Graph, search: Search, door: int, walk: float, targets: Ints, guess: Floats | float, slack: float
) -> Floats:
    """The time from each target to a site. The search goes `slack` beyond `guess`, and further if it must."""
    for beyond in (*(slack * 3.0 ** np.arange(6)), np.inf):
        search.minutes[:] = guess + beyond
        before = search.minutes[targets]
        search.run(graph, np.array([door]), np.array([walk]))
        if (search.minutes[targets] < before).all():
            break
    return search.minutes[targets]


def led_to(space: TravelSpace, regions: Catchments, sites: Floats) -> Catchments:
    """The same regions, with the minutes to other sites. Homes that cannot reach theirs drop out."""
    moved = (
        np.arange(len(sites)) if regions.sites is None else np.flatnonzero((sites != regions.sites).any(1))
    )
    if not len(moved):
        return regions
    doors, walks = space.network.join(sites)
    rows_of, nodes_of = members(regions.owners, len(sites)), members(regions.node_owners, len(sites))
    minutes, node_minutes = regions.minutes.copy(), regions.node_minutes.copy()
    prices, priced = regions.priced(len(sites))
    slack = HALO * float(regions.minutes.mean() if len(minutes) else 0) + 1e-6

    def time_each(first: int, stop: int) -> None:
        search = Search.under(priced)
        for i in moved[first:stop]:
            homes = regions.homes[rows_of[i]]
            targets = np.append(space.homes.nodes[homes], nodes_of[i])
            times = minutes_to(
                space.network.graph, search, doors[i], walks[i], targets, priced - prices[i], slack
            )
            minutes[rows_of[i]] = times[: len(homes)] + space.homes.walk[homes]
            node_minutes[nodes_of[i]] = times[len(homes) :]

    tasks.in_slices(time_each, len(moved))
    kept = np.isfinite(minutes)
    node_owners = np.where(np.isfinite(node_minutes), regions.node_owners, NOWHERE)
    rows = regions.homes[kept], regions.owners[kept], regions.demand[kept], minutes[kept]
    return Catchments(*rows, node_owners, node_minutes, sites, regions.prices)
