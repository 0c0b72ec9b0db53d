"""Methods that alternate allocation and location: `sla` and `hybrid`."""

import math
from collections.abc import Callable

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats, sum_of
from geoalloc._support.progress import Deadline
from geoalloc.space.loads import merit, overload
from geoalloc.space.planar.allocation import borders_of
from geoalloc.space.planar.metrics import softness
from geoalloc.space.problem import Layout, Outcome, Problem

MAX_STEPS = 10_000
LONGEST_STRIDE = 256.0
OVERLOAD_ALLOWED = 5e-4


def with_best_regions(problem: Problem, sites: Floats, before: Layout | None = None) -> Layout:
    allocation = problem.space.allocate(problem, sites, before)
    return problem.space.measure(problem, allocation.regions, sites).priced_as(allocation)


def allocate_and_locate(problem: Problem, sites: Floats, before: Layout | None = None) -> Layout:
    """One round: the best regions for `sites`, then the best sites for those regions."""
    allocation = problem.space.allocate(problem, sites, before)
    return problem.space.locate(problem, allocation.regions, sites).priced_as(allocation)


def sla(problem: Problem, start: Layout, deadline: Deadline) -> Outcome:
    """Sequential location-allocation (thesis, 9.2.1): nearest regions, best sites, and again."""
    return repeat(problem, start, lambda layout: allocate_and_locate(problem, layout.sites, layout), deadline)


def hybrid(problem: Problem, start: Layout, deadline: Deadline) -> Outcome:
    """The hybrid method (thesis, 7.4): slide the sites down the borders' gradient, then an `sla` round.

    The line search is on the two together. Its zero step is a plain `sla` round, so it does no worse.
    """
    stride = 1.0

    def step(layout: Layout) -> Layout:
        nonlocal stride
        direction = _descent_direction(problem, layout)

        def after(length: float) -> tuple[float, float, Layout]:
            trial = allocate_and_locate(problem, layout.sites + length * direction, layout)
            return merit(problem, trial), length, trial

        plain = after(0.0)
        if not direction.any() or deadline.passed():
            return plain[2]
        best = after(stride)
        if best[0] < plain[0]:
            while best[1] < LONGEST_STRIDE and not deadline.passed():
                if (longer := after(2 * best[1]))[0] >= best[0]:
                    break
                best = longer
        elif deadline.passed():
            return plain[2]
        elif stride > 1 or merit(problem, layout) - plain[0] > problem.negligible_gain * plain[0]:
            best = after(stride / 3)
        stride = max(best[1] * 0.7, 1.0)
        return best[2] if best[0] < plain[0] else plain[2]

    return repeat(problem, start, step, deadline)


def border_gradient(problem: Problem, layout: Layout) -> Floats:
    """The change in cost as each site moves and carries its borders along, as it would a bisector."""
    borders, n = borders_of(problem, layout.regions, layout.sites), len(layout.sites)
    dearer = borders.dearer
    if layout.prices is not None:
        dearer = dearer + layout.prices[borders.left] - layout.prices[borders.right]
    # How fast the difference in distance grows across the border; a flat one does not follow the sites.
    growth = ((borders.left_slope - borders.right_slope) * borders.normals).sum(axis=1)
    push = np.divide(borders.weight * dearer, growth, out=np.zeros(len(growth)), where=growth > 1e-6)[:, None]
    return sum_of(borders.left, push * borders.left_slope, n) - sum_of(
        borders.right, push * borders.right_slope, n
    )


def _descent_direction(problem: Problem, layout: Layout) -> Floats:
    """Scaled by each region's stiffness, so that a stride of 1 is about one `sla` move."""
    if problem.siting.candidates is not None or problem.fixed == len(layout.sites):
        return np.zeros_like(layout.sites)
    demand = np.maximum(layout.demand, 1e-12 * problem.density.total)
    direction = -softness(problem.metric, demand, layout.travel)[:, None] * border_gradient(problem, layout)
    direction[: problem.fixed] = 0
    return direction


def repeat(problem: Problem, layout: Layout, step: Callable[[Layout], Layout], deadline: Deadline) -> Outcome:
    history, converged = [problem.figures(layout)], False
    negligible = problem.negligible_gain
    # Given regions may ignore the capacities, and then the first step may rightly cost more.
    value = math.inf if problem.priced and layout.prices is None else merit(problem, layout)
    while not converged and len(history) < MAX_STEPS and not deadline.passed():
        trial = step(layout)
        gain = (value - (new_value := merit(problem, trial))) / max(float(trial.travel.sum()), 1e-300)
        if gain > 0:
            layout, value = trial, new_value
            history.append(problem.figures(layout))
        converged = gain <= negligible
        progress.converging(gain, negligible)
    layout = with_best_regions(problem, layout.sites, layout)
    history.append(problem.figures(layout))
    return Outcome(layout, history, converged and overload(problem, layout) < OVERLOAD_ALLOWED)


def evaluated(problem: Problem, deadline: Deadline) -> Outcome:
    """The existing facilities alone. Only under economies of scale does that take more than one step."""
    layout = with_best_regions(problem, problem.existing)
    if problem.scales:
        return sla(problem, layout, deadline)
    return Outcome(layout, [problem.figures(layout)], overload(problem, layout) < OVERLOAD_ALLOWED)
