"""How many new facilities a question allows, and the refusal of other numbers."""

import math
from dataclasses import replace

import numpy as np

from geoalloc._support import checks
from geoalloc.errors import OptionError, option, warn
from geoalloc.options import MAX_FACILITIES, NO_CAPACITY
from geoalloc.planning.asking.building_land import closed_notice
from geoalloc.planning.asking.question import Question
from geoalloc.solvers.alternation import with_best_regions
from geoalloc.space.loads import closed
from geoalloc.space.problem import Problem


def fewest_new(problem: Problem) -> int | None:
    """The fewest new facilities that have room for all demand; None if no number has."""
    total = problem.density.total
    short = total * (1 - 1e-9) - np.minimum(problem.existing_capacities, total).sum()
    if short <= 0:
        return 0
    own = problem.siting.capacities
    if own is None:
        too_small = problem.capacity < short / MAX_FACILITIES
        return None if too_small else max(1, math.ceil(short / problem.capacity))
    enough = np.cumsum(np.sort(np.minimum(own, total))[::-1]) >= short
    return int(enough.argmax()) + 1 if enough.any() else None


def most_new(problem: Problem) -> int:
    candidates = problem.siting.candidates
    room = MAX_FACILITIES - problem.fixed
    return room if candidates is None else min(room, len(candidates))


def check_possible(question: Question, n: int) -> None:
    """Refuse `n` new facilities if they cannot stand, or cannot serve all demand."""
    problem = question.problem
    fewest = fewest_new(question.problem)
    if question.candidates is not None and n > most_new(problem):
        raise OptionError(
            f"{n:,} facilities were asked for, but {question.candidates.name} has only {most_new(problem):,} "
            "usable candidates."
        )
    checks.whole_number("n, with any existing facilities,", n + problem.fixed, least=1, most=MAX_FACILITIES)
    _warn_of_closed(question)
    if fewest is not None and n >= fewest:
        return
    if n == 0 and question.terrain and _has_room_for_the_reached(problem):
        return
    own = problem.siting.capacities
    limits = np.append(
        problem.existing_capacities, np.full(n, problem.capacity) if own is None else np.sort(own)[::-1][:n]
    )
    who = f"{problem.fixed:,} existing and {n:,} new" if problem.fixed and n else f"{len(limits):,}"
    each = f" of {_figure(limits[0])}" if np.ptp(limits) == 0 else ""
    serve = f"facility{each} serves" if len(limits) == 1 else f"facilities{each} serve"
    if fewest is None and own is not None:
        way_out = "even all the candidates together are too small"
    elif fewest is None or n == 0:
        way_out = f"raise the capacities, or set {option('capacity')} to {NO_CAPACITY}"
    else:
        way_out = f"at least {fewest:,}{' new ones' * (problem.fixed > 0)} are needed"
    raise OptionError(
        f"{who} {serve} {_figure(limits.sum())}; the market has {_figure(problem.density.total)}; {way_out}."
    )


def _has_room_for_the_reached(problem: Problem) -> bool:
    """Those who can reach no facility need no room in one."""
    capacities = problem.existing_capacities
    if not (is_open := ~closed(problem, capacities)).any():
        return False
    sites = problem.existing[is_open]
    unlimited = replace(problem, existing=sites, existing_capacities=np.full(len(sites), math.inf))
    return bool(capacities.sum() >= with_best_regions(unlimited, sites).demand.sum() * (1 - 1e-9))


def _warn_of_closed(question: Question) -> None:
    given = question.existing
    shut = np.flatnonzero(closed(question.problem, question.problem.existing_capacities))
    if given is not None and len(shut):
        warn(closed_notice(given, shut, "will serve nobody"))


def range_to_choose_from(question: Question) -> range:
    problem = question.problem
    if not problem.costs.fixed > 0:
        raise OptionError(
            "Give the number of facilities (-n; n= in Python), or a fixed cost above 0 by which to choose it "
            "(--fixed-cost; costs=Costs(fixed=...) in Python)."
        )
    check_possible(question, most_new(problem))
    return range(fewest_new(problem) or 0, most_new(problem) + 1)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
