"""Plans for a service standard."""

from __future__ import annotations

from typing import TYPE_CHECKING

from geoalloc._support.progress import Listener
from geoalloc.api.demand import Demand, held_by
from geoalloc.api.plan import Plan
from geoalloc.api.questions import asking
from geoalloc.api.travel import TravelTime
from geoalloc.costs import Costs
from geoalloc.planning.covering import questions

if TYPE_CHECKING:
    from geoalloc._support.forms import CrsLike, ExecutorLike, LayerLike, SitesLike


def cover(
    demand: Demand,
    *,
    n: int | None = None,
    within: float | None = None,
    share: float | None = None,
    costs: Costs | None = None,
    metric: str | TravelTime = "euclidean",
    grid_angle: float = 0.0,
    existing: SitesLike | None = None,
    allowed: LayerLike | None = None,
    forbidden: LayerLike | None = None,
    candidates: SitesLike | None = None,
    capacity: float | str | None = None,
    close: int = 0,
    zones: LayerLike | None = None,
    sites_crs: CrsLike = None,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
    executor: ExecutorLike = None,
    progress: Listener | None = None,
) -> Plan:
    """Place facilities for a service standard: give two of `n`, `within` and `share`, and get the best third.

    The other options are those of `solve`. Costs are reported, and do not steer the search.

    Parameters
    ----------
    demand : Demand
    n : int, optional
        The number of new facilities. Without it, the fewest that meet the standard: none, if the existing do.
    within : float, optional
        The reach, in km, or in minutes under travel time. Without it, the least that holds `share`.
    share : float, optional
        Of all demand, reached or not; above 0 and at most 1. Without it, the most that `n` can cover.
    capacity : float or str, optional
        A facility covers no more than this. The capacities need not suffice for all demand.

    Returns
    -------
    Plan
        ``plan.info`` has the answer as ``within`` (the demand), ``within_km`` or ``within_min``, and ``n``.
        Of plans that cover equally, it is the one found with the least travel.

    Raises
    ------
    OptionError
        If the standard cannot be met. The message gives the best share that can, and why.

    Examples
    --------
    >>> import shapely
    >>> square = Demand.from_function(lambda x, y: 1, shapely.box(0, 0, 10, 10))
    >>> round(cover(square, n=2, within=2).info["within"], 1)
    25.1
    >>> cover(square, within=2, share=0.3).n
    3
    >>> round(cover(square, n=4, share=1).info["within_km"], 1)
    3.5
    """
    return Plan(*questions.cover(held_by(demand), asking(locals())))
