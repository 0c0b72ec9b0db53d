"""The refusal of a standard that is ill posed or cannot be met, with the best share that can and why."""

import math

import numpy as np

from geoalloc._support import checks
from geoalloc.errors import OptionError, option
from geoalloc.options import MAX_FACILITIES, Asking
from geoalloc.outputs.text.numbers import amount, count, exact
from geoalloc.planning.asking.feasibility import most_new
from geoalloc.planning.asking.question import Question
from geoalloc.solvers.cover.judging import Verdict
from geoalloc.solvers.cover.standards import Standards, most_capacity

ROUNDING = 1e-9
HOPELESS = 0.7  # of the share; a rough estimate below this needs no search to confirm it
CLOUD_ERROR = 2e-3  # of a share, on groups of continuous demand


def check_two_of_three(asked: Asking) -> None:
    given = [name for name in ("n", "within", "share") if getattr(asked, name) is not None]
    if len(given) != 2:
        got = {0: "none was", 1: f"only {''.join(given)} was", 3: "all three were"}[len(given)]
        raise OptionError(
            f"Give two of the number of facilities (-n; n= in Python), {option('within')} and "
            f"{option('share')}, and cover finds the best third; {got} given."
        )


def check_combines(question: Question, asked: Asking) -> None:
    for name in ("site_cost", "method"):
        if getattr(asked, name) != getattr(Asking, name):
            raise OptionError(f"The search for coverage takes no {option(name)}. Leave it out.")
    if question.problem.scales:
        raise OptionError(
            "cover takes no economies of scale, which would send people past their nearest facility. "
            "Leave the scale exponent at 1."
        )


def check_number(question: Question, n: int | None, close: int) -> None:
    problem = question.problem
    if n is None:
        return
    if n == 0 and close == problem.fixed:
        raise OptionError("With no new facility, and no existing one that stays, nobody is served. Raise n.")
    if question.candidates is not None and n > most_new(problem):
        raise OptionError(
            f"{n:,} facilities were asked for, but {question.candidates.name} has only {most_new(problem):,} "
            "usable candidates."
        )
    checks.whole_number("n, with any existing facilities,", n + problem.fixed, least=1, most=MAX_FACILITIES)


def check_attainable(question: Question, standards: Standards, share: float, n: int | None) -> None:
    """Refuse at once what no search could meet. The reach is the question's, if it has one."""
    problem = question.problem
    total = problem.density.total
    reach = question.within or standards.field.longest_reach
    demand, trips = standards.field.least_trips()
    near = demand[trips <= reach].sum() / total
    room = most_capacity(problem, most_new(problem) if n is None else n) / total
    if room < min(share, near) - ROUNDING:
        raise _refusal(question, share, n, f"at most {_percent(room, share)} can", _too_small(question, n))
    sure = share == 1 or standards.field.sharp
    if near < share - (ROUNDING if sure else CLOUD_ERROR):
        stranded = 1 - demand[np.isfinite(trips)].sum() / total
        cause = _too_far(
            question, 1 - near - stranded, stranded, float(trips[np.isfinite(trips)].max(initial=0))
        )
        raise _refusal(question, share, n, f"at most {_percent(near, share)} can", cause)
    most = most_new(problem)
    if (
        n is None
        and (densest := standards.field.densest_share(reach, most + problem.fixed)) < share * HOPELESS
    ):
        cause = "The reach is too short for so few. Lengthen it, or lower the share."
        best = (
            f"{_new(most)}, the most that there can be, would cover about {_percent(densest, share)} at best"
        )
        raise _refusal(question, share, n, best, cause)


def check_met(question: Question, verdict: Verdict, share: float, n: int | None) -> None:
    """Refuse what the search did not meet, with as many facilities as it may use."""
    if verdict.meets(share):
        return
    problem = question.problem
    new = len(verdict.sites) - problem.fixed
    causes = []
    if verdict.layout.unreached:
        causes.append(
            f"A demand of {amount(verdict.layout.unreached)} is unreached: it lives on land from which no "
            f"way leads to any of them. Allow more facilities, or add a ferry to {option('roads')}."
        )
    if problem.limited:
        causes.append("A facility covers no more than its capacity; larger ones may meet the standard.")
    if n is None and question.candidates is not None:
        causes.append(f"{question.candidates.name} has too few candidates. Add some, or lengthen the reach.")
    elif n is None:
        causes.append("Lengthen the reach, or lower the share.")
    best = f"the best found for {_new(new)} is {_percent(verdict.share, share)}"
    raise _refusal(question, share, n, best, " ".join(causes))


def _refusal(question: Question, share: float, n: int | None, best: str, cause: str) -> OptionError:
    given = f"by {_new(n)}" if n is not None else f"within {_reach(question)}"
    return OptionError(
        f"{exact(round(100 * share, 10))}% of the demand cannot be covered {given}: {best}. {cause}"
    )


def _too_small(question: Question, n: int | None) -> str:
    problem = question.problem
    room = most_capacity(problem, most_new(problem) if n is None else n)
    who = "The facilities" if n is not None else "Even all the facilities that could be built"
    return (
        f"There is too little capacity. {who} have room for {amount(room)}, and the market has "
        f"{amount(problem.density.total)}. Raise the capacities, or lower the share."
    )


def _too_far(question: Question, far: float, stranded: float, longest: float) -> str:
    causes = []
    total = question.problem.density.total
    if stranded > ROUNDING:
        causes.append(
            f"A demand of {amount(stranded * total)} is unreached: no way leads from its land to any place "
            f"where a facility may stand. If one is missing, such as a ferry, add it to {option('roads')}."
        )
    if far > ROUNDING:
        places, way_out = "land that is open to building", "Open more land"
        if question.candidates is not None:
            places, way_out = "every candidate", "There are too few candidates: add some"
        causes.append(
            f"A demand of {amount(far * total)} is farther than that from {places}, by up to "
            f"{amount(longest - (question.within or 0))} {question.problem.space.unit}. "
            f"{way_out}, or lengthen the reach."
        )
    return " ".join(causes)


def _new(n: int) -> str:
    return count(n, "new facility", "new facilities")


def _reach(question: Question) -> str:
    return f"{exact(question.within or 0)} {question.problem.space.unit}"


def _percent(best: float, share: float) -> str:
    """Rounded down, with figures enough to tell it from `share`."""
    digits = min(max(1, math.ceil(-math.log10(max(100 * (share - best), 1e-9)))), 7)
    return f"{math.floor((min(best, share - 1e-9) * 100 + 1e-9) * 10**digits) / 10**digits:.{digits}f}%"
