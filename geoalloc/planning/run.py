"""The settings of a run of the solvers, and how it ended."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from geoalloc._support import checks, tasks
from geoalloc._support.progress import Deadline
from geoalloc.errors import warn
from geoalloc.options import Asking
from geoalloc.planning.asking.question import Question
from geoalloc.solvers.alternation import OVERLOAD_ALLOWED
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.loads import overload
from geoalloc.space.problem import Outcome

SOLVING_SHARE = 0.9  # of the progress bar; the rest is for the tables


@dataclass(frozen=True)
class Run:
    """How an answer came about."""

    task: str
    method: str
    warnings: list[str]  # still open: what is said while the tables are made goes in too
    options: dict[str, Any]
    largest_first: bool = False
    cost_curve: Sequence[tuple[int, float]] = ()
    bound: float | None = None


def search_settings(asked: Asking) -> tuple[Settings, dict[str, Any]]:
    """Start the clock of a search; also return its options for the plan's record."""
    checks.question(asked)
    settings = Settings(
        int(asked.seed),
        float(asked.effort),
        Deadline.after(asked.time_limit),
        tasks.as_executor(asked.executor),
    )
    options: dict[str, Any] = {"seed": settings.seed, "effort": settings.effort}
    if asked.time_limit is not None:
        options["time_limit"] = float(asked.time_limit)
    return settings, options


def warn_if_unfinished(question: Question, outcome: Outcome, method: str, which: str = "") -> None:
    """`which` tells the plan from the others of a sweep."""
    if (excess := overload(question.problem, outcome.layout)) >= OVERLOAD_ALLOWED:
        question.problem.space.explain_overload(question.problem, outcome.layout)
        warn(
            f"The loads could not be balanced{which}: a facility serves {excess:.2%} more than its capacity."
        )
    elif outcome.timed_out:
        warn(
            f"The time limit stopped {method} before it converged{which}. The plan is the best found by then."
        )
    elif not outcome.converged:
        way_out = "Try another start or seed." if method == "hybrid" else "Try another start, or hybrid."
        warn(f"{method} did not converge{which}; the plan is the best that it reached. {way_out}")
