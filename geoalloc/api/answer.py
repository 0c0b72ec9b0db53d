"""From a layout on the plane to the tables of a plan, in the market's CRS."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoalloc.api.plan import Plan
from geoalloc.api.question import Question
from geoalloc.arrays import Floats, Ints, Shapes
from geoalloc.crs.plane import DEGREES
from geoalloc.crs.reproject import point_mover, unwrap
from geoalloc.crs.tiling import tile_market
from geoalloc.errors import warn
from geoalloc.geometry.metrics import turn
from geoalloc.inputs.sites import Sites
from geoalloc.progress import Deadline
from geoalloc.record import FACILITY_FIELDS, REGION_FIELDS, PlanInfo, PlanRecord
from geoalloc.solvers.allocation import pool_holders
from geoalloc.solvers.alternation import evaluated
from geoalloc.solvers.distances import Distances, distances, within
from geoalloc.solvers.location import measure
from geoalloc.solvers.problem import Layout, Outcome, Problem

TRUE_TO = 1e-3


@dataclass(frozen=True)
class Run:
    """How an answer came about."""

    task: str
    method: str
    warnings: list[str]  # still open: what is said while the tables are made goes in too
    options: dict[str, Any]
    largest_first: bool = False
    cost_curve: Sequence[tuple[int, float]] = ()


@dataclass(frozen=True)
class GivenRegions:
    """Regions that come ready in the market's CRS, with the user's attributes."""

    shapes: Shapes
    attributes: pd.DataFrame
    names: list[str | None]


def answer(
    question: Question,
    outcome: Outcome,
    run: Run,
    given: GivenRegions | None = None,
    reach: Distances | None = None,
) -> Plan:
    problem, demand = question.problem, question.demand
    layout = outcome.layout if given else well_inside(question, outcome.layout)
    shapes = given.shapes if given else _region_shapes(question, layout)
    order = _kept(problem, layout, shapes, run.largest_first)
    reach = reach or distances(problem, layout)
    _warn_of_coarse_pixels(demand._origin.coarse_pixel_km, reach)
    table = _figures(question, layout, reach).iloc[order].reset_index(drop=True)
    table.insert(0, "region_id", np.arange(1, len(order) + 1))
    table["area_km2"] = demand._plane.areas_km2(shapes[order], demand._market.crs)
    regions = gpd.GeoDataFrame(table[[name for name in REGION_FIELDS if name in table]])
    regions = _with_attributes(regions, given.attributes.iloc[order] if given else None)
    regions = regions.set_geometry(shapes[order], crs=demand._market.crs)
    names = [given.names[i] for i in order] if given else None
    facilities = _facilities(question, layout.sites[order], table, names)

    sums = {
        name: float(table[name].sum())
        for name in ("demand", "travel", "cost_fixed", "cost_cap", "cost_trans")
    }
    cost = float(table["cost_total"].sum())
    history = pd.DataFrame([*outcome.history[:-1], (sums["travel"], cost)], columns=["travel", "cost"])
    info = PlanInfo(
        task=run.task,
        raster=demand._origin.raster,
        market=demand._market.name,
        values=demand._origin.values,
        metric=question.metric,
        method=run.method,
        converged=bool(outcome.converged),
        n=len(order),
        n_existing=problem.fixed,
        edge_demand_outside=demand._origin.edge_demand_outside,
        share_without_raster=demand._origin.share_without_raster,
        cost=cost,
        within_km=question.within,
        within=float(table["within"].sum()) if question.within else None,
        cost_curve=[[int(n), float(value)] for n, value in run.cost_curve],
        options=question.options | run.options | _pools(problem, layout.sites[order]),
        **sums,  # type: ignore[arg-type]
        **_distance_figures(layout, reach),
        **(_before(question) if problem.fixed and run.task == "solve" else {}),
        warnings=list(dict.fromkeys([*demand._origin.warnings, *run.warnings])),
    )
    regions = regions[~regions.is_empty].reset_index(drop=True)
    record = PlanRecord(regions, facilities, history.reset_index(names="step"), info)
    return Plan(record, demand=demand, sources=question.sources)


def well_inside(question: Question, layout: Layout, areas: Shapes | None = None) -> Layout:
    """Move new sites off the very edge of their land, so that they stay on it in every CRS."""
    problem, margin = question.problem, question.demand._plane.margin_km
    if problem.siting.candidates is not None:
        return layout
    lands = np.full(len(layout.sites), problem.siting.area) if areas is None else areas
    sites, surroundings = (
        layout.sites.copy(),
        shapely.buffer(shapely.points(layout.sites), margin / 2, quad_segs=1),
    )
    for i in np.flatnonzero(~shapely.contains_properly(lands, surroundings)):
        near = shapely.intersection(lands[i], shapely.box(*(sites[i] - 8 * margin), *(sites[i] + 8 * margin)))
        if i >= problem.fixed and near.area > 0:
            inner = near.buffer(-margin / 2)
            target = near.point_on_surface() if inner.is_empty else inner
            sites[i] = shapely.shortest_line(target, shapely.Point(sites[i])).coords[0]
    if np.array_equal(sites, layout.sites):
        return layout
    return measure(problem, layout.regions, sites)._replace(prices=layout.prices, rents=layout.rents)


def _region_shapes(question: Question, layout: Layout) -> Shapes:
    demand, board = question.demand, question.board
    cells = board.turned(layout.regions.shapes(), board.angle)
    return tile_market(cells, demand._density.market, demand._plane, demand._market.shape, demand._market.crs)


def _kept(problem: Problem, layout: Layout, shapes: Shapes, largest_first: bool) -> Ints:
    """The facilities of the plan, in order: the existing, then the new that serve land."""
    new = np.arange(problem.fixed, len(shapes))
    if problem.limited:  # one that shares a spot lends its capacity to the first there
        serving = ~shapely.is_empty(shapes[pool_holders(problem, layout.sites)[new]])
    else:
        serving = ~shapely.is_empty(shapes[new])
    if idle := int((~serving).sum()):
        warn(
            f"{idle} of the {len(new)} new facilities would serve no land, and {'was' if idle == 1 else 'were'} dropped."
        )
    new = new[serving]
    if largest_first:
        new = new[np.argsort(-layout.demand[new], kind="stable")]
    return np.append(np.arange(problem.fixed), new)


def _figures(question: Question, layout: Layout, reach: Distances) -> pd.DataFrame:
    problem, served = question.problem, np.where(layout.demand > 0, layout.demand, np.nan)
    existing = np.arange(len(served)) < problem.fixed
    columns = {
        "existing": existing,
        "demand": layout.demand,
        "share": layout.demand / layout.demand.sum(),
        "mean_km": reach.totals / served,
        "max_km": np.where(layout.demand > 0, reach.farthest, np.nan),
        "travel": layout.travel,
        "cost_fixed": problem.costs.fixed * ~existing,
        "cost_cap": problem.capacity_costs(layout.demand),
        "cost_trans": problem.costs.transport * layout.travel,
    }
    columns["cost_total"] = columns["cost_fixed"] + columns["cost_cap"] + columns["cost_trans"]
    if question.within:
        columns["within"] = within(problem, layout, question.within)
    if problem.limited:
        limits = problem.capacities(layout.sites)
        columns["capacity"] = np.where(limits < np.inf, limits, np.nan)
    if layout.prices is not None:
        columns["price"] = layout.prices
    return pd.DataFrame(columns)


def _facilities(
    question: Question, sites: Floats, table: pd.DataFrame, names: list[str | None] | None
) -> gpd.GeoDataFrame:
    demand, problem, crs = question.demand, question.problem, question.demand._market.crs
    xy = demand._plane.points_back(turn(sites, question.board.angle), crs)
    names, kept = names or [None] * len(sites), []

    def take(listed: Sites, rows: Ints, places: Ints) -> None:
        """Listed sites keep their very coordinates, their names and their attributes."""
        xy[places] = listed.xy[rows] if crs is None else point_mover(listed.crs, crs)(listed.xy[rows])
        for place, row in zip(places, rows, strict=True):
            names[place] = listed.names[row] or names[place]
        kept.append(listed.attributes.iloc[rows].set_axis(places))

    new = np.arange(problem.fixed, len(sites))
    if question.existing is not None:
        take(question.existing, np.arange(problem.fixed), np.arange(problem.fixed))
    if question.candidates is not None and question.candidate_rows is not None and len(new):
        take(question.candidates, question.candidate_rows[problem.siting.candidate_at(sites[new])], new)
    if crs is not None and crs.is_geographic:  # the market's longitudes may run from 0 to 360
        xy = unwrap(xy, np.mean(demand._market.shape.bounds[::2]))
    lonlat = np.full(xy.shape, np.nan) if crs is None else unwrap(point_mover(crs, DEGREES)(xy), 0.0)
    word = "New" if problem.fixed else "Facility"
    names = [name or f"{'Existing' if i < problem.fixed else word} {i + 1}" for i, name in enumerate(names)]
    table = table.assign(name=names, lon=lonlat[:, 0], lat=lonlat[:, 1])
    frame = gpd.GeoDataFrame(table[[name for name in FACILITY_FIELDS if name in table]])
    frame = _with_attributes(frame, pd.concat(kept).reindex(frame.index) if kept else None)
    return frame.set_geometry(shapely.points(xy), crs=crs)


def _with_attributes(frame: gpd.GeoDataFrame, attributes: pd.DataFrame | None) -> gpd.GeoDataFrame:
    """Append the user's columns; one named like a field of ours takes a suffix."""
    if attributes is None:
        return frame
    ours = FACILITY_FIELDS if "existing" in frame else REGION_FIELDS
    taken, names = {*ours, "geometry"}, []
    for column in map(str, attributes.columns):
        name, number = column, 1
        while name.lower() in taken:
            name, number = f"{column}_{number}", number + 1
        taken.add(name.lower())
        names.append(name)
    return gpd.GeoDataFrame(
        pd.concat([frame, attributes.set_axis(names, axis=1).set_axis(frame.index)], axis=1)
    )


