"""The search for a given number of facilities on a graph."""

from __future__ import annotations

import numpy as np

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Floats, Ints
from geoalloc.solvers.alternation import sla, with_best_regions
from geoalloc.solvers.graph.exchanges import Solution, anneal
from geoalloc.solvers.graph.hybrid import hybrid
from geoalloc.solvers.graph.reduced import HORIZON, Reduced, horizons, random_plan, reduced_to, trial_places
from geoalloc.solvers.methods import Family
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.loads import merit
from geoalloc.space.problem import Layout, Problem
from geoalloc.space.travel.space import travel_space

LEAST_TRIALS = 1200
TRIALS_A_FACILITY = 30
CHAINS = 4
WORK = 6e8  # entries of the table that all chains read together
LEAST_SWEEPS = 6
MOST_SWEEPS = 400
HEATS = (0.03, 0.001)  # of one facility's travel


def family() -> Family:
    return Family(search, best_start, with_best_regions, {"sla": sla, "hybrid": hybrid}.__getitem__)


def best_start(problem: Problem, n: int, settings: Settings, warm: Floats | None) -> Layout:
    layouts = (with_best_regions(problem, sites) for sites in search(problem, n, settings, warm))
    return min(layouts, key=lambda layout: merit(problem, layout))


def search(problem: Problem, n: int, settings: Settings, warm: Floats | None = None) -> list[Floats]:
    """Sets of sites for `n` new facilities, after the existing, with the best on the table first."""
    space = travel_space(problem)
    places = space.places(problem.siting)
    rng = np.random.default_rng(settings.seed)
    coarse = space.coarse(n + problem.fixed)
    progress.advance(0.2)
    trials = trial_places(space, problem, coarse, LEAST_TRIALS + TRIALS_A_FACILITY * n, rng)
    doors = places.nodes[trials]
    plan = np.append(doors[random_plan(coarse, doors, n, rng)], space.network.join(problem.existing)[0])
    reduced = reduced_to(space, problem, coarse, trials, horizons(coarse, plan, HORIZON))
    progress.advance(0.5)
    firsts = [random_plan(coarse, doors, n, rng) for _ in range(settings.chains(CHAINS))]
    solutions = _annealed(reduced, firsts, settings)
    return [np.vstack([problem.existing, places.xy[trials[each.chosen]]]) for each in solutions[:1]]


def _annealed(reduced: Reduced, firsts: list[Ints], settings: Settings) -> list[Solution]:
    """A chain from each of `firsts`, and then more among the places that any of them chose."""
    among = np.arange(len(reduced.costs))
    settled = anneal(reduced, firsts[0], among, np.zeros(2), [settings.seed], settings.deadline)
    minutes = reduced.minutes(settled.chosen)
    travel = (
        reduced.demand @ np.where(minutes < np.inf, minutes, 0) / (len(firsts[0]) + len(reduced.existing))
    )
    solutions: list[Solution] = []
    for leg, share in enumerate((0.85, 0.15)):
        entries = max(np.diff(reduced.table.starts)[among].sum(), 1)
        sweeps = min(share * WORK / entries, CHAINS * MOST_SWEEPS) * settings.effort / len(firsts)
        heats = np.append(travel * np.geomspace(*HEATS, max(LEAST_SWEEPS, round(sweeps))), [0, 0])
        calls = [
            (reduced, first, among, heats, [settings.seed, leg, k], settings.deadline)
            for k, first in enumerate(firsts)
        ]
        solutions += tasks.results(anneal, calls, settings.executor)
        firsts = [each.chosen for each in solutions]
        among = np.unique(firsts)
    return sorted(solutions, key=lambda each: each.value)
