"""The places at which new facilities are tried."""

import numpy as np
from scipy.spatial import KDTree

from geoalloc._support.arrays import Floats
from geoalloc.space.problem import Problem
from geoalloc.space.siting import permitted

MOST_CANDIDATES = 3000  # that are all tried at once
RING = np.column_stack([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)])


def all_listed(problem: Problem) -> bool:
    return problem.siting.candidates is not None and len(problem.siting.candidates) <= MOST_CANDIDATES


def first_places(problem: Problem, spots: Floats, n: int) -> Floats:
    candidates = problem.siting.candidates
    if candidates is None:
        return _near(problem, spots, np.inf)
    if all_listed(problem):
        return candidates
    # Enough for any n, and for any load that the candidates can bear.
    sizes = np.zeros(len(candidates)) if problem.siting.capacities is None else problem.siting.capacities
    largest = candidates[np.argsort(-sizes, kind="stable")[: n + 100]]
    return np.unique(np.vstack([largest, _near(problem, spots, np.inf)]), axis=0)


def places_around(problem: Problem, sites: Floats, radius: float) -> Floats:
    """`sites`, and then other places about `radius` from them."""
    rings = sites[:, None] + radius * np.vstack([RING, RING[::2] / 2, [[0, 0]]])
    near = _near(problem, rings.reshape(-1, 2), radius)
    return np.vstack([sites, near[KDTree(sites).query(near)[0] > 0]])


def _near(problem: Problem, anchors: Floats, radius: float) -> Floats:
    """For each anchor, the nearest permitted point and the cheapest plot around it."""
    places = np.array([permitted(problem.siting.arrays, x, y) for x, y in anchors])
    if (site_cost := problem.site_cost) is None:
        return np.unique(places, axis=0)
    km, anchor = KDTree(anchors).query(site_cost.plots, distance_upper_bound=radius)
    plots = site_cost.plots[km < np.inf]
    km, anchor = km[km < np.inf], anchor[km < np.inf]
    order = np.lexsort([km, site_cost.at(plots), anchor])
    cheapest = plots[order[np.unique(anchor[order], return_index=True)[1]]]
    return np.unique(np.vstack([places[site_cost.at(places) < np.inf], cheapest]), axis=0)
