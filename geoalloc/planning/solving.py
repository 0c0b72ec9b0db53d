"""The questions: where to build, how good given sites are, and where in given regions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from geoalloc._support import checks
from geoalloc._support.progress import Deadline, advance, listening, stage
from geoalloc.errors import OptionError, recorded_warnings
from geoalloc.geometry.shapes import areas_of
from geoalloc.inputs.sources import source_paths
from geoalloc.options import NO_CAPACITY, Asking
from geoalloc.planning.answering.answer import answer
from geoalloc.planning.asking.districts import district_sitings, read_districts
from geoalloc.planning.asking.feasibility import check_possible, range_to_choose_from
from geoalloc.planning.asking.question import Question, pose
from geoalloc.planning.asking.start import read_start
from geoalloc.planning.demand import MarketDemand
from geoalloc.planning.run import SOLVING_SHARE, Run, search_settings, warn_if_unfinished
from geoalloc.record import Answer
from geoalloc.solvers.alternation import evaluated
from geoalloc.solvers.count import cheapest_plan, plans_for
from geoalloc.solvers.methods import check_applies, finish, search_and_finish
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.problem import Outcome

if TYPE_CHECKING:
    from geoalloc._support.forms import LayerLike, SitesLike
    from geoalloc.planning.reshaping import Reshaping


def solve(demand: MarketDemand, asked: Asking) -> Answer:
    settings, options = search_settings(asked)
    with listening(asked.progress), recorded_warnings() as warnings:
        question = pose(demand, asked)
        n = None if asked.n is None else int(asked.n)
        run = Run("solve", asked.method, warnings, options, largest_first=asked.start is None)
        searching = replace(settings, deadline=settings.deadline.part(0.5)) if asked.bound else settings
        searched = SOLVING_SHARE / 3 if asked.bound else SOLVING_SHARE
        with stage("", 0.0, searched):
            if reshaping := _reshaping(question, asked, [n]):
                question, outcome, method = reshaping.plan(n, searching)
                run = replace(run, method=method)
            else:
                outcome, curve = _placed(question, asked, n, searching, options)
                run = replace(run, cost_curve=curve)
        warn_if_unfinished(question, outcome, run.method)
        if asked.bound:
            from geoalloc.planning.bounding import lower_bound

            n_given = n is not None or asked.start is not None
            with stage("", searched, SOLVING_SHARE):
                run = replace(run, bound=lower_bound(question, outcome, n_given=n_given, settings=settings))
        with stage("Drawing the regions", SOLVING_SHARE, 1.0):
            return answer(question, outcome, run)


def _reshaping(question: Question, asked: Asking, numbers: Iterable[int | None]) -> Reshaping | None:
    if not asked.close and asked.site_cost is None:
        return None
    from geoalloc.planning.reshaping import Reshaping

    reshaping = Reshaping(question, asked)
    for n in numbers:
        reshaping.check(n)
    return reshaping


def _placed(
    question: Question, asked: Asking, n: int | None, settings: Settings, options: dict[str, Any]
) -> tuple[Outcome, list[tuple[int, float]]]:
    """The plan; and the cost of each number tried, where that was to be chosen."""
    problem = question.problem
    first = None
    if asked.start is not None:
        options["start"], first = read_start(question, asked.start, n)
        n = len(first) - problem.fixed
    if n is not None:
        check_possible(question, n)
    check_applies(asked.method, problem, n)
    if first is not None:
        return finish(problem, asked.method, first, settings.deadline), []
    if n is not None:
        return search_and_finish(problem, asked.method, n, settings), []
    return cheapest_plan(problem, asked.method, range_to_choose_from(question), settings)


def evaluate(demand: MarketDemand, facilities: SitesLike, asked: Asking) -> Answer:
    if facilities is None:
        raise OptionError("evaluate needs facilities: a layer or table of points, or a list of (x, y).")
    with listening(asked.progress), stage("Drawing the regions", 0.0, 1.0), recorded_warnings() as warnings:
        question = pose(demand, replace(asked, existing=facilities))
        check_possible(question, 0)
        outcome = evaluated(question.problem, Deadline())
        method = "priced" if question.problem.priced else "nearest"
        warn_if_unfinished(question, outcome, method)
        return answer(question, outcome, Run("evaluate", method, warnings, {}))


def locate(demand: MarketDemand, districts: LayerLike, asked: Asking) -> Answer:
    with listening(asked.progress), stage("Finding the sites", 0.0, 1.0), recorded_warnings() as warnings:
        question = pose(demand, replace(asked, capacity=NO_CAPACITY))
        question.sources.extend(source_paths(districts))
        del question.options["capacity"]
        problem = question.problem
        name, given = read_districts(demand, districts, "districts", must_cover=False)
        lands = shapes = question.projector.onto(given.shapes, demand.market.crs)
        if asked.allowed is not None or asked.forbidden is not None:
            lands = np.array([areas_of(land) for land in shapely.intersection(shapes, problem.siting.area)])
        layout = problem.space.locate_in(
            problem, shapes, district_sitings(problem.siting, name, given, lands)
        )
        layout = problem.space.well_inside(problem, layout, lands)
        outcome = Outcome(layout, [problem.figures(layout)], True)
        return answer(question, outcome, Run("locate", "best site", warnings, {"districts": name}), given)


def sweep(demand: MarketDemand, n: Iterable[int], asked: Asking) -> dict[int, Answer]:
    checks.question(asked)
    if not isinstance(n, Iterable) or isinstance(n, str):
        raise OptionError(f"n must be a range or a list of numbers, such as range(5, 31), not {n!r}.")
    listed = list(islice(n, checks.MAX_SWEEP + 1))
    checks.whole_number("The count of numbers in a sweep", len(listed), least=1, most=checks.MAX_SWEEP)
    numbers = sorted({checks.whole_number("n", each, least=int(asked.existing is None)) for each in listed})
    if asked.objective == "cover":
        from geoalloc.planning.covering.questions import cover_each

        answers = cover_each(demand, numbers, asked)
    else:
        answers = _solve_each(demand, numbers, asked)
    if asked.within is not None:
        infos = {k: each.record.info for k, each in answers.items()}
        curve = [[k, (info.within or 0) / info.all_demand] for k, info in infos.items()]
        for info in infos.values():
            info.cover_curve.extend(curve)
    return answers


def _solve_each(demand: MarketDemand, numbers: list[int], asked: Asking) -> dict[int, Answer]:
    settings, options = search_settings(asked)
    with listening(asked.progress):
        with recorded_warnings() as common:
            question = pose(demand, asked)
            plans = _plans_for(question, asked, numbers, settings)
        answers = {}
        with stage("Drawing the regions", SOLVING_SHARE, 1.0):
            for each, (question, outcome, method) in zip(numbers, plans, strict=True):
                with recorded_warnings() as warnings:
                    warnings += common
                    warn_if_unfinished(question, outcome, method, f" for n = {each}")
                    answers[each] = answer(question, outcome, Run("solve", method, warnings, options, True))
                advance(len(answers) / len(numbers))
    return answers


def _plans_for(
    question: Question, asked: Asking, numbers: list[int], settings: Settings
) -> list[tuple[Question, Outcome, str]]:
    extremes = (numbers[0], numbers[-1])
    with stage("Searching", 0.0, SOLVING_SHARE):
        if reshaping := _reshaping(question, asked, extremes):
            plans = []
            for k, n in enumerate(numbers):
                with stage("", k / len(numbers), (k + 1) / len(numbers)):
                    deadline = settings.deadline.part(1 / (len(numbers) - k))
                    plans.append(reshaping.plan(n, replace(settings, deadline=deadline)))
            return plans
        for n in extremes:
            check_possible(question, n)
            check_applies(asked.method, question.problem, n)
        outcomes = plans_for(question.problem, asked.method, numbers, settings)
        return [(question, outcome, asked.method) for outcome in outcomes]
