"""How many facilities: the cheapest number, and plans for a run of numbers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Floats
from geoalloc.density.layers.points import PointMasses
from geoalloc.errors import OptionError
from geoalloc.solvers.alternation import evaluated, with_best_regions
from geoalloc.solvers.methods import family_of, search_and_finish
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.planar import metrics
from geoalloc.space.problem import Layout, Outcome, Problem, sites_of

SCOUTING_EFFORT = 0.15
MISSES = 3  # the curve may rise and fall again, so look this far past a rise
CLOSE_CALL = 3e-3  # a scouted plan may be about this much dearer than a searched one
FINALISTS = 3
RUN_LENGTH = 8  # of a sweep's numbers, for each task


class _Scouted(NamedTuple):
    cost: float  # as `Family.cost` has it
    possible: bool
    travel: float
    sites: Floats


def cheapest_plan(
    problem: Problem, method: str, choices: range, settings: Settings
) -> tuple[Outcome, list[tuple[int, float]]]:
    """Return the cheapest plan with a number of new facilities in `choices`, and the cost of each tried."""
    with progress.stage("Choosing the number", 0.0, 0.5):
        quick = replace(
            settings, effort=settings.effort * SCOUTING_EFFORT, deadline=settings.deadline.part(0.5)
        )
        scouted = _scout(problem, choices, quick)
    curve = {n: each.cost for n, each in scouted.items()}
    ranked = sorted(curve, key=curve.__getitem__)
    margin = CLOSE_CALL * problem.costs.transport * scouted[ranked[0]].travel
    finalists = [n for n in ranked[:FINALISTS] if curve[n] <= curve[ranked[0]] + margin]
    outcomes = {}
    for k, n in enumerate(finalists):
        with progress.stage("", 0.5 + k / 2 / len(finalists), 0.5 + (k + 1) / 2 / len(finalists)):
            share = replace(settings, deadline=settings.deadline.part(1 / (len(finalists) - k)))
            outcomes[n] = _plan(problem, method, n, share, scouted[n].sites)
        curve[n] = outcomes[n].history[-1][1]
    best = min(outcomes.values(), key=lambda outcome: family_of(problem).cost(problem, outcome.layout))
    return best, sorted((n, cost) for n, cost in curve.items() if scouted[n].possible or n in outcomes)


def _scout(problem: Problem, choices: range, settings: Settings) -> dict[int, _Scouted]:
    """Home in by the law that travel falls as a power of n, then walk both ways while it may pay."""
    tried: dict[int, _Scouted] = {}
    family = family_of(problem)

    def cost(n: int) -> float:
        if n not in tried:
            warm = tried[min(tried, key=lambda other: abs(other - n))].sites if tried else None
            start = family.search(problem, n, settings, warm)[0] if n else problem.existing
            sites = sites_of(start)
            layout = with_best_regions(problem, sites, start if isinstance(start, Layout) else None)
            if problem.scales:
                layout = with_best_regions(problem, sites, layout)
            travel, total = problem.figures(layout)
            judged = family.cost(problem, layout)
            tried[n] = _Scouted(judged, judged == total, travel, sites)
            progress.advance(1 - 0.85 ** len(tried))
        return tried[n].cost

    n, power = max(choices[0], min(8, choices[-1])), metrics.power(problem.metric) / 2
    while n not in tried and len(tried) < 8:
        cost(n)
        total, pull = (
            n + problem.fixed,
            power * problem.costs.transport * tried[n].travel / problem.costs.fixed,
        )
        wanted = (pull * total**power) ** (1 / (1 + power)) - problem.fixed
        if isinstance(problem.density, PointMasses):
            wanted = min(wanted, len(problem.density.xy))
        if problem.siting.candidates is None and wanted > 2 * choices[-1] and total >= 50:
            raise OptionError(
                f"A fixed cost of {problem.costs.fixed:g} calls for about {wanted:,.0f} facilities, and the "
                f"limit is {choices[-1]:,}. Check the costs' units, or give the number."
            )
        n = (
            n
            if abs(wanted - n) < 0.04 * n
            else max(choices[0], min(round(min(wanted, 8 * total)), choices[-1]))
        )

    for direction in (1, -1):
        n, misses = min(tried, key=cost), 0
        while misses < MISSES and not settings.deadline.passed():
            least, n = min(map(cost, tried)), n + direction * max(1, n // 25)
            if n not in choices and (n := choices[-1] if direction > 0 else choices[0]) in tried:
                break
            misses = 0 if cost(n) < least else misses + 1
    return tried


def plans_for(problem: Problem, method: str, numbers: Sequence[int], settings: Settings) -> list[Outcome]:
    """A plan for each of the ascending `numbers`; within a run, each starts from its neighbour's."""
    runs = [numbers[k : k + RUN_LENGTH] for k in range(0, len(numbers), RUN_LENGTH)]
    outcomes: list[Outcome] = []
    if settings.executor is not None:
        calls = [(method, run, replace(settings, executor=None)) for run in runs]
        for done in tasks.results(_run, calls, settings.executor, common=problem):
            outcomes += done
            progress.advance(len(outcomes) / len(numbers))
        return outcomes
    for run in runs:
        done_before, deadline = (
            len(outcomes),
            settings.deadline.part(len(run) / (len(numbers) - len(outcomes))),
        )
        with progress.stage("", done_before / len(numbers), (done_before + len(run)) / len(numbers)):
            outcomes += _run(problem, method, run, replace(settings, deadline=deadline))
    return outcomes


def _run(problem: Problem, method: str, numbers: Sequence[int], settings: Settings) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for k, n in enumerate(numbers):
        share = replace(settings, deadline=settings.deadline.part(1 / (len(numbers) - k)))
        with progress.stage("", k / len(numbers), (k + 1) / len(numbers)):
            outcomes.append(_plan(problem, method, n, share, outcomes[-1].layout.sites if outcomes else None))
    return outcomes


def _plan(problem: Problem, method: str, n: int, settings: Settings, warm: Floats | None) -> Outcome:
    return (
        search_and_finish(problem, method, n, settings, warm) if n else evaluated(problem, settings.deadline)
    )
