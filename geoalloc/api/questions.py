"""The three questions: where to build, how good given sites are, and where in given regions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from geoalloc._support.progress import Listener
from geoalloc.api.demand import Demand, held_by
from geoalloc.api.plan import Plan
from geoalloc.api.travel import TravelTime, model_of
from geoalloc.costs import Costs
from geoalloc.options import Asking, picked
from geoalloc.planning import solving

if TYPE_CHECKING:
    from geoalloc._support.forms import CrsLike, ExecutorLike, LayerLike, RasterLike, SitesLike


def asking(given: dict[str, Any]) -> Asking:
    metric = given["metric"]
    if isinstance(metric, str) and metric == "time":
        metric = TravelTime()
    if isinstance(metric, TravelTime):
        given = given | {"metric": "time", "travel": model_of(metric)}
    return picked(Asking, given)


def solve(
    demand: Demand,
    *,
    n: int | None = None,
    costs: Costs | None = None,
    metric: str | TravelTime = "euclidean",
    grid_angle: float = 0.0,
    method: str = "hybrid",
    start: SitesLike | None = None,
    existing: SitesLike | None = None,
    allowed: LayerLike | None = None,
    forbidden: LayerLike | None = None,
    candidates: SitesLike | None = None,
    capacity: float | str | None = None,
    close: int = 0,
    site_cost: RasterLike | None = None,
    within: float | None = None,
    zones: LayerLike | None = None,
    sites_crs: CrsLike = None,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
    bound: bool = False,
    executor: ExecutorLike = None,
    progress: Listener | None = None,
) -> Plan:
    """Place facilities and draw their regions, for the least cost.

    A layer is a path, a GeoDataFrame, a GeoSeries or shapely geometry; bare geometry and lists of
    (x, y) are in the market's CRS.

    Parameters
    ----------
    demand : Demand
    n : int, optional
        The number of new facilities. Without it, `start` gives the number, or `costs` chooses it.
    costs : Costs, optional
        By default only travel counts.
    metric : {"euclidean", "squared", "manhattan"} or TravelTime
        With a `TravelTime`, trips, `within` and the transport cost are in minutes.
    grid_angle : float
        Degrees anticlockwise from east to the streets of the Manhattan metric.
    method : {"hybrid", "sla", "vertex-descent", "vertex-cg", "shooting", "descent", "newton"}
        What refines the start. The last three are for two facilities.
    start : list of (x, y), layer of points, or layer of polygons that tile the market, optional
        The new facilities to begin with. No global search is then made.
    existing : layer or table of points, optional
        Facilities that stay where they are, in the market or outside it.
    allowed, forbidden : layer of polygons, or list of layers, optional
        Where new facilities may, and may not, stand. Demand there still counts.
    candidates : layer or table of points, optional
        The only sites open to new facilities.
    capacity : float or str, optional
        The most that a facility may serve, unless its row has a ``capacity`` of its own. A string names
        another column to take it from; ``"none"`` ignores the column.
    close : int
        Also close so many of the existing facilities: those least missed, given the new ones. `n` may
        then be 0. One whose ``keep`` column is true stays.
    site_cost : raster or str, optional
        What it costs to build at each place, besides the fixed cost; or the candidates' column for that.
    within : float, optional
        Also report the demand within this many km, or minutes, of its facility.
    zones : layer of polygons, optional
        Also give the figures for each of these, before and after: ``plan.zones``.
    sites_crs : optional
        The CRS of sites that have none, or one that puts them far from the market.
    seed : int
        The same inputs and seed give the same plan, unless `time_limit` cuts in.
    effort : float
        Scales the length of the search.
    time_limit : float, optional
        Seconds after which the search and the method stop, and the best plan so far is returned.
    bound : bool
        Also prove a cost below which no plan can lie: ``plan.bound`` and ``plan.gap``.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the independent searches.
    progress : callable, optional
        Called with a stage's name and the fraction done. A notebook gets a bar by default.

    Returns
    -------
    Plan
        A new facility that would serve no land is dropped, with a warning.

    Examples
    --------
    >>> import shapely
    >>> square = Demand.from_function(lambda x, y: 100 + 10 * x + 5 * y, shapely.box(0, 0, 100, 100))
    >>> round(solve(square, n=2).travel, -3)
    236345000.0
    >>> solve(square, costs=Costs(fixed=1e7)).n
    6
    """
    return Plan(*solving.solve(held_by(demand), asking(locals())))


def evaluate(
    demand: Demand,
    facilities: SitesLike,
    *,
    costs: Costs | None = None,
    metric: str | TravelTime = "euclidean",
    grid_angle: float = 0.0,
    capacity: float | str | None = None,
    within: float | None = None,
    zones: LayerLike | None = None,
    sites_crs: CrsLike = None,
    progress: Listener | None = None,
) -> Plan:
    """Draw the regions of given facilities, and work out their figures.

    `facilities` is a layer or table of points, or a list of (x, y); the options are those of `solve`.
    A facility that serves no land keeps its point and has no region. None pays a fixed cost.

    Examples
    --------
    >>> import shapely
    >>> square = Demand.from_function(lambda x, y: 1, shapely.box(0, 0, 4, 2))
    >>> evaluate(square, [(0.5, 1), (1.5, 1)]).regions["demand"].round(6).tolist()
    [2.0, 6.0]
    """
    return Plan(*solving.evaluate(held_by(demand), facilities, asking(locals())))


def locate(
    demand: Demand,
    districts: LayerLike,
    *,
    costs: Costs | None = None,
    metric: str | TravelTime = "euclidean",
    grid_angle: float = 0.0,
    allowed: LayerLike | None = None,
    forbidden: LayerLike | None = None,
    candidates: SitesLike | None = None,
    within: float | None = None,
    zones: LayerLike | None = None,
    sites_crs: CrsLike = None,
    progress: Listener | None = None,
) -> Plan:
    """Find the best site within each of given regions, which keep their attributes.

    `districts` is a layer of polygons; the options are those of `solve`. Districts are cut to the
    market and may not overlap. One without demand gets a site in its middle.

    Examples
    --------
    >>> import shapely
    >>> square = Demand.from_function(lambda x, y: 1, shapely.box(0, 0, 4, 2))
    >>> halves = [shapely.box(0, 0, 1, 2), shapely.box(1, 0, 4, 2)]
    >>> locate(square, halves).facilities.geometry.x.round(4).tolist()
    [0.5, 2.5]
    """
    return Plan(*solving.locate(held_by(demand), districts, asking(locals())))
