"""The search for a given number of facilities."""

from dataclasses import replace

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats
from geoalloc.solvers.search.fitting import fitted
from geoalloc.solvers.search.free import free_starts
from geoalloc.solvers.search.settings import MANY, Settings
from geoalloc.space.loads import closed, overload
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.location import measure
from geoalloc.space.problem import Problem


def search(problem: Problem, n: int, settings: Settings, warm: Floats | None = None) -> list[Floats]:
    """Sets of sites for `n` new facilities, after the existing, with the best on the cloud first.

    `warm` may have another number.
    """
    serving = ~closed(problem, problem.existing_capacities)
    if not serving.all():
        rest = replace(
            problem,
            existing=problem.existing[serving],
            existing_capacities=problem.existing_capacities[serving],
        )
        warm = None if warm is None else np.delete(warm, np.flatnonzero(~serving), axis=0)
        return [np.vstack([problem.existing, each[rest.fixed :]]) for each in search(rest, n, settings, warm)]
    if not problem.priced:
        return _unpriced_starts(problem, n, settings, warm, 0.9)
    # Where capacities bind among many, the search without prices is only a start, and a rough one will do.
    rough = problem.limited and problem.fixed + n > MANY
    brief = replace(settings, effort=settings.effort / 8) if rough else settings
    share = 0.1 if rough else 0.3
    first = _unpriced_starts(problem, n, brief, warm, share)[0]
    if rough and not _overloads(problem, first):
        first = _unpriced_starts(problem, n, settings, warm, 0.3)[0]
    if not problem.scales and not _overloads(problem, first):
        return [first]
    from geoalloc.solvers.search.priced.starts import priced_starts

    # The true loads must be balanced whatever the time limit, and among many that takes long.
    deadline = settings.deadline.part(0.5 if rough else 0.8)
    with progress.stage("", share, 0.9):
        return priced_starts(problem, first, replace(settings, deadline=deadline), warm)


def _unpriced_starts(
    problem: Problem, n: int, settings: Settings, warm: Floats | None, share: float
) -> list[Floats]:
    """`share` is of the progress bar, and of the time left."""
    with progress.stage("", 0.0, share):
        starts = free_starts(problem, n, replace(settings, deadline=settings.deadline.part(share)), warm)
    return [fitted(problem, each[problem.fixed :]) for each in starts]


def _overloads(problem: Problem, sites: Floats) -> bool:
    """Whether some capacity binds, when all go to their nearest facility."""
    regions = cells(sites, problem.frame(sites), problem.metric)
    return overload(problem, measure(problem, regions, sites, 1e-4)) > 0
