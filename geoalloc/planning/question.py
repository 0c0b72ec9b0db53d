"""From the user's options and layers to a `Problem` on the plane."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from geoalloc._support import checks
from geoalloc._support.arrays import Floats, Ints
from geoalloc.api.demand import Demand, checked_demand
from geoalloc.costs import Costs
from geoalloc.density.rotated import RotatedDensity
from geoalloc.errors import OptionError, option
from geoalloc.geometry.metrics import MANHATTAN, METRICS
from geoalloc.inputs import files
from geoalloc.inputs.layers.features import sentence_start
from geoalloc.inputs.sources import source_paths
from geoalloc.inputs.tables.sites import Sites
from geoalloc.planning.building_land import building_land, usable_candidates
from geoalloc.planning.projecting import Board
from geoalloc.space.problem import Problem
from geoalloc.space.siting import Siting

NO_CAPACITY = "none"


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
    figure, column = _capacity_option(capacity)
    options: dict[str, Any] = {
        "fixed_cost": costs.fixed,
        "capacity_cost": costs.capacity,
        "transport_cost": costs.transport,
        "scale_exponent": costs.scale_exponent,
        "grid_angle": float(grid_angle) or None,
        "within": within,
        "capacity": figure if figure < math.inf else capacity,
    }

    board = Board(demand, math.radians(grid_angle), sites_crs)
    density = RotatedDensity(density, board.angle) if board.angle else density
    area = building_land(board, density.market, allowed, forbidden, options)
    siting = demand._anywhere if area is demand._density.market else Siting(area)
    problem = Problem(density, METRICS[metric], siting, costs, capacity=figure)
    _check_costs_add_up(problem)
    given = listed = rows = None
    if existing is not None:
        given, points = board.sites(existing, "existing facilities", column)
        checks.whole_number(
            f"The number of facilities in {given.name}", len(points), least=1, most=checks.MAX_FACILITIES
        )
        problem = replace(problem, existing=points, existing_capacities=_capacities(given, figure))
        options["existing"] = given.name
    if candidates is not None:
        listed, points = board.sites(candidates, "candidates", column)
        limits = _capacities(listed, figure)
        rows = usable_candidates(listed, points, limits, problem)
        siting = Siting(area, points[rows], None if (limits == figure).all() else limits[rows])
        problem, options["candidates"] = replace(problem, siting=siting), listed.name
    if isinstance(capacity, str) and column is not None:
        _check_column_was_found(column, [sites for sites in (given, listed) if sites])
    if problem.priced and problem.metric == MANHATTAN:
        raise OptionError(
            "Capacities and economies of scale need the euclidean or squared metric, not manhattan. "
            f"To ignore a capacity column, set {option('capacity')} to {NO_CAPACITY}."
        )
    options = demand._origin.options | {name: value for name, value in options.items() if value is not None}
    sources = source_paths(existing, allowed, forbidden, candidates)
    return Question(board, problem, metric, within, given, listed, rows, options, sources)


def _check_costs_add_up(problem: Problem) -> None:
    costs, size = problem.costs, float(problem.size)
    rough = costs.fixed + float(problem.density.total) * (costs.capacity + costs.transport * size * size)
    if rough > 1e150:  # its square must still be a number
        raise OptionError("The costs are too large to add up. Give them, or the demand, in a larger unit.")


def _capacity_option(capacity: float | str | None) -> tuple[float, str | None]:
    """The figure for facilities that have none of their own, and the column that holds their own."""
    if isinstance(capacity, str):
        return math.inf, None if capacity.lower() == NO_CAPACITY else capacity
    return math.inf if capacity is None else checks.positive("capacity", capacity), "capacity"


def _capacities(sites: Sites, figure: float) -> Floats:
    return np.where(np.isnan(sites.capacity), figure, sites.capacity)


def _check_column_was_found(column: str, tables: list[Sites]) -> None:
    if any(np.isfinite(sites.capacity).any() for sites in tables):
        return
    others = "".join(
        f" {sentence_start(sites.name)} has {files.listed(sites.attributes.columns)}."
        for sites in tables
        if len(sites.attributes.columns)
    )
    raise OptionError(
        f"capacity must be a number, {NO_CAPACITY!r}, or the name of a column of numbers in the existing "
        f"facilities or the candidates; none has numbers in a column {column!r}.{others}"
    )
