"""Regions on a network: who goes where."""

from typing import NamedTuple

from geoalloc._support.arrays import Floats, Ints


class Catchments(NamedTuple):
    """A home that is unreached is in no row, and one that capacities split is in several."""

    homes: Ints
    owners: Ints  # the facility of each row
    demand: Floats
    minutes: Floats  # from door to door, without prices
    node_owners: Ints  # for every node of the graph; NOWHERE if it reaches no facility
    node_minutes: Floats  # to that facility, without prices; inf if there is none
    sites: Floats | None = None  # what the minutes lead to
    prices: Floats | None = None  # what drew the regions
