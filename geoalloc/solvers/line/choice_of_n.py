"""The number of facilities that costs least."""

from collections.abc import Callable

from geoalloc.errors import OptionError
from geoalloc.solvers.line import dynamic
from geoalloc.solvers.line.problem import Problem

MOST_FACILITIES = 2_000  # the recursion's time and memory grow as n²


def estimate(problem: Problem) -> int:
    """A first guess, from the rule that travel falls as 1 / n (as 1 / n², under the squared metric)."""
    n, power = 8.0, problem.power
    for _ in range(4):
        nodes = dynamic.grid(problem, round(n))
        travel = problem.costs.transport * float(problem.regions(nodes[:-1], nodes[1:])[1].sum())
        n = (power * travel * (len(nodes) - 1) ** power / problem.costs.fixed) ** (1 / (power + 1))
        n = min(max(n, 1), MOST_FACILITIES)
    return round(n)


def by_recursion(problem: Problem) -> int:
    """The Bellman recursion with n left free. It weighs every n at once, whatever the curve's shape."""
    guess = estimate(problem)
    while (n := dynamic.best_n_on_grid(problem, guess)) > 2 * guess and n <= MOST_FACILITIES:
        guess = n
    return _within_limit(n)


def by_newton(cost_of: Callable[[int], float], n: int) -> int:
    """Newton's method on central differences of the cost (equation 28), until it returns to an n."""
    seen = set()
    while (n := min(max(n, 2), MOST_FACILITIES - 1)) not in seen:
        seen.add(n)
        below, here, above = cost_of(n - 1), cost_of(n), cost_of(n + 1)
        slope, curvature = (above - below) / 2, above - 2 * here + below
        if curvature <= 0:
            break
        n = round(min(max(n - slope / curvature, n / 2), 2 * n))
    return min(sorted(seen), key=cost_of)


def best_nearby(cost_of: Callable[[int], float], n: int) -> int:
    """Walk until no n within two of the best is cheaper, so that one bump does not end the search."""
    while (best := min(range(max(1, n - 2), n + 3), key=cost_of)) != n:
        n = _within_limit(best)
    return n


def _within_limit(n: int) -> int:
    if n > MOST_FACILITIES:
        raise OptionError(
            f"These costs call for more than {MOST_FACILITIES:,} facilities, the most that a line can have. "
            "Raise the fixed cost, or give n."
        )
    return n
