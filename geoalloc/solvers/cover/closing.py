"""A standard for which some existing facilities close. They are chosen on a table, with the new ones."""

from dataclasses import replace

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats, Ints
from geoalloc.solvers.cover.judging import Verdict
from geoalloc.solvers.cover.most import least_missed
from geoalloc.solvers.cover.standards import Standard, Standards
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.problem import Problem

MOST_CLOSURES = 4  # for which a whole search is made


def best_closing(
    problem: Problem, standard: Standard, number: int, closable: Ints, settings: Settings
) -> tuple[Ints, Verdict]:
    """The existing facilities that stay when `number` of the `closable` close, and the plan with those."""
    order = np.append(np.setdiff1d(np.arange(problem.fixed), closable), closable)
    today = Standards(problem.keeping(order), settings)
    n = standard.n or 0
    reach = standard.reach or today.first_guess(n, standard.share or 1).reach
    tried: dict[tuple[int, ...], Verdict] = {}
    while len(tried) < MOST_CLOSURES and not (tried and settings.deadline.passed()):
        untried: dict[tuple[int, ...], Floats] = {}
        with progress.stage("", 0.0, 0.0):
            for staying, new in least_missed(today.field, number, len(closable), n, reach, settings):
                untried.setdefault(tuple(sorted(order[staying].tolist())), new)
        untried = {kept: new for kept, new in untried.items() if kept not in tried}
        for kept, new in list(untried.items())[: MOST_CLOSURES - len(tried)]:
            smaller = problem.keeping(np.array(kept, np.int64))
            with progress.stage("", 1 - 0.5 ** len(tried), 1 - 0.5 ** (len(tried) + 1)):
                searches = Standards(smaller, replace(settings, deadline=settings.deadline.part(0.7)))
                tried[kept] = searches.best(standard, np.vstack([smaller.existing, new]))
        best = min(tried.values(), key=standard.rank)
        if standard.share is None or not untried:
            break
        # Would another closure do with one facility fewer, or with a shorter reach?
        if standard.n is None:
            n = max(len(best.sites) - (problem.fixed - number) - best.meets(standard.share), 0)
        else:
            reach = best.reach * (1 - 1e-6)
    kept = min(tried, key=lambda kept: standard.rank(tried[kept]))
    return np.array(kept, np.int64), tried[kept]
