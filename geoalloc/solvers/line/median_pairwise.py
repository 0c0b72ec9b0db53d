"""Iteration of one median at a time (section 7.2, first variant)."""

from collections.abc import Iterator

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.density.line import LineDensity
from geoalloc.solvers.line.pairwise import halfway, solve_euler, sweeps
from geoalloc.solvers.line.problem import NO_DEMAND, Problem


def steps(problem: Problem, boundaries: Floats) -> Iterator[Floats]:
    """In each pair of regions, search over the first one's median. Its far boundary follows from it."""
    return sweeps(problem, boundaries, _divide)


def far_boundary(density: LineDensity, left: Floats, median: Floats) -> Floats:
    """Where a region that starts at `left` must end to have this median."""
    return density.quantile(2 * density.demand_to(median) - density.demand_to(left))


def _divide(problem: Problem, left: Floats, boundary: Floats, right: Floats) -> Floats:
    def place(median: Floats) -> Floats:
        return far_boundary(problem.density, left, median).clip(left, right)

    balance = halfway(problem, left, boundary, right)
    now, trial = problem.sites(left, np.stack([boundary, balance]))
    moved = solve_euler(problem, left, right, now, trial, place)
    # A median fixes its boundary only up to an empty stretch. Within one, take the point of balance.
    balance = halfway(problem, left, moved, right)
    between = abs(problem.density.demand_to(balance) - problem.density.demand_to(moved))
    return np.where(between <= NO_DEMAND * problem.density.total, balance, moved)
