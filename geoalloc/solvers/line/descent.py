"""Steepest descent on all boundaries at once (section 3.4.2)."""

from collections.abc import Callable, Iterator

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.solvers.line.problem import Problem


def steps(problem: Problem, boundaries: Floats) -> Iterator[Floats]:
    """Move against the gradient, each component divided by the curvature that the density gives it.

    That points each boundary at its point of balance. Unscaled, one in empty land would never move.
    """
    while not problem.is_settled(boundaries):
        moved = line_search(
            problem, boundaries, problem.balanced(boundaries) - boundaries, lambda plans: plans
        )
        if problem.total(moved) >= problem.total(boundaries):
            return
        boundaries = moved
        yield boundaries


def line_search(
    problem: Problem, origin: Floats, direction: Floats, to_boundaries: Callable[[Floats], Floats]
) -> Floats:
    """The best plan along a ray, among step lengths a factor of √2 apart.

    An exact search zigzags, and needs many times more steps. The longest useful step grows as n².
    """
    lengths = np.append(0, 2 ** np.arange(-4, 2 * np.log2(len(origin)) + 2, 0.5))
    plans = to_boundaries(origin + lengths[:, None] * direction)
    return plans[problem.total(plans).argmin()]
