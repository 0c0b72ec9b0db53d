"""Check the options, run a method, and gather the plan."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from geoalloc._support import checks
from geoalloc._support.arrays import Floats
from geoalloc.costs import Costs
from geoalloc.density.line import LineDensity
from geoalloc.errors import OptionError, warn
from geoalloc.options import LINE_METHODS, METRICS, Asking
from geoalloc.solvers import load
from geoalloc.solvers.line import (
    choice_of_n,
    dynamic,
    starts,
)
from geoalloc.solvers.line.choice_of_n import MOST_FACILITIES
from geoalloc.solvers.line.problem import Problem

DEFAULT_METHOD = Asking.line_method
MOST_STEPS = 5_000


@dataclass(frozen=True)
class LineSolution:
    """Region i runs from ``boundaries[i]`` to ``boundaries[i + 1]``. The histories begin with the start."""

    boundaries: Floats
    sites: Floats
    demand: Floats
    travel: Floats
    travel_history: Floats
    cost_history: Floats
    converged: bool
    cost_curve: list[list[float]] = field(default_factory=list)  # [n, cost] for each n tried, if n was chosen

    @property
    def cost(self) -> float:
        return float(self.cost_history[-1])


def solve(
    density: LineDensity,
    *,
    n: int | None = None,
    costs: Costs | None = None,
    metric: str = "euclidean",
    method: str = DEFAULT_METHOD,
    start: ArrayLike | None = None,
) -> LineSolution:
    """Place facilities on a line. The options are those of `geoalloc.solve_line`; so are the warnings."""
    problem = _checked_problem(density, Costs() if costs is None else costs, metric, method)
    if n is not None:
        n = checks.whole_number("n", n, least=1, most=MOST_FACILITIES)
    if start is not None:
        boundaries = starts.read_start(problem, start, n)
        n = checks.whole_number(
            "The number of facilities", len(boundaries) - 1, least=1, most=MOST_FACILITIES
        )
        solution = _run(problem, method, n, boundaries)
    elif n is not None:
        solution = _run(problem, method, n)
    else:
        solution = _choose_n(problem, method)
    if n is not None and len(solution.sites) < n:
        warn(
            f"The plan has {len(solution.sites)} of the {n} facilities asked for: at these costs, the rest "
            "would serve no demand. Leave n out to have the costs choose it."
        )
    if not solution.converged:
        advice = "" if method == DEFAULT_METHOD else f" Try the {DEFAULT_METHOD} method."
        warn(
            f"The {method} method did not converge in {len(solution.cost_history) - 1:,} steps. "
            f"The plan is the best that it reached.{advice}"
        )
    return solution


def _checked_problem(density: LineDensity, costs: Costs, metric: str, method: str) -> Problem:
    checks.one_of("The metric", metric, METRICS)
    checks.one_of("On a line, the method", method, LINE_METHODS)
    if not isinstance(costs, Costs):
        raise OptionError(f"costs must be a geoalloc.Costs, such as Costs(fixed=1000), not {costs!r}.")
    if metric not in LINE_METHODS[method].metrics:
        others = ", ".join(name for name, each in LINE_METHODS.items() if metric in each.metrics)
        raise OptionError(
            f"The {method} method moves medians, so it needs the euclidean or manhattan metric. "
            f"For the squared metric use one of {others}."
        )
    problem = Problem(density, costs, squared=metric == "squared")
    if problem.has_economies and method != "dynamic":
        raise OptionError(
            f"The {method} method cannot weigh a scale exponent below 1. Use the dynamic method."
        )
    return problem


def _choose_n(problem: Problem, method: str) -> LineSolution:
    if problem.costs.fixed <= 0:
        raise OptionError(
            "Give n, or a fixed cost above 0 so that the costs can choose it: "
            "while facilities are free, more are always better."
        )
    solutions: dict[int, LineSolution] = {}

    def cost_of(n: int) -> float:
        if n not in solutions:
            solutions[n] = _run(problem, method, n)
        return solutions[n].cost

    if method == "dynamic":
        n = choice_of_n.by_recursion(problem)
    else:
        n = choice_of_n.by_newton(cost_of, choice_of_n.estimate(problem))
    best = solutions[choice_of_n.best_nearby(cost_of, n)]
    # Where facilities were dropped, two runs may end with one n. The cheaper stands.
    curve = {len(s.sites): s.cost for s in sorted(solutions.values(), key=lambda s: -s.cost)}
    return replace(best, cost_curve=[[n, cost] for n, cost in sorted(curve.items())])


def _run(problem: Problem, method: str, n: int, start: Floats | None = None) -> LineSolution:
    plans = _plans(problem, method, n, start)
    history = []
    for boundaries in islice(plans, MOST_STEPS + 1):
        demand, travel = problem.regions(boundaries[:-1], boundaries[1:])
        history.append((travel.sum(), problem.cost(demand, travel)))
    boundaries = problem.without_idle(boundaries)
    sites = problem.sites(boundaries[:-1], boundaries[1:])
    converged = problem.is_settled(boundaries)
    if converged:  # In empty land a boundary may have stopped anywhere, at no cost.
        boundaries = problem.balanced(boundaries)
    demand, travel = problem.regions(boundaries[:-1], boundaries[1:], sites)
    history[-1] = (travel.sum(), problem.cost(demand, travel))
    travel_history, cost_history = np.array(history).T
    return LineSolution(boundaries, sites, demand, travel, travel_history, cost_history, converged)


def _plans(problem: Problem, method: str, n: int, start: Floats | None) -> Iterator[Floats]:
    """The start, and then the boundaries after each step."""
    if start is not None:
        boundaries = start
    elif method == "dynamic":
        boundaries = dynamic.best_on_grid(problem, n)
    else:
        boundaries = starts.global_start(problem, n)
    yield boundaries
    if start is not None and method == "dynamic":
        on_grid = dynamic.best_on_grid(problem, n)
        if problem.total(on_grid) < problem.total(start):
            yield (boundaries := on_grid)
    has_run = False
    while True:
        employed = starts.employ_idle(problem, boundaries, n)
        if problem.total(employed) < problem.total(boundaries) - problem.resolution(n):
            yield (boundaries := employed)
        elif has_run:
            return
        for boundaries in load(LINE_METHODS[method].home)(problem, boundaries):  # noqa: B020
            yield boundaries
        has_run = True
