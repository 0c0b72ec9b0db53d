"""The search where demand goes to its nearest facility: anneal chains, then join their best parts."""

import math
from typing import NamedTuple

import numpy as np

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Deadline
from geoalloc.solvers.search.annealing import (
    ReducedProblem,
    Solution,
    anneal,
    distinct,
    settled,
    shared_sites,
)
from geoalloc.solvers.search.crossing import crossed
from geoalloc.solvers.search.settings import Settings
from geoalloc.solvers.search.swaps import swapped
from geoalloc.space.problem import Problem


class Round(NamedTuple):
    fineness: float  # of the cloud
    chains: int
    moves_a_facility: int  # in each chain
    temperatures: tuple[float, float]


FIRST = Round(1, 4, 32, (0.02, 0.002))
# On even demand many plans are nearly equal, and the chains do not agree. That takes longer.
SECOND = Round(2.5, 2, 110, (0.03, 0.003))
AGREEMENT = 0.6  # the share of sites that chains have in common on uneven demand
JUDGING_FINENESS = 4
LEAST_FACILITIES = 6  # fewer get as many moves
SWEEPS = 8
MOVES_A_TASK = 10_000  # between looks at progress and cancelling
ELITE = 8
CLOUD_ERROR = 4e-3  # plans this close on the coarse cloud may rank either way on the true density


def free_starts(problem: Problem, n: int, settings: Settings, warm: Floats | None) -> list[Floats]:
    """The best few sets of sites, best first. One chain begins at `warm`, if given."""
    total = problem.fixed + n
    with progress.stage("", 0.0, 0.6):
        chains = _anneal(problem, total, FIRST, [] if warm is None else [warm], settings)
    fine = ReducedProblem.of(problem, total, JUDGING_FINENESS)
    elite = _judged(fine, chains, [], settings.deadline)
    agreement = np.mean(
        [shared_sites(chain[0].sites, elite[0].sites)[problem.fixed :].mean() for chain in chains]
    )
    if agreement < AGREEMENT and settings.effort > 0.5 and not settings.deadline.passed():
        with progress.stage("", 0.6, 1.0):
            chains = _anneal(problem, total, SECOND, [each.sites for each in elite], settings)
        elite = _judged(fine, chains, elite, settings.deadline)
    if problem.siting.candidates is not None:
        elite.append(swapped(fine, elite[0].sites, settings.deadline))
        return [each.sites for each in distinct(elite, ELITE, CLOUD_ERROR, twin=0.0)]
    return [each.sites for each in distinct(elite, max(1, min(ELITE, 100 // total)), CLOUD_ERROR / 4)]


def _anneal(
    problem: Problem, total: int, plan: Round, firsts: list[Floats], settings: Settings
) -> list[list[Solution]]:
    """Run independent chains, from `firsts` as far as they go; return the best few plans of each."""
    reduced = ReducedProblem.of(problem, total, plan.fineness)
    count = settings.chains(plan.chains)
    moves = plan.moves_a_facility * max(LEAST_FACILITIES, total - problem.fixed) * settings.effort
    moves *= plan.chains / count
    batches = math.ceil(moves / MOVES_A_TASK)
    sweeps = max(round(SWEEPS * min(1, math.sqrt(settings.effort))), batches)
    seeds = [[settings.seed, plan.chains, k] for k in range(count)]
    sites = [firsts[k] if k < len(firsts) else problem.existing for k in range(count)]
    chains: list[list[Solution]] = [[] for _ in range(count)]
    for batch, temperatures in enumerate(np.array_split(np.geomspace(*plan.temperatures, sweeps), batches)):
        calls = [
            (
                reduced,
                sites[k],
                total,
                math.ceil(moves / sweeps),
                temperatures,
                [*seeds[k], batch],
                settings.deadline,
            )
            for k in range(count)
        ]
        for k, (last, bests) in enumerate(tasks.results(anneal, calls, settings.executor)):
            sites[k] = last
            chains[k] = distinct(chains[k] + bests, ELITE // 2, CLOUD_ERROR)
            progress.advance((batch + (k + 1) / count) / batches)
            if settings.deadline.passed():
                return [chain for chain in chains if chain]
    return chains


def _judged(
    fine: ReducedProblem, chains: list[list[Solution]], known: list[Solution], deadline: Deadline
) -> list[Solution]:
    """Settle the chains' best plans on the finer cloud, and put the join of their best parts first."""
    heads = [chain[0] for chain in chains]
    others = distinct([each for chain in chains for each in chain[1:]], ELITE - len(heads), CLOUD_ERROR)
    chosen = distinct([*heads, *others], 1 if deadline.passed() else 1000, np.inf)
    elite = [*tasks.results(settled, [(fine, each.sites, 12) for each in chosen]), *known]
    elite.sort(key=lambda each: each.value)
    best = elite[0]
    for other in elite[1:]:
        best = crossed(fine, best, other)
    return distinct([best, *elite], 1000, np.inf, twin=0.0)
