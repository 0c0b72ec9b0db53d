"""The methods by name, what each applies to, and how a run of one is started and finished."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats, Shapes
from geoalloc._support.progress import Deadline
from geoalloc.density.layers.points import NO_DENSITY, PointMasses
from geoalloc.errors import OptionError
from geoalloc.options import METHODS, PLANAR, Method
from geoalloc.solvers import load
from geoalloc.solvers.alternation import allocate_and_locate
from geoalloc.solvers.search.driver import search
from geoalloc.solvers.search.finalists import best_of
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.problem import Layout, Outcome, Problem, Start

SEARCH_SHARE = 0.7  # of the progress bar, and of a time limit
LAST_ALLOCATIONS = 2  # that a method may make after its deadline


def _plain_cost(problem: Problem, layout: Layout) -> float:
    return problem.figures(layout)[1]


class Family(NamedTuple):
    """The solvers of one kind of space. Each search takes the problem, n, settings, and sites to begin at."""

    search: Callable[[Problem, int, Settings, Floats | None], Sequence[Start]]  # the best first
    best_start: Callable[[Problem, int, Settings, Floats | None], Start]
    first_layout: Callable[[Problem, Floats, Layout | None], Layout]
    method: Callable[[str], Callable[[Problem, Layout, Deadline], Outcome]]
    cost: Callable[[Problem, Layout], float] = _plain_cost  # far higher for a plan that cannot be
    takes_site_costs: bool = False


def family_of(problem: Problem) -> Family:
    if problem.space.name not in PLANAR:
        return load("graph.driver:family")()
    if isinstance(problem.density, PointMasses):
        return load("points.driver:family")()
    return Family(search, _best_start, allocate_and_locate, lambda name: load(METHODS[name].home))


def _best_start(problem: Problem, n: int, settings: Settings, warm: Floats | None) -> Start:
    return best_of(problem, search(problem, n, settings, warm), settings.deadline)


def check_applies(name: str, problem: Problem, n: int | None) -> None:
    """`n` counts new facilities, and is None if it is still to be chosen."""
    if objection := _objection(METHODS[name], problem, n):
        fitting = ", ".join(other for other, each in METHODS.items() if not _objection(each, problem, n))
        raise OptionError(f"The method {name} {objection}. These apply here: {fitting}.")


def _objection(method: Method, problem: Problem, n: int | None) -> str | None:
    if problem.space.name not in method.metrics:
        return f"works with the {' and '.join(method.metrics)} metrics only"
    if isinstance(problem.density, PointMasses) and not method.takes_points:
        return f"needs a continuous density. {NO_DENSITY.removesuffix('.')}"
    if problem.priced and not method.takes_prices:
        return "takes no capacities or economies of scale"
    if method.only_two and n != 2 - problem.fixed:
        return "is for exactly 2 facilities, existing ones included"
    return None


def finish(problem: Problem, method: str, start: Start | Shapes, deadline: Deadline) -> Outcome:
    """Run `method` from polygons, or from the best regions of sites. A layout gives sites and prices."""
    family = family_of(problem)
    with progress.stage(f"Refining by {method}", 0.0, 1.0):
        begun = time.time()
        if isinstance(start, Layout):
            layout = family.first_layout(problem, start.sites, start)
        elif start.dtype == object:
            layout = problem.space.locate_in(problem, start.astype(object))
        else:
            layout = family.first_layout(problem, np.ascontiguousarray(start, dtype=float), None)
        if problem.limited:  # balancing the loads may take seconds, and cannot be cut short
            deadline = replace(deadline, at=deadline.at - LAST_ALLOCATIONS * (time.time() - begun))
        outcome = family.method(method)(problem, layout, deadline)
    return outcome._replace(timed_out=not outcome.converged and deadline.passed())


def search_and_finish(
    problem: Problem, method: str, n: int, settings: Settings, warm: Floats | None = None
) -> Outcome:
    """The best plan found for `n` new facilities; the search begins at `warm`, if given."""
    with progress.stage("Searching", 0.0, SEARCH_SHARE):
        deadline = settings.deadline.part(SEARCH_SHARE)
        start = family_of(problem).best_start(problem, n, replace(settings, deadline=deadline), warm)
    with progress.stage("", SEARCH_SHARE, 1.0):
        return finish(problem, method, start, settings.deadline)
