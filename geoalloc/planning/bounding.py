"""A cost below which no plan for a question lies."""

from dataclasses import replace

import numpy as np
import shapely
from threadpoolctl import threadpool_limits

from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Deadline, stage
from geoalloc.errors import option, warn
from geoalloc.planning.answering.shapes import plan_shapes
from geoalloc.planning.asking.closing import closable
from geoalloc.planning.asking.feasibility import fewest_new, most_new
from geoalloc.planning.asking.question import Question
from geoalloc.solvers.alternation import OVERLOAD_ALLOWED
from geoalloc.solvers.bound.ascent import Count
from geoalloc.solvers.bound.existing import Existing
from geoalloc.solvers.bound.rounds import OutOfTime, Relaxation, least_travel
from geoalloc.solvers.methods import search_and_finish
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.loads import merit, pool_holders
from geoalloc.space.problem import Layout, Outcome, Problem
from geoalloc.space.siting import Siting

GUIDE_EFFORT = 0.05
GUIDE_SHARE = 0.15  # of the progress bar, and of the time that is left
MOST_TIMED_CANDIDATES = 20_000  # each takes a search of its own


def lower_bound(question: Question, outcome: Outcome, *, n_given: bool, settings: Settings) -> float | None:
    """None, with a warning, where there is no bound. The outcome gives the number and a guide, no more."""
    if objection := _objection(question):
        warn(f"There is no bound {objection}.")
        return None
    problem, existing = _before_closing(question)
    problem = _with_allowed_overload(problem)
    costs = problem.costs
    choices = range(fewest_new(problem) or 0, most_new(problem) + 1)
    if n_given:
        choices = _numbers_of(question, outcome.layout)
    served, rate = problem.density.total, 0.0
    if question.terrain is not None and costs.capacity:
        problem, served, rate = _with_the_unreached_spared(problem, existing, choices[0])
    capacity_cost = _least_capacity_cost(problem, choices[-1], served) + rate * (
        problem.density.total - served
    )
    try:
        with stage("", 0.0, GUIDE_SHARE):
            # Balancing loads cannot be cut short, so another search would leave the proof no time.
            hurried = outcome.timed_out and problem.limited
            guide = outcome.layout if hurried else _guide(question.problem, outcome.layout, settings)
        # BLAS gains nothing here, and its idle threads would spin on the cores that the kernels need.
        with stage("Proving the bound", GUIDE_SHARE, 1.0), threadpool_limits(1, "blas"):
            # Only a low site cost, or more room, makes a candidate worth taking twice.
            tempting = problem.site_cost is not None or problem.limited
            distinct = tempting and problem.siting.candidates is not None
            count = Count(choices, costs.fixed / costs.transport, distinct)
            travel = _travel(question, problem, existing, guide, count, settings.deadline)
    except OutOfTime:
        travel = np.zeros(len(choices))
    if settings.deadline.passed():
        warn("The time limit cut the proof short. The bound holds, but more time would raise it.")
    varying = costs.transport * travel + capacity_cost
    # The density's sums are themselves true only to its tolerance.
    return float((varying * (1 - problem.density.tolerance) + costs.fixed * np.array(choices)).min())


def _objection(question: Question) -> str | None:
    candidates = question.problem.siting.candidates
    if candidates is None and question.terrain is not None:
        return f"under travel time, unless {option('candidates')} lists the sites"
    if candidates is None and question.problem.site_cost is not None:
        return f"with site costs, unless {option('candidates')} lists the sites"
    if candidates is not None and question.terrain is not None and len(candidates) > MOST_TIMED_CANDIDATES:
        return f"under travel time for more than {MOST_TIMED_CANDIDATES:,} candidates"
    return None


def _before_closing(question: Question) -> tuple[Problem, Existing]:
    """The problem in which it is still open which facilities close."""
    problem = question.problem
    free = np.zeros(problem.fixed, bool)
    if question.closing is not None and question.existing is not None:
        free[closable(question, 0)] = True
    if not free.any():
        return problem, Existing.of(problem, free, 0)
    today = question.today
    kept = np.column_stack([problem.existing, problem.existing_capacities])[~free]
    free = np.ones(today.fixed, bool)
    for row in kept:
        alike = free & (np.column_stack([today.existing, today.existing_capacities]) == row).all(axis=1)
        free[alike.argmax()] = False
    return today, Existing.of(today, free, today.fixed - problem.fixed)


