"""Where a method begins: the user's start, the global search, and new places for idle facilities."""

import numpy as np
from numpy.typing import ArrayLike

from geoalloc._support.arrays import Floats
from geoalloc.errors import OptionError
from geoalloc.solvers.line import dynamic
from geoalloc.solvers.line.problem import Problem


def read_start(problem: Problem, start: ArrayLike, n: int | None) -> Floats:
    """The boundaries for n sites, or n + 1 boundaries. Without n, a list with both ends is boundaries."""
    first, last = problem.whole_line
    wanted = f"start must be a list of sites, or of boundaries from {first:g} to {last:g}"
    try:
        points = np.array(start, dtype=float)
    except (TypeError, ValueError) as error:
        raise OptionError(f"{wanted}, as plain numbers.") from error
    if points.ndim != 1 or not points.size:
        raise OptionError(f"{wanted}: a flat list of one number or more.")
    points.sort()
    slack = 1e-9 * (last - first)
    if (outside := points[~((points >= first - slack) & (points <= last + slack))]).size:
        raise OptionError(f"{wanted}, but {outside[0]:g} is not on the line.")
    if (repeated := points[1:][np.diff(points) == 0]).size:
        raise OptionError(f"{wanted}, each once, but {repeated[0]:g} is repeated.")
    has_ends = points[0] <= first + slack and points[-1] >= last - slack
    if has_ends and n in (None, len(points) - 1):
        return np.concatenate([[first], points[1:-1].clip(first, last), [last]])
    if n is None or n == len(points):
        return problem.between(points.clip(first, last))
    raise OptionError(
        f"For n = {n}, start must hold {n} sites, or {n + 1} boundaries from {first:g} to {last:g}. "
        f"It holds {len(points)} numbers, from {points[0]:g} to {points[-1]:g}."
    )


def global_start(problem: Problem, n: int) -> Floats:
    """The best plan on a grid, refined until only the last digits are left to the method."""
    boundaries = dynamic.best_on_grid(problem, n)
    for refined in dynamic.steps(problem, boundaries):
        if problem.is_settled(boundaries, tolerance=1e-5 / n**4):
            break
        boundaries = refined
    return boundaries


def employ_idle(problem: Problem, boundaries: Floats, n: int) -> Floats:
    """Halve the regions of most travel until n have demand. No gradient would move an idle facility."""
    boundaries = problem.without_idle(boundaries)
    for _ in range(n + 1 - len(boundaries)):
        worst = problem.regions(boundaries[:-1], boundaries[1:])[1].argmax()
        half = problem.density.demand_to(boundaries[worst : worst + 2]).mean(keepdims=True)
        boundaries = np.insert(boundaries, worst + 1, problem.density.quantile(half))
    return boundaries
