"""The three questions: where to build, how good given sites are, and where in given regions."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from geoalloc._support import checks
from geoalloc._support.progress import Deadline, Listener, listening, stage
from geoalloc.api.demand import Demand
from geoalloc.api.plan import Plan
from geoalloc.costs import Costs
from geoalloc.errors import OptionError, recorded_warnings
from geoalloc.geometry.regions import Regions
from geoalloc.geometry.shapes import areas_of
from geoalloc.inputs.sources import source_paths
from geoalloc.planning.answer import answer, well_inside
from geoalloc.planning.districts import district_sitings, read_districts
from geoalloc.planning.feasibility import check_possible, range_to_choose_from
from geoalloc.planning.question import NO_CAPACITY, pose
from geoalloc.planning.run import SOLVING_SHARE, Run, search_settings, warn_if_unfinished
from geoalloc.planning.start import read_start
from geoalloc.solvers.alternation import evaluated
from geoalloc.solvers.count import cheapest_plan
from geoalloc.solvers.methods import check_applies, finish, search_and_finish
from geoalloc.space.planar import location
from geoalloc.space.problem import Outcome


def solve(
    demand: Demand,
    *,
    n: int | None = None,
    costs: Costs | None = None,
    metric: str = "euclidean",
    grid_angle: float = 0.0,
    method: str = "hybrid",
    start: Any = None,
    existing: Any = None,
    allowed: Any = None,
    forbidden: Any = None,
    candidates: Any = None,
    capacity: float | str | None = None,
    within: float | None = None,
    sites_crs: Any = None,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
    executor: Any = None,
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
    metric : {"euclidean", "squared", "manhattan"}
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
    within : float, optional
        Also report the demand within this many km of its facility.
    sites_crs : optional
        The CRS of sites that have none, or one that puts them far from the market.
    seed : int
        The same inputs and seed give the same plan, unless `time_limit` cuts in.
    effort : float
        Scales the length of the search.
    time_limit : float, optional
        Seconds after which the search and the method stop, and the best plan so far is returned.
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
    settings, options = search_settings(method, seed, effort, time_limit, executor)
    n = None if n is None else checks.whole_number("n", n, least=1, most=checks.MAX_FACILITIES)
    with listening(progress), recorded_warnings() as warnings:
        question = pose(
            demand,
            metric=metric,
            grid_angle=grid_angle,
            costs=costs,
            existing=existing,
            allowed=allowed,
            forbidden=forbidden,
            candidates=candidates,
            capacity=capacity,
            within=within,
            sites_crs=sites_crs,
        )
        problem, first = question.problem, None
        curve: list[tuple[int, float]] = []
        if start is not None:
            question = replace(question, sources=question.sources + source_paths(start))
            options["start"], first = read_start(question, start, n)
            n = len(first) - problem.fixed
        if n is not None:
            check_possible(question, n)
        check_applies(method, problem, n)
        with stage("", 0.0, SOLVING_SHARE):
            if first is not None:
                outcome = finish(problem, method, first, settings.deadline)
            elif n is not None:
                outcome = search_and_finish(problem, method, n, settings)
            else:
                outcome, curve = cheapest_plan(problem, method, range_to_choose_from(question), settings)
        warn_if_unfinished(question, outcome, method)
        with stage("Drawing the regions", SOLVING_SHARE, 1.0):
            return answer(question, outcome, Run("solve", method, warnings, options, start is None, curve))


def evaluate(
    demand: Demand,
    facilities: Any,
    *,
    costs: Costs | None = None,
    metric: str = "euclidean",
    grid_angle: float = 0.0,
    capacity: float | str | None = None,
    within: float | None = None,
    sites_crs: Any = None,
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
    if facilities is None:
        raise OptionError("evaluate needs facilities: a layer or table of points, or a list of (x, y).")
    with listening(progress), stage("Drawing the regions", 0.0, 1.0), recorded_warnings() as warnings:
        question = pose(
            demand,
            metric=metric,
            grid_angle=grid_angle,
            costs=costs,
            existing=facilities,
            capacity=capacity,
            within=within,
            sites_crs=sites_crs,
        )
        check_possible(question, 0)
        outcome = evaluated(question.problem, Deadline())
        method = "priced" if question.problem.priced else "nearest"
        warn_if_unfinished(question, outcome, method)
        return answer(question, outcome, Run("evaluate", method, warnings, {}))


def locate(
    demand: Demand,
    districts: Any,
    *,
    costs: Costs | None = None,
    metric: str = "euclidean",
    grid_angle: float = 0.0,
    allowed: Any = None,
    forbidden: Any = None,
    candidates: Any = None,
    within: float | None = None,
    sites_crs: Any = None,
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
    with listening(progress), stage("Finding the sites", 0.0, 1.0), recorded_warnings() as warnings:
        question = pose(
            demand,
            metric=metric,
            grid_angle=grid_angle,
            costs=costs,
            allowed=allowed,
            forbidden=forbidden,
            candidates=candidates,
            capacity=NO_CAPACITY,
            within=within,
            sites_crs=sites_crs,
        )
        question = replace(question, sources=question.sources + source_paths(districts))
        del question.options["capacity"]
        name, given = read_districts(demand, districts, "districts", must_cover=False)
        problem, shapes = question.problem, question.board.onto(given.shapes, demand._market.crs)
        lands = shapes
        if allowed is not None or forbidden is not None:
            lands = np.array([areas_of(land) for land in shapely.intersection(shapes, problem.siting.area)])
        sitings, regions = district_sitings(problem.siting, name, given, lands), Regions.from_shapes(shapes)
        layout = location.locate(problem, regions, location.centroids(problem, regions), sitings=sitings)
        layout = well_inside(question, layout, lands)
        outcome = Outcome(layout, [problem.figures(layout)], True)
        return answer(question, outcome, Run("locate", "best site", warnings, {"districts": name}), given)
