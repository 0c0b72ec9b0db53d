"""The three questions: where to build, how good given sites are, and where in given regions."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from geoalloc import checks, tasks
from geoalloc.api.answer import GivenRegions, Run, answer, well_inside
from geoalloc.api.demand import Demand
from geoalloc.api.districts import read_districts
from geoalloc.api.plan import Plan
from geoalloc.api.question import Question, check_possible, fewest_new, most_new, pose
from geoalloc.arrays import Floats, Shapes
from geoalloc.costs import Costs
from geoalloc.errors import InputError, OptionError, option, recorded_warnings, warn
from geoalloc.geometry.regions import Regions
from geoalloc.geometry.shapes import areas_of
from geoalloc.inputs.sites import holds_polygons
from geoalloc.inputs.sources import source_paths
from geoalloc.progress import Deadline, Listener, listening, stage
from geoalloc.solvers import location
from geoalloc.solvers.allocation import overload
from geoalloc.solvers.alternation import OVERLOAD_ALLOWED, evaluated
from geoalloc.solvers.count import cheapest_plan
from geoalloc.solvers.methods import METHODS, check_applies, finish, search_and_finish
from geoalloc.solvers.problem import Outcome
from geoalloc.solvers.search.driver import Settings
from geoalloc.solvers.siting import Siting

SOLVING_SHARE = 0.9  # of the progress bar; the rest is for the tables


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
    allowed, forbidden : layer of polygons, optional
        Where new facilities may, and may not, stand. Demand there still counts.
    candidates : layer or table of points, optional
        The only sites open to new facilities.
    capacity : float or str, optional
        The most that a facility may serve, unless its row has a ``capacity`` of its own. A string names
        another column to take it from; ``"none"`` ignores the column.
    within : float, optional
        Also report the demand within this many km of its facility.
    sites_crs : optional
        The CRS of tables of sites that are not in longitude and latitude.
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
            demand, metric=metric, grid_angle=grid_angle, costs=costs, existing=existing, allowed=allowed,
            forbidden=forbidden, candidates=candidates, capacity=capacity, within=within, sites_crs=sites_crs,
        )  # fmt: skip
        problem, curve, first = question.problem, [], None
        if start is not None:
            question = replace(question, sources=question.sources + source_paths(start))
            options["start"], first = _read_start(question, start, n)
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
                outcome, curve = cheapest_plan(problem, method, _range_to_choose_from(question), settings)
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
    >>> square = Demand.from_function(lambda x, y: 1, shapely.box(0, 0, 4, 2))
    >>> evaluate(square, [(0.5, 1), (1.5, 1)]).regions["demand"].round(6).tolist()
    [2.0, 6.0]
    """
    if facilities is None:
        raise OptionError("evaluate needs facilities: a layer or table of points, or a list of (x, y).")
    with listening(progress), stage("Drawing the regions", 0.0, 1.0), recorded_warnings() as warnings:
        question = pose(
            demand, metric=metric, grid_angle=grid_angle, costs=costs, existing=facilities, capacity=capacity,
            within=within, sites_crs=sites_crs,
        )  # fmt: skip
        check_possible(question, 0)
        outcome, method = (
            evaluated(question.problem, Deadline()),
            "priced" if question.problem.priced else "nearest",
        )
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
    >>> square = Demand.from_function(lambda x, y: 1, shapely.box(0, 0, 4, 2))
    >>> halves = [shapely.box(0, 0, 1, 2), shapely.box(1, 0, 4, 2)]
    >>> locate(square, halves).facilities.geometry.x.round(4).tolist()
    [0.5, 2.5]
    """
    with listening(progress), stage("Finding the sites", 0.0, 1.0), recorded_warnings() as warnings:
        question = pose(
            demand, metric=metric, grid_angle=grid_angle, costs=costs, allowed=allowed, forbidden=forbidden,
            candidates=candidates, capacity=None if candidates is None else "none", within=within, sites_crs=sites_crs,
        )  # fmt: skip
        question = replace(question, sources=question.sources + source_paths(districts))
        name, given = read_districts(demand, districts, "districts", must_cover=False)
        given, problem = _within_market(name, given), question.problem
        checks.whole_number(
            f"The number of districts in {name}", len(given.shapes), least=1, most=checks.MAX_FACILITIES
        )
        shapes = question.board.onto(given.shapes, demand._market.crs)
        limited = allowed is not None or forbidden is not None
        sitings, regions = _district_sitings(question, name, shapes, limited), Regions.from_shapes(shapes)
        layout = location.locate(problem, regions, location.centroids(problem, regions), sitings=sitings)
        layout = well_inside(question, layout, np.array([siting.area for siting in sitings]))
        outcome = Outcome(layout, [problem.figures(layout)], True)
        return answer(question, outcome, Run("locate", "best site", warnings, {"districts": name}), given)


def search_settings(
    method: str, seed: int, effort: float, time_limit: float | None, executor: Any
) -> tuple[Settings, dict[str, Any]]:
    """Check the options of a search; also return them for the plan's record."""
    checks.one_of("method", method, METHODS)
    seed, effort = checks.whole_number("seed", seed, least=0), checks.positive("effort", effort)
    if effort > checks.MAX_EFFORT:
        raise OptionError(f"effort must be at most {checks.MAX_EFFORT:,}, not {effort:g}.")
    options: dict[str, Any] = {"seed": seed, "effort": effort}
    if time_limit is not None:
        options["time_limit"] = checks.positive("time_limit", time_limit)
    return Settings(seed, effort, Deadline.after(time_limit), tasks.as_executor(executor)), options


