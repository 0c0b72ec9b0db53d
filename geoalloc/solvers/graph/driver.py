"""The search for a given number of facilities on a graph."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Floats, Ints
from geoalloc.errors import OptionError
from geoalloc.solvers.alternation import sla, with_best_regions
from geoalloc.solvers.graph.exchanges import Solution, anneal
from geoalloc.solvers.graph.hybrid import cost_of, hybrid
from geoalloc.solvers.graph.reduced import Reduced, random_plan, reduced_problem
from geoalloc.solvers.methods import Family
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.loads import closed
from geoalloc.space.problem import Layout, Problem, Start
from geoalloc.space.travel.places import Places
from geoalloc.space.travel.space import travel_space

CHAINS = 4
WORK = 8e7  # entries of the table that all chains read together
LEAST_SWEEPS = 6
MOST_SWEEPS = 400
HEATS = (0.02, 0.002)  # of one facility's travel

PRICED_WORK = 2e8
PRICED_MOVES = (40, 10)  # of a chain: at least, and for each facility


def family() -> Family:
    methods = {"sla": sla, "hybrid": hybrid}
    return Family(search, best_start, first_layout, methods.__getitem__, cost_of, takes_site_costs=True)


def first_layout(problem: Problem, sites: Floats, before: Layout | None) -> Layout:
    """The best regions, with each new site moved to the nearest place."""
    space = travel_space(problem)
    if len(new := sites[problem.fixed :]):
        places = _places_for(problem, len(new))
        sites = np.vstack([problem.existing, places.xy[places.nearest(space.network, new)]])
    if before is not None and not problem.scales and np.array_equal(sites, before.sites):
        return before
    return with_best_regions(problem, sites, before)


def best_start(problem: Problem, n: int, settings: Settings, warm: Floats | None) -> Start:
    starts = search(problem, n, settings, warm)
    if warm is not None and len(warm) == len(starts[0]):
        starts.append(warm)
    if len(starts) == 1:
        return starts[0]
    layouts = [first_layout(problem, sites, None) for sites in starts]
    return min(layouts, key=lambda layout: cost_of(problem, layout))


def search(problem: Problem, n: int, settings: Settings, warm: Floats | None = None) -> list[Floats]:
    """The existing sites, and the `n` best new ones on the table. `warm` may have another number."""
    space = travel_space(problem)
    modelling = tasks.meanwhile(partial(space.coarse, problem.fixed + n, rough=problem.priced))
    places = _places_for(problem, n)
    rng = np.random.default_rng(settings.seed)
    known = places.nearest(space.network, problem.existing[:0] if warm is None else warm[problem.fixed :])
    modelling.result()
    coarse, trials, reduced = reduced_problem(problem, n, known, settings.effort, rng)
    doors = places.nodes[trials]
    progress.advance(0.5)

    firsts = [random_plan(coarse, doors, n, rng) for _ in range(settings.chains(CHAINS))]
    firsts[0] = np.array(list(dict.fromkeys([*np.searchsorted(trials, known), *firsts[0]]))[:n])
    with progress.stage("", 0.5, 1.0):
        if problem.priced:
            quick = replace(settings, effort=settings.effort / 10, deadline=settings.deadline.part(0.2))
            unpriced = _annealed(reduced, firsts[:2], quick)
            best = _priced(problem, reduced, trials, np.resize(unpriced.chosen, n), settings)
        else:
            best = _annealed(reduced, firsts, settings)
    # With more facilities than places, some share one.
    return [np.vstack([problem.existing, places.xy[trials[np.resize(best.chosen, n)]]])]


def _places_for(problem: Problem, n: int) -> Places:
    places = travel_space(problem).places(problem.siting)
    if places.listed and n > len(places):
        raise OptionError(
            f"{n:,} facilities were asked for, but only {len(places):,} of the candidates can be reached by "
            "ground or road."
        )
    return places


def _annealed(reduced: Reduced, firsts: list[Ints], settings: Settings) -> Solution:
    """A chain from each of `firsts`, and then another among the places that any of them chose."""
    among = np.arange(len(reduced.costs))
    settled = anneal(reduced, firsts[0], among, np.zeros(2), [settings.seed], settings.deadline)
    minutes = reduced.minutes(settled.chosen)
    travel = (
        reduced.demand @ np.where(minutes < np.inf, minutes, 0) / (len(firsts[0]) + len(reduced.existing))
    )
    solutions: list[Solution] = []
    for leg, share in enumerate((0.9, 0.1)):
        entries = max(np.diff(reduced.table.starts)[among].sum(), 1)
        sweeps = min(share * WORK / entries, CHAINS * MOST_SWEEPS) * settings.effort / len(firsts)
        heats = np.append(travel * np.geomspace(*HEATS, max(LEAST_SWEEPS, round(sweeps))), [0, 0])
        calls = [
            (first, among, heats, [settings.seed, leg, k], settings.deadline)
            for k, first in enumerate(firsts)
        ]
        solutions += tasks.results(anneal, calls, settings.executor, common=reduced)
        firsts = [each.chosen for each in solutions]
        among = np.unique(firsts)
    return min(solutions, key=lambda each: each.value)


def _priced(problem: Problem, reduced: Reduced, trials: Ints, unpriced: Ints, settings: Settings) -> Solution:
    """Chains that begin at the best plan without prices, and where the demand is."""
    from geoalloc.solvers.graph.priced import PricedProblem

    space, n = travel_space(problem), len(unpriced)
    places = space.places(problem.siting)
    sizes = np.full(len(trials), problem.capacity) if places.capacities is None else places.capacities[trials]
    capacities = np.append(sizes, problem.existing_capacities)
    capacities = np.where(closed(problem, capacities), 0, np.minimum(capacities, 2 * problem.density.total))
    priced = PricedProblem(reduced, capacities, problem.costs, places.listed, space.unreached_trip)
    rng = np.random.default_rng(settings.seed)
    firsts = [unpriced, *(priced.where_demand_is(n, rng) for _ in range(settings.chains(2) - 1))]
    if np.ptp(capacities[: len(trials)]):
        firsts.append(np.argsort(-sizes, kind="stable")[:n])
    least, each = PRICED_MOVES
    moves = min(least + each * n, PRICED_WORK / max(len(reduced.table.patches), 1))
    moves = round(moves * settings.effort * 2 / settings.chains(2))
    calls = [(first, moves, [settings.seed, k], settings.deadline) for k, first in enumerate(firsts)]
    return min(
        tasks.results(PricedProblem.chain, calls, settings.executor, common=priced),
        key=lambda each: each.value,
    )
