"""From a layout to the record of a plan."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from geoalloc._support import tasks
from geoalloc._support.arrays import Floats, Ints, Shapes
from geoalloc.errors import InputError, option, warn
from geoalloc.outputs.text.numbers import amount, percent
from geoalloc.planning.answering.audit import audit
from geoalloc.planning.answering.figures import (
    building_steps,
    figures_before,
    layout_before,
    region_figures,
    steps_of,
    trip_figures,
)
from geoalloc.planning.answering.shapes import plan_shapes
from geoalloc.planning.answering.tables import (
    closed_table,
    facility_table,
    region_table,
    unreached_table,
    with_our_fields,
)
from geoalloc.planning.answering.zones import zone_figures
from geoalloc.planning.asking.districts import GivenRegions
from geoalloc.planning.asking.question import Question
from geoalloc.planning.run import Run
from geoalloc.record import Answer, PlanInfo, PlanRecord, TimeMap
from geoalloc.space.loads import pool_holders
from geoalloc.space.problem import Layout, Outcome, Problem
from geoalloc.space.trips import Trips

PLACES_SITES = ("solve", "cover")
TRUE_TO = 1e-3
UNREACHED_WORTH_A_WARNING = 0.01  # less is told by the summary alone


def answer(
    question: Question,
    outcome: Outcome,
    run: Run,
    given: GivenRegions | None = None,
    trips: dict[str, Trips] | None = None,
) -> Answer:
    problem = question.problem
    demand = question.demand
    layout = outcome.layout if given else problem.space.well_inside(problem, outcome.layout)
    if not layout.demand.sum() > 0 and layout.unreached:
        raise InputError(
            "Nobody can reach any of the facilities. Check that they stand on passable ground or by a road."
        )
    reach = question.within if run.task == "cover" else None
    steps = (
        tasks.meanwhile(building_steps, problem, layout.sites, reach) if run.task in PLACES_SITES else None
    )
    shapes, unreached = plan_shapes(question, layout, given)
    order = _kept(problem, layout, shapes, run.largest_first)
    if not given:
        _warn_of_idle(problem, layout, order)
    _warn_of_unreached(question, layout)
    trips = trips or problem.space.trips(problem, layout)
    _warn_of_coarse_pixels(demand.origin.coarse_pixel_km, trips[problem.space.unit])
    table = region_figures(question, layout, trips).iloc[order].reset_index(drop=True)
    table.insert(0, "region_id", np.arange(1, len(order) + 1))
    regions = region_table(demand, shapes[order], table, given.attributes.iloc[order] if given else None)
    names = [given.names[i] for i in order] if given else None
    facilities = facility_table(question, layout.sites[order], table, names)
    renamed: dict[str, str] = {}
    before = zones = None
    if steps is not None:
        facilities = with_our_fields(facilities, steps_of(steps.result(), order), "facilities", renamed)
        before = layout_before(question) if question.today.fixed else None
    if question.zones:
        zones = with_our_fields(
            question.zones.frame, zone_figures(question, layout, before), "zones", renamed
        )

    sums = {
        name: float(table[name].sum())
        for name in ("demand", "travel", "cost_fixed", "cost_cap", "cost_trans")
    }
    cost = float(table["cost_total"].sum()) + problem.costs.transport * problem.penalty(layout)
    history = pd.DataFrame([*outcome.history[:-1], (sums["travel"], cost)], columns=["travel", "cost"])
    info = PlanInfo(
        task=run.task,
        raster=demand.origin.name,
        market=demand.market.name,
        values=demand.origin.values,
        metric=problem.space.name,
        method=run.method,
        converged=bool(outcome.converged),
        n=len(order),
        n_existing=problem.fixed,
        edge_demand_outside=demand.origin.edge_demand_outside,
        share_without_raster=demand.origin.share_without_raster,
        cost=cost,
        bound=run.bound,
        gap=cost / run.bound - 1 if run.bound and run.bound > 0 else None,
        **_space_figures(question, layout),
        within=float(table["within"].sum()) if question.within else None,
        cost_curve=[[int(n), float(value)] for n, value in run.cost_curve],
        renamed=renamed,
        options=question.options | run.options | _pools(problem, layout.sites[order]),
        **sums,  # type: ignore[arg-type]
        **trip_figures(layout, trips),
        **(figures_before(question, *before) if before else {}),
        warnings=list(dict.fromkeys([*demand.origin.warnings, *run.warnings])),
    )
    beyond = unreached_table(demand, unreached, layout.unreached)
    closed = closed_table(demand, question.closing.closed) if question.closing else None
    record = PlanRecord(regions, facilities, history.reset_index(names="step"), info, beyond, closed, zones)
    audit(record, table, demand, given.shapes if given else None)
    sources = (*demand.origin.sources, *question.sources)
    return Answer(record, demand.picture, sources, _time_map(question, layout))


def _space_figures(question: Question, layout: Layout) -> dict[str, Any]:
    if (terrain := question.terrain) is None:
        return {"within_km": question.within}
    return {
        "within_min": question.within,
        "unreached": layout.unreached,
        "travel_inputs": terrain.options,
        "travel_facts": dict(terrain.facts),
    }


def _time_map(question: Question, layout: Layout) -> TimeMap | None:
    if question.terrain is None:
        return None
    from geoalloc.planning.answering.time_map import NetworkTimes

    return NetworkTimes(question.terrain.network, layout.regions.node_minutes, question.demand.plane)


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


def _warn_of_unreached(question: Question, layout: Layout) -> None:
    share = layout.unreached / question.problem.density.total
    if share > UNREACHED_WORTH_A_WARNING:
        warn(
            f"A demand of {amount(layout.unreached)} ({percent(share)}) can reach no facility, and is in no "
            "region. The layer `unreached` shows where. If a way is missing, such as a ferry, add it to "
            f"{option('roads')}, and its class to any table of {option('speeds')}."
        )


def _pools(problem: Problem, sites: Floats) -> dict[str, Any]:
    holders = _holders(problem, sites)
    shared = np.flatnonzero(np.bincount(holders) > 1)
    return {"pooled": [(np.flatnonzero(holders == i) + 1).tolist() for i in shared]} if len(shared) else {}


def _warn_of_coarse_pixels(pixel_km: float | None, trips: Trips) -> None:
    # Merging pixels and interpolating them adds half a pixel's area to the demand's variance.
    if pixel_km and (error := trips.blur * pixel_km**2 / 2) > TRUE_TO:
        warn(
            f"To fit in memory, the raster is held in pixels of {pixel_km:.3g} km. With this many "
            f"facilities, distances may be {error:.2%} too long. For truer ones, solve the market in parts."
        )
