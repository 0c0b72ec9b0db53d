"""The questions of a service standard: the most demand, the fewest facilities, and the least reach."""

from collections.abc import Sequence
from dataclasses import replace

from geoalloc._support.arrays import Floats
from geoalloc._support.progress import listening, stage
from geoalloc.errors import OptionError, option, recorded_warnings, warn
from geoalloc.options import Asking
from geoalloc.outputs.text.numbers import amount
from geoalloc.planning.answering.answer import answer
from geoalloc.planning.asking.closing import after_closing, closable
from geoalloc.planning.asking.feasibility import most_new
from geoalloc.planning.asking.question import Question, pose
from geoalloc.planning.covering import refusals
from geoalloc.planning.demand import MarketDemand
from geoalloc.planning.run import SOLVING_SHARE, Run, search_settings
from geoalloc.record import Answer
from geoalloc.solvers.cover.closing import best_closing
from geoalloc.solvers.cover.judging import Verdict
from geoalloc.solvers.cover.standards import Standard, Standards
from geoalloc.space.problem import Outcome


def cover(demand: MarketDemand, asked: Asking) -> Answer:
    settings, options = search_settings(asked)
    refusals.check_two_of_three(asked)
    n = None if asked.n is None else int(asked.n)
    share = None if asked.share is None else float(asked.share)
    with listening(asked.progress), recorded_warnings() as warnings:
        question = pose(demand, asked)
        refusals.check_combines(question, asked)
        refusals.check_number(question, n, asked.close)
        standard = Standard(n, question.within, share, most_new(question.problem))
        with stage("Searching", 0.0, SOLVING_SHARE):
            standards = Standards(question.problem, settings)
            if share is not None:
                options["share"] = share
                refusals.check_attainable(question, standards, share, n)
            question, verdict = _solved(question, standards, standard, asked.close)
            if share is not None:
                refusals.check_met(question, verdict, share, n)
        run = Run("cover", standard.sought, warnings, options, largest_first=True)
        with stage("Drawing the regions", SOLVING_SHARE, 1.0):
            return _answer(question, verdict, run, settings.deadline.passed())


def cover_each(demand: MarketDemand, numbers: Sequence[int], asked: Asking) -> dict[int, Answer]:
    """The most demand within reach for each of `numbers` of new facilities, which must ascend."""
    settings, options = search_settings(asked)
    if asked.within is None:
        raise OptionError(f"A sweep of coverage needs a reach: give {option('within')}.")
    with listening(asked.progress):
        with recorded_warnings() as common:
            question = pose(demand, asked)
        refusals.check_combines(question, asked)
        for n in (numbers[0], numbers[-1]):
            refusals.check_number(question, n, asked.close)
        standards = Standards(question.problem, settings)
        answers = {}
        sites = None
        for k, n in enumerate(numbers):
            standard = Standard(n, question.within, None, n)
            standards.settings = replace(settings, deadline=settings.deadline.part(1 / (len(numbers) - k)))
            with (
                stage("Searching", k / len(numbers), (k + 1) / len(numbers)),
                recorded_warnings() as warnings,
            ):
                warnings += common
                left, verdict = _solved(question, standards, standard, asked.close, sites)
                sites = verdict.sites
                run = Run("cover", standard.sought, warnings, options, largest_first=True)
                answers[n] = _answer(left, verdict, run, standards.settings.deadline.passed())
    return answers


def _solved(
    question: Question, standards: Standards, standard: Standard, close: int, warm: Floats | None = None
) -> tuple[Question, Verdict]:
    """The question without the facilities that close, and its best plan."""
    if not close:
        return question, standards.best(standard, warm)
    free = closable(question, close)
    kept, verdict = best_closing(question.problem, standard, int(close), free, standards.settings)
    return after_closing(question, kept), verdict


def _answer(question: Question, verdict: Verdict, run: Run, timed_out: bool) -> Answer:
    problem = question.problem
    room = problem.capacities(verdict.sites).sum()
    if room < verdict.layout.demand.sum() * (1 - 1e-6):
        warn(
            f"The facilities have room for {amount(room)} of a demand of {amount(problem.density.total)}. "
            "Their regions hold all of it, but none counts as covering more than its capacity."
        )
    if timed_out:
        warn("The time limit stopped the search. The plan is the best found by then.")
    outcome = Outcome(verdict.layout, [problem.figures(verdict.layout)], not timed_out, timed_out)
    return answer(replace(question, within=verdict.reach), outcome, run)
