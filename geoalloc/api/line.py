"""Facilities on a line."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from geoalloc.costs import Costs
from geoalloc.density.line import LineDensity
from geoalloc.solvers import line

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame

    from geoalloc._support.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class LinePlan:
    """Facilities on a line and the stretches that they serve, as `solve_line` returns them.

    Attributes
    ----------
    n : int
        The number of facilities.
    boundaries : numpy.ndarray
        The n + 1 ends of the regions, rising from 0 to the line's length.
    sites : numpy.ndarray
        Where each region's facility stands.
    demand : numpy.ndarray
        The demand in each region.
    travel : float
        The integral of density × distance to the facility (squared distance, under that metric).
    cost : float
        The fixed, capacity and transport costs together.
    converged : bool
        Whether every boundary is where moving it a little saves nothing.
    history : pandas.DataFrame
        ``step``, ``travel`` and ``cost``. Step 0 is the start.
    """

    boundaries: Floats
    sites: Floats
    demand: Floats
    travel: float
    cost: float
    converged: bool
    history: DataFrame

    @property
    def n(self) -> int:
        return len(self.sites)

    def __repr__(self) -> str:
        figures = f"travel={self.travel:.8g}, cost={self.cost:.8g}"
        return f"LinePlan(n={self.n}, {figures}, converged={self.converged})"


def solve_line(
    density: Callable[[Floats], ArrayLike] | Callable[[float], float] | float,
    length: float,
    *,
    n: int | None = None,
    costs: Costs | None = None,
    metric: str = "euclidean",
    method: str = line.DEFAULT_METHOD,
    start: ArrayLike | None = None,
) -> LinePlan:
    """Divide a line among facilities, so that the cost of serving its demand is least.

    Parameters
    ----------
    density : callable or float
        The demand per km at x: finite, and 0 or more. It may take arrays or single numbers, and may jump.
        A peak narrower than 1/65,536 of the line can go unseen.
    length : float
        The line runs from 0 to `length`, in km.
    n : int, optional
        The number of facilities, at most 2,000. Without it, `start` gives it or `costs` chooses it.
    costs : Costs, optional
        To choose n, the fixed cost must be above 0. Only ``dynamic`` takes a scale exponent below 1; a
        facility that is then best left without demand is dropped, with a warning.
    metric : {"euclidean", "manhattan", "squared"}, default "euclidean"
        On a line the first two are the same.
    method : {"dynamic", "shooting", "pairwise", "descent", "median-pairwise", "hybrid"}, default "dynamic"
        ``dynamic`` searches the whole line; the others improve their start. The last two do not take the
        squared metric.
    start : sequence of float, optional
        n sites, or n + 1 boundaries from 0 to `length`. Without `n`, a list that holds both ends of the
        line is taken as boundaries. Without `start`, a global search finds one.

    Returns
    -------
    LinePlan
        If the method did not converge, ``converged`` is False and there is a warning.

    Raises
    ------
    InputError
        If the density is negative or not finite somewhere, or 0 everywhere.
    OptionError
        If an option is out of range, or the method does not apply.

    Examples
    --------
    >>> plan = solve_line(lambda x: 10 + 5 * x, 100, n=3)
    >>> plan.boundaries.round(1).tolist()
    [0.0, 49.6, 77.0, 100.0]
    >>> solve_line(lambda x: 10 + 5 * x, 100, costs=Costs(fixed=12_000))
    LinePlan(n=7, travel=82242.941, cost=166242.94, converged=True)
    """
    from pandas import DataFrame

    demand = LineDensity.from_function(density, length)
    solution = line.solve(demand, n=n, costs=costs, metric=metric, method=method, start=start)
    travel, cost = solution.travel_history, solution.cost_history
    return LinePlan(
        boundaries=solution.boundaries,
        sites=solution.sites,
        demand=solution.demand,
        travel=float(travel[-1]),
        cost=solution.cost,
        converged=solution.converged,
        history=DataFrame({"step": range(len(cost)), "travel": travel, "cost": cost}),
    )
