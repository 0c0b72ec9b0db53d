"""The figures of a layout: for each region, for the whole, and before the new facilities."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.progress import Deadline
from geoalloc.planning.asking.question import Question
from geoalloc.solvers.alternation import evaluated
from geoalloc.space.covered import covered
from geoalloc.space.loads import closed
from geoalloc.space.problem import Layout, Problem
from geoalloc.space.trips import Trips


def region_figures(question: Question, layout: Layout, trips: dict[str, Trips]) -> pd.DataFrame:
    problem = question.problem
    served = np.where(layout.demand > 0, layout.demand, np.nan)
    existing = np.arange(len(served)) < problem.fixed
    columns = {
        "existing": existing,
        "demand": layout.demand,
        "share": layout.demand / layout.demand.sum(),
        "travel": layout.travel,
        "cost_fixed": problem.costs.fixed * ~existing + problem.site_costs(layout.sites),
        "cost_cap": problem.capacity_costs(layout.demand),
        "cost_trans": problem.costs.transport * layout.travel,
    }
    for unit, each in trips.items():
        columns[f"mean_{unit}"] = each.totals / served
        columns[f"max_{unit}"] = np.where(layout.demand > 0, each.farthest, np.nan)
    columns["cost_total"] = columns["cost_fixed"] + columns["cost_cap"] + columns["cost_trans"]
    if question.within:
        columns["within"] = _within(problem, layout, trips, question.within)
    if problem.limited:
        limits = problem.capacities(layout.sites)
        columns["capacity"] = np.where(limits < np.inf, limits, np.nan)
    if layout.prices is not None:
        columns["price"] = layout.prices
    return pd.DataFrame(columns)


def building_steps(problem: Problem, sites: Floats, reach: float | None) -> pd.DataFrame:
    """Each facility's `order` and `gain`; the existing have neither."""
    steps = pd.DataFrame({"order": pd.array([None] * len(sites), "Int64"), "gain": np.nan})
    if len(sites) > problem.fixed:
        order, gains = problem.space.build_order(problem, sites, reach)
        steps.loc[problem.fixed + order, "order"] = np.arange(1, len(order) + 1)
        steps.loc[problem.fixed + order, "gain"] = gains
    return steps


def steps_of(steps: pd.DataFrame, kept: Ints) -> pd.DataFrame:
    """The steps of the facilities that the plan keeps, numbered without gaps."""
    steps = steps.iloc[kept].reset_index(drop=True)
    return steps.assign(order=steps["order"].astype(float).rank().astype("Int64"))


def trip_figures(layout: Layout, trips: dict[str, Trips]) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for unit, each in trips.items():
        figures[f"mean_{unit}"] = float(each.totals.sum() / layout.demand.sum())
        for name, percent in (("median", 50), ("p90", 90), ("max", 100)):
            figures[f"{name}_{unit}"] = float(each.percentiles[percent])
        figures[f"percentiles_{unit}"] = [float(f"{length:.6g}") for length in each.percentiles]
    return figures


def layout_before(question: Question) -> tuple[Problem, Layout]:
    """The existing facilities alone; their capacities count only if they have room for all the demand."""
    problem = replace(question.today, capacity=np.inf, siting=question.demand.anywhere)
    if problem.existing_capacities.sum() < problem.density.total:
        shut = closed(problem, problem.existing_capacities)
        problem = replace(problem, existing_capacities=np.where(shut & ~shut.all(), 0, np.inf))
    return problem, evaluated(problem, Deadline()).layout


def figures_before(question: Question, problem: Problem, layout: Layout) -> dict[str, Any]:
    figures: dict[str, Any] = {"within": question.within and 0.0}
    figures["travel"], figures["cost"] = problem.figures(layout)
    if question.terrain is not None:
        figures["unreached"] = layout.unreached
    if layout.demand.sum() > 0:
        trips = problem.space.trips(problem, layout)
        figures |= trip_figures(layout, trips)
        if question.within:
            figures["within"] = float(_within(problem, layout, trips, question.within).sum())
    return {f"before_{name}": value for name, value in figures.items()}


def _within(problem: Problem, layout: Layout, trips: dict[str, Trips], reach: float) -> Floats:
    if reach >= trips[problem.space.unit].farthest.max():
        return covered(problem, layout, layout.demand)
    return covered(problem, layout, problem.space.within(problem, layout, reach))
