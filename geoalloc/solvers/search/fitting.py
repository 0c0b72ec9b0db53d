"""From sites that a search has moved freely to a choice of candidates that can be built."""

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.space.planar.metrics import SQUARED, distance
from geoalloc.space.problem import Problem


def fitted(problem: Problem, new: Floats) -> Floats:
    """The existing sites, then each of `new` on a candidate of its own, if there are candidates.

    Two on one candidate would pool a capacity that it has once. Small ones give way until all demand fits.
    """
    candidates = problem.siting.candidates
    capacities = problem.siting.capacities
    if candidates is None:
        return np.vstack([problem.existing, new])
    chosen = []
    free = np.ones(len(candidates), bool)
    for site in new:
        chosen.append(int(np.where(free, distance(SQUARED, candidates - site), np.inf).argmin()))
        free[chosen[-1]] = False
    total = problem.density.total
    needed = total * (1 - 1e-9) - np.minimum(problem.existing_capacities, total).sum()
    while capacities is not None and np.minimum(capacities[chosen], total).sum() < needed and free.any():
        smallest, largest = int(capacities[chosen].argmin()), int(np.where(free, capacities, -1).argmax())
        if capacities[largest] <= capacities[chosen[smallest]]:
            break
        free[chosen[smallest]] = True
        free[largest] = False
        chosen[smallest] = largest
    return np.vstack([problem.existing, candidates[chosen]])
