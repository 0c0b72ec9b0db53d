"""The search for a given number of facilities."""

from dataclasses import replace

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats
from geoalloc.solvers.search.fitting import fitted
from geoalloc.solvers.search.free import free_starts
from geoalloc.solvers.search.settings import Settings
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
    share = 0.3 if problem.priced else 0.9
    with progress.stage("", 0.0, share):
        starts = free_starts(problem, n, replace(settings, deadline=settings.deadline.part(share)), warm)
    starts = [fitted(problem, each[problem.fixed :]) for each in starts]
    if problem.scales or (problem.limited and _overloads(problem, starts[0])):
        from geoalloc.solvers.search.priced.starts import priced_starts

        with progress.stage("", share, 0.9):
            starts = priced_starts(
                problem, starts[0], replace(settings, deadline=settings.deadline.part(0.8)), warm
            )
    elif problem.limited:
        starts = starts[:1]
    return starts


def _overloads(problem: Problem, sites: Floats) -> bool:
    """Whether some capacity binds, when all go to their nearest facility."""
    regions = cells(sites, problem.frame(sites), problem.metric)
    return overload(problem, measure(problem, regions, sites, 1e-4)) > 0