def _with_allowed_overload(problem: Problem) -> Problem:
    """Loads count as balanced while they are a little over, so such plans must be covered too."""
    more = 1 + OVERLOAD_ALLOWED
    siting = problem.siting
    if siting.capacities is not None:
        siting = Siting(siting.area, siting.candidates, siting.capacities * more)
    existing = problem.existing_capacities * more
    return replace(problem, siting=siting, capacity=problem.capacity * more, existing_capacities=existing)


def _numbers_of(question: Question, layout: Layout) -> range:
    """The number asked for; and fewer, if the plan will drop some that serve no land, and their cost."""
    problem = question.problem
    n = len(layout.sites) - problem.fixed
    if layout.demand[problem.fixed :].all() or not (problem.costs.fixed or problem.site_cost):
        return range(n, n + 1)
    layout = problem.space.well_inside(problem, layout)
    holders = pool_holders(problem, layout.sites) if problem.limited else np.arange(len(layout.sites))
    landless = shapely.is_empty(plan_shapes(question, layout, None)[0][holders[problem.fixed :]])
    return range(n - int(landless.sum()), n + 1)


def _guide(problem: Problem, layout: Layout, settings: Settings) -> Layout:
    """The plan, or that of a quick search if it has less travel: a poor guide makes a weak bound."""
    if settings.deadline.passed():
        raise OutOfTime
    n = len(layout.sites) - problem.fixed
    if n == 0 or problem.site_cost is not None:
        return layout
    travel_only = replace(problem, costs=replace(problem.costs, capacity=0.0))
    quick = replace(settings, effort=GUIDE_EFFORT, deadline=settings.deadline.part(GUIDE_SHARE))
    found = search_and_finish(travel_only, "hybrid", n, quick).layout
    return min(layout, found, key=lambda each: merit(travel_only, each))


def _travel(
    question: Question, problem: Problem, existing: Existing, guide: Layout, count: Count, deadline: Deadline
) -> Floats:
    if deadline.passed():
        raise OutOfTime
    relaxation: Relaxation
    if question.terrain is None:
        from geoalloc.solvers.bound.plane import PlanarRelaxation

        ready = 0.1
        relaxation = PlanarRelaxation(problem, existing, guide, count, deadline.part(0.3))
    else:
        from geoalloc.solvers.bound.network import NetworkRelaxation

        ready = 0.6
        with stage("", 0.0, ready):
            relaxation = NetworkRelaxation(problem, existing, guide, count, deadline)
    with stage("", ready, 1.0):
        return least_travel(relaxation, count, deadline)


def _with_the_unreached_spared(
    problem: Problem, existing: Existing, fewest: int
) -> tuple[Problem, float, float]:
    """The unreached have no capacity cost. So only demand that every plan serves is sure to bear it.

    Returns that demand, and a rate to charge for the rest, which the problem takes off their penalty.
    """
    from geoalloc.solvers.bound.network import surely_served
    from geoalloc.space.travel.space import travel_space

    space, costs = travel_space(problem), problem.costs
    served = float(space.demand[surely_served(problem, existing, fewest)].sum())
    minutes = 0.0 if problem.scales else min(costs.capacity / costs.transport, space.unreached_trip)
    spared = replace(space, unreached_trip=space.unreached_trip - minutes)
    return replace(problem, space=spared), served, minutes * costs.transport


def _least_capacity_cost(problem: Problem, n: int, demand: float) -> float:
    """The cost is concave in a load, so it is least when the largest facilities are filled first."""
    own = problem.siting.capacities
    new = np.full(n, problem.capacity) if own is None else np.sort(own)[::-1][:n]
    largest_first = np.sort(np.append(problem.existing_capacities, new))[::-1]
    served = np.minimum(np.cumsum(largest_first), demand)
    return float(problem.capacity_costs(np.diff(served, prepend=0.0)).sum())
