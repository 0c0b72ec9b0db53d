"""The search for a given number of facilities."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Bools, Floats
from geoalloc.solvers.search.fitting import fitted
from geoalloc.solvers.search.free import free_starts
from geoalloc.solvers.search.settings import MANY, Settings
from geoalloc.space.loads import closed, overload
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.location import measure
from geoalloc.space.problem import Layout, Problem, Start, sites_of


def search(problem: Problem, n: int, settings: Settings, warm: Floats | None = None) -> Sequence[Start]:
    """Starts for `n` new facilities, after the existing, with the best on the cloud first.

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
        return [_with_closed(problem, serving, each) for each in search(rest, n, settings, warm)]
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

    deadline = settings.deadline.part(0.8)
    with progress.stage("", share, 0.9):
        return priced_starts(problem, first, replace(settings, deadline=deadline), warm)


def _with_closed(problem: Problem, serving: Bools, start: Start) -> Start:
    """Put back the existing facilities that the search left out."""
    sites = np.vstack([problem.existing, sites_of(start)[serving.sum() :]])
    if not isinstance(start, Layout) or start.shadow_prices is None:
        return sites
    figures = np.zeros((3, len(sites)))
    figures[:, np.append(serving, np.ones(len(sites) - problem.fixed, bool))] = (
        start.demand,
        start.travel,
        start.shadow_prices,
    )
    return Layout(None, sites, figures[0], figures[1], shadow_prices=figures[2])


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
