"""Steepest descent (thesis, 4.4.2 and 7.3.4) and modified Newton (4.4.3) on the border of two regions."""

from collections.abc import Callable

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Deadline
from geoalloc.solvers.armijo import armijo
from geoalloc.solvers.pair.boundary import Split, bisector, first_split
from geoalloc.space.planar.lump_travel import pull
from geoalloc.space.problem import Layout, Outcome, Problem

MAX_STEPS = 3000
QUIET_STEPS = 3
DIFFERENCE = 1e-4  # of the market's size


def descent(problem: Problem, start: Layout, deadline: Deadline) -> Outcome:
    """Rotate and translate the border, or shift its three segments, straight down the gradient."""

    def downhill(split: Split, gradient: Floats) -> Floats:
        borders = split.borders(problem)
        return -gradient / max((borders.weight * borders.steepness()).sum(), 1e-300)  # as a length

    return _descend(problem, start, deadline, downhill)


def newton(problem: Problem, start: Layout, deadline: Deadline) -> Outcome:
    """Newton's steps, with the Hessian shifted until it is positive definite, so that saddles repel."""

    def newton_step(split: Split, gradient: Floats) -> Floats:
        return -np.linalg.solve(positive_definite(hessian(problem, split)), gradient)

    return _descend(problem, start, deadline, newton_step)


def hessian(problem: Problem, split: Split) -> Floats:
    """The second derivative of travel: that with the sites held still, less what they win back by moving."""
    # The density's own slope is not known, so this part differences the edge integral.
    steps = DIFFERENCE * problem.size * np.eye(len(split.parameters))
    columns = [
        split.gradient(problem, split.parameters + h) - split.gradient(problem, split.parameters - h)
        for h in steps
    ]
    total = np.array(columns) / (2 * steps[0, 0])
    borders = split.borders(problem)
    sites = split.layout.sites
    lumps = problem.density.lumps(split.layout.regions, sites, problem.density.tolerance)
    for i, slopes in enumerate((-borders.left_slope, borders.right_slope)):
        (x, y) = sites[i]
        (first, stop) = lumps.starts[i : i + 2]
        travel, gx, gy, xx, xy, yy = pull(lumps.rows, first, stop, x, y, problem.metric)
        held = (
            i < problem.fixed
            or problem.siting.candidates is not None
            or gx * gx + gy * gy > 1e-5 * travel * (xx + yy)
        )
        if not held and xx * yy > xy * xy:
            coupling = np.array([split.in_parameters(borders.on_ends(column)) for column in slopes.T])
            total -= coupling.T @ np.linalg.solve([[xx, xy], [xy, yy]], coupling)
    return (total + total.T) / 2


def positive_definite(matrix: Floats) -> Floats:
    shift = 0.0
    least = 1e-3 * np.abs(matrix).max() + 1e-100
    while np.linalg.eigvalsh(matrix)[0] + shift < least:
        shift = max(2 * shift, least)
    return matrix + shift * np.eye(len(matrix))


def _descend(
    problem: Problem, start: Layout, deadline: Deadline, direction_of: Callable[[Split, Floats], Floats]
) -> Outcome:
    split = first_split(problem, start)
    history = [problem.figures(split.layout)]
    negligible = problem.negligible_gain
    quiet = 0
    while quiet < QUIET_STEPS and len(history) <= MAX_STEPS and not deadline.passed():
        gradient = split.gradient(problem)
        after = _line_search(problem, split, direction_of(split, gradient), gradient)
        quiet = quiet + 1 if after.travel > split.travel * (1 - negligible) else 0
        quiet = QUIET_STEPS if after is split else quiet
        if quiet == QUIET_STEPS:  # the gradient is blind in empty land, and to ends that lie the wrong way
            redrawn = bisector(problem, after.layout.sites)
            if redrawn.travel < after.travel * (1 - 10 * negligible):
                after = redrawn
                quiet = 0
        if after is not split:
            progress.converging(1 - after.travel / split.travel, negligible)
            history.append(problem.figures(after.layout))
        split = after
    return Outcome(split.layout, history, quiet == QUIET_STEPS)


def _line_search(problem: Problem, split: Split, direction: Floats, gradient: Floats) -> Split:
    def attempt(length: float, cutoff: float) -> Split | None:
        trial = Split.at(problem, split.family, split.parameters + length * direction, split.layout.sites)
        return trial if trial.travel <= cutoff and (trial.serves_both or not split.serves_both) else None

    slope = float(gradient @ direction)
    if not slope < -1e-3 * problem.negligible_gain * split.travel:
        return split
    step = armijo(attempt, split.travel, slope, 1.0, problem.size / 10 / float(np.abs(direction).max()))
    return split if step is None else step[1]
