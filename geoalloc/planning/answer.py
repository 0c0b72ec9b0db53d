"""From a layout on the plane to a plan."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from geoalloc._support.arrays import Floats, Ints, Shapes
from geoalloc.api.plan import Plan
from geoalloc.errors import warn
from geoalloc.planning.districts import GivenRegions
from geoalloc.planning.figures import distance_figures, figures_before, region_figures
from geoalloc.planning.question import Question
from geoalloc.planning.run import Run
from geoalloc.planning.tables import facility_table, region_table
from geoalloc.record import PlanInfo, PlanRecord
from geoalloc.space.crs.tiling import tile_market
from geoalloc.space.planar.allocation import pool_holders
from geoalloc.space.planar.distances import Distances, distances
from geoalloc.space.planar.location import measure
from geoalloc.space.problem import Layout, Outcome, Problem

TRUE_TO = 1e-3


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
    if not given:
        _warn_of_idle(problem, layout, order)
    reach = reach or distances(problem, layout)
    _warn_of_coarse_pixels(demand._origin.coarse_pixel_km, reach)
    table = region_figures(question, layout, reach).iloc[order].reset_index(drop=True)
    table.insert(0, "region_id", np.arange(1, len(order) + 1))
    regions = region_table(demand, shapes[order], table, given.attributes.iloc[order] if given else None)
    names = [given.names[i] for i in order] if given else None
    facilities = facility_table(question, layout.sites[order], table, names)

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
        **distance_figures(layout, reach),
        **(figures_before(question) if problem.fixed and run.task == "solve" else {}),
        warnings=list(dict.fromkeys([*demand._origin.warnings, *run.warnings])),
    )
    record = PlanRecord(regions, facilities, history.reset_index(names="step"), info)
    return Plan(record, demand=demand, sources=question.sources)


def well_inside(question: Question, layout: Layout, areas: Shapes | None = None) -> Layout:
    """Move new sites off the very edge of their land, so that they stay on it in every CRS."""
    problem, margin = question.problem, question.demand._plane.margin_km
    if problem.siting.candidates is not None:
        return layout
    lands = np.full(len(layout.sites), problem.siting.area) if areas is None else areas
    sites = layout.sites.copy()
    surroundings = shapely.buffer(shapely.points(sites), margin / 2, quad_segs=1)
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


def _holders(problem: Problem, sites: Floats) -> Ints:
    """Whose region each facility serves: one that shares a spot lends its capacity to the first there."""
    return pool_holders(problem, sites) if problem.limited else np.arange(len(sites))


def _kept(problem: Problem, layout: Layout, shapes: Shapes, largest_first: bool) -> Ints:
    """The facilities of the plan, in order: the existing, then the new that serve land."""
    new = np.arange(problem.fixed, len(shapes))
    serving = ~shapely.is_empty(shapes[_holders(problem, layout.sites)[new]])
    if idle := int((~serving).sum()):
        were = "was" if idle == 1 else "were"
        warn(f"{idle} of the {len(new)} new facilities would serve no land, and {were} dropped.")
    new = new[serving]
    if largest_first:
        new = new[np.argsort(-layout.demand[new], kind="stable")]
    return np.append(np.arange(problem.fixed), new)


def _warn_of_idle(problem: Problem, layout: Layout, order: Ints) -> None:
    new = order[problem.fixed :]
    holders = _holders(problem, layout.sites)[new]
    if idle := int((layout.demand[holders] <= 1e-12 * problem.density.total).sum()):
        warn(
            f"{idle} of the {len(new)} new facilities would serve no demand. Ask for fewer or, if you gave "
            "a start, move it to where there is demand."
        )


def _pools(problem: Problem, sites: Floats) -> dict[str, Any]:
    holders = _holders(problem, sites)
    shared = np.flatnonzero(np.bincount(holders) > 1)
    return {"pooled": [(np.flatnonzero(holders == i) + 1).tolist() for i in shared]} if len(shared) else {}


def _warn_of_coarse_pixels(pixel_km: float | None, reach: Distances) -> None:
    # Merging pixels and interpolating them adds half a pixel's area to the demand's variance.
    if pixel_km and (error := reach.blur * pixel_km**2 / 2) > TRUE_TO:
        warn(
            f"To fit in memory, the raster is held in pixels of {pixel_km:.3g} km. With this many "
            f"facilities, distances may be {error:.2%} too long. For truer ones, solve the market in parts."
        )
