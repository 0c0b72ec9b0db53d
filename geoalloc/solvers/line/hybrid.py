"""Joint iteration of the medians (section 7.2, second variant)."""

from collections.abc import Iterator

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.solvers.line.descent import line_search
from geoalloc.solvers.line.problem import Problem


def steps(problem: Problem, boundaries: Floats) -> Iterator[Floats]:
    """Move all medians, give each point to the nearest, and judge the step by the regions' new medians."""
    while not problem.is_settled(boundaries):
        medians = problem.sites(boundaries[:-1], boundaries[1:])
        moved = line_search(problem, medians, -scaled_gradient(problem, boundaries), problem.between)
        if problem.total(moved) >= problem.total(boundaries):
            return
        boundaries = moved
        yield boundaries


def scaled_gradient(problem: Problem, boundaries: Floats) -> Floats:
    """The gradient by the medians (equation 84), each component divided by twice the density at its median.

    A median m drags either boundary b of its region along at the rate 2 D(m) / D(b), so D(b) cancels.
    """
    imbalance = np.pad(problem.imbalance(boundaries[:-2], boundaries[1:-1], boundaries[2:]), 1)
    return imbalance[:-1] + imbalance[1:]