def _distance_figures(layout: Layout, reach: Distances) -> dict[str, Any]:
    return {
        "mean_km": float(reach.totals.sum() / layout.demand.sum()),
        "median_km": float(reach.percentiles[50]),
        "p90_km": float(reach.percentiles[90]),
        "max_km": float(reach.percentiles[100]),
        "percentiles_km": [float(f"{km:.6g}") for km in reach.percentiles],
    }


def _before(question: Question) -> dict[str, Any]:
    """The existing facilities alone: within their capacities if they have room for all, else nearest first."""
    problem = replace(question.problem, capacity=np.inf, siting=question.demand._anywhere)
    if problem.existing_capacities.sum() < problem.density.total:
        problem = replace(problem, existing_capacities=np.full(problem.fixed, np.inf))
    layout = evaluated(problem, Deadline()).layout
    figures = _distance_figures(layout, distances(problem, layout))
    figures["travel"], figures["cost"] = problem.figures(layout)
    if question.within:
        figures["within"] = float(within(problem, layout, question.within).sum())
    return {f"before_{name}": value for name, value in figures.items()}


def _pools(problem: Problem, sites: Floats) -> dict[str, Any]:
    holders = pool_holders(problem, sites)
    shared = np.flatnonzero(np.bincount(holders) > 1) if problem.limited else []
    return {"pooled": [(np.flatnonzero(holders == i) + 1).tolist() for i in shared]} if len(shared) else {}


def _warn_of_coarse_pixels(pixel_km: float | None, reach: Distances) -> None:
    # Merging pixels and interpolating them adds half a pixel's area to the demand's variance.
    if pixel_km and (error := reach.blur * pixel_km**2 / 2) > TRUE_TO:
        warn(
            f"To fit in memory, the raster is held in pixels of {pixel_km:.3g} km. With this many facilities, "
            f"distances may be {error:.2%} too long. For truer ones, solve the market in parts."
        )
