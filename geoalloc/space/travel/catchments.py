"""Regions on a network: who goes where."""

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc.space.problem import Layout


class Catchments(NamedTuple):
    """A home that is unreached is in no row, and one that capacities split is in several."""

    homes: Ints
    owners: Ints  # the facility of each row
    demand: Floats
    minutes: Floats  # from door to door, without prices
    node_owners: Ints  # for every node of the graph; NOWHERE if it reaches no facility
    node_minutes: Floats  # to that facility, without prices; inf if there is none
    sites: Floats | None = None  # what the minutes lead to
    prices: Floats | None = None  # what drew the regions; None if they were given

    def layout(self, sites: Floats, unreached: float) -> Layout:
        demand = sum_of(self.owners, self.demand, len(sites))
        travel = sum_of(self.owners, self.demand * self.minutes, len(sites))
        return Layout(self, sites, demand, travel, unreached=unreached)

    def priced(self, count: int) -> tuple[Floats, Floats]:
        """The prices of `count` facilities, and each node's minutes with its facility's price."""
        prices = np.zeros(count) if self.prices is None else self.prices
        return prices, self.node_minutes + prices[self.node_owners]
