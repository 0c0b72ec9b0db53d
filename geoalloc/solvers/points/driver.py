"""From the plane's search on a cloud to the best plan for the very points."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Deadline
from geoalloc.density.layers.points import PointMasses
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.alternation import allocate_and_locate, sla
from geoalloc.solvers.methods import Family
from geoalloc.solvers.points.annealing import NEIGHBOURS, anneal
from geoalloc.solvers.points.refining import exchanged, hybrid
from geoalloc.solvers.search import driver as planar
from geoalloc.solvers.search.annealing import ReducedProblem, Solution, settled
from geoalloc.solvers.search.cloud import cloud_of
from geoalloc.solvers.search.crossing import crossed
from geoalloc.solvers.search.fitting import fitted
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.loads import merit, overload
from geoalloc.space.planar.metrics import distance
from geoalloc.space.planar.space import PlanarSpace
from geoalloc.space.points.space import points_of
from geoalloc.space.problem import Layout, Outcome, Problem, sites_of
from geoalloc.space.siting import permitted

LEAST_FOR_A_CLOUD = 60  # points, and 3 for each facility
MOST_ANNEALED = 30_000  # more points are merged for the search
MERGED_A_FACILITY = 150
CHAINS = 4
LEGS = 6
MOVES_A_FACILITY = 800  # in each chain
MOST_WORK = 5_000_000  # moves × points that each settles, in each chain
PRICED_SHARE = 0.25  # of the moves, where they ignore prices and so give only one more start


def family() -> Family:
    return Family(search, best_start, allocate_and_locate, _method)


def _method(name: str) -> Callable[[Problem, Layout, Deadline], Outcome]:
    return {"hybrid": hybrid, "sla": sla}[name]


def search(problem: Problem, n: int, settings: Settings, warm: Floats | None) -> list[Floats]:
    best = best_start(problem, n, settings, warm)
    return [best.sites]


def best_start(problem: Problem, n: int, settings: Settings, warm: Floats | None) -> Layout:
    points = points_of(problem)
    merged = _merged(problem, n)
    with progress.stage("", 0.0, 0.4):
        if len(points.xy) < max(LEAST_FOR_A_CLOUD, 3 * (n + problem.fixed)):
            starts = [_drawn(problem, n, [settings.seed, k]) for k in range(settings.chains(CHAINS))]
        else:
            on_cloud = replace(merged, space=PlanarSpace(problem.space.name))
            brief = replace(settings, deadline=settings.deadline.part(0.4))
            starts = [sites_of(start) for start in planar.search(on_cloud, n, brief, warm)]
    with progress.stage("", 0.4, 0.8):
        if merged is problem:
            annealed = _annealed(problem, n, starts, replace(settings, deadline=settings.deadline.part(0.6)))
            starts = annealed[:1] + starts if problem.priced else annealed
    layouts = []
    for sites in starts:
        layouts.append(hybrid(merged, allocate_and_locate(merged, sites), settings.deadline).layout)
        if settings.deadline.passed():
            break
    best = min(layouts, key=lambda layout: merit(merged, layout))
    binds = problem.scales or (problem.limited and any(overload(merged, each) > -1e-6 for each in layouts))
    with progress.stage("", 0.8, 1.0):
        return exchanged(merged, best, settings) if binds else best


def _merged(problem: Problem, n: int) -> Problem:
    """The same problem with few enough points to search on."""
    points = points_of(problem)
    count = max(MOST_ANNEALED, MERGED_A_FACILITY * (n + problem.fixed))
    if len(points.xy) <= count:
        return problem
    lumps = points.reduced(count)
    return replace(problem, density=PointMasses(lumps[:, X : Y + 1], lumps[:, MASS], points.market))


def _drawn(problem: Problem, n: int, seed: list[int]) -> Floats:
    """Sites at points, by chances in proportion to their travel so far; those left over, anywhere."""
    points, siting = points_of(problem), problem.siting
    rng = np.random.default_rng(seed)
    trips = np.full(len(points.xy), problem.size**2 + problem.size)
    sites = []
    for k in range(problem.fixed + n):
        travel = points.demand * trips
        if k < problem.fixed:
            site = problem.existing[k]
        elif travel.any():
            site = points.xy[rng.choice(len(travel), p=travel / travel.sum())]
        else:
            site = rng.uniform(problem.bounds[:2], problem.bounds[2:])
        trips = np.minimum(trips, distance(problem.metric, points.xy - site))
        sites.append(permitted(siting.arrays, *site))
    return fitted(problem, np.array(sites[problem.fixed :]))


def _annealed(problem: Problem, n: int, starts: list[Floats], settings: Settings) -> list[Floats]:
    """The best sites met, and the join of the chains' best parts. Capacities are ignored."""
    points = points_of(problem)
    rows = np.column_stack([points.demand / points.total, points.xy])
    total = n + problem.fixed
    touched = len(rows) * (min(1, 1.5 * NEIGHBOURS / total) + 0.01) + total / 10
    chains = settings.chains(CHAINS)
    moves = min(MOVES_A_FACILITY * max(n, 4), MOST_WORK * max(1, n / 20) ** 0.6 / touched)
    moves *= settings.effort * CHAINS / chains * (PRICED_SHARE if problem.priced else 1)
    shared = problem.fixed, problem.metric, problem.siting.arrays
    reduced = ReducedProblem(cloud_of(points, len(rows), problem.metric), *shared)
    found: list[Solution] = []
    for leg in range(LEGS):
        seeds = [[settings.seed, leg, k] for k in range(chains)]
        calls = [
            (rows, starts[k % len(starts)], *shared, math.ceil(moves / LEGS), seed, settings.deadline)
            for k, seed in enumerate(seeds)
        ]
        ends = sorted(tasks.results(anneal, calls, settings.executor), key=lambda each: each.value)
        found = sorted(found + ends, key=lambda each: each.value)
        # The best parts of all go on in one chain, and the others go on as they were.
        if found[0].value == 0:
            return [fitted(problem, found[0].sites[problem.fixed :])]
        joined = settled(reduced, found[0].sites, 0)
        for other in ends:
            joined = crossed(reduced, joined, settled(reduced, other.sites, 0))
        starts = [joined.sites, *(each.sites for each in ends[:-1])]
        progress.advance((leg + 1) / LEGS)
    best = [found[0].sites, joined.sites]
    return [fitted(problem, sites[problem.fixed :]) for sites in best]
