"""A choice among listed sites, and its improvement by single exchanges."""

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc._support.compiled import kernel

NONE = -1


class Table(NamedTuple):
    """The existing facilities that may close, then the places for new ones. All costs are as travel."""

    trips: Floats  # sites by groups
    demand: Floats
    fallback: Floats  # each group's trip without any of these sites
    costs: Floats
    capacities: Floats
    needed: float  # the capacity that the open sites must have together
    closable: int
    any_number: bool  # of new ones

    def value(self, is_open: Bools) -> float:
        nearest = np.minimum(self.trips[is_open].min(axis=0, initial=np.inf), self.fallback)
        return float(self.demand @ nearest + self.costs[is_open].sum())

    def has_room(self, is_open: Bools) -> bool:
        return bool(self.capacities[is_open].sum() >= self.needed)


class Nearest(NamedTuple):
    """Each group's best and second-best open site, and the trips to them."""

    sites: Ints
    trips: Floats


def descend(table: Table, is_open: Bools, first: int = 0) -> None:
    """Make exchanges among the sites from `first` on, each as soon as it is found, until none pays."""
    _descend(table, is_open, first, _nearest(table, is_open), 1e-10 * table.value(is_open))


def exchanges(table: Table, is_open: Bools) -> list[tuple[float, int, int]]:
    """For each closed site its best few exchanges, as (change, opened, closed), the best first."""
    nearest = _nearest(table, is_open)
    opened = np.flatnonzero(is_open)
    change = np.empty(len(is_open) + 1)
    found = []
    for site in [*np.flatnonzero(~is_open).tolist(), *[NONE] * table.any_number]:
        _changes(table, opened, nearest, site, change)
        partners = np.append(opened, NONE)
        best = partners[np.argsort(change[partners], kind="stable")[:8]]
        found += [(float(change[other]), site, int(other)) for other in best if change[other] < np.inf]
    return sorted(found)


def exchanged(is_open: Bools, opened: int, closed: int) -> Bools:
    after = np.append(is_open, False)  # a place for NONE
    after[[opened, closed]] = True, False
    return after[:-1]


def _nearest(table: Table, is_open: Bools) -> Nearest:
    groups = len(table.demand)
    nearest = Nearest(np.full((groups, 2), NONE), np.empty((groups, 2)))
    _update(table, np.flatnonzero(is_open), nearest, NONE, NONE)
    return nearest


@kernel
def _descend(table: Table, is_open: Bools, first: int, nearest: Nearest, negligible: float) -> None:
    count = len(is_open)
    change = np.empty(count + 1)
    opened = np.flatnonzero(is_open)
    site = count
    idle = 0
    while idle <= count - first:
        site = site + 1 if site < count else first
        idle += 1
        incoming = site if site < count else NONE
        if incoming != NONE and is_open[site]:
            continue
        _changes(table, opened, nearest, incoming, change)
        outgoing = NONE
        for other in opened:
            if other >= first and change[other] < change[outgoing]:
                outgoing = int(other)
        if change[outgoing] < -negligible:
            if incoming != NONE:
                is_open[incoming] = True
            if outgoing != NONE:
                is_open[outgoing] = False
            opened = np.flatnonzero(is_open)
            _update(table, opened, nearest, incoming, outgoing)
            idle = 0


@kernel
def _changes(table: Table, opened: Ints, nearest: Nearest, incoming: int, change: Floats) -> None:
    """What opening `incoming` in place of each open site costs; in place of none, last. inf if it may not."""
    room = -table.needed
    for site in opened:
        change[site] = -table.costs[site]
        room += table.capacities[site]
    shared = 0.0
    if incoming != NONE:
        shared = table.costs[incoming]
        room += table.capacities[incoming]
    for group in range(len(table.demand)):
        trip = np.inf if incoming == NONE else table.trips[incoming, group]
        best = nearest.trips[group, 0]
        if trip < best:
            shared += table.demand[group] * (trip - best)
        else:
            change[nearest.sites[group, 0]] += table.demand[group] * (
                min(trip, nearest.trips[group, 1]) - best
            )
    is_new = incoming == NONE or incoming >= table.closable
    for site in opened:
        allowed = is_new == (site >= table.closable) and table.capacities[site] <= room
        change[site] = change[site] + shared if allowed and (incoming != NONE or table.any_number) else np.inf
    change[NONE] = shared if table.any_number and incoming >= table.closable else np.inf


@kernel
def _update(table: Table, opened: Ints, nearest: Nearest, incoming: int, outgoing: int) -> None:
    """Find the two nearest again for the groups that an exchange touches; for all, if there was none."""
    sites, trips = nearest
    for group in range(len(table.demand)):
        gains = incoming != NONE and table.trips[incoming, group] < trips[group, 1]
        loses = outgoing != NONE and outgoing in (sites[group, 0], sites[group, 1])
        if not (gains or loses or incoming == outgoing):
            continue
        sites[group, 0] = sites[group, 1] = NONE
        trips[group, 0] = trips[group, 1] = table.fallback[group]
        for site in opened:
            trip = table.trips[site, group]
            if trip < trips[group, 1]:
                place = 0 if trip < trips[group, 0] else 1
                sites[group, 1] = sites[group, 0]
                trips[group, 1] = trips[group, 0]
                sites[group, place] = site
                trips[group, place] = trip
