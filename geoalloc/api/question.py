"""From the user's options and layers to a `Problem` on the plane, refusing what cannot be met."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geoalloc import checks
from geoalloc.api.demand import Demand, checked_demand
from geoalloc.arrays import Floats, Ints, Shapes
from geoalloc.costs import Costs
from geoalloc.density.turned import Turned
from geoalloc.errors import InputError, OptionError, option, warn
from geoalloc.geometry.metrics import MANHATTAN, METRICS, turn
from geoalloc.geometry.shapes import areas_of
from geoalloc.inputs.polygons import read_areas
from geoalloc.inputs.sites import Sites, check_near, read_sites
from geoalloc.inputs.sources import source_paths
from geoalloc.solvers.problem import Problem
from geoalloc.solvers.siting import Siting

NO_CAPACITY = "none"


@dataclass(frozen=True)
class Board:
    """A demand's plane, turned to the street grid if there is one; brings the user's layers onto it."""

    demand: Demand
    angle: float = 0.0
    sites_crs: Any = None

    def sites(self, source: Any, role: str) -> tuple[Sites, Floats]:
        market = self.demand._market
        sites = read_sites(
            source, role=role, crs=self.sites_crs, default_crs=market.crs, planar=market.crs is None
        )
        check_near(sites, market)
        return sites, turn(self.demand._plane.points(sites.xy, sites.crs), -self.angle)

    def areas(self, source: Any, role: str) -> tuple[str, shapely.Geometry]:
        crs = self.demand._market.crs
        layer = read_areas(source, role=role, default_crs=crs, planar=crs is None)
        return layer.name, shapely.union_all(self.onto(layer.shapes, layer.crs))

    def onto(self, shapes: Shapes, crs: Any) -> Shapes:
        return self.turned(self.demand._plane.areas(shapes, crs), -self.angle)

    @staticmethod
    def turned(shapes: Shapes, angle: float) -> Shapes:
        return shapely.transform(shapes, lambda xy: turn(xy, angle)) if angle else shapes


@dataclass(frozen=True)
class Question:
    """A `Problem`, with all that its answer needs to be told in the user's terms."""

    board: Board
    problem: Problem
    metric: str
    within: float | None
    existing: Sites | None
    candidates: Sites | None
    candidate_rows: Ints | None  # the row in `candidates` of each that the problem kept
    options: dict[str, Any]
    sources: list[Path]

    @property
    def demand(self) -> Demand:
        return self.board.demand


def pose(
    demand: Demand,
    *,
    metric: str = "euclidean",
    grid_angle: float = 0.0,
    costs: Costs | None = None,
    existing: Any = None,
    allowed: Any = None,
    forbidden: Any = None,
    candidates: Any = None,
    capacity: float | str | None = None,
    within: float | None = None,
    sites_crs: Any = None,
) -> Question:
    density = checked_demand(demand)._density
    checks.one_of("metric", metric, METRICS)
    if checks.finite("grid_angle", grid_angle) and metric != "manhattan":
        raise OptionError(f"{option('grid_angle')} turns a street grid, so it needs the manhattan metric.")
    if not isinstance(costs, Costs | None):
        raise OptionError(f"costs must be a geoalloc.Costs, not {costs!r}.")
    costs, within = costs or Costs(), None if within is None else checks.positive("within", within)
    figure = math.inf if isinstance(capacity, str | None) else checks.positive("capacity", capacity)
    options = {"fixed_cost": costs.fixed, "capacity_cost": costs.capacity, "transport_cost": costs.transport}
    options |= {
        "scale_exponent": costs.scale_exponent,
        "grid_angle": float(grid_angle) or None,
        "within": within,
    }
    options["capacity"] = figure if figure < math.inf else capacity

    board = Board(demand, math.radians(grid_angle), sites_crs)
    density = Turned(density, board.angle) if board.angle else density
    area = _building_land(board, density.market, allowed, forbidden, options)
    siting = demand._anywhere if area is demand._density.market else Siting(area)
    problem, given, listed, rows = (
        Problem(density, METRICS[metric], siting, costs, capacity=figure),
        None,
        None,
        None,
    )
    if existing is not None:
        given, points = board.sites(existing, "existing facilities")
        checks.whole_number(
            f"The number of facilities in {given.name}", len(points), least=1, most=checks.MAX_FACILITIES
        )
        problem = replace(problem, existing=points, existing_capacities=_capacities(given, capacity, figure))
        options["existing"] = given.name
    if candidates is not None:
        listed, points = board.sites(candidates, "candidates")
        limits = _capacities(listed, capacity, figure)
        rows = _usable_candidates(listed, points, limits, problem)
        siting = Siting(area, points[rows], None if (limits == figure).all() else limits[rows])
        problem, options["candidates"] = replace(problem, siting=siting), listed.name
    if isinstance(capacity, str) and capacity != NO_CAPACITY and not problem.limited:
        raise OptionError(
            f"capacity must be a number, {NO_CAPACITY!r}, or the name of a column of numbers in the existing "
            f"facilities or the candidates; none has a column {capacity!r}."
        )
    if problem.priced and problem.metric == MANHATTAN:
        raise OptionError(
            "Capacities and economies of scale need the euclidean or squared metric, not manhattan. "
            f"To ignore a capacity column, set {option('capacity')} to {NO_CAPACITY}."
        )
    options = demand._origin.options | {name: value for name, value in options.items() if value is not None}
    sources = source_paths(existing, allowed, forbidden, candidates)
    return Question(board, problem, metric, within, given, listed, rows, options, sources)


