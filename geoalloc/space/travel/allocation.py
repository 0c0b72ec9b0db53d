"""The allocation step on a graph: each home goes to its quickest facility, prices included."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geoalloc._support.arrays import Floats, sum_of
from geoalloc.space.network.network import NOWHERE
from geoalloc.space.problem import Allocation, Layout, Problem
from geoalloc.space.travel.catchments import Catchments
from geoalloc.space.travel.paths import forest_of

if TYPE_CHECKING:
    from geoalloc.space.travel.space import TravelSpace


def allocate(space: TravelSpace, problem: Problem, sites: Floats, before: Layout | None) -> Allocation:
    homes = space.homes
    forest = forest_of(space.network.graph, *space.network.join(sites))
    rows = np.flatnonzero((homes.nodes != NOWHERE) & (forest.owners[homes.nodes] != NOWHERE))
    nodes = homes.nodes[rows]
    minutes = forest.minutes[nodes] + homes.walk[rows]
    return Allocation(
        Catchments(
            rows, forest.owners[nodes], homes.demand[rows], minutes, forest.owners, forest.minutes, sites
        )
    )


def layout_of(regions: Catchments, sites: Floats, unreached: float) -> Layout:
    demand = sum_of(regions.owners, regions.demand, len(sites))
    travel = sum_of(regions.owners, regions.demand * regions.minutes, len(sites))
    return Layout(regions, sites, demand, travel, unreached=unreached)
