"""Exchanges of a site for a candidate, tried exhaustively where candidates are few."""

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel
from geoalloc._support.progress import Deadline
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.annealing import ReducedProblem, Solution
from geoalloc.solvers.search.nearest import SOFT, assign, length

# Beyond this many pairs of candidate and point, candidates lie so thick that nearest ones serve.
MAX_PAIRS = 50_000_000
SHORTLIST = 50


def swapped(reduced: ReducedProblem, sites: Floats, deadline: Deadline) -> Solution:
    """Make the best exchange until none helps."""
    cloud, fixed, metric, siting = reduced
    candidates = siting.refuges
    found = assign(cloud, sites, metric)
    value = (cloud[:, MASS] * found.length).sum()
    while len(siting.refuges) * len(cloud) <= MAX_PAIRS and not deadline.passed():
        detour = found.detour if len(sites) > 1 else np.full(len(cloud), np.inf)
        change, closed = _best_exchanges(
            cloud, candidates, found.owner, found.length, detour, fixed, len(sites), metric
        )
        order = np.argsort(change, kind="stable")
        # Softened Manhattan lengths rank sites a little differently, so a promised gain may not come.
        for c in order[change[order] < 0][:SHORTLIST]:
            trial = sites.copy()
            trial[closed[c]] = candidates[c]
            after = assign(cloud, trial, metric)
            if (mean := (cloud[:, MASS] * after.length).sum()) < (1 - 1e-9) * value:
                sites, found, value = trial, after, mean
                candidates = candidates[order[:SHORTLIST]]
                break
        else:
            if len(candidates) == len(siting.refuges):
                break
            candidates = siting.refuges
    return Solution(float(value), sites)


@kernel
def _best_exchanges(
    cloud: Floats,
    candidates: Floats,
    owner: Ints,
    lengths: Floats,
    detour: Floats,
    fixed: int,
    n: int,
    metric: int,
) -> tuple[Floats, Ints]:
    """For each candidate, the change in travel if it replaces the least missed site; and that site."""
    change = np.empty(len(candidates))
    closed = np.empty(len(candidates), np.int64)
    missed = np.empty(n)
    for c in range(len(candidates)):
        gain = 0.0
        for j in range(n):
            missed[j] = 0.0
        for k in range(len(cloud)):
            dx, dy = cloud[k, X] - candidates[c, 0], cloud[k, Y] - candidates[c, 1]
            longer = length(dx, dy, cloud[k, SOFT], metric) - lengths[k]
            gain += cloud[k, MASS] * min(longer, 0.0)
            missed[owner[k]] += cloud[k, MASS] * min(max(longer, 0.0), detour[k])
        closed[c] = fixed
        for j in range(fixed, n):
            if missed[j] < missed[closed[c]]:
                closed[c] = j
        change[c] = gain + missed[closed[c]]
    return change, closed
