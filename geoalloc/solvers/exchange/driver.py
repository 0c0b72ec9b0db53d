"""The best plan when some existing facilities close, or sites differ in cost."""

from dataclasses import replace

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.progress import Deadline
from geoalloc.errors import OptionError
from geoalloc.solvers.alternation import with_best_regions
from geoalloc.solvers.exchange.choice import Choice, Closure, listed, other_closures, polished, shaken
from geoalloc.solvers.exchange.places import all_listed, first_places, places_around
from geoalloc.solvers.exchange.table import descend
from geoalloc.solvers.methods import family_of, finish, search_and_finish
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.problem import Layout, Outcome, Problem
from geoalloc.space.sketch import Sketch

GROUPS = (4000, 20_000)
GROUPS_A_FACILITY = 12
SPOTS = (500, 3000)
SPOTS_A_FACILITY = 8
REFINEMENTS = 18
RIVALS = 3
CLOSE_CALL = {False: 0.01, True: 0.15}  # of the cost on the table, which knows no prices
SCOUTING_EFFORT = 0.15
MOST_STEPS = 30


def reshape(
    problem: Problem, n: int | None, closure: Closure, method: str, settings: Settings
) -> tuple[Ints, Outcome]:
    """The existing facilities that stay, and the plan. Without `n`, the costs choose the number."""
    with progress.stage("Choosing the sites", 0.0, 0.4):
        choice = _chosen(problem, n, closure, replace(settings, deadline=settings.deadline.part(0.4)))
    with progress.stage("", 0.4, 1.0):
        if problem.site_cost is None and len(choice.new) and not all_listed(problem):
            return _searched(choice, method, settings)
        choice, layout, history = polished(choice, settings)
        problem = problem.keeping(choice.kept)
        if problem.site_cost is None and len(choice.new):
            return choice.kept, finish(problem, method, layout, settings.deadline)
        free = len(choice.new) and not all_listed(problem)
        if free:
            layout = _settled(problem, layout, settings.deadline)
        late = settings.deadline.passed()
        outcomes = [Outcome(layout, [*history, problem.figures(layout)], not late, late)]
        family = family_of(problem)
        if free and family.takes_site_costs and not late:
            # That search knows the junctions, but not the cheap plots between the nodes.
            outcomes.append(search_and_finish(problem, method, len(choice.new), settings, layout.sites))
        return choice.kept, min(outcomes, key=lambda outcome: family.cost(problem, outcome.layout))


def _chosen(problem: Problem, n: int | None, closure: Closure, settings: Settings) -> Choice:
    expected = 100 if n is None else n
    groups = int(np.clip(GROUPS_A_FACILITY * (problem.fixed + expected), *GROUPS))
    sketch = problem.space.sketch(problem, groups, int(np.clip(SPOTS_A_FACILITY * expected, *SPOTS)))
    places = first_places(problem, sketch.spots, expected) if n != 0 else np.empty((0, 2))
    if len(places) < (n or 0):
        raise OptionError(
            f"{n:,} facilities were asked for, but only {len(places):,} places were found for them."
        )
    choice = shaken(listed(problem, sketch, closure, places, n), settings)
    if n is None and not all_listed(problem) and len(choice.new) > len(places) / 3:
        raise OptionError(
            f"These costs call for more than {len(places) // 3:,} new facilities, which is more than can be "
            "chosen here. Check the costs' units, or give the number."
        )
    if problem.site_cost is None or all_listed(problem) or not len(choice.new):
        return choice
    return _refined(choice, sketch, closure, settings.deadline)


def _refined(choice: Choice, sketch: Sketch, closure: Closure, deadline: Deadline) -> Choice:
    """Try places ever closer around the chosen ones."""
    problem = choice.problem
    radius = np.sqrt(problem.density.market.area / len(choice.sites)) / 4
    for step in range(REFINEMENTS):
        if deadline.passed():
            break
        n = len(choice.new)
        finer = listed(problem, sketch, closure, places_around(problem, choice.new, radius / 1.45**step), n)
        is_open = np.append(choice.is_open[: len(closure.closable)], np.arange(len(finer.places)) < n)
        descend(finer.table, is_open)
        choice = finer.opening(is_open)
    return choice


def _settled(problem: Problem, layout: Layout, deadline: Deadline) -> Layout:
    """Allocate and locate in turn; a site moves only if that saves more travel than its new place costs."""

    def costs(layout: Layout) -> Floats:
        return problem.costs.transport * layout.travel + problem.site_costs(layout.sites)

    for _ in range(MOST_STEPS):
        moved = problem.space.locate(problem, layout.regions, layout.sites)
        pays = costs(moved) < costs(layout) * (1 - 1e-6)
        if deadline.passed() or not pays.any():
            break
        trial = with_best_regions(problem, np.where(pays[:, None], moved.sites, layout.sites), layout)
        if problem.figures(trial)[1] >= problem.figures(layout)[1]:
            break
        layout = trial
    return layout


def _searched(choice: Choice, method: str, settings: Settings) -> tuple[Ints, Outcome]:
    """Judge closures that are about as good by a quick search each, and give the best a full one."""

    def search(choice: Choice, settings: Settings) -> Outcome:
        problem = choice.problem.keeping(choice.kept)
        return search_and_finish(problem, method, len(choice.new), settings, choice.sites)

    priced = choice.problem.priced
    limit = choice.value * (1 + CLOSE_CALL[priced])
    field = [choice, *(each for each in other_closures(choice, RIVALS * (1 + priced)) if each.value <= limit)]
    costs = []
    for k, each in enumerate(field if len(field) > 1 else []):
        with progress.stage("", k / len(field) / 2, (k + 1) / len(field) / 2):
            deadline = settings.deadline.part(1 / (2 * len(field) - k))
            quick = replace(settings, effort=settings.effort * SCOUTING_EFFORT, deadline=deadline)
            costs.append(search(each, quick).history[-1][1])
    best = field[int(np.argmin(costs or [0]))]
    with progress.stage("", 0.5, 1.0):
        return best.kept, search(best, settings)
