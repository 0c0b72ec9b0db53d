"""The questions: where to build, how good given sites are, and where in given regions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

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
from geoalloc.planning.asking.question import pose
from geoalloc.planning.asking.start import read_start
from geoalloc.planning.demand import MarketDemand
from geoalloc.planning.run import SOLVING_SHARE, Run, search_settings, warn_if_unfinished
from geoalloc.record import Answer
from geoalloc.solvers.alternation import evaluated
from geoalloc.solvers.count import cheapest_plan, plans_for
from geoalloc.solvers.methods import check_applies, finish, search_and_finish
from geoalloc.space.problem import Outcome

if TYPE_CHECKING:
    from geoalloc._support.forms import LayerLike, SitesLike


def solve(demand: MarketDemand, asked: Asking) -> Answer:
    settings, options = search_settings(asked)
    with listening(asked.progress), recorded_warnings() as warnings:
        question = pose(demand, asked)
        problem = question.problem
        n = None if asked.n is None else int(asked.n)
        first = None
        curve: list[tuple[int, float]] = []
        if asked.start is not None:
            options["start"], first = read_start(question, asked.start, n)
            n = len(first) - problem.fixed
        if n is not None:
            check_possible(question, n)
        check_applies(asked.method, problem, n)
        with stage("", 0.0, SOLVING_SHARE):
            if first is not None:
                outcome = finish(problem, asked.method, first, settings.deadline)
            elif n is not None:
                outcome = search_and_finish(problem, asked.method, n, settings)
            else:
                outcome, curve = cheapest_plan(
                    problem, asked.method, range_to_choose_from(question), settings
                )
        warn_if_unfinished(question, outcome, asked.method)
        with stage("Drawing the regions", SOLVING_SHARE, 1.0):
            return answer(
                question, outcome, Run("solve", asked.method, warnings, options, first is None, curve)
            )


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
    settings, options = search_settings(asked)
    if not isinstance(n, Iterable) or isinstance(n, str):
        raise OptionError(f"n must be a range or a list of numbers, such as range(5, 31), not {n!r}.")
    listed = list(islice(n, checks.MAX_SWEEP + 1))
    checks.whole_number("The count of numbers in a sweep", len(listed), least=1, most=checks.MAX_SWEEP)
    numbers = sorted({checks.whole_number("n", each, least=int(asked.existing is None)) for each in listed})
    with listening(asked.progress):
        with recorded_warnings() as common:
            question = pose(demand, asked)
        for each in (numbers[0], numbers[-1]):
            check_possible(question, each)
            check_applies(asked.method, question.problem, each)
        with stage("Searching", 0.0, SOLVING_SHARE):
            outcomes = plans_for(question.problem, asked.method, numbers, settings)
        answers = {}
        with stage("Drawing the regions", SOLVING_SHARE, 1.0):
            for each, outcome in zip(numbers, outcomes, strict=True):
                with recorded_warnings() as warnings:
                    warnings += common
                    warn_if_unfinished(question, outcome, asked.method, f" for n = {each}")
                    answers[each] = answer(
                        question, outcome, Run("solve", asked.method, warnings, options, True)
                    )
                advance(len(answers) / len(numbers))
    return answers
