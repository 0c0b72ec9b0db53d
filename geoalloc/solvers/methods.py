"""The methods by name, what each applies to, and how a run of one is started and finished."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Deadline
from geoalloc.errors import OptionError
from geoalloc.geometry.metrics import METRICS
from geoalloc.geometry.regions import Regions
from geoalloc.solvers.search.driver import search
from geoalloc.solvers.search.finalists import best_of
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.planar.allocation import allocate_and_locate
from geoalloc.space.planar.location import centroids, locate
from geoalloc.space.problem import Layout, Outcome, Problem

SEARCH_SHARE = 0.7  # of the progress bar, and of a time limit


@dataclass(frozen=True)
class Method:
    home: str  # module and function; imported on use, as most runs need only one
    metrics: tuple[str, ...] = tuple(METRICS)
    only_two: bool = False
    takes_prices: bool = False

    def applies(self, problem: Problem, n: int | None) -> bool:
        """`n` counts new facilities, and is None if it is still to be chosen."""
        return (
            any(METRICS[name] == problem.metric for name in self.metrics)
            and (not self.only_two or (n is not None and n + problem.fixed == 2))
            and (self.takes_prices or not problem.priced)
        )

    def load(self) -> Callable[[Problem, Layout, Deadline], Outcome]:
        module, function = self.home.split(":")
        return getattr(import_module(f"geoalloc.solvers.{module}"), function)


_STRAIGHT = ("euclidean", "squared")
METHODS = {
    "hybrid": Method("alternation:hybrid", takes_prices=True),
    "sla": Method("alternation:sla", takes_prices=True),
    "vertex-descent": Method("vertex.descent:steepest_descent", _STRAIGHT),
    "vertex-cg": Method("vertex.descent:conjugate_gradient", _STRAIGHT),
    "shooting": Method("pair.shooting:shooting", only_two=True),
    "descent": Method("pair.descent:descent", only_two=True),
    "newton": Method("pair.descent:newton", _STRAIGHT, only_two=True),
}


def check_applies(name: str, problem: Problem, n: int | None) -> None:
    method = METHODS[name]
    if method.applies(problem, n):
        return
    if not any(METRICS[metric] == problem.metric for metric in method.metrics):
        reason = f"works with the {' and '.join(method.metrics)} metrics only"
    elif problem.priced and not method.takes_prices:
        reason = "takes no capacities or economies of scale"
    else:
        reason = "is for exactly 2 facilities, existing ones included"
    fitting = ", ".join(other for other, each in METHODS.items() if each.applies(problem, n))
    raise OptionError(f"The method {name} {reason}. These apply here: {fitting}.")


def finish(problem: Problem, method: str, start: Floats | Regions | Layout, deadline: Deadline) -> Outcome:
    """Run `method` from regions, or from the best regions of sites. A layout gives sites and prices."""
    with progress.stage(f"Refining by {method}", 0.0, 1.0):
        if isinstance(start, Regions):
            layout = locate(problem, start, centroids(problem, start))
        elif isinstance(start, Layout):
            layout = allocate_and_locate(problem, start.sites, start)
        else:
            layout = allocate_and_locate(problem, np.ascontiguousarray(start))
        outcome = METHODS[method].load()(problem, layout, deadline)
    return outcome._replace(timed_out=not outcome.converged and deadline.passed())


def search_and_finish(
    problem: Problem, method: str, n: int, settings: Settings, warm: Floats | None = None
) -> Outcome:
    """The best plan found for `n` new facilities; the search begins at `warm`, if given."""
    with progress.stage("Searching", 0.0, SEARCH_SHARE):
        deadline = settings.deadline.part(SEARCH_SHARE)
        start = best_of(problem, search(problem, n, replace(settings, deadline=deadline), warm), deadline)
    with progress.stage("", SEARCH_SHARE, 1.0):
        return finish(problem, method, start, settings.deadline)
