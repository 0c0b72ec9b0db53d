"""Plans in which existing facilities close, or sites differ in cost."""

import numpy as np

from geoalloc._support import checks
from geoalloc.errors import OptionError, option
from geoalloc.options import Asking
from geoalloc.planning.asking.closing import after_closing, closable, without_the_smallest
from geoalloc.planning.asking.feasibility import check_possible, most_new, range_to_choose_from
from geoalloc.planning.asking.question import Question
from geoalloc.planning.asking.site_cost import with_site_costs
from geoalloc.solvers.exchange.choice import Closure
from geoalloc.solvers.exchange.driver import reshape
from geoalloc.solvers.methods import check_applies
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.problem import Outcome

EXCHANGE = "exchange"


class Reshaping:
    def __init__(self, question: Question, asked: Asking) -> None:
        cause = option("close" if asked.close else "site_cost")
        if asked.start is not None:
            raise OptionError(f"{cause} needs the search, which {option('start')} replaces. Leave out one.")
        if asked.site_cost is not None:
            if asked.method != Asking.method:
                raise OptionError(
                    f"The method {asked.method} knows no site costs. With {option('site_cost')}, sites are "
                    f"chosen by {EXCHANGE}: leave out {option('method')}."
                )
            question = with_site_costs(question, asked.site_cost)
        self.question = question
        self.method = asked.method
        free = closable(question, asked.close) if asked.close else np.empty(0, np.int64)
        self.closure = Closure(int(asked.close), free)

    def check(self, n: int | None) -> None:
        roomiest = without_the_smallest(self.question, self.closure.closable, self.closure.number)
        problem = roomiest.problem
        if n == 0 and not problem.fixed:
            raise OptionError("Closing every facility and opening none leaves nobody served. Raise n.")
        name = "With facilities to close or site costs, the number of facilities"
        checks.whole_number(name, self.question.problem.fixed + (n or 0), least=0, most=checks.MAX_RESHAPED)
        if n is None and problem.site_cost is None:
            range_to_choose_from(roomiest)
        check_possible(roomiest, most_new(problem) if n is None else n)
        check_applies(self.method, problem, n)

    def plan(self, n: int | None, settings: Settings) -> tuple[Question, Outcome, str]:
        """The question without the closed facilities, its answer, and the method that gave it."""
        problem = self.question.problem
        kept, outcome = reshape(problem, n, self.closure, self.method, settings)
        refined = problem.site_cost is None and len(outcome.layout.sites) > len(kept)
        return after_closing(self.question, kept), outcome, self.method if refined else EXCHANGE
