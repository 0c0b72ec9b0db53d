"""From the user's options and layers to a `Problem` on the plane."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geoalloc._support import checks
from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.progress import stage
from geoalloc.costs import Costs
from geoalloc.errors import OptionError
from geoalloc.inputs import files
from geoalloc.inputs.layers.features import Layer, sentence_start
from geoalloc.inputs.sources import source_paths
from geoalloc.inputs.tables.sites import Sites
from geoalloc.options import MAX_FACILITIES, NO_CAPACITY, Asking, Costing, declared
from geoalloc.planning.asking.building_land import building_land, usable_candidates
from geoalloc.planning.asking.joining import (
    reachable,
    warn_of_free_walks,
    warn_of_misplaced,
    warn_of_scattered_ground,
)
from geoalloc.planning.asking.projecting import Projector
from geoalloc.planning.asking.zones import read_zones
from geoalloc.planning.demand import MarketDemand
from geoalloc.space.problem import Problem
from geoalloc.space.siting import Siting

if TYPE_CHECKING:
    from geoalloc.planning.travel import Terrain
    from geoalloc.space.protocol import Space

GRAPH_SHARE = 0.15  # of the progress bar


@dataclass(frozen=True)
class Closing:
    today: Problem
    closed: Sites


@dataclass(frozen=True)
class Question:
    """A `Problem`, with all that its answer needs to be told in the user's terms."""

    projector: Projector
    problem: Problem
    within: float | None
    existing: Sites | None
    candidates: Sites | None
    candidate_rows: Ints | None  # the row in `candidates` of each that the problem kept
    options: dict[str, Any]
    sources: list[Path]
    terrain: Terrain | None = None  # under travel time
    zones: Layer | None = None  # in the market's CRS
    closing: Closing | None = None

    @property
    def today(self) -> Problem:
        """The problem with all existing facilities, also those that the plan closes."""
        return self.closing.today if self.closing else self.problem

    @property
    def demand(self) -> MarketDemand:
        return self.projector.demand


def pose(demand: MarketDemand, asked: Asking) -> Question:
    checks.question(asked)
    if not isinstance(asked.costs, Costs | None):
        raise OptionError(f"costs must be a geoalloc.Costs, not {asked.costs!r}.")
    costs = asked.costs or Costs()
    within = None if asked.within is None else float(asked.within)
    figure, column = _capacity_option(asked.capacity)
    options: dict[str, Any] = {
        **dict(zip(declared(Costing), astuple(costs), strict=True)),
        "grid_angle": float(asked.grid_angle) or None,
        "within": within,
        "capacity": figure if figure < math.inf else asked.capacity,
    }

    projector = Projector(demand, math.radians(asked.grid_angle), asked.sites_crs)
    density = demand.density_along(projector.angle)
    area = building_land(projector, density.market, asked, options)
    siting = demand.anywhere if area is demand.density.market else Siting(area)
    terrain = None
    if asked.travel:
        with stage("", 0.0, GRAPH_SHARE):
            terrain = asked.travel.over(demand)
        warn_of_scattered_ground(demand.market, terrain.options)
        warn_of_free_walks(terrain.network, terrain.homes)
    problem = Problem(density, _space(demand, asked, terrain), siting, costs, capacity=figure)
    _check_costs_add_up(problem)
    given = listed = rows = None
    if asked.existing is not None:
        given, points = projector.sites(asked.existing, "existing facilities", column)
        checks.whole_number(
            f"The number of facilities in {given.name}", len(points), least=1, most=MAX_FACILITIES
        )
        problem = replace(problem, existing=points, existing_capacities=_capacities(given, figure))
        options["existing"] = given.name
        if terrain:
            warn_of_misplaced(terrain.network, given, points)
    if asked.candidates is not None:
        listed, points = projector.sites(asked.candidates, "candidates", column)
        limits = _capacities(listed, figure)
        rows = usable_candidates(listed, points, limits, problem)
        rows = reachable(terrain.network, listed, points, rows) if terrain else rows
        siting = Siting(area, points[rows], None if (limits == figure).all() else limits[rows])
        problem = replace(problem, siting=siting)
        options["candidates"] = listed.name
    if isinstance(asked.capacity, str) and column is not None:
        _check_column_was_found(column, [sites for sites in (given, listed) if sites])
    zones = None if asked.zones is None else read_zones(demand, asked.zones)
    options["zones"] = zones and zones.name
    problem.space.check(problem, asked)
    options = demand.origin.options | {name: value for name, value in options.items() if value is not None}
    sources = source_paths(
        asked.existing,
        asked.allowed,
        asked.forbidden,
        asked.candidates,
        asked.start,
        asked.zones,
        asked.site_cost,
    )
    sources += asked.travel.sources if asked.travel else []
    return Question(projector, problem, within, given, listed, rows, options, sources, terrain, zones)


def _space(demand: MarketDemand, asked: Asking, terrain: Terrain | None) -> Space:
    if asked.travel is None or terrain is None:
        return demand.planar_space(asked.metric)
    from geoalloc.space.travel.space import TravelSpace

    return TravelSpace(terrain.network, terrain.homes, float(asked.travel.travelling.unreached_minutes))


def _check_costs_add_up(problem: Problem) -> None:
    costs = problem.costs
    size = float(problem.size)
    rough = costs.fixed + float(problem.density.total) * (costs.capacity + costs.transport * size * size)
    if rough > 1e150:  # its square must still be a number
        raise OptionError("The costs are too large to add up. Give them, or the demand, in a larger unit.")


def _capacity_option(capacity: float | str | None) -> tuple[float, str | None]:
    """The figure for facilities that have none of their own, and the column that holds their own."""
    if isinstance(capacity, str):
        return math.inf, None if capacity.lower() == NO_CAPACITY else capacity
    return math.inf if capacity is None else float(capacity), "capacity"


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
