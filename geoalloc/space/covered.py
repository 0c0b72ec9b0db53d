"""The demand that counts as covered, in any space."""

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.space.loads import pooled_capacities
from geoalloc.space.problem import Layout, Problem

FULL = 1 + 5e-4  # balanced loads miss their capacities by less


def covered(problem: Problem, layout: Layout, within: Floats) -> Floats:
    """Of each region's demand `within` reach, as much as its facility has room for."""
    if not problem.limited:
        return within
    holders, capacities = pooled_capacities(problem, layout.sites)
    room = np.zeros(len(within))
    room[holders] = capacities
    return np.where(layout.demand > FULL * room, np.minimum(within, room), within)