def warn_if_unfinished(question: Question, outcome: Outcome, method: str) -> None:
    if (excess := overload(question.problem, outcome.layout)) >= OVERLOAD_ALLOWED:
        warn(f"The loads could not be balanced: a facility serves {excess:.2%} more than its capacity.")
    elif outcome.timed_out:
        warn(f"The time limit stopped {method} before it converged. The plan is the best found by then.")
    elif not outcome.converged:
        warn(
            f"{method} did not converge; the plan is the best that it reached. Try another start, or hybrid."
        )


def _range_to_choose_from(question: Question) -> range:
    problem = question.problem
    if not problem.costs.fixed > 0:
        raise OptionError(
            "Give the number of facilities (-n; n= in Python), or a fixed cost above 0 by which to choose it "
            "(--fixed-cost; costs=Costs(fixed=...) in Python)."
        )
    check_possible(question, most_new(problem))
    return range(fewest_new(problem) or 0, most_new(problem) + 1)


def _read_start(question: Question, start: Any, n: int | None) -> tuple[str, Floats | Regions]:
    problem = question.problem
    first: Floats | Regions
    if holds_polygons(start):
        if problem.fixed:
            raise OptionError(
                f"With existing facilities, {option('start')} must list the new sites, not polygons."
            )
        name, given = read_districts(question.demand, start, "start", must_cover=True)
        shapes = _within_market(name, given).shapes
        first, count = (
            Regions.from_shapes(question.board.onto(shapes, question.demand._market.crs)),
            len(shapes),
        )
    else:
        sites, points = question.board.sites(start, "start")
        name, count = sites.name, len(points)
        if problem.siting.candidates is not None:
            points = problem.siting.candidates[problem.siting.candidate_at(points)]
        first = np.vstack([problem.existing, points])
    if n is not None and n != count:
        raise OptionError(f"n is {n}, but the start ({name}) has {count}. Leave n out, or make them agree.")
    return name, first


def _within_market(name: str, given: GivenRegions) -> GivenRegions:
    inside = np.flatnonzero(~shapely.is_empty(given.shapes))
    if outside := len(given.shapes) - len(inside):
        warn(
            f"{outside} of the {len(given.shapes)} polygons of {name} lie outside the market, and are left out."
        )
    return GivenRegions(given.shapes[inside], given.attributes.iloc[inside], [given.names[i] for i in inside])


def _district_sitings(question: Question, name: str, shapes: Shapes, limited: bool) -> list[Siting]:
    whole, sitings = question.problem.siting, []
    for i, shape in enumerate(shapes):
        siting = Siting(areas_of(shapely.intersection(shape, whole.area)) if limited else shape)
        if whole.candidates is not None:
            siting.candidates = whole.candidates[siting.permits(whole.candidates)]
        if siting.area.is_empty or (siting.candidates is not None and not len(siting.candidates)):
            lack = "land open to building" if siting.area.is_empty else "candidate"
            raise InputError(f"District {i + 1} of {name} has no {lack}, so no site can be found in it.")
        sitings.append(siting)
    return sitings