def fewest_new(problem: Problem) -> int | None:
    """The fewest new facilities that have room for all demand; None if no number has."""
    short = problem.density.total * (1 - 1e-9) - problem.existing_capacities.sum()
    if short <= 0:
        return 0
    own = problem.siting.capacities
    if own is None:
        return max(1, math.ceil(short / problem.capacity))
    enough = np.cumsum(np.sort(own)[::-1]) >= short
    return int(enough.argmax()) + 1 if enough.any() else None


def most_new(problem: Problem) -> int:
    candidates = problem.siting.candidates
    room = checks.MAX_FACILITIES - problem.fixed
    return room if candidates is None else min(room, len(candidates))


def check_possible(question: Question, n: int) -> None:
    """Refuse `n` new facilities if they cannot stand, or cannot serve all demand."""
    problem, fewest = question.problem, fewest_new(question.problem)
    if question.candidates is not None and n > most_new(problem):
        raise OptionError(
            f"{n:,} facilities were asked for, but {question.candidates.name} has only {most_new(problem):,} "
            "usable candidates."
        )
    checks.whole_number(
        "n, with any existing facilities,", n + problem.fixed, least=1, most=checks.MAX_FACILITIES
    )
    if fewest is not None and n >= fewest:
        return
    own = problem.siting.capacities
    limits = np.append(
        problem.existing_capacities, np.full(n, problem.capacity) if own is None else np.sort(own)[::-1][:n]
    )
    who = f"{problem.fixed:,} existing and {n:,} new" if problem.fixed and n else f"{len(limits):,}"
    each = f" of {_figure(limits[0])}" if np.ptp(limits) == 0 else ""
    serve = f"facility{each} serves" if len(limits) == 1 else f"facilities{each} serve"
    if fewest is None:
        way_out = "even all the candidates together are too small"
    elif n == 0:
        way_out = f"raise the capacities, or set {option('capacity')} to {NO_CAPACITY}"
    else:
        way_out = f"at least {fewest:,}{' new ones' * (problem.fixed > 0)} are needed"
    raise OptionError(
        f"{who} {serve} {_figure(limits.sum())}; the market has {_figure(problem.density.total)}; {way_out}."
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _building_land(
    board: Board, market: shapely.Geometry, allowed: Any, forbidden: Any, options: dict[str, Any]
) -> shapely.Geometry:
    land = market
    for role, source, cut in (
        ("allowed", allowed, shapely.intersection),
        ("forbidden", forbidden, shapely.difference),
    ):
        if source is None:
            continue
        options[role], shape = board.areas(source, f"{role} areas")
        land = areas_of(cut(land, shape))
        # The same outline through two CRSs differs by centimetres, and a sliver is no place to build.
        parts = shapely.get_parts(land)
        land = shapely.MultiPolygon(
            list(parts[2 * shapely.area(parts) > board.demand._plane.margin_km * shapely.length(parts)])
        )
        if land.is_empty:
            cause = "lie outside the market" if role == "allowed" else "cover all the land that was open"
            raise InputError(f"There is nowhere to build: the {role} areas ({options[role]}) {cause}.")
        if role == "forbidden" and not shape.intersects(market):
            warn(f"The forbidden areas ({options[role]}) lie outside the market, so they change nothing.")
    return land


def _capacities(sites: Sites, capacity: float | str | None, figure: float) -> Floats:
    """A site's own capacity where it has one, and else the one figure."""
    own = sites.capacity
    if capacity == NO_CAPACITY:
        own = np.full(len(own), np.nan)
    elif isinstance(capacity, str) and capacity.lower() != "capacity":
        own = sites.numbers(capacity)
    return np.where(np.isnan(own), figure, own)


def _usable_candidates(listed: Sites, points: Floats, limits: Floats, problem: Problem) -> Ints:
    checks.whole_number(
        f"The number of candidates in {listed.name}", len(points), least=1, most=checks.MAX_CANDIDATES
    )
    usable = shapely.dwithin(problem.siting.area, shapely.points(points), 1e-7 * problem.size)
    if not usable.any():
        raise InputError(
            f"None of the candidates in {listed.name} lies in the market, on land that is open to building."
        )
    if not usable.all():
        warn(
            f"{(~usable).sum():,} of the {len(points):,} candidates in {listed.name} lie outside the market, "
            "or on land that is not open to building, and are not used."
        )
    # Of candidates at one spot, only the largest can matter.
    rows = np.flatnonzero(usable)[np.argsort(-limits[usable], kind="stable")]
    return np.sort(rows[np.unique(points[rows], axis=0, return_index=True)[1]])
